//! Numbers the segments, and checks that each follows the right one.
//!
//! Counting them is not enough, since damage can swallow whole segments. Each snapshot frame says how many
//! stood before it, so a snapshot keeps its ordinal whatever is lost ahead of it. Its number is the same, unless
//! a label says that earlier ones have been pruned.

use super::segment::Segment;
use crate::format::Fault;
use crate::format::snapshot::SnapshotFields;

const WRONG_PREDECESSOR: &str =
    "a snapshot does not follow the one that it was taken after: that is lost, or is another";
const LOST_SEGMENTS: &str = "whole snapshots may be lost before this one";
/// A higher claim is cut down to this, so that counting on from it cannot overflow.
const MAX_CLAIM: u64 = 1 << 48;

pub fn number_all(segments: &mut [Segment]) {
    // How many segments have been joined in front of the archive that the last one was written to.
    let mut joined = 0;
    for (index, claim) in claims(segments).into_iter().enumerate() {
        let (earlier, segment) = segments.split_at_mut(index);
        let segment = &mut segment[0];
        segment.follow(earlier.last(), claim, joined);
        segment.take_number(earlier.last());
        if let Some(fields) = segment.fields {
            joined = (segment.ordinal - 1).saturating_sub(fields.earlier);
        }
    }
}

/// For each segment, the ordinal that it was written with, or 0 if that is not known. If its own snapshot
/// frame is lost or claims too much, the next one's tells.
fn claims(segments: &[Segment]) -> Vec<u64> {
    let mut claims = vec![0; segments.len()];
    for (index, segment) in segments.iter().enumerate().rev() {
        let own = segment.fields.map(|fields| fields.earlier.min(MAX_CLAIM) + 1);
        let by_next = claims.get(index + 1).filter(|&&next| next > 1).map(|next| next - 1);
        claims[index] = match (own, by_next) {
            (Some(own), by_next) => own.min(by_next.unwrap_or(own)),
            (None, Some(claim)) if segments[index + 1].is_right_after(Some(segment)) => claim,
            (None, _) => 0,
        };
    }
    claims
}

impl Segment {
    fn take_number(&mut self, before: Option<&Self>) {
        let (ordinal, number, highest) = before
            .map_or((0, 0, 0), |before| (before.ordinal, before.number, before.highest_number()));
        self.number = self.label.number.max(highest + (self.ordinal - ordinal));
        self.preceding = if self.ordinal == ordinal + 1 { number } else { self.number - 1 };
    }

    fn follow(&mut self, before: Option<&Self>, claim: u64, joined: u64) {
        let (start, is_adjacent) = (self.range().start, self.is_right_after(before));
        let next = before.map_or(1, |before| before.ordinal + 1);
        let Some(SnapshotFields { earlier, previous, .. }) = self.fields else {
            self.ordinal = if is_adjacent { next } else { next.max(claim) };
            self.link_fault = (!is_adjacent).then(|| Fault::Reject(LOST_SEGMENTS).at(start));
            return;
        };
        let is_next = earlier > 0 && (claim == next || joined + claim == next);
        let follows = match (previous, before.and_then(|before| before.end)) {
            (Some(previous), Some(end)) => previous == end,
            _ => before.is_some() && is_next || is_adjacent,
        };
        let has_gap = !is_adjacent && !follows;
        self.ordinal = next.max(if has_gap { (joined + claim).min(MAX_CLAIM) } else { claim });
        if !follows || earlier >= next {
            self.link_fault = Some(Fault::Reject(WRONG_PREDECESSOR).at(start));
        }
        // It goes on with the count of a stray, and not with this archive's.
        self.is_stray |= before.is_some_and(|before| before.is_stray) && claim < next;
    }
}
