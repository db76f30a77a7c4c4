//! Which segment a number or a date means.

use super::History;
use crate::archive::OnDamage;
use crate::archive::read::At;
use crate::archive::read::frames::Segment;
use crate::format::Fault;
use crate::format::entry::Timestamp;
use crate::format::segment::{END_FRAME_SIZE, SIGNATURE};
use crate::report::{Warning, WarningKind};
use crate::source::Source;
use crate::{Error, Result};

const UNSURE_NUMBER: &str =
    "damage may have swallowed earlier ones, and then that number was another's; check its date";
const MIN_SEGMENT_SIZE: u64 = (SIGNATURE.len() + END_FRAME_SIZE) as u64;

fn no_such_snapshot(description: impl Into<String>) -> Error {
    Error::NoSuchSnapshot { description: description.into() }
}

impl<S: Source> History<S> {
    /// The index of the segment that `at` means. If that is the last and a later one may be lost, this reports it.
    pub fn choose(&self, at: Option<At>, on_damage: OnDamage) -> Result<usize> {
        let (index, monitor) = (self.index_of(at, on_damage)?, &self.resources().monitor);
        if let Some(fault) = self.end_fault.as_ref().filter(|_| at.is_none()) {
            monitor.damage(fault);
            let number = self.segments[index].number;
            let reason =
                format_args!("this is snapshot {number}; a later one is unfinished or lost");
            monitor.warn(Warning::loss(WarningKind::MaybeOutdated, b"the archive", reason));
        }
        Ok(index)
    }

    /// As [`Self::choose`], but silent about the archive's end.
    pub fn index_of(&self, at: Option<At>, on_damage: OnDamage) -> Result<usize> {
        let salvages = on_damage == OnDamage::Salvage;
        let finished = self.finished();
        let count = finished.last().map_or(0, |last| last.number);
        let at_end = || self.end_fault.as_ref().map(Error::duplicate);
        match at {
            Some(At::Number(number)) => {
                match self.segments.binary_search_by_key(&number, |segment| segment.number) {
                    Ok(index) if index < finished.len() || salvages => {
                        if self.has_unsure_number(index) {
                            self.warn_unsure(index, UNSURE_NUMBER);
                        }
                        Ok(index)
                    }
                    Err(next) if number > 0 && next < self.segments.len() => {
                        let (before, after) = (self.segments[..next].last(), &self.segments[next]);
                        if after.preceding == before.map_or(0, |before| before.number) {
                            return Err(no_such_snapshot(format!(
                                "number {number} has been pruned"
                            )));
                        }
                        let start = before.map_or(0, |before| before.range().end);
                        Err(Fault::Reject("that snapshot is lost").at(start))
                    }
                    _ => Err(at_end().filter(|_| number > count).unwrap_or_else(|| {
                        no_such_snapshot(format!(
                            "the archive has no number {number}; its last is {count}"
                        ))
                    })),
                }
            }
            Some(At::Time(time)) => self.choose_by_time(time),
            // Half of a snapshot's changes would make a tree that never was. Half of an archive
            // that was only joined to this one is worth having.
            None if salvages
                && (count == 0 || self.last().fields.is_none_or(|f| f.earlier == 0)) =>
            {
                Ok(self.segments.len() - 1)
            }
            None | Some(At::Latest) => finished.len().checked_sub(1).ok_or_else(|| {
                at_end()
                    .unwrap_or_else(|| no_such_snapshot("the archive has none that is finished"))
            }),
        }
    }

    fn choose_by_time(&self, time: Timestamp) -> Result<usize> {
        let dated =
            self.finished().iter().zip(0..).filter_map(|(s, index)| Some((s.time()?, index)));
        let (_, index) = (dated.filter(|&(own, _)| own <= time).max())
            .ok_or_else(|| no_such_snapshot("none was taken by that time"))?;
        if let Some(why) = self.why_unsure(index, time) {
            self.warn_unsure(index, why);
        }
        if let Some(moved) = self.moved_ends.iter().find(|end| end.followed(&self.segments[index]))
        {
            let why = "a later one, which may be of that time, was unfinished or cut";
            self.warn_unsure(index, &format!("{why}, and is now in {}", moved.name));
        }
        Ok(index)
    }

    /// Whether a segment up to the one at `index` has lost its own number, after damage that could hold
    /// whole segments. Later ones count on from the guess.
    fn has_unsure_number(&self, index: usize) -> bool {
        let own = &self.segments[index];
        let is_pruned = self.segments.iter().any(|segment| segment.number != segment.ordinal);
        if is_pruned && own.fields.is_none() && !own.is_plain() {
            return true;
        }
        let (mut last_ordinal, mut last_end) = (0, 0);
        for segment in &self.segments[..=index] {
            let gap = segment.range().start.saturating_sub(last_end);
            let is_guess = segment.fields.is_none() && segment.ordinal == last_ordinal + 1;
            if is_guess && gap >= MIN_SEGMENT_SIZE {
                return true;
            }
            (last_ordinal, last_end) = (segment.ordinal, segment.range().end);
        }
        false
    }

    /// Says `why` the snapshot at `index` may not be the one that was meant.
    fn warn_unsure(&self, index: usize, why: &str) {
        let reason = format_args!("this is snapshot {}; {why}", self.segments[index].number);
        let warning = Warning::caution(WarningKind::MaybeOutdated, b"the archive", reason);
        self.resources().monitor.warn(warning);
    }

    /// Why another snapshot than the one at `index` may have been the last by `time`.
    fn why_unsure(&self, index: usize, time: Timestamp) -> Option<&'static str> {
        const UNFINISHED: &str = "a later one, which may be of that time, is unfinished or lost";
        let (chosen, later) = (&self.segments[index], &self.segments[index + 1..]);
        if self.is_out_of_order(index) || self.is_out_of_order(index + 1) {
            return Some("the dates around it are out of order, so a clock was wrong");
        }
        let is_known = |next: &Segment| {
            next.ordinal == chosen.ordinal + 1 && (next.is_plain() || next.fields.is_some())
        };
        match later.first() {
            None => self.end_fault.as_ref().map(|_| UNFINISHED),
            Some(next) if !is_known(next) => Some("the date of the next lies in damage"),
            Some(next) => match next.time() {
                Some(own) => (own <= time).then_some(UNFINISHED),
                None => Some("the next has no date"),
            },
        }
    }

    /// Whether the segment at `index` is dated before an earlier one, or after a later one.
    fn is_out_of_order(&self, index: usize) -> bool {
        let Some(time) = self.segments.get(index).and_then(Segment::time) else { return false };
        let (earlier, later) = self.segments.split_at(index);
        earlier.iter().filter_map(Segment::time).any(|other| other > time)
            || later.iter().filter_map(Segment::time).any(|other| other < time)
    }
}
