//! Takes an archive apart into frames, and puts it together again as anyone could without its key: with
//! the checksums, the index and the end frame made right. The fuzzers use it too.

use crc32fast::hash as crc;

use crate::forge::{self, HEADER_SIZE, SIGNATURE};

pub const DATA: u8 = 2;
pub const INDEX: u8 = 3;
pub const END: u8 = 4;

/// A header and its stored bytes.
#[derive(Clone, PartialEq)]
pub struct Frame(pub Vec<u8>);

/// Without its end frame.
pub type Segment = Vec<Frame>;

impl Frame {
    /// One that is not sealed, and whose chain has no stages.
    pub fn open(kind: u8, raw: &[u8]) -> Self {
        let mut frame = Self([&b"\xf7czF"[..], &[kind], &[0; HEADER_SIZE - 4], raw].concat());
        frame.set(24, raw.len() as u32);
        frame.set(32, crc(raw));
        frame
    }

    pub fn kind(&self) -> u8 {
        self.0[4]
    }

    pub fn set(&mut self, offset: usize, value: u32) {
        self.0[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
    }

    /// Its row in the index.
    pub fn row(&self) -> Vec<u8> {
        let stored_size = (self.0.len() - HEADER_SIZE) as u32;
        [&[self.kind()][..], &stored_size.to_le_bytes(), &self.0[24..28]].concat()
    }

    /// Gives it the place after the frames `before`.
    pub fn place(&mut self, before: &[Self]) {
        let raw_size = |frame: &Self| u32::from_le_bytes(std::array::from_fn(|i| frame.0[24 + i]));
        let data = before.iter().filter(|frame| frame.kind() == DATA);
        let position: u64 = data.map(|frame| u64::from(raw_size(frame))).sum();
        self.set(8, before.len() as u32);
        self.0[12..20].copy_from_slice(&position.to_le_bytes());
    }

    fn with_checksums(mut self) -> Self {
        self.set(20, (self.0.len() - HEADER_SIZE) as u32);
        self.set(28, crc(&self.0[HEADER_SIZE..]));
        self.set(36, crc(&self.0[..36]));
        self
    }
}

pub fn split(mut archive: &[u8]) -> Vec<Segment> {
    let mut segments = Vec::new();
    while archive.starts_with(SIGNATURE) {
        let frames = forge::frames(archive);
        let Some(end) = frames.iter().position(|frame| archive[frame.start + 4] == END) else {
            break;
        };
        segments.push(frames[..end].iter().map(|at| Frame(archive[at.clone()].into())).collect());
        archive = &archive[frames[end].end..];
    }
    segments
}

/// If it `renumbers`, each frame says where it now stands. If not, where it stood.
pub fn join(segments: &[Segment], renumbers: bool) -> Vec<u8> {
    segments.iter().flat_map(|segment| join_frames(segment, renumbers)).collect()
}

fn join_frames(segment: &Segment, renumbers: bool) -> Vec<u8> {
    let (mut bytes, mut done, mut index_offset) = (SIGNATURE.to_vec(), Vec::<Frame>::new(), 0);
    for mut frame in segment.iter().cloned() {
        if frame.kind() == INDEX {
            frame = Frame::open(INDEX, &Vec::from_iter(done.iter().flat_map(Frame::row)));
            index_offset = bytes.len() as u64;
        }
        if renumbers || frame.kind() == INDEX {
            frame.place(&done);
        }
        let frame = frame.with_checksums();
        bytes.extend(&frame.0);
        done.push(frame);
    }
    let headers = Vec::from_iter(done.iter().flat_map(|frame| &frame.0[..36]).copied());
    let size = (bytes.len() + HEADER_SIZE + 21) as u64;
    let fields =
        [&crc(&headers).to_le_bytes()[..], &index_offset.to_le_bytes(), &size.to_le_bytes()];
    let mut end = Frame::open(END, &fields.concat());
    end.place(&done);
    [bytes, end.with_checksums().0].concat()
}
