//! A frame: a fixed header, then the stored bytes, which are a chain and what it coded.

use std::borrow::Cow;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::limits::MAX_ENTRIES_SIZE;
use super::{Fault, require};
use crate::codec::wire::Cursor;
use crate::codec::{Chain, MAX_BLOCK_SIZE, Opening, Tree};
use crate::workers::Workers;

pub const HEADER_SIZE: usize = size_of::<Header>();
const SYNC: [u8; 4] = *b"\xf7czF";
const MAX_STORED_SIZE: usize = MAX_BLOCK_SIZE + 1024;
/// Flags that a later version may define, and that a reader must not ignore.
const REFUSED_FLAGS: u16 = 0x00ff;

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct FrameKind(pub u8);

impl FrameKind {
    pub const ENTRIES: Self = Self(1);
    pub const DATA: Self = Self(2);
    pub const INDEX: Self = Self(3);
    pub const END: Self = Self(4);
    pub const SNAPSHOT: Self = Self(6);
    pub const PARITY: Self = Self(0x80);
    pub const CHUNKS: Self = Self(0x82);

    /// Whether a reader may pass over the frame without knowing what it is.
    pub fn is_skippable(self) -> bool {
        self.0 >= 0x80
    }

    pub fn check_known(self) -> Result<(), Fault> {
        match self.is_skippable() || (1..=4).contains(&self.0) || self == Self::SNAPSHOT {
            true => Ok(()),
            false => Err(Fault::Refuse(format!("frame kind {}", self.0))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Header {
    sync: [u8; 4],
    pub kind: FrameKind,
    mask: u8,
    flags: U16,
    pub sequence: U32,
    pub position: U64,
    stored_size: U32,
    raw_size: U32,
    stored_crc: U32,
    raw_crc: U32,
    header_crc: U32,
}

impl Header {
    /// The header that `bytes` start with, if its marker and checksum are right.
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        match Self::read_from_prefix(bytes) {
            Ok((header, _)) if header.sync == SYNC && header.header_crc == header.own_crc() => {
                Ok(header)
            }
            _ => Err(Fault::Reject("a frame's header is not sound")),
        }
    }

    /// The first whole header in `bytes`, and its offset.
    pub fn find(bytes: &[u8]) -> Option<(usize, Self)> {
        memchr::memmem::find_iter(bytes, &SYNC)
            .find_map(|at| Some((at, Self::parse(&bytes[at..]).ok()?)))
    }

    /// The bytes that `header_crc` covers.
    pub fn fields(&self) -> &[u8] {
        &self.as_bytes()[..HEADER_SIZE - 4]
    }

    fn own_crc(&self) -> u32 {
        crc32fast::hash(self.fields())
    }

    pub fn stored_size(&self) -> usize {
        self.stored_size.get() as usize
    }

    pub fn raw_size(&self) -> usize {
        self.raw_size.get() as usize
    }

    pub fn raw_crc(&self) -> u32 {
        self.raw_crc.get()
    }

    pub fn frame_size(&self) -> u64 {
        HEADER_SIZE as u64 + u64::from(self.stored_size.get())
    }

    /// Checks the header against this version and its limits. Call it before trusting a size.
    pub fn check(&self) -> Result<(), Fault> {
        self.kind.check_known()?;
        let unknown = self.flags.get() & REFUSED_FLAGS;
        if unknown != 0 && !self.kind.is_skippable() {
            return Err(Fault::Refuse(format!("frame flag {}", unknown.trailing_zeros())));
        }
        require(
            self.raw_size() <= MAX_BLOCK_SIZE && self.stored_size() <= MAX_STORED_SIZE,
            "a frame is larger than the limit of 256 MiB",
        )?;
        require(self.kind != FrameKind::DATA || self.raw_size() > 0, "an empty data frame")?;
        require(
            self.kind != FrameKind::ENTRIES || self.raw_size() <= MAX_ENTRIES_SIZE,
            "an entries frame is larger than the limit of 16 MiB",
        )
    }

    pub fn check_stored(&self, stored: &[u8]) -> Result<(), Fault> {
        require(self.stored_crc == crc32fast::hash(stored), "a frame's checksum is wrong")
    }
}

/// A frame that is ready to write once it has a place in a segment.
pub struct PackedFrame {
    header: Header,
    pub chain: Vec<u8>,
    pub body: Vec<u8>,
}

impl PackedFrame {
    /// `body` is what `chain` made of `raw`.
    pub fn coded(kind: FrameKind, raw: &[u8], chain: &Chain, body: Vec<u8>) -> Self {
        Self::new(kind, raw.len(), crc32fast::hash(raw), chain, body)
    }

    pub fn plain(kind: FrameKind, raw: Vec<u8>) -> Self {
        Self::new(kind, raw.len(), crc32fast::hash(&raw), &Chain::STORE, raw)
    }

    fn new(
        kind: FrameKind,
        raw_size: usize,
        raw_crc: u32,
        stages: &Chain,
        mut body: Vec<u8>,
    ) -> Self {
        let mut chain = Vec::new();
        stages.write(&mut chain);
        let mask = hide_headers(&mut body);
        apply_mask(&mut chain, mask);
        let mut stored_crc = crc32fast::Hasher::new();
        stored_crc.update(&chain);
        stored_crc.update(&body);
        let header = Header {
            sync: SYNC,
            kind,
            mask,
            flags: U16::ZERO,
            sequence: U32::ZERO,
            position: U64::ZERO,
            stored_size: U32::new((chain.len() + body.len()) as u32),
            raw_size: U32::new(raw_size as u32),
            stored_crc: stored_crc.finalize().into(),
            raw_crc: raw_crc.into(),
            header_crc: U32::ZERO,
        };
        Self { header, chain, body }
    }

    pub fn header(&self, sequence: u32, position: u64) -> Header {
        let header = Header { sequence: sequence.into(), position: position.into(), ..self.header };
        Header { header_crc: header.own_crc().into(), ..header }
    }

    pub fn to_bytes(&self, header: &Header) -> Vec<u8> {
        [header.as_bytes(), &self.chain, &self.body].concat()
    }
}

/// Applies the lowest mask under which `body` shows no frame header. A scan after damage then
/// cannot take the frames of an archive that is stored inside this one for its own.
fn hide_headers(body: &mut [u8]) -> u8 {
    let mut mask = 0u8;
    while Header::find(body).is_some() {
        let next = mask.wrapping_add(1);
        apply_mask(body, mask ^ next);
        mask = next;
        if mask == 0 {
            break;
        }
    }
    mask
}

fn apply_mask(bytes: &mut [u8], mask: u8) {
    if mask != 0 {
        bytes.iter_mut().for_each(|byte| *byte ^= mask);
    }
}

/// A frame that has been read, and whose header and stored bytes have passed their checks.
pub struct Frame {
    /// Where it starts in the archive.
    pub offset: u64,
    pub header: Header,
    stored: Vec<u8>,
}

/// Raw bytes that have passed their checksum. A stored block stays in the buffer it was read into.
pub struct RawBytes {
    bytes: Vec<u8>,
    start: usize,
}

impl From<Vec<u8>> for RawBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, start: 0 }
    }
}

impl std::ops::Deref for RawBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl Frame {
    pub fn new(offset: u64, header: Header, mut stored: Vec<u8>) -> Self {
        apply_mask(&mut stored, header.mask);
        Self { offset, header, stored }
    }

    fn parse(&self) -> Result<(Chain, Tree<'_>), Fault> {
        let mut input = Cursor::new(&self.stored);
        let chain = Chain::read(&mut input)?;
        let may_be_coded = matches!(self.header.kind, FrameKind::ENTRIES | FrameKind::DATA);
        require(may_be_coded || chain.is_store(), "a frame is coded, and its kind may not be")?;
        let tree = Tree::parse(&chain, input.rest(), self.header.raw_size())?;
        Ok((chain, tree))
    }

    /// The frame's chain, and the memory that holding and decoding it takes.
    pub fn chain_and_memory(&self) -> crate::Result<(Chain, u64)> {
        let (chain, tree) = self.parse().map_err(|fault| fault.at(self.offset))?;
        Ok((chain, (self.stored.len() + tree.memory()) as u64))
    }

    /// What `jpeg` and `inflate` have taken out of its block.
    pub fn openings(&self) -> crate::Result<Vec<Opening>> {
        Ok(self.parse().map_err(|fault| fault.at(self.offset))?.1.openings())
    }

    /// Decodes on this thread alone.
    pub fn decode(self) -> crate::Result<RawBytes> {
        self.decode_with(&Workers::new(1))
    }

    pub fn decode_with(self, workers: &Workers) -> crate::Result<RawBytes> {
        let offset = self.offset;
        self.into_raw(workers).map_err(|fault| fault.at(offset))
    }

    fn into_raw(self, workers: &Workers) -> Result<RawBytes, Fault> {
        let raw = match self.parse()?.1.decode(workers)? {
            Cow::Owned(bytes) => RawBytes { bytes, start: 0 },
            Cow::Borrowed(tail) => {
                RawBytes { start: self.stored.len() - tail.len(), bytes: self.stored }
            }
        };
        let sound = self.header.raw_crc == crc32fast::hash(&raw);
        require(sound, "the checksum of a frame's decoded bytes is wrong").map(|()| raw)
    }
}
