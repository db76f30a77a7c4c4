//! A segment: its signature, and the running account of its frames that its index and end frame
//! must agree with.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::frame::{FrameKind, HEADER_SIZE, Header, PackedFrame};
use super::{Fault, require};
use crate::codec::MAX_BLOCK_SIZE;

const VERSION: u8 = 1;
pub const SIGNATURE: [u8; 8] = [0x89, b'c', b'z', b'\r', b'\n', 0x1a, b'\n', VERSION];
pub const END_FRAME_SIZE: usize = HEADER_SIZE + 1 + size_of::<EndFields>();
pub const LATE_SNAPSHOT_FRAME: &str = "a snapshot frame is not the first of its segment";
pub const END_DISAGREES: &str = "the end frame disagrees with the frames before it";
pub const MAX_ROWS: usize = MAX_BLOCK_SIZE / size_of::<IndexRow>();

/// Whether `bytes` start with the signature of any version.
pub fn has_signature(bytes: &[u8]) -> bool {
    bytes.starts_with(&SIGNATURE[..7])
}

/// Whether the last bytes of a file start with the header of an end frame.
pub fn is_end_frame(tail: &[u8; END_FRAME_SIZE]) -> bool {
    Header::parse(tail).is_ok_and(|header| header.kind == FrameKind::END)
}

/// The header of the first frame of a segment that starts with `head`.
pub fn first_header(head: &[u8]) -> Option<Header> {
    Header::parse(head.get(SIGNATURE.len()..)?).ok().filter(|_| has_signature(head))
}

pub fn check_signature(bytes: &[u8]) -> Result<(), Fault> {
    let starts_well = has_signature(bytes) && bytes.len() >= SIGNATURE.len();
    require(starts_well, "what follows the end frame is not another archive")?;
    match bytes[7] {
        VERSION => Ok(()),
        version => Err(Fault::Refuse(format!("format version {version}"))),
    }
}

/// What the index says of one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct IndexRow {
    pub kind: FrameKind,
    pub stored_size: U32,
    pub raw_size: U32,
}

impl IndexRow {
    pub fn of(header: &Header) -> Self {
        let (stored_size, raw_size) = (header.stored_size() as u32, header.raw_size() as u32);
        Self { kind: header.kind, stored_size: stored_size.into(), raw_size: raw_size.into() }
    }
}

/// The raw bytes of an end frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct EndFields {
    pub headers_crc: U32,
    pub index_offset: U64,
    pub segment_size: U64,
}

/// Where a frame lies in its segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FramePlace {
    pub offset: u64,
    pub sequence: u32,
    pub position: u64,
    /// How many entries frames come before it. After damage, only a sealed frame can tell.
    pub entries_before: Option<u32>,
}

impl FramePlace {
    pub const FIRST: Self =
        Self { offset: SIGNATURE.len() as u64, sequence: 0, position: 0, entries_before: Some(0) };

    /// The place that a frame at `offset` claims.
    pub fn of(offset: u64, header: &Header) -> Self {
        let (sequence, position) = (header.sequence.get(), header.position.get());
        Self { offset, sequence, position, entries_before: header.entries_before() }
    }

    /// Whether both have the same frames before them, as far as that is known.
    pub fn agrees_with(&self, other: &Self) -> bool {
        (self.sequence, self.position) == (other.sequence, other.position)
            && self.entries_before.zip(other.entries_before).is_none_or(|(own, other)| own == other)
    }

    /// The place of the frame that follows `row`, which lies here.
    pub fn after(self, row: IndexRow) -> Self {
        let is_entries = row.kind == FrameKind::ENTRIES;
        let data = if row.kind == FrameKind::DATA { row.raw_size.get() } else { 0 };
        Self {
            offset: self.offset + HEADER_SIZE as u64 + u64::from(row.stored_size.get()),
            sequence: self.sequence.wrapping_add(1),
            position: self.position.wrapping_add(data.into()),
            entries_before: self.entries_before.map(|count| count.wrapping_add(is_entries.into())),
        }
    }

    pub fn check(&self, header: &Header) -> Result<(), Fault> {
        let in_place = self.agrees_with(&Self::of(self.offset, header));
        require(in_place, "a frame is missing, repeated or out of order")
    }
}

/// The account of one segment, kept alike by writers and readers.
pub struct Ledger {
    /// Where the next frame belongs.
    pub next: FramePlace,
    rows: Vec<IndexRow>,
    headers_crc: crc32fast::Hasher,
    index_offset: u64,
}

impl Default for Ledger {
    fn default() -> Self {
        Self {
            next: FramePlace::FIRST,
            rows: Vec::new(),
            headers_crc: Default::default(),
            index_offset: 0,
        }
    }
}

impl Ledger {
    pub fn record(&mut self, header: &Header) {
        if header.kind == FrameKind::INDEX {
            self.index_offset = self.next.offset;
        }
        if self.rows.len() <= MAX_ROWS {
            self.rows.push(IndexRow::of(header));
        }
        self.headers_crc.update(header.fields());
        self.next.entries_before = self.next.entries_before.or(header.entries_before());
        self.next = self.next.after(IndexRow::of(header));
    }

    pub fn rows(&self) -> &[IndexRow] {
        &self.rows
    }

    /// The index of the frames so far, unless so few are found as fast without one. A snapshot
    /// always gets one, since it shows after damage whether any entries are lost.
    pub fn index_frame(&self) -> Option<PackedFrame> {
        let is_snapshot = self.rows.first().is_some_and(|row| row.kind == FrameKind::SNAPSHOT);
        let worth_it = (is_snapshot || self.rows.len() >= 3) && self.rows.len() <= MAX_ROWS;
        worth_it.then(|| PackedFrame::plain(FrameKind::INDEX, self.rows.as_bytes().to_vec()))
    }

    pub fn end_frame(&self) -> PackedFrame {
        PackedFrame::plain(FrameKind::END, self.end().as_bytes().to_vec())
    }

    pub fn end(&self) -> EndFields {
        EndFields {
            headers_crc: self.headers_crc.clone().finalize().into(),
            index_offset: self.index_offset.into(),
            segment_size: (self.next.offset + END_FRAME_SIZE as u64).into(),
        }
    }

    /// Checks that a frame of this kind may come next.
    pub fn check_order(&self, kind: FrameKind) -> Result<(), Fault> {
        let allowed = self.index_offset == 0 || kind == FrameKind::END || kind.is_skippable();
        require(allowed, "a frame is out of place after the index")?;
        let is_head = matches!(self.rows[..], [] | [IndexRow { kind: FrameKind::KEY, .. }]);
        require(kind != FrameKind::SNAPSHOT || is_head, LATE_SNAPSHOT_FRAME)
    }

    pub fn check_index(&self, raw: &[u8]) -> Result<(), Fault> {
        // It may leave out the parity frames just before it.
        let parity_count =
            self.rows.iter().rev().take_while(|row| row.kind == FrameKind::PARITY).count();
        let choices = [&self.rows[..], &self.rows[..self.rows.len() - parity_count]];
        require(
            choices.iter().any(|rows| raw == rows.as_bytes()),
            "the index disagrees with the frames",
        )
    }

    pub fn check_end(&self, raw: &[u8]) -> Result<(), Fault> {
        require(raw == self.end().as_bytes(), END_DISAGREES)
    }
}
