//! What to keep, and how to prune.

/// Drops snapshots from an archive, in place. A snapshot stays if any rule keeps it. Days and the like are those of
/// the local time zone, and only those count that have a snapshot.
///
/// ```
/// use cz::{Output, Pack, Prune, ReadOptions, WriteOptions};
/// # let scratch = tempfile::tempdir()?;
/// # let (notes, backup) = (scratch.path().join("notes"), scratch.path().join("notes.cz"));
/// # std::fs::write(&notes, "rain")?;
///
/// for _ in 0..3 {
///     let output = Output::append(&backup, &ReadOptions::new())?;
///     let _ = Pack::new().path(&notes).snapshot(output, &WriteOptions::new())?;
/// }
/// let pruned = Prune::new().keep_last(2).run(&backup, &ReadOptions::new())?;
/// let kept = pruned.verdicts().iter().filter(|verdict| verdict.is_kept());
/// assert!(kept.map(|verdict| verdict.snapshot().number()).eq([2, 3]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Prune {
    pub(super) last: u64,
    pub(super) hourly: u64,
    pub(super) daily: u64,
    pub(super) weekly: u64,
    pub(super) monthly: u64,
    pub(super) yearly: u64,
    pub(super) within: Within,
    pub(super) tags: Vec<Vec<String>>,
    pub(super) dropped: Vec<u64>,
    pub(super) is_dry_run: bool,
    pub(super) salvages: bool,
}

/// How far back from the newest snapshot all are kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Within {
    pub months: u32,
    pub days: u32,
    pub hours: u32,
}

impl Prune {
    /// It has no rule yet, and refuses to run without one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the newest `count` snapshots.
    pub fn keep_last(self, count: u64) -> Self {
        Self { last: count, ..self }
    }

    /// Keeps the last snapshot of each of the last `count` hours.
    pub fn keep_hourly(self, count: u64) -> Self {
        Self { hourly: count, ..self }
    }

    /// The same for days.
    pub fn keep_daily(self, count: u64) -> Self {
        Self { daily: count, ..self }
    }

    /// The same for weeks, which start on Monday.
    pub fn keep_weekly(self, count: u64) -> Self {
        Self { weekly: count, ..self }
    }

    /// The same for months.
    pub fn keep_monthly(self, count: u64) -> Self {
        Self { monthly: count, ..self }
    }

    /// The same for years.
    pub fn keep_yearly(self, count: u64) -> Self {
        Self { yearly: count, ..self }
    }

    /// Keeps all that were taken less than `months` before the newest one. Any days and hours are added to that.
    pub fn keep_within_months(self, months: u32) -> Self {
        Self { within: Within { months, ..self.within }, ..self }
    }

    /// The same for days.
    pub fn keep_within_days(self, days: u32) -> Self {
        Self { within: Within { days, ..self.within }, ..self }
    }

    /// The same for hours.
    pub fn keep_within_hours(self, hours: u32) -> Self {
        Self { within: Within { hours, ..self.within }, ..self }
    }

    /// Keeps those that have all of these tags. Each call adds a rule.
    pub fn keep_tags(mut self, tags: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.tags.push(tags.into_iter().map(Into::into).collect());
        self
    }

    /// Drops the snapshot with this number, even if a rule keeps it. Without any rule, all others stay.
    pub fn drop_snapshot(mut self, number: u64) -> Self {
        self.dropped.push(number);
        self
    }

    /// Whether to change nothing, and only say what would stay.
    pub fn dry_run(self, is_dry_run: bool) -> Self {
        Self { is_dry_run, ..self }
    }

    /// Whether to prune an archive that is damaged. What is lost is then left out of the snapshots that stay, with a
    /// warning, and those get the tag `salvaged`. Otherwise damage is an error, since a snapshot that is to be dropped
    /// may hold the only whole version of a file.
    pub fn salvage(self, salvages: bool) -> Self {
        Self { salvages, ..self }
    }
}
