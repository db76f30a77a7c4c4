//! Divides an archive's frames into numbered segments, and checks that each follows the right one.

use std::ops::Range;

use crate::archive::read::keyring::SegmentCheck;
use crate::archive::read::layout::{FrameReader, FrameRef};
use crate::format::Fault;
use crate::format::entry::Timestamp;
use crate::format::frame::FrameKind;
use crate::format::segment::{EndFields, SIGNATURE};
use crate::format::snapshot::SnapshotFields;
use crate::{Error, Result};

const WRONG_PREDECESSOR: &str =
    "a snapshot does not follow the one that it was taken after: that is lost, or is another";
const LOST_SEGMENTS: &str = "whole snapshots may be lost before this one";

pub struct Segment {
    /// From 1. A number is missing if its whole segment lies in damage.
    pub number: u64,
    pub frames: Vec<FrameRef>,
    /// How many data frames come before it.
    pub first_block: u32,
    /// Its snapshot frame, if it has one that is sound.
    pub fields: Option<SnapshotFields>,
    /// Its end frame, if that is sound.
    pub end: Option<EndFields>,
    /// Why the segments before it may not give the tree that it changes.
    pub link_fault: Option<Error>,
    /// Why it cannot be trusted itself.
    pub own_fault: Option<Error>,
}

impl Segment {
    /// Where it lies in the archive, as far as its frames have been found.
    pub fn range(&self) -> Range<u64> {
        let start = self.frames[0].offset().saturating_sub(SIGNATURE.len() as u64);
        start..self.frames[self.frames.len() - 1].end()
    }

    pub fn time(&self) -> Option<Timestamp> {
        self.fields?.time
    }

    /// Whether it is known to be no snapshot segment.
    pub fn is_plain(&self) -> bool {
        self.head().is_some_and(|head| head.kind() != FrameKind::SNAPSHOT)
    }

    /// The frame that stands where a snapshot frame would, unless that is lost.
    pub fn head(&self) -> Option<&FrameRef> {
        match &self.frames[..] {
            [first, ..] if first.sequence() == 1 && first.kind() == FrameKind::SNAPSHOT => {
                Some(first)
            }
            [key, rest @ ..] if key.kind() == FrameKind::KEY => {
                rest.first().filter(|second| second.sequence() == 1)
            }
            frames => frames.first().filter(|first| first.sequence() == 0),
        }
    }

    pub fn has_end_frame(&self) -> bool {
        self.frames.last().is_some_and(|last| last.kind() == FrameKind::END)
    }

    /// How many segments back its references may reach.
    pub fn reach(&self) -> u64 {
        self.fields.map_or(u64::MAX, |fields| fields.earlier).min(self.number - 1)
    }
}

pub fn divide(reader: FrameReader<'_>, frames: Vec<FrameRef>) -> Result<Vec<Segment>> {
    let (mut segments, mut block_count) = (Vec::<Segment>::new(), 0u32);
    // How many segments have been joined in front of the archive that the last one was written to.
    let mut joined = 0;
    let mut seals = SegmentCheck::new(true);
    for frames in split(frames) {
        reader.memory.check((2 * size_of_val(&segments[..])) as u64)?;
        let (first_block, before) = (block_count, segments.last());
        block_count += frames.iter().filter(|frame| frame.kind() == FrameKind::DATA).count() as u32;
        let number = before.map_or(1, |before| before.number + 1);
        let mut segment = Segment {
            number,
            frames,
            first_block,
            fields: None,
            end: None,
            link_fault: None,
            own_fault: None,
        };
        segment.read_ends(reader, &mut seals)?;
        segment.follow(before, joined);
        if let Some(fields) = segment.fields {
            joined = (segment.number - 1).saturating_sub(fields.earlier);
        }
        segments.push(segment);
    }
    Ok(segments)
}

/// If damage hides where one segment ends and the next starts, the two count as one.
fn split(frames: Vec<FrameRef>) -> Vec<Vec<FrameRef>> {
    let (mut segments, mut is_past_index) = (Vec::<Vec<FrameRef>>::new(), false);
    for frame in frames {
        let may_follow_index = frame.kind().is_skippable() || frame.kind() == FrameKind::END;
        let continues = |last: &FrameRef| match last.kind() {
            FrameKind::END => false,
            _ if frame.follows(Some(last)) => true,
            _ if is_past_index => may_follow_index && frame.sequence() > last.sequence(),
            _ => frame.sequence() > 0,
        };
        match segments.last_mut() {
            Some(open) if open.last().is_some_and(continues) => open.push(frame),
            _ => {
                segments.push(vec![frame]);
                is_past_index = false;
            }
        }
        is_past_index |= frame.kind() == FrameKind::INDEX;
    }
    segments
}

/// `None` in place of damage.
fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_damage() => Ok(None),
        result => result.map(Some),
    }
}

impl Segment {
    /// Reads the signature, the snapshot frame and the end frame. Damage to these costs no file.
    /// A sealed segment is also authenticated.
    fn read_ends(&mut self, reader: FrameReader<'_>, seals: &mut SegmentCheck) -> Result<()> {
        let first = self.frames[0];
        let mut read = || {
            if self.has_end_frame() {
                self.end = unless_damaged(reader.end_fields(self.range().end))?;
            }
            if first.sequence() == 0 {
                unless_damaged(reader.check_signature_at(self.range().start))?;
            }
            if let Some(&head) = self.head().filter(|head| head.kind() == FrameKind::SNAPSHOT)
                && let Some(frame) = unless_damaged(reader.read(head))?
            {
                let fields = SnapshotFields::read(&frame.decode()?);
                self.fields = Some(fields.map_err(|fault| fault.at(head.offset()))?);
            }
            Result::Ok(())
        };
        let read = read();
        let sealed =
            if reader.keyring.is_sealed() { seals.next(reader, &self.frames) } else { Ok(()) };
        match read.and(sealed) {
            Err(error) if error.is_bad_archive() => self.own_fault = Some(error),
            read => read?,
        }
        Ok(())
    }

    /// Holds it against the segment `before`. After damage it takes the number that it claims.
    fn follow(&mut self, before: Option<&Self>, joined: u64) {
        let start = self.range().start;
        let is_adjacent = match before {
            Some(before) => before.has_end_frame() && before.range().end == start,
            None => start == 0,
        };
        let Some(SnapshotFields { earlier, previous, .. }) = self.fields else {
            if !is_adjacent {
                self.link_fault.get_or_insert(Fault::Reject(LOST_SEGMENTS).at(start));
            }
            return;
        };
        let claimed = joined.saturating_add(earlier).saturating_add(1);
        let is_next = earlier > 0 && claimed == self.number;
        let follows = match (previous, before.and_then(|before| before.end)) {
            (Some(previous), Some(end)) => previous == end,
            _ => before.is_some() && is_next || is_adjacent,
        };
        if !is_adjacent && !follows {
            // No archive has more segments than bytes.
            self.number = self.number.max(claimed.min(start));
        }
        if !follows || earlier >= self.number {
            self.link_fault.get_or_insert(Fault::Reject(WRONG_PREDECESSOR).at(start));
        }
    }
}
