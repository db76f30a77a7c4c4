//! A frame: a fixed header, then the stored bytes, which are a chain and what it coded.

use std::borrow::Cow;

use cz_crc::crc;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::limits::MAX_ENTRIES_SIZE;
use super::{Fault, require};
use crate::codec::wire::Cursor;
use crate::codec::{Chain, MAX_BLOCK_SIZE, Opening, Tree};
use crate::seal::{SegmentKey, TAG_SIZE};
use crate::workers::Workers;

pub const HEADER_SIZE: usize = size_of::<Header>();
const SYNC: [u8; 4] = *b"\xf7czF";
const MAX_STORED_SIZE: usize = MAX_BLOCK_SIZE + 1024;
const SEALED_FLAG: u16 = 2;
/// The lineage of a segment's first frame.
pub const FIRST_LINEAGE: u8 = 1;
/// Flags that a later version may define, and that a reader must not ignore.
const REFUSED_FLAGS: u16 = 0x00ff & !SEALED_FLAG;
pub const CRC_SIZE: usize = size_of::<u32>();
/// What sealing adds to a frame.
pub const SEAL_SIZE: usize = CRC_SIZE + TAG_SIZE;
pub const NOT_SEALED: &str = "a frame is not sealed, though the archive is";

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct FrameKind(pub u8);

impl FrameKind {
    pub const ENTRIES: Self = Self(1);
    pub const DATA: Self = Self(2);
    pub const INDEX: Self = Self(3);
    pub const END: Self = Self(4);
    pub const SNAPSHOT: Self = Self(6);
    pub const KEY: Self = Self(7);
    pub const TRAILER: Self = Self(8);
    pub const PARITY: Self = Self(0x80);
    pub const CHUNKS: Self = Self(0x82);
    pub const CHECKSUMS: Self = Self(0x83);
    /// Says that the segment ends with a name index: its pages, and then their table.
    pub const NAME_MARK: Self = Self(0x84);
    pub const NAME_PAGE: Self = Self(0x85);
    pub const NAME_TABLE: Self = Self(0x86);
    pub const OMISSIONS: Self = Self(0x87);

    /// Whether a reader may pass over the frame without knowing what it is.
    pub fn is_skippable(self) -> bool {
        self.0 >= 0x80
    }

    /// Whether it stays unsealed in a sealed segment, because it is needed without the key.
    pub fn is_open(self) -> bool {
        matches!(self, Self::KEY | Self::INDEX | Self::PARITY | Self::END)
    }

    pub fn holds_name_rows(self) -> bool {
        matches!(self, Self::NAME_PAGE | Self::NAME_TABLE)
    }

    fn may_be_coded(self) -> bool {
        matches!(self, Self::ENTRIES | Self::DATA) || self.holds_name_rows()
    }

    /// A repair makes parity frames and the end frame anew, so those have no lineage.
    pub fn has_lineage(self) -> bool {
        !matches!(self, Self::PARITY | Self::END)
    }

    pub fn check_known(self) -> Result<(), Fault> {
        match self.is_skippable() || matches!(self.0, 1..=4 | 6..=8) {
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
            _ => Err(Fault::Reject("a frame's header is not valid")),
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

    pub fn header_crc(&self) -> u32 {
        self.header_crc.get()
    }

    /// A byte that depends on all earlier frames of the segment, or 0 if the writer has set none.
    pub fn lineage(&self) -> u8 {
        (self.flags.get() >> 8) as u8
    }

    /// The lineage of the frame that follows.
    pub fn next_lineage(&self) -> u8 {
        match self.lineage() {
            0 => 0,
            own => 1 + ((u64::from(own) + u64::from(self.stored_crc.get())) % 255) as u8,
        }
    }

    pub fn with_lineage(self, lineage: u8) -> Self {
        let header = Self { flags: self.flags | U16::new(u16::from(lineage) << 8), ..self };
        Self { header_crc: header.own_crc().into(), ..header }
    }

    pub fn stored_size(&self) -> usize {
        self.stored_size.get() as usize
    }

    pub fn raw_size(&self) -> usize {
        self.raw_size.get() as usize
    }

    /// A skippable frame's flags mean nothing outside a sealed segment, so this is false for it.
    pub fn is_sealed(&self) -> bool {
        self.flags.get() & SEALED_FLAG != 0 && !self.kind.is_skippable()
    }

    /// `None` if it lies inside the seal.
    pub fn raw_crc(&self) -> Option<u32> {
        (!self.is_sealed()).then(|| self.raw_crc.get())
    }

    /// How many entries frames a sealed frame says come before it.
    pub fn entries_before(&self) -> Option<u32> {
        self.is_sealed().then(|| self.raw_crc.get())
    }

    /// The nonce and the associated data with which its frame is sealed.
    fn seal_inputs(&self) -> ([u8; 24], Vec<u8>) {
        let mut nonce = [0; 24];
        let place = [self.sequence.as_bytes(), self.position.as_bytes()].concat();
        nonce[..place.len()].copy_from_slice(&place);
        let kind_to_raw_size = SYNC.len()..std::mem::offset_of!(Self, stored_crc);
        (nonce, [&self.as_bytes()[kind_to_raw_size], self.raw_crc.as_bytes()].concat())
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
        require(self.stored_crc == crc(stored), "a frame's checksum is wrong")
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
        Self::new(kind, raw.len(), crc(raw), chain, body)
    }

    pub fn plain(kind: FrameKind, raw: Vec<u8>) -> Self {
        Self::new(kind, raw.len(), crc(&raw), &Chain::STORE, raw)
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

    pub fn kind(&self) -> FrameKind {
        self.header.kind
    }

    /// Fills `stored` with its stored bytes as a sealed frame, and gives that one's header. `open` is the
    /// header that it would have unsealed.
    pub fn seal(
        &self,
        key: &SegmentKey,
        open: Header,
        entries_before: u32,
        stored: &mut Vec<u8>,
    ) -> Header {
        stored.clear();
        stored.reserve(SEAL_SIZE + self.header.stored_size());
        for part in [self.header.raw_crc.as_bytes(), &self.chain, &self.body] {
            stored.extend_from_slice(part);
        }
        apply_mask(&mut stored[CRC_SIZE..], self.header.mask);
        let mut header = Header {
            mask: 0,
            flags: SEALED_FLAG.into(),
            stored_size: U32::new((stored.len() + TAG_SIZE) as u32),
            raw_crc: entries_before.into(),
            ..open
        };
        let (nonce, associated) = header.seal_inputs();
        key.seal(&nonce, &associated, stored);
        header.stored_crc = crc(stored).into();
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
#[derive(Clone)]
pub struct Frame {
    /// Where it starts in the archive.
    pub offset: u64,
    pub header: Header,
    /// `None` while it is sealed.
    pub raw_crc: Option<u32>,
    stored: Vec<u8>,
    /// Where the chain starts in `stored`.
    start: usize,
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
        Self { offset, header, raw_crc: header.raw_crc(), stored, start: 0 }
    }

    /// Holds a frame of a sealed segment to that one's rules, and decrypts it if its kind is sealed.
    pub fn unseal(&mut self, key: Option<&SegmentKey>) -> Result<(), Fault> {
        let Header { kind, mask, flags, .. } = self.header;
        require(kind.is_open() || flags.get() & SEALED_FLAG != 0, NOT_SEALED)?;
        let is_unchanged = flags == if kind.is_open() { 0 } else { SEALED_FLAG }
            && (mask == 0 || kind == FrameKind::PARITY);
        require(is_unchanged, "a frame of a sealed segment has a flag or a mask that it may not")?;
        if kind.is_open() {
            return Ok(());
        }
        let key = key.ok_or(Fault::Reject("the key frames of a sealed segment are lost"))?;
        let (nonce, associated) = self.header.seal_inputs();
        let is_authentic = key.open(&nonce, &associated, &mut self.stored);
        require(is_authentic, "a frame fails authentication: it was changed, moved or put in")?;
        let raw_crc =
            self.stored.first_chunk().ok_or(Fault::Reject("a sealed frame is too short"))?;
        (self.raw_crc, self.start) = (Some(u32::from_le_bytes(*raw_crc)), CRC_SIZE);
        Ok(())
    }

    fn parse(&self) -> Result<(Chain, Tree<'_>), Fault> {
        require(self.raw_crc.is_some(), "a frame is sealed, and has no key")?;
        let mut input = Cursor::new(&self.stored[self.start..]);
        let chain = Chain::read(&mut input)?;
        require(
            self.header.kind.may_be_coded() || chain.is_store(),
            "a frame is coded, and its kind may not be",
        )?;
        let tree = Tree::parse(&chain, input.rest(), self.header.raw_size())?;
        Ok((chain, tree))
    }

    /// The frame's chain, and the memory that holding and decoding it takes.
    pub fn chain_and_memory(&self) -> crate::Result<(Chain, u64)> {
        let (chain, tree) = self.parse().map_err(|fault| fault.at(self.offset))?;
        Ok((chain, self.stored.len() as u64 + tree.memory()))
    }

    /// What `jpeg` and `inflate` have taken out of its block.
    pub fn openings(&self) -> crate::Result<Vec<Opening>> {
        Ok(self.parse().map_err(|fault| fault.at(self.offset))?.1.openings())
    }

    /// As [`Tree::stages`].
    pub fn stages(&self) -> crate::Result<Vec<Chain>> {
        Ok(self.parse().map_err(|fault| fault.at(self.offset))?.1.stages())
    }

    /// Its chain and its coded bytes, without any mask or seal.
    pub fn coded(&self) -> &[u8] {
        &self.stored[self.start..]
    }

    /// The same frame for another place, without decoding it.
    pub fn into_packed(mut self) -> crate::Result<PackedFrame> {
        let mut input = Cursor::new(self.coded());
        let chain = Chain::read(&mut input).map_err(|error| Fault::from(error).at(self.offset))?;
        let (body_start, raw_crc) =
            (self.stored.len() - input.rest().len(), self.raw_crc.unwrap_or(0));
        self.stored.drain(..body_start);
        Ok(PackedFrame::new(self.header.kind, self.header.raw_size(), raw_crc, &chain, self.stored))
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
        let sound = self.raw_crc == Some(crc(&raw));
        require(sound, "the checksum of a frame's decoded bytes is wrong").map(|()| raw)
    }
}
