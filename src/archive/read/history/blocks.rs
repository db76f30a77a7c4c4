//! The blocks of all segments, and which of them a reference names.

use std::collections::HashMap;

use crate::Result;
use crate::archive::read::Outcome;
use crate::archive::read::frames::{FrameReader, FrameRef, Segment, unless_bad};
use crate::format::frame::FrameKind;
use crate::format::records::Reference;

#[derive(Default)]
pub struct BlockTable {
    /// The data frames, in order.
    pub frames: Vec<FrameRef>,
    /// The ordinal of the segment that each lies in.
    pub segments: Vec<u64>,
    /// The blocks that are known not to decode, with what that makes of their files.
    pub unreadable: HashMap<u32, Outcome>,
    /// The first block of each position and checksum. It is filled only where the count of the
    /// segments is in doubt.
    by_checksum: HashMap<(u64, u32), u32>,
}

impl BlockTable {
    pub fn of(segments: &[Segment]) -> Self {
        let mut table = Self::default();
        for segment in segments {
            table.frames.extend(segment.frames.iter().filter(|f| f.kind() == FrameKind::DATA));
            table.segments.resize(table.frames.len(), segment.ordinal);
        }
        table
    }

    /// Reads every block's header, so that a block is found even if segments are miscounted. A sealed
    /// block has its checksum inside, so it is read whole if it starts before `sealed_end`, or else not
    /// found that way.
    pub fn read_checksums(&mut self, reader: FrameReader<'_>, sealed_end: u64) -> Result<()> {
        reader.prefetch_headers(self.frames.iter().filter(|frame| frame.raw_crc.is_none()));
        for (frame, number) in self.frames.iter_mut().zip(0..) {
            if frame.raw_crc.is_none() {
                frame.raw_crc = unless_bad(reader.header_of(*frame))?.and_then(|h| h.raw_crc());
            }
            if frame.raw_crc.is_none() && frame.offset() < sealed_end {
                frame.raw_crc = unless_bad(reader.read(*frame))?.and_then(|read| read.raw_crc);
            }
            if let Some(raw_crc) = frame.raw_crc {
                self.by_checksum.entry((frame.position(), raw_crc)).or_insert(number);
            }
        }
        Ok(())
    }

    /// The block that holds the bytes of a reference in `segment`. If that block's header has not
    /// been read, the reference's checksum is compared with it when it is.
    pub fn resolve(&mut self, reference: Reference, segment: &Segment) -> Option<u32> {
        let name = Some(reference.block).filter(|name| name.back <= segment.reach())?;
        let target = segment.ordinal - name.back;
        let first = self.segments.partition_point(|&number| number < target);
        let count = self.segments[first..].partition_point(|&number| number == target);
        let frames = &mut self.frames[first..][..count];
        let number = match frames.binary_search_by_key(&name.position, FrameRef::position) {
            Ok(i) if *frames[i].raw_crc.get_or_insert(name.raw_crc) == name.raw_crc => {
                (first + i) as u32
            }
            _ => *self.by_checksum.get(&(name.position, name.raw_crc))?,
        };
        (u64::from(reference.end()) <= self.frames[number as usize].raw_size()).then_some(number)
    }
}
