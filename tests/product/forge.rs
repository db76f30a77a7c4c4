//! Builds archives byte by byte, with right checksums around anything. The fuzzers use it too.

use crc32fast::hash as crc;

pub const SIGNATURE: &[u8] = b"\x89cz\r\n\x1a\n\x01";
pub const HEADER_SIZE: usize = 40;

#[derive(Default)]
pub struct Forge {
    frames: Vec<u8>,
    headers: Vec<u8>,
    position: u64,
}

impl Forge {
    pub fn frame(mut self, kind: u8, stored: &[u8], raw_size: u32, raw_crc: u32) -> Self {
        let sequence = (self.headers.len() / (HEADER_SIZE - 4)) as u32;
        let sizes = [stored.len() as u32, raw_size, crc(stored), raw_crc].map(u32::to_le_bytes);
        let place = [&sequence.to_le_bytes()[..], &self.position.to_le_bytes()].concat();
        let header = [&b"\xf7czF"[..], &[kind, 0, 0, 0], &place, sizes.as_flattened()].concat();
        self.frames.extend([&header, &crc(&header).to_le_bytes()[..], stored].concat());
        self.headers.extend(header);
        self.position += if kind == 2 { raw_size.into() } else { 0 };
        self
    }

    pub fn plain(self, kind: u8, raw: &[u8]) -> Self {
        self.frame(kind, &[&[0], raw].concat(), raw.len() as u32, crc(raw))
    }

    pub fn entries(self, records: &[u8]) -> Self {
        self.plain(1, records)
    }

    pub fn data(self, block: &[u8]) -> Self {
        self.plain(2, block)
    }

    pub fn end(self) -> Vec<u8> {
        let size = (SIGNATURE.len() + self.frames.len() + 61) as u64;
        let end = [&crc(&self.headers).to_le_bytes()[..], &[0; 8], &size.to_le_bytes()].concat();
        [SIGNATURE, &self.plain(4, &end).frames].concat()
    }
}

pub fn varint(value: u64) -> Vec<u8> {
    let mut bytes = vec![value as u8 & 0x7f];
    if value >= 0x80 {
        bytes[0] |= 0x80;
        bytes.extend(varint(value >> 7));
    }
    bytes
}

/// Where each frame of a one-segment archive lies, as far as the sizes in its headers lead.
pub fn frames(archive: &[u8]) -> Vec<std::ops::Range<usize>> {
    let frame_at = |start: usize| {
        let size = u32::from_le_bytes(archive.get(start + 20..start + 24)?.try_into().ok()?);
        Some(start..start + HEADER_SIZE + size as usize).filter(|frame| frame.end <= archive.len())
    };
    std::iter::successors(frame_at(SIGNATURE.len()), |frame| frame_at(frame.end)).collect()
}

/// Makes the frames' own checksums right again after a change, so that it reaches the parsers.
pub fn reseal(archive: &mut [u8]) {
    for frame in frames(archive) {
        let (header, stored) = archive[frame].split_at_mut(HEADER_SIZE);
        header[28..32].copy_from_slice(&crc(stored).to_le_bytes());
        if let [0, raw @ ..] = stored {
            header[32..36].copy_from_slice(&crc(raw).to_le_bytes());
        }
        let own = crc(&header[..36]);
        header[36..].copy_from_slice(&own.to_le_bytes());
    }
}

/// Reads everything with both readers, and says whether the stream reader found it sound. Whatever
/// that one accepts, the seeking reader must.
pub fn read_both_ways(archive: &[u8]) -> bool {
    use std::io::{self, Read};
    let options = cz::ReadOptions::new().threads(1).max_memory(256 << 20);
    let drain = |content: &mut dyn Read| io::copy(&mut content.take(1 << 20), &mut io::sink());
    let mut stream = cz::StreamReader::new(archive, &options);
    let is_sound = loop {
        match stream.next_item() {
            Ok(Some(mut item)) => drop(drain(&mut item)),
            ended => break ended.is_ok(),
        }
    };
    match cz::SeekReader::new(io::Cursor::new(archive), &options) {
        Err(error) => assert!(!is_sound, "only the seeking reader fails: {error}"),
        Ok(mut reader) => {
            for listed in reader.entries().to_vec() {
                let read =
                    reader.open(listed.entry().path()).map(|mut content| drain(&mut content));
                assert!(!is_sound || !matches!(read, Ok(Err(_))), "{read:?}");
            }
        }
    }
    is_sound
}
