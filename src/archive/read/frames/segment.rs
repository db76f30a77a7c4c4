//! One segment, as far as it has been found.

use std::ops::Range;

use super::frame_ref::FrameRef;
use crate::Error;
use crate::format::entry::Timestamp;
use crate::format::frame::FrameKind;
use crate::format::label::Label;
use crate::format::segment::{EndFields, SIGNATURE};
use crate::format::snapshot::SnapshotFields;
use crate::seal::Salt;

pub struct Segment {
    /// Its place in the archive, from 1. One is missing if its whole segment lies in damage.
    pub ordinal: u64,
    /// What users know it by. It stays when earlier snapshots are pruned.
    pub number: u64,
    /// The number of the snapshot before it, even if that is lost, or 0.
    pub preceding: u64,
    pub label: Label,
    pub frames: Vec<FrameRef>,
    /// How many data frames come before it.
    pub first_block: u32,
    /// Its snapshot frame, if it has one that is valid.
    pub fields: Option<SnapshotFields>,
    /// Its end frame, if that is valid.
    pub end: Option<EndFields>,
    /// Why the segments before it may not give the tree that it changes.
    pub link_fault: Option<Error>,
    /// Why it cannot be trusted itself.
    pub own_fault: Option<Error>,
    /// Whether it is another archive's, joined to this one although one of the two is sealed.
    pub is_stray: bool,
    /// What a sealed segment that follows it must have as its `previous`.
    pub salt: Salt,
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

    /// The highest number that is taken, up to and with this snapshot.
    pub fn highest_number(&self) -> u64 {
        self.number.max(self.label.highest())
    }

    /// The label that keeps its number and tags in another archive.
    pub fn lasting_label(&self) -> Label {
        let retired = self.highest_number() - self.number;
        Label { number: self.number, retired, tags: self.label.tags.clone() }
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

    /// The error for one that [`is_stray`](Self::is_stray).
    pub fn stray_fault(&self) -> Error {
        let reason = "another archive is joined on here, and a sealed archive joins no other";
        Error::Damaged { offset: self.range().start, reason }
    }

    /// Whether it starts just where the segment `before` ends, or else at the archive's start.
    pub fn is_right_after(&self, before: Option<&Self>) -> bool {
        match before {
            Some(before) => before.has_end_frame() && before.range().end == self.range().start,
            None => self.range().start == 0,
        }
    }

    /// How many segments back its references may reach.
    pub fn reach(&self) -> u64 {
        self.fields.map_or(u64::MAX, |fields| fields.earlier).min(self.ordinal - 1)
    }
}
