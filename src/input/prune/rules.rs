//! Which snapshots stay. The rules are those of restic 0.14's `forget`, so that a policy can be carried over.

use std::fmt;
use std::time::SystemTime;

use jiff::Span;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::options::{Prune, Within};
use crate::format::entry::Timestamp;
use crate::{Error, Result, Snapshot};

/// Why a snapshot is kept. It is shown as one word, such as `daily`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeepReason {
    /// It is among the last few. So is the one that was taken last, even if a wrong clock has dated it earlier.
    Last,
    /// It is the last of its hour.
    Hourly,
    /// It is the last of its day.
    Daily,
    /// It is the last of its week.
    Weekly,
    /// It is the last of its month.
    Monthly,
    /// It is the last of its year.
    Yearly,
    /// It is recent enough.
    Within,
    /// It has the tags.
    Tag,
    /// The rules go by dates, and it has none.
    Undated,
    /// There are no rules, and it is not among those to drop.
    NotDropped,
}

impl fmt::Display for KeepReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Last => "last",
            Self::Hourly => "hourly",
            Self::Daily => "daily",
            Self::Weekly => "weekly",
            Self::Monthly => "monthly",
            Self::Yearly => "yearly",
            Self::Within => "within",
            Self::Tag => "tag",
            Self::Undated => "undated",
            Self::NotDropped => "not dropped",
        })
    }
}

/// The same for all times in one period.
type Period = fn(DateTime) -> (i16, i16, i8);

impl Prune {
    fn periods(&self) -> [(KeepReason, u64, Period); 5] {
        [
            (KeepReason::Hourly, self.hourly, |t| (t.year(), t.day_of_year(), t.hour())),
            (KeepReason::Daily, self.daily, |t| (t.year(), t.day_of_year(), 0)),
            (KeepReason::Weekly, self.weekly, |t| {
                (t.iso_week_date().year(), 0, t.iso_week_date().week())
            }),
            (KeepReason::Monthly, self.monthly, |t| (t.year(), 0, t.month())),
            (KeepReason::Yearly, self.yearly, |t| (t.year(), 0, 0)),
        ]
    }

    fn goes_by_dates(&self) -> bool {
        self.periods().iter().any(|&(_, count, _)| count > 0) || self.within != Within::default()
    }

    fn has_keep_rule(&self) -> bool {
        self.last > 0 || self.goes_by_dates() || !self.tags.is_empty()
    }

    pub(super) fn check_rules(&self) -> Result<()> {
        let why =
            if self.tags.iter().any(|tags| tags.is_empty() || tags.iter().any(String::is_empty)) {
                "a tag to keep is empty"
            } else if !self.has_keep_rule() && self.dropped.is_empty() {
                "no rule says which snapshots to keep, so nothing is pruned"
            } else {
                return Ok(());
            };
        Err(Error::Invalid(why.into()))
    }

    /// For each of `snapshots`, why it stays. Fails if none does, or if one that is to be dropped is not there.
    pub(super) fn reasons(
        &self,
        snapshots: &[Snapshot],
        zone: &TimeZone,
    ) -> Result<Vec<Vec<KeepReason>>> {
        let mut reasons = match self.has_keep_rule() {
            true => self.apply_keep_rules(snapshots, zone),
            false => vec![vec![KeepReason::NotDropped]; snapshots.len()],
        };
        for number in &self.dropped {
            let description = format!("the archive has no number {number}");
            let index = snapshots.binary_search_by_key(number, Snapshot::number);
            reasons[index.or(Err(Error::NoSuchSnapshot { description }))?].clear();
        }
        match reasons.iter().all(Vec::is_empty) {
            true => Err(Error::Invalid("no snapshot would be left, so nothing is pruned".into())),
            false => Ok(reasons),
        }
    }

    fn apply_keep_rules(&self, snapshots: &[Snapshot], zone: &TimeZone) -> Vec<Vec<KeepReason>> {
        let mut reasons = vec![Vec::new(); snapshots.len()];
        let newest_first = newest_first(snapshots);
        let count = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        newest_first
            .iter()
            .take(count(self.last))
            .for_each(|&index| reasons[index].push(KeepReason::Last));

        // A reproducible snapshot has the time 0, whenever it was taken.
        let time_of =
            |index: usize| to_zoned(snapshots[index].time().filter(|t| t.seconds() != 0)?, zone);
        for (reason, wanted, period_of) in self.periods() {
            let dated = newest_first
                .iter()
                .filter_map(|&index| Some((index, period_of(time_of(index)?.datetime()))));
            let mut dated = Vec::from_iter(dated);
            dated.dedup_by_key(|&mut (_, period)| period);
            dated
                .into_iter()
                .take(count(wanted))
                .for_each(|(index, _)| reasons[index].push(reason));
        }
        let start = self.within.start(snapshots, zone);
        for (index, snapshot) in snapshots.iter().enumerate() {
            let has_all = |tags: &Vec<String>| tags.iter().all(|tag| snapshot.tags().contains(tag));
            let others = [
                (
                    KeepReason::Within,
                    start.zip(snapshot.time()).is_some_and(|(start, time)| time > start),
                ),
                (KeepReason::Tag, self.tags.iter().any(has_all)),
                (KeepReason::Undated, self.goes_by_dates() && time_of(index).is_none()),
            ];
            reasons[index]
                .extend(others.into_iter().filter_map(|(reason, holds)| holds.then_some(reason)));
        }
        if let Some(last) = reasons.last_mut().filter(|last| last.is_empty())
            && newest_first[0] != snapshots.len() - 1
        {
            last.push(KeepReason::Last);
        }
        reasons
    }
}

impl Within {
    /// The time after which snapshots are kept. It counts back from the newest that is not dated in the future.
    fn start(self, snapshots: &[Snapshot], zone: &TimeZone) -> Option<Timestamp> {
        let now = Timestamp::from(SystemTime::now());
        let newest = snapshots.iter().filter_map(Snapshot::time).filter(|&time| time <= now).max();
        let counted_back = || {
            let (newest, zoned) =
                newest.and_then(|newest| Some((newest, to_zoned(newest, zone)?)))?;
            // A month before 31 March is "31 February", which is in March.
            let days = i64::from(zoned.day() - 1) - i64::from(self.days);
            let month = zoned
                .date()
                .first_of_month()
                .checked_sub(Span::new().try_months(self.months).ok()?)
                .ok()?;
            let day = month.checked_add(Span::new().try_days(days).ok()?).ok()?;
            let seconds = zone.to_timestamp(day.to_datetime(zoned.time())).ok()?.as_second();
            Some(Timestamp::new(seconds - 3600 * i64::from(self.hours), newest.nanoseconds()))
        };
        (self != Self::default()).then(|| counted_back().unwrap_or(Timestamp::new(i64::MIN, 0)))
    }
}

/// To the second. `None` beyond the calendar.
fn to_zoned(time: Timestamp, zone: &TimeZone) -> Option<jiff::ZonedDateTime> {
    Some(jiff::Timestamp::from_second(time.seconds()).ok()?.to_zoned_datetime(zone.clone()))
}

/// Their indices. One without a date comes right after the one before it.
fn newest_first(snapshots: &[Snapshot]) -> Vec<usize> {
    let times = snapshots.iter().scan(None, |before, snapshot| {
        *before = snapshot.time().or(*before);
        Some(*before)
    });
    let mut order = Vec::from_iter(times.zip(0..));
    order.sort();
    order.into_iter().rev().map(|(_, index)| index).collect()
}
