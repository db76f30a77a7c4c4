//! Finds the frames of an archive that can seek, from its end frames and indexes.

use std::io::{self, Read};
use std::ops::Range;

use zerocopy::FromBytes;

use super::keyring::Keyring;
use super::read_at::{ReadAt, ReadAtCursor};
use crate::archive::{MemoryLimit, READ, Resources};
use crate::codec::buffer;
use crate::error::ActionContext;
use crate::format::frame::{CRC_SIZE, Frame, FrameKind, HEADER_SIZE, Header, RawBytes};
use crate::format::segment::{
    END_FRAME_SIZE, EndFields, FramePlace, IndexRow, Ledger, SIGNATURE, check_signature,
};
use crate::format::{Fault, checksums, require};
use crate::{Error, Result};

const DISAGREES: &str = "the index or the end frame disagrees with the frames";
const STRAY_FRAME: &str = "a frame belongs to another archive";

/// Where a frame should be, and what its header should say.
#[derive(Clone, Copy)]
pub struct FrameRef {
    /// Its offset counts from the start of the archive, not of the segment.
    place: FramePlace,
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

/// Where a segment lies, by the `fields` of its end frame.
pub struct SegmentPlace {
    pub start: u64,
    pub end: u64,
    pub fields: EndFields,
}

/// Reads and checks single frames.
#[derive(Clone, Copy)]
pub struct FrameReader<'a> {
    pub source: &'a dyn ReadAt,
    pub memory: MemoryLimit,
    pub keyring: &'a Keyring,
}

impl<'a> FrameReader<'a> {
    pub fn new(source: &'a dyn ReadAt, resources: &'a Resources) -> Self {
        Self { source, memory: resources.memory, keyring: &resources.keyring }
    }

    /// Every frame of the archive, in order.
    pub fn locate_all(self) -> Result<Vec<FrameRef>> {
        self.locate(0..self.source.size().doing(READ)?)
    }

    /// Every frame of the segments that fill `range`. They are found from the last to the first.
    pub fn locate(self, mut range: Range<u64>) -> Result<Vec<FrameRef>> {
        let mut frames = Vec::new();
        loop {
            let first = frames.len();
            range.end = self.locate_segment(range.clone(), &mut frames)?;
            frames[first..].reverse();
            if range.is_empty() {
                frames.reverse();
                return Ok(frames);
            }
        }
    }

    /// The raw bytes of the end frame that stops at `end`.
    pub fn end_fields(self, end: u64) -> Result<EndFields> {
        let offset = end.checked_sub(END_FRAME_SIZE as u64);
        let offset = offset.ok_or(Error::Truncated { offset: end })?;
        let raw = self.raw_within(offset..end, FrameKind::END)?;
        EndFields::read_from_bytes(&raw).map_err(|_| Fault::Reject(DISAGREES).at(offset))
    }

    /// Adds the frames of the last segment in `range`, and gives its start.
    fn locate_segment(self, range: Range<u64>, frames: &mut Vec<FrameRef>) -> Result<u64> {
        let segment = self.last_segment(range)?;
        self.check_signature_at(segment.start)?;
        self.list_frames(&segment, frames).map(|()| segment.start)
    }

    /// Where the end frame at the end of `range` says that its segment lies.
    pub fn last_segment(self, range: Range<u64>) -> Result<SegmentPlace> {
        let (end, fields) = (range.end, self.end_fields(range.end)?);
        let size = fields.segment_size.get();
        if fields.index_offset.get() >= size || size > end - range.start {
            return Err(Fault::Reject(DISAGREES).at(end - END_FRAME_SIZE as u64));
        }
        Ok(SegmentPlace { start: end - size, end, fields })
    }

    /// Adds the frames of `segment`, whatever has become of its signature.
    pub fn list_frames(self, segment: &SegmentPlace, frames: &mut Vec<FrameRef>) -> Result<()> {
        let (&SegmentPlace { start, end, fields }, first) = (segment, frames.len());
        let end_offset = end - END_FRAME_SIZE as u64;
        let disagrees = || Fault::Reject(DISAGREES).at(end_offset);
        let has_index = fields.index_offset != 0;
        let index_offset = start + fields.index_offset.get();

        let mut add = |place: FramePlace, row: IndexRow, header_crc: Option<u32>| {
            // The vector doubles as it grows.
            self.memory.check((2 * size_of_val(&frames[..])) as u64)?;
            frames.push(FrameRef { place, row, raw_crc: None, header_crc });
            Result::Ok(place.after(row))
        };
        let mut place =
            FramePlace { offset: start + FramePlace::FIRST.offset, ..FramePlace::FIRST };
        if has_index {
            let raw = self.raw_within(index_offset..end, FrameKind::INDEX)?;
            let rows = <[IndexRow]>::ref_from_bytes(&raw).map_err(|_| disagrees())?;
            for &row in rows {
                if matches!(row.kind, FrameKind::INDEX | FrameKind::END) {
                    return Err(disagrees());
                }
                row.kind.check_known().map_err(|fault| fault.at(place.offset))?;
                place = add(place, row, None)?;
            }
            // It may leave out the parity frames just before it, but only all of them.
            let lists_parity = rows.last().is_some_and(|row| row.kind == FrameKind::PARITY);
            while place.offset < index_offset && !lists_parity {
                let header = self.header_at(place.offset)?;
                if header.kind != FrameKind::PARITY || place.check(&header).is_err() {
                    return Err(disagrees());
                }
                place = add(place, IndexRow::of(&header), Some(header.header_crc()))?;
            }
            if place.offset != index_offset {
                return Err(disagrees());
            }
        }
        // What no index lists is found header by header.
        loop {
            let header = self.header_at(place.offset)?;
            let belongs = match header.kind {
                FrameKind::END => place.offset == end_offset,
                FrameKind::INDEX => place.offset == index_offset,
                kind => place.offset < end_offset && (!has_index || kind.is_skippable()),
            };
            place
                .check(&header)
                .and(require(belongs, DISAGREES))
                .map_err(|f| f.at(place.offset))?;
            place = add(place, IndexRow::of(&header), Some(header.header_crc()))?;
            if header.kind == FrameKind::END {
                return self.apply_checksums(&mut frames[first..], fields);
            }
        }
    }

    /// Gives the frames of a segment the `header_crc` that its checksum frame lists, if it has one that
    /// agrees with its `end` frame.
    fn apply_checksums(self, frames: &mut [FrameRef], end: EndFields) -> Result<()> {
        let is_last_pair = |pair: &[FrameRef]| {
            (pair[0].kind(), pair[1].kind()) == (FrameKind::CHECKSUMS, FrameKind::INDEX)
        };
        let Some(count) = frames.windows(2).position(is_last_pair) else { return Ok(()) };
        let (earlier, [list, later @ .., _]) = frames.split_at_mut(count) else { return Ok(()) };
        if list.raw_size() != count as u64 * CRC_SIZE as u64 {
            return Ok(());
        }
        let read = self.read(*list).and_then(|frame| Ok((frame.header, frame.decode()?)));
        let Some((header, raw)) = unless_bad(read)? else { return Ok(()) };
        let listed = checksums::read(&raw).chain([header.header_crc()]);
        let all = listed.clone().chain(later.iter().filter_map(|frame| frame.header_crc));
        if checksums::join(all) == end.headers_crc.get() {
            let frames = earlier.iter_mut().chain([list]);
            frames.zip(listed).for_each(|(frame, crc)| frame.header_crc = Some(crc));
        }
        Ok(())
    }

    pub fn check_signature_at(self, offset: u64) -> Result<()> {
        check_signature(&self.bytes_at(offset, SIGNATURE.len())?).map_err(|fault| fault.at(offset))
    }

    pub fn read(self, frame: FrameRef) -> Result<Frame> {
        let read = self.frame_at(frame.offset(), self.header_of(frame)?)?;
        let is_as_named = frame.raw_crc.is_none() || frame.raw_crc == read.raw_crc;
        let named = require(is_as_named, "a block is not the one that a reference names");
        named.map(|()| read).map_err(|fault| fault.at(frame.offset()))
    }

    /// Makes the checks that a scan makes and seeking skips: every header, each end frame's
    /// checksum of the headers, and the stored bytes of each frame for which `was_read` is false.
    pub fn check_all(
        self,
        frames: &[FrameRef],
        was_read: impl Fn(&FrameRef) -> bool,
    ) -> Result<()> {
        let mut ledger = Ledger::default();
        for frame in frames {
            let header = self.header_of(*frame)?;
            if header.kind == FrameKind::END {
                let raw = self.frame_at(frame.offset(), header)?.decode()?;
                std::mem::take(&mut ledger).check_end(&raw).map_err(|f| f.at(frame.offset()))?;
                continue;
            }
            if !was_read(frame) {
                let unread = self.frame_at(frame.offset(), header)?;
                if header.kind == FrameKind::DATA {
                    unread.chain_and_memory()?;
                }
            }
            ledger.record(&header);
        }
        Ok(())
    }

    pub fn header_of(self, frame: FrameRef) -> Result<Header> {
        let header = self.header_at(frame.offset())?;
        let agrees = require(IndexRow::of(&header) == frame.row, DISAGREES);
        let is_own = frame.header_crc.is_none_or(|crc| crc == header.header_crc());
        let checked = frame.place.check(&header).and(agrees).and(require(is_own, STRAY_FRAME));
        checked.map(|()| header).map_err(|fault| fault.at(frame.offset()))
    }

    /// Checks a frame's stored bytes, which takes no key.
    pub fn check_stored(self, frame: FrameRef) -> Result<()> {
        self.stored_at(frame.offset(), &self.header_of(frame)?).map(drop)
    }

    /// The raw bytes of the frame at the start of `range`.
    fn raw_within(self, range: Range<u64>, kind: FrameKind) -> Result<RawBytes> {
        let (offset, header) = (range.start, self.header_at(range.start)?);
        require(header.kind == kind && offset + header.frame_size() <= range.end, DISAGREES)
            .map_err(|fault| fault.at(offset))?;
        self.frame_at(offset, header)?.decode()
    }

    fn header_at(self, offset: u64) -> Result<Header> {
        let header = Header::parse(&self.bytes_at(offset, HEADER_SIZE)?);
        header.and_then(|header| header.check().map(|()| header)).map_err(|fault| fault.at(offset))
    }

    fn frame_at(self, offset: u64, header: Header) -> Result<Frame> {
        let mut frame = Frame::new(offset, header, self.stored_at(offset, &header)?);
        self.keyring.unseal(&mut frame).map(|()| frame)
    }

    fn stored_at(self, offset: u64, header: &Header) -> Result<Vec<u8>> {
        let stored = self.bytes_at(offset + HEADER_SIZE as u64, header.stored_size())?;
        header.check_stored(&stored).map(|()| stored).map_err(|fault| fault.at(offset))
    }

    pub fn bytes_at(self, offset: u64, count: usize) -> Result<Vec<u8>> {
        self.memory.check(count as u64)?;
        let mut bytes = buffer::zeroed(count);
        match ReadAtCursor::new(self.source, offset).read_exact(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(Fault::Reject(DISAGREES).at(offset))
            }
            read => read.doing(READ).map(|()| bytes),
        }
    }
}

/// `None` in place of damage, or of what needs a newer reader.
pub fn unless_bad<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_bad_archive() => Ok(None),
        result => result.map(Some),
    }
}
