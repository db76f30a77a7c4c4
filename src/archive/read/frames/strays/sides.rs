//! Sorts the frames of an archive that may be a mixture of two.
//!
//! Where an index can be read, each frame is either one that it lists or not. Elsewhere the side changes
//! wherever a frame cannot be the successor of the one before it. Plain damage only takes frames away,
//! and leaves the others on one side.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use super::split::Split;
use crate::Result;
use crate::archive::read::frames::index::SegmentPlace;
use crate::archive::read::frames::search::bytes_at;
use crate::archive::read::frames::{FrameReader, FrameRef, unless_bad};
use crate::format::checksums;
use crate::format::frame::{CRC_SIZE, FrameKind, HEADER_SIZE};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// The archive of the first frames.
    First,
    Second,
    /// Both archives start a segment with these frames, and differ only later.
    Shared,
}

impl Side {
    fn other_if(self, condition: bool) -> Self {
        match self {
            Self::First if condition => Self::Second,
            Self::Second if condition => Self::First,
            side => side,
        }
    }
}

#[derive(Default)]
pub struct Sorted {
    /// One for each frame.
    pub sides: Vec<Side>,
    /// Volumes of which one has strayed, though its frames cannot be told from the others.
    pub suspects: BTreeSet<u64>,
}

/// A segment whose index can be read.
struct Indexed {
    place: SegmentPlace,
    listed: Vec<FrameRef>,
    /// Which of the frames that were found lie in it.
    found: Range<usize>,
}

impl Indexed {
    fn lists(&self, frame: &FrameRef) -> bool {
        self.listed.get(frame.sequence() as usize).is_some_and(|own| own.matches(frame))
    }

    /// Whether its `headers_crc` is that of `found`, the last of which is its end frame.
    fn has_headers_of(&self, found: &[FrameRef]) -> bool {
        let crcs = found[..found.len() - 1].iter().filter_map(|frame| frame.header_crc);
        checksums::join(crcs) == self.place.fields.headers_crc.get()
    }
}

struct Sorter<'a> {
    reader: FrameReader<'a>,
    found: &'a [FrameRef],
    split: Option<Split>,
    /// That of the last frame so far.
    side: Side,
    sorted: Sorted,
}

/// `found` are all frames with a valid header.
pub fn sort(reader: FrameReader<'_>, found: &[FrameRef], split: Option<Split>) -> Result<Sorted> {
    let mut sorter = Sorter { reader, found, split, side: Side::First, sorted: Sorted::default() };
    let mut segments = sorter.indexed_segments()?;
    while let next = sorter.sorted.sides.len()
        && next < found.len()
    {
        if next > 0 {
            sorter.side = sorter.side.other_if(sorter.are_apart(found[next - 1], found[next])?);
        }
        match segments.pop_if(|segment| segment.found.start == next) {
            Some(segment) if !sorter.needs_lineage(&segment)? => sorter.add_segment(&segment)?,
            _ => sorter.sorted.sides.push(sorter.side),
        }
    }
    Ok(sorter.sorted)
}

impl Sorter<'_> {
    /// From the last to the first. They do not overlap.
    fn indexed_segments(&self) -> Result<Vec<Indexed>> {
        let (mut segments, mut rest) = (Vec::new(), self.found);
        let is_end = |frame: &FrameRef| frame.kind() == FrameKind::END;
        while let Some(last) = rest.iter().rposition(is_end) {
            let end = rest[last].end();
            rest = &rest[..last];
            let ended = rest.iter().rfind(|frame| is_end(frame)).map_or(0, FrameRef::end);
            if let Some((place, listed)) = unless_bad(self.read_index(ended, end))?.flatten() {
                rest = &rest[..rest.partition_point(|frame| frame.offset() < place.start)];
                segments.push(Indexed { place, listed, found: rest.len()..last + 1 });
            }
        }
        Ok(segments)
    }

    /// Of the segment that stops at `end`. The end frame before that has `ended` there.
    fn read_index(&self, ended: u64, end: u64) -> Result<Option<(SegmentPlace, Vec<FrameRef>)>> {
        let (place, mut listed) = (self.reader.last_segment(0..end)?, Vec::new());
        // Many end frames must not have one large index read again and again.
        if place.start + place.fields.index_offset.get() < ended {
            return Ok(None);
        }
        // If bytes have been cut out, the segment seems to start inside the one before it.
        if place.start > 0 {
            self.reader.check_signature_at(place.start)?;
        }
        self.reader.list_frames(&place, &mut listed).map(|()| Some((place, listed)))
    }

    /// Whether only the lineage can sort the frames of a damaged segment: all fit its index, and its
    /// checksum frame is lost.
    fn needs_lineage(&self, segment: &Indexed) -> Result<bool> {
        let found = &self.found[segment.found.clone()];
        if self.split.is_some()
            || segment.listed[0].header_crc.is_some()
            || !found.iter().all(|frame| segment.lists(frame))
            || segment.has_headers_of(found)
        {
            return Ok(false);
        }
        found.windows(2).try_fold(false, |any, pair| Ok(any || self.are_apart(pair[0], pair[1])?))
    }

    fn add_segment(&mut self, segment: &Indexed) -> Result<()> {
        let found = &self.found[segment.found.clone()];
        let is_listed = |frame| segment.lists(frame);
        let shared_count = match found.iter().position(|frame| !is_listed(frame)) {
            Some(first @ 1..) if self.are_joined(found[first - 1], found[first])? => first,
            Some(_) => 0,
            None => self.find_suspects(segment).map(|()| 0)?,
        };
        // From here on it is the side of the index.
        self.side = self.side.other_if(!is_listed(&found[shared_count]));
        let side_of = |frame| self.side.other_if(!is_listed(frame));
        self.sorted.sides.extend(std::iter::repeat_n(Side::Shared, shared_count));
        self.sorted.sides.extend(found[shared_count..].iter().map(side_of));
        Ok(())
    }

    /// Whether all shows that `next` was written right after `frame`.
    fn are_joined(&self, frame: FrameRef, next: FrameRef) -> Result<bool> {
        Ok(next.offset() == frame.end()
            && next.follows(Some(&frame))
            && !self.are_apart(frame, next)?
            && self.is_intact(frame)?)
    }

    /// Whether `next`, the first frame that was found after `frame`, is of another archive.
    fn are_apart(&self, frame: FrameRef, next: FrameRef) -> Result<bool> {
        if frame.kind() == FrameKind::END {
            return Ok(false);
        }
        if next.follows(Some(&frame)) {
            if self.breaks_lineage(frame, next)? {
                return Ok(true);
            }
            if next.offset() == frame.end() || self.split.is_some_and(|split| split.has_odd_size) {
                return Ok(false);
            }
        }
        // Past the end of a volume, the frame goes on with other bytes than its own, and so does the
        // header after it. Zeros are those of a missing volume, or of a bad sector.
        let is_zeros = |bytes: Vec<u8>| bytes.iter().all(|&byte| byte == 0);
        Ok(self.volumes_of(frame).is_some_and(|volumes| volumes.start() != volumes.end())
            && !is_zeros(bytes_at(self.reader, frame.end(), HEADER_SIZE)?)
            && !self.is_intact(frame)?)
    }

    fn breaks_lineage(&self, frame: FrameRef, next: FrameRef) -> Result<bool> {
        let [header, next] = [frame, next].map(|frame| unless_bad(self.reader.header_of(frame)));
        Ok(header?.zip(next?).is_some_and(|(header, next)| {
            header.kind.has_lineage()
                && next.kind.has_lineage()
                && header.next_lineage() != next.lineage()
        }))
    }

    fn is_intact(&self, frame: FrameRef) -> Result<bool> {
        Ok(unless_bad(self.reader.check_stored(frame))?.is_some())
    }

    /// The volumes from that of `frame`'s header to that of the next header.
    fn volumes_of(&self, frame: FrameRef) -> Option<RangeInclusive<u64>> {
        let last = frame.end() + HEADER_SIZE as u64 - 1;
        self.split.map(|split| split.volume_at(frame.offset())..=split.volume_at(last))
    }

    /// For a segment whose frames all fit its index. Without a checksum frame, that shows only that they
    /// have the right sizes. A sealed one is left to its key.
    fn find_suspects(&mut self, segment: &Indexed) -> Result<()> {
        let (Some(split), listed) = (self.split, &segment.listed) else { return Ok(()) };
        if listed[0].kind() == FrameKind::KEY || !self.has_stray_header(segment, split)? {
            return Ok(());
        }
        // A stray volume touches each frame that fails at a volume's edge.
        let all = split.volume_at(segment.place.start)..=split.volume_at(segment.place.end - 1);
        let mut suspects = all.clone();
        for pair in listed.windows(2) {
            if let Some(edge) = self.volumes_of(pair[0]).filter(|edge| edge.start() != edge.end())
                && !self.are_joined(pair[0], pair[1])?
            {
                suspects = *suspects.start().max(edge.start())..=*suspects.end().min(edge.end());
            }
        }
        if all.start() != all.end() {
            self.sorted.suspects.extend(if suspects.is_empty() { all } else { suspects });
        }
        Ok(())
    }

    fn has_stray_header(&self, segment: &Indexed, split: Split) -> Result<bool> {
        let found = &self.found[segment.found.clone()];
        if found.len() == segment.listed.len() {
            return Ok(found.is_sorted_by_key(FrameRef::sequence) && !segment.has_headers_of(found));
        }
        // A header that two archives' volumes share is not valid, so `headers_crc` cannot be checked.
        for frame in segment.listed.iter().filter(|frame| frame.header_crc.is_none()) {
            let (first, last) = (frame.offset(), frame.offset() + HEADER_SIZE as u64 - 1);
            if split.volume_at(first) != split.volume_at(last)
                && self.reader.header_of(*frame).is_err()
            {
                let bytes = bytes_at(self.reader, first, HEADER_SIZE)?;
                return Ok(!bytes.starts_with(&[0]) && !bytes.ends_with(&[0; CRC_SIZE]));
            }
        }
        Ok(false)
    }
}
