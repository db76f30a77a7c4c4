//! Finds the frames of an archive that can seek, from its end frames and indexes.

use std::io::{self, Read};

use zerocopy::FromBytes;

use super::read_at::{ReadAt, ReadAtCursor};
use crate::archive::{MemoryLimit, READ};
use crate::codec::buffer;
use crate::error::ActionContext;
use crate::format::frame::{Frame, FrameKind, HEADER_SIZE, Header, RawBytes};
use crate::format::segment::{
    END_FRAME_SIZE, EndFields, FramePlace, IndexRow, Ledger, SIGNATURE, check_signature,
};
use crate::format::{Fault, require};
use crate::{Error, Result};

const DISAGREES: &str = "the index or the end frame disagrees with the frames";

/// Where a frame should be, and what its header should say.
#[derive(Clone, Copy)]
pub struct FrameRef {
    /// Its offset counts from the start of the archive, not of the segment.
    place: FramePlace,
    pub row: IndexRow,
}

impl FrameRef {
    pub fn of(frame: &Frame) -> Self {
        let (sequence, position) = (frame.header.sequence.get(), frame.header.position.get());
        let place = FramePlace { offset: frame.offset, sequence, position };
        Self { place, row: IndexRow::of(&frame.header) }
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

/// Reads and checks single frames.
#[derive(Clone, Copy)]
pub struct FrameReader<'a> {
    pub source: &'a dyn ReadAt,
    pub memory: MemoryLimit,
}

impl FrameReader<'_> {
    /// Every frame of the archive, in order. The segments are found from the last to the first.
    pub fn locate_all(self) -> Result<Vec<FrameRef>> {
        let (mut frames, mut end) = (Vec::new(), self.source.size().doing(READ)?);
        loop {
            let first = frames.len();
            end = self.locate_segment(end, &mut frames)?;
            frames[first..].reverse();
            if end == 0 {
                frames.reverse();
                return Ok(frames);
            }
        }
    }

    /// Adds the frames of the segment that stops at `end`, and gives its start.
    fn locate_segment(self, end: u64, frames: &mut Vec<FrameRef>) -> Result<u64> {
        let end_offset = end.checked_sub(END_FRAME_SIZE as u64);
        let end_offset = end_offset.ok_or(Error::Truncated { offset: end })?;
        let disagrees = || Fault::Reject(DISAGREES).at(end_offset);
        let raw = self.raw_at(end_offset, FrameKind::END)?;
        let fields = EndFields::read_from_bytes(&raw).map_err(|_| disagrees())?;
        let size = fields.segment_size.get();
        let has_index = fields.index_offset != 0;
        if fields.index_offset.get() >= size || size > end {
            return Err(disagrees());
        }
        let start = end - size;
        let index_offset = start + fields.index_offset.get();
        check_signature(&self.bytes_at(start, SIGNATURE.len())?).map_err(|f| f.at(start))?;

        let mut add = |place: FramePlace, row: IndexRow| {
            // The vector doubles as it grows.
            self.memory.check((2 * size_of_val(&frames[..])) as u64)?;
            frames.push(FrameRef { place, row });
            Result::Ok(place.after(row))
        };
        let mut place =
            FramePlace { offset: start + FramePlace::FIRST.offset, ..FramePlace::FIRST };
        if has_index {
            let raw = self.raw_at(index_offset, FrameKind::INDEX)?;
            for &row in <[IndexRow]>::ref_from_bytes(&raw).map_err(|_| disagrees())? {
                if matches!(row.kind, FrameKind::INDEX | FrameKind::END) {
                    return Err(disagrees());
                }
                row.kind.check_known().map_err(|fault| fault.at(place.offset))?;
                place = add(place, row)?;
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
            place = add(place, IndexRow::of(&header))?;
            if header.kind == FrameKind::END {
                return Ok(start);
            }
        }
    }

    pub fn read(self, frame: FrameRef) -> Result<Frame> {
        self.frame_at(frame.offset(), self.header_of(frame)?)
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

    fn header_of(self, frame: FrameRef) -> Result<Header> {
        let header = self.header_at(frame.offset())?;
        let agrees = require(IndexRow::of(&header) == frame.row, DISAGREES);
        frame.place.check(&header).and(agrees).map_err(|fault| fault.at(frame.offset()))?;
        Ok(header)
    }

    fn raw_at(self, offset: u64, kind: FrameKind) -> Result<RawBytes> {
        let header = self.header_at(offset)?;
        require(header.kind == kind, DISAGREES).map_err(|fault| fault.at(offset))?;
        self.frame_at(offset, header)?.decode()
    }

    fn header_at(self, offset: u64) -> Result<Header> {
        let header = Header::parse(&self.bytes_at(offset, HEADER_SIZE)?);
        header.and_then(|header| header.check().map(|()| header)).map_err(|fault| fault.at(offset))
    }

    fn frame_at(self, offset: u64, header: Header) -> Result<Frame> {
        let stored = self.bytes_at(offset + HEADER_SIZE as u64, header.stored_size())?;
        header.check_stored(&stored).map_err(|fault| fault.at(offset))?;
        Ok(Frame::new(offset, header, stored))
    }

    fn bytes_at(self, offset: u64, count: usize) -> Result<Vec<u8>> {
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
