//! Reads and checks single frames of an archive that can seek.

use std::io::{self, Read};
use std::ops::Range;

use zerocopy::FromBytes;

use super::frame_ref::FrameRef;
use super::keys::SegmentKeys;
use crate::archive::{MemoryLimit, READ, Resources};
use crate::codec::buffer;
use crate::error::ActionContext;
use crate::format::frame::{Frame, FrameKind, HEADER_SIZE, Header, RawBytes};
use crate::format::segment::{
    END_DISAGREES, END_FRAME_SIZE, EndFields, IndexRow, SIGNATURE, check_signature,
};
use crate::format::{Fault, checksums, require};
use crate::source::{Source, SourceCursor};
use crate::{Error, Result};

pub(super) const DISAGREES: &str = "the index or the end frame disagrees with the frames";

/// An archive's bytes, with all that it takes to read any of its frames.
#[derive(Clone)]
pub struct FrameSource<S> {
    pub bytes: S,
    pub keys: SegmentKeys,
    pub resources: Resources,
}

impl<S: Source> FrameSource<S> {
    /// Without keys, so only frames that are not sealed can be read.
    pub fn new(bytes: S, resources: &Resources) -> Self {
        Self { bytes, keys: SegmentKeys::default(), resources: resources.clone() }
    }

    pub fn reader(&self) -> FrameReader<'_> {
        FrameReader { source: &self.bytes, memory: self.resources.memory, keys: &self.keys }
    }
}

#[derive(Clone, Copy)]
pub struct FrameReader<'a> {
    pub source: &'a dyn Source,
    pub memory: MemoryLimit,
    pub keys: &'a SegmentKeys,
}

impl FrameReader<'_> {
    /// Says that these frames will be read soon, in this order.
    pub fn prefetch<'f>(self, frames: impl IntoIterator<Item = &'f FrameRef>) {
        self.source.prefetch(&mut frames.into_iter().map(FrameRef::range));
    }

    /// As [`Self::prefetch`], for their headers alone.
    pub fn prefetch_headers<'f>(self, frames: impl IntoIterator<Item = &'f FrameRef>) {
        self.source.prefetch(&mut frames.into_iter().map(FrameRef::header_range));
    }

    /// The raw bytes of the end frame that stops at `end`.
    pub fn end_fields(self, end: u64) -> Result<EndFields> {
        let offset = end.checked_sub(END_FRAME_SIZE as u64);
        let offset = offset.ok_or(Error::Truncated { offset: end })?;
        let raw = self.raw_within(offset..end, FrameKind::END)?;
        EndFields::read_from_bytes(&raw).map_err(|_| Fault::Reject(DISAGREES).at(offset))
    }

    pub fn check_signature_at(self, offset: u64) -> Result<()> {
        check_signature(&self.bytes_at(offset, SIGNATURE.len())?).map_err(|fault| fault.at(offset))
    }

    pub fn read(self, frame: FrameRef) -> Result<Frame> {
        self.prefetch([&frame]);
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
        // A header that was read has been compared with its listed checksum, if it has one.
        let is_checked = |frame: &FrameRef| was_read(frame) && frame.header_crc.is_some();
        let needed =
            |frame: &FrameRef| if was_read(frame) { frame.header_range() } else { frame.range() };
        self.source.prefetch(&mut frames.iter().filter(|frame| !is_checked(frame)).map(needed));
        let mut header_crcs = Vec::new();
        for frame in frames {
            if is_checked(frame) {
                header_crcs.extend(frame.header_crc);
                continue;
            }
            let header = self.header_of(*frame)?;
            if !was_read(frame) {
                let unread = self.frame_at(frame.offset(), header)?;
                if header.kind == FrameKind::DATA {
                    unread.chain_and_memory()?;
                }
            }
            if header.kind != FrameKind::END {
                header_crcs.push(header.header_crc());
            } else if self.end_fields(frame.end())?.headers_crc
                != checksums::join(header_crcs.drain(..))
            {
                return Err(Fault::Reject(END_DISAGREES).at(frame.offset()));
            }
        }
        Ok(())
    }

    pub fn header_of(self, frame: FrameRef) -> Result<Header> {
        let header = self.header_at(frame.offset())?;
        let agrees = require(IndexRow::of(&header) == frame.row, DISAGREES);
        let checked = frame.place.check(&header).and(agrees).and(frame.check_is_own(&header));
        checked.map(|()| header).map_err(|fault| fault.at(frame.offset()))
    }

    /// Checks a frame's stored bytes, which takes no key.
    pub fn check_stored(self, frame: FrameRef) -> Result<()> {
        self.stored_at(frame.offset(), &self.header_of(frame)?).map(drop)
    }

    /// The raw bytes of the frame at the start of `range`.
    pub(super) fn raw_within(self, range: Range<u64>, kind: FrameKind) -> Result<RawBytes> {
        let (offset, header) = (range.start, self.header_at(range.start)?);
        require(header.kind == kind && offset + header.frame_size() <= range.end, DISAGREES)
            .map_err(|fault| fault.at(offset))?;
        self.frame_at(offset, header)?.decode()
    }

    pub(super) fn header_at(self, offset: u64) -> Result<Header> {
        let header = Header::parse(&self.bytes_at(offset, HEADER_SIZE)?);
        header.and_then(|header| header.check().map(|()| header)).map_err(|fault| fault.at(offset))
    }

    fn frame_at(self, offset: u64, header: Header) -> Result<Frame> {
        let mut frame = Frame::new(offset, header, self.stored_at(offset, &header)?);
        self.keys.unseal(&mut frame).map(|()| frame)
    }

    fn stored_at(self, offset: u64, header: &Header) -> Result<Vec<u8>> {
        let stored = self.bytes_at(offset + HEADER_SIZE as u64, header.stored_size())?;
        header.check_stored(&stored).map(|()| stored).map_err(|fault| fault.at(offset))
    }

    pub fn bytes_at(self, offset: u64, count: usize) -> Result<Vec<u8>> {
        self.memory.check(count as u64)?;
        let mut bytes = buffer::zeroed(count);
        match SourceCursor::new(self.source, offset).read_exact(&mut bytes) {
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
