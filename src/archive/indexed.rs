//! Finds the frames of an archive that can seek, from its end frames and indexes.

use std::io::{self, Read, Seek, SeekFrom};

use zerocopy::FromBytes;

use super::READ;
use super::options::MemoryLimit;
use super::scanner::{Found, Frames};
use crate::codec::buffer;
use crate::error::Context;
use crate::format::frame::{Frame, HEADER_SIZE, Header, Kind};
use crate::format::segment::{END_FRAME_SIZE, End, Place, Row, SIGNATURE, check_signature};
use crate::format::{Fault, require};
use crate::{Error, Result};

const DISAGREES: &str = "the index or the end frame disagrees with the frames";

/// Where a frame should be, and what it should be.
#[derive(Clone, Copy)]
pub struct Locator {
    segment_offset: u64,
    place: Place,
    pub row: Row,
}

impl Locator {
    fn offset(&self) -> u64 {
        self.segment_offset + self.place.offset
    }
}

pub struct Indexed<R> {
    pub input: R,
    memory: MemoryLimit,
    /// Every frame of the archive, in order.
    pub frames: Vec<Locator>,
    next: usize,
}

impl<R: Read + Seek> Indexed<R> {
    pub fn new(input: R, memory: MemoryLimit) -> Self {
        Self { input, memory, frames: Vec::new(), next: 0 }
    }

    /// Walks the segments from the last to the first.
    pub fn locate_frames(&mut self) -> Result<()> {
        let mut end = self.input.seek(SeekFrom::End(0)).doing(READ)?;
        loop {
            let first = self.frames.len();
            end = self.locate_segment(end)?;
            self.frames[first..].reverse();
            if end == 0 {
                self.frames.reverse();
                return Ok(());
            }
        }
    }

    /// Lists the frames of the segment that stops at `end`, and gives its start.
    fn locate_segment(&mut self, end: u64) -> Result<u64> {
        let truncated = || Error::Truncated { offset: end };
        let end_offset = end.checked_sub(END_FRAME_SIZE as u64).ok_or_else(truncated)?;
        let here = |fault: Fault| fault.at(end_offset);
        let raw = self.raw_at(end_offset, Kind::END)?;
        let fields = End::read_from_bytes(&raw).map_err(|_| here(Fault::Reject(DISAGREES)))?;
        let (size, index_offset) = (fields.segment_size.get(), fields.index_offset.get());
        require(index_offset < size && size <= end, DISAGREES).map_err(here)?;
        let segment_offset = end - size;
        let signature = self.bytes_at(segment_offset, SIGNATURE.len())?;
        check_signature(&signature).map_err(|fault| fault.at(segment_offset))?;

        let mut place = Place::FIRST;
        if index_offset != 0 {
            let raw = self.raw_at(segment_offset + index_offset, Kind::INDEX)?;
            for &row in <[Row]>::ref_from_bytes(&raw).map_err(|_| here(Fault::Reject(DISAGREES)))? {
                require(!matches!(row.kind, Kind::INDEX | Kind::END), DISAGREES).map_err(here)?;
                row.kind.check_known().map_err(|fault| fault.at(segment_offset + place.offset))?;
                place = self.push(Locator { segment_offset, place, row })?;
            }
            require(place.offset == index_offset, DISAGREES).map_err(here)?;
        }
        // What no index lists is found header by header.
        loop {
            let offset = segment_offset + place.offset;
            let header = self.header_at(offset)?;
            let belongs = match header.kind {
                Kind::END => offset == end_offset,
                Kind::INDEX => place.offset == index_offset,
                kind => offset < end_offset && (index_offset == 0 || kind.is_skippable()),
            };
            place.check(&header).and(require(belongs, DISAGREES)).map_err(|f| f.at(offset))?;
            place = self.push(Locator { segment_offset, place, row: Row::of(&header) })?;
            if header.kind == Kind::END {
                return Ok(segment_offset);
            }
        }
    }

    fn push(&mut self, frame: Locator) -> Result<Place> {
        self.memory.check((2 * size_of_val(&self.frames[..])) as u64)?;
        self.frames.push(frame);
        Ok(frame.place.after(frame.row))
    }

    pub fn read(&mut self, frame: Locator) -> Result<Frame> {
        let header = self.header_at(frame.offset())?;
        let agrees = require(Row::of(&header) == frame.row, DISAGREES);
        frame.place.check(&header).and(agrees).map_err(|fault| fault.at(frame.offset()))?;
        self.frame_at(frame.offset(), header)
    }

    fn raw_at(&mut self, offset: u64, kind: Kind) -> Result<crate::format::frame::Raw> {
        let header = self.header_at(offset)?;
        require(header.kind == kind, DISAGREES).map_err(|fault| fault.at(offset))?;
        self.frame_at(offset, header)?.decode()
    }

    fn header_at(&mut self, offset: u64) -> Result<Header> {
        let header = Header::parse(&self.bytes_at(offset, HEADER_SIZE)?);
        header.and_then(|header| header.check().map(|()| header)).map_err(|fault| fault.at(offset))
    }

    fn frame_at(&mut self, offset: u64, header: Header) -> Result<Frame> {
        let stored = self.bytes_at(offset + HEADER_SIZE as u64, header.stored_size())?;
        header.check_stored(&stored).map_err(|fault| fault.at(offset))?;
        Ok(Frame::new(offset, header, stored))
    }

    fn bytes_at(&mut self, offset: u64, count: usize) -> Result<Vec<u8>> {
        self.memory.check(count as u64)?;
        let mut bytes = buffer::zeroed(count);
        self.input.seek(SeekFrom::Start(offset)).doing(READ)?;
        match self.input.read_exact(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(Fault::Reject(DISAGREES).at(offset))
            }
            read => read.doing(READ).map(|()| bytes),
        }
    }
}

/// Gives the entries frames, and passes over the data.
impl<R: Read + Seek> Frames for &mut Indexed<R> {
    fn next(&mut self) -> Result<Option<Found>> {
        while let Some(&frame) = self.frames.get(self.next) {
            self.next += 1;
            return Ok(Some(match frame.row.kind {
                Kind::ENTRIES => Found::Frame(self.read(frame)?),
                Kind::DATA => Found::Unread(frame.offset(), frame.row.raw_size.get() as usize),
                Kind::END => Found::SegmentEnd(frame.offset()),
                _ => continue,
            }));
        }
        Ok(None)
    }
}
