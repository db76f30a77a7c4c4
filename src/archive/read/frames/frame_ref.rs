//! What is known of a frame before it is read.

use std::ops::Range;

use crate::format::frame::{FrameKind, HEADER_SIZE, Header};
use crate::format::segment::{FramePlace, IndexRow, SIGNATURE};
use crate::format::{Fault, require};

const STRAY_FRAME: &str = "a frame belongs to another archive";

/// Where a frame should be, and what its header should say.
#[derive(Clone, Copy)]
pub struct FrameRef {
    /// Its offset counts from the start of the archive, not of the segment.
    pub(super) place: FramePlace,
    pub row: IndexRow,
    /// Set for a block once it has been seen, or a reference has said what it must be.
    pub raw_crc: Option<u32>,
    /// Set if its header has been seen, or the segment's checksum frame lists it.
    pub header_crc: Option<u32>,
}

impl FrameRef {
    /// That of the frame at `offset`.
    pub fn of(offset: u64, header: &Header) -> Self {
        let place = FramePlace::of(offset, header);
        let raw_crc = header.raw_crc().filter(|_| header.kind == FrameKind::DATA);
        Self { place, row: IndexRow::of(header), raw_crc, header_crc: Some(header.header_crc()) }
    }

    /// Takes the count of entries frames from the frame before, if it follows that and has none.
    pub fn after(mut self, before: Option<&Self>) -> Self {
        if self.follows(before) {
            self.place.entries_before =
                self.place.entries_before.or(Self::next(before).entries_before);
        }
        self
    }

    fn next(before: Option<&Self>) -> FramePlace {
        before.map_or(FramePlace::FIRST, |before| before.place.after(before.row))
    }

    pub fn kind(&self) -> FrameKind {
        self.row.kind
    }

    pub fn sequence(&self) -> u32 {
        self.place.sequence
    }

    pub fn position(&self) -> u64 {
        self.place.position
    }

    /// Whether no frame is missing between `before` and this one, or else before this one at all.
    pub fn follows(&self, before: Option<&Self>) -> bool {
        Self::next(before).agrees_with(&self.place)
    }

    /// Whether `seen`, whose header has been read, is this frame.
    pub fn matches(&self, seen: &Self) -> bool {
        match self.header_crc {
            Some(_) => self.header_crc == seen.header_crc,
            None => {
                (self.offset(), self.row) == (seen.offset(), seen.row)
                    && self.place.agrees_with(&seen.place)
            }
        }
    }

    /// Fails if its header is known, and `header` is another.
    pub fn check_is_own(&self, header: &Header) -> Result<(), Fault> {
        require(self.header_crc.is_none_or(|crc| crc == header.header_crc()), STRAY_FRAME)
    }

    /// Whether only a sealed segment has such a frame.
    pub fn marks_sealing(&self) -> bool {
        matches!(self.kind(), FrameKind::KEY | FrameKind::TRAILER)
    }

    /// Its bytes in the archive, with the signature if it is the first of its segment.
    pub fn range(&self) -> Range<u64> {
        let signature_size = if self.sequence() == 0 { SIGNATURE.len() as u64 } else { 0 };
        self.offset().saturating_sub(signature_size)..self.end()
    }

    pub fn header_range(&self) -> Range<u64> {
        self.offset()..self.offset() + HEADER_SIZE as u64
    }

    pub fn end(&self) -> u64 {
        self.offset() + self.frame_size()
    }

    pub fn offset(&self) -> u64 {
        self.place.offset
    }

    pub fn raw_size(&self) -> u64 {
        self.row.raw_size.get().into()
    }

    pub fn frame_size(&self) -> u64 {
        HEADER_SIZE as u64 + u64::from(self.row.stored_size.get())
    }
}

/// Whether these are all the frames of one segment.
pub fn are_whole_segment(frames: &[FrameRef]) -> bool {
    frames.last().is_some_and(|last| last.kind() == FrameKind::END)
        && frames[0].follows(None)
        && frames.is_sorted_by(|before, frame| frame.follows(Some(before)))
}
