//! Finds the frames of an archive that can seek, from its end frames and indexes.

use std::ops::Range;

use zerocopy::FromBytes;

use super::frame_ref::FrameRef;
use super::reader::{DISAGREES, FrameReader, unless_bad};
use crate::Result;
use crate::format::frame::{CRC_SIZE, FrameKind, HEADER_SIZE};
use crate::format::segment::{END_FRAME_SIZE, EndFields, FramePlace, IndexRow};
use crate::format::{Fault, checksums, require};

/// A remote source is asked for this many bytes at each end of a segment, where its small frames lie.
const MARGIN: u64 = 16 << 10;
/// A segment up to this size arrives in about the time of one request, so it is fetched whole.
const MAX_SMALL_SEGMENT_SIZE: u64 = 1 << 20;
/// While segments are small, each window that is fetched is this many times the one before.
const WINDOW_GROWTH: u64 = 4;
const MAX_WINDOW_SIZE: u64 = 8 << 20;
const MAX_GUESSED_HEADERS: usize = 64;

/// Where a segment lies, by the `fields` of its end frame.
pub struct SegmentPlace {
    pub start: u64,
    pub end: u64,
    pub fields: EndFields,
}

impl FrameReader<'_> {
    /// Every frame of the segments that fill `range`. They are found from the last to the first.
    pub fn locate(self, mut range: Range<u64>) -> Result<Vec<FrameRef>> {
        let (mut frames, mut window) = (Vec::new(), range.end..range.end);
        loop {
            let (first, segment) = (frames.len(), self.last_segment(range.clone())?);
            self.prefetch_segment(&segment, &mut window)?;
            // The signature comes last, since a remote source may still be fetching it.
            let listed = self.list_frames(&segment, &mut frames);
            self.check_signature_at(segment.start).and(listed)?;
            range.end = segment.start;
            frames[first..].reverse();
            if range.is_empty() {
                frames.reverse();
                return Ok(frames);
            }
        }
    }

    /// Has a remote source fetch what leads to the frames of `segment`, and to the segment before it. Only an end
    /// frame says where the next one back lies, so small segments are fetched many at a time, in a `window`.
    fn prefetch_segment(self, segment: &SegmentPlace, window: &mut Range<u64>) -> Result<()> {
        let &SegmentPlace { start, end, fields } = segment;
        if !self.source.is_remote() {
            return Ok(());
        }
        let count = u64::from(self.header_at(end - END_FRAME_SIZE as u64)?.sequence.get());
        let index = start + fields.index_offset.get();
        let lists = index.saturating_sub(MARGIN + count * CRC_SIZE as u64).max(start)
            ..end.min(index + MARGIN + count * size_of::<IndexRow>() as u64);
        if start.saturating_sub(MARGIN) < window.start {
            let size = match end - start {
                ..=MAX_SMALL_SEGMENT_SIZE => {
                    WINDOW_GROWTH * (window.end - window.start).max(end - start)
                }
                _ => MARGIN,
            };
            *window = start.saturating_sub(size.clamp(2 * MARGIN, MAX_WINDOW_SIZE))..start;
        }
        self.source.prefetch(&mut [lists, window.start..end.min(start + MARGIN)].into_iter());
        Ok(())
    }

    /// Parity frames that follow each other differ in size only at first. So the headers that come after the one at
    /// `offset`, up to `end`, can be guessed.
    fn prefetch_parity_headers(self, offset: u64, frame_size: u64, end: u64) {
        let offsets = (offset..end).step_by(frame_size as usize).take(MAX_GUESSED_HEADERS);
        self.source.prefetch(&mut offsets.map(|offset| offset..offset + HEADER_SIZE as u64));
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
            if header.kind == FrameKind::PARITY {
                self.prefetch_parity_headers(place.offset, header.frame_size(), end);
            }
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
}
