//! Pruning: dropping snapshots from an archive, in place.
//!
//! `rules` picks the snapshots, and `tail` writes those that follow the first gap. For that, `blocks` moves their
//! bytes and `chunks` their list. `check` reads the result back.

mod blocks;
mod check;
mod chunks;
mod options;
mod rules;
mod tail;

use std::path::Path;

use cz_os::name_bytes;
use jiff::tz::TimeZone;

pub use self::options::Prune;
pub use self::rules::KeepReason;
use self::tail::Tail;
use super::Input;
use super::verify_snapshots::Depth;
use crate::archive::read::Outcome;
use crate::archive::read::history::{History, SnapshotTree};
use crate::error::ActionContext;
use crate::format::Fault;
use crate::output::folder::Folder;
use crate::output::rewrite::WriterLock;
use crate::report::Monitor;
use crate::source::SharedBytes;
use crate::{Error, ReadOptions, Result, Snapshot, Summary};

/// What has come of pruning, or would have.
#[derive(Clone, Debug)]
pub struct Pruned {
    verdicts: Vec<Verdict>,
    size_before: u64,
    size_after: u64,
    summary: Summary,
}

/// Whether a snapshot stays, and why.
#[derive(Clone, Debug)]
pub struct Verdict {
    snapshot: Snapshot,
    reasons: Vec<KeepReason>,
}

impl Prune {
    /// Prunes the archive at `path`, which is a file or a folder. This waits for any other writer.
    ///
    /// The snapshots that stay keep their numbers, times, tags, parity and key. The result is checked before it takes
    /// the old one's place, and whenever the work stops, the disk has the one or the other. That takes room for both
    /// files, or in a folder for the files from the first dropped snapshot on.
    pub fn run(&self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Pruned> {
        self.check_rules()?;
        let (path, monitor) = (path.as_ref(), Monitor::new(options.resources.observer.clone()));
        let lock = (!self.is_dry_run).then(|| WriterLock::take(path, &monitor)).transpose()?;
        let mut input = Input::open(path, options)?.salvage(self.salvages);
        // Without its folder, the input does not hide the snapshots after a gap.
        let folder = input.folder.take();
        let mut history = input.history()?;
        let snapshots = input.check_for_pruning(&mut history, folder.as_deref())?;
        let reasons = self.reasons(&snapshots, &TimeZone::system())?;
        let kept = Vec::from_iter((0..reasons.len()).filter(|&index| !reasons[index].is_empty()));

        let (size_before, monitor) = (input.size().unwrap_or(0), input.resources.monitor.clone());
        let (mut size_after, is_damaged) = (size_before, monitor.summary().damage().is_some());
        if let Some(folder) = &folder {
            folder.check_stays_largest(snapshots.len() - kept.len())?;
        }
        if let Some(lock) = lock {
            if let Some(folder) = folder.as_ref().filter(|folder| folder.first_gap.is_none()) {
                folder.remove_leftovers().at("clean up", &name_bytes(path))?;
            }
            if kept.len() < snapshots.len() || is_damaged {
                let tail = Tail { history: &mut history, folder, kept: &kept, is_damaged };
                let (output, size) = tail.rewrite(lock)?;
                drop((history, input));
                output.commit(&monitor)?;
                size_after = size;
            }
        }
        let verdicts = snapshots
            .into_iter()
            .zip(reasons)
            .map(|(snapshot, reasons)| Verdict { snapshot, reasons });
        Ok(Pruned {
            verdicts: verdicts.collect(),
            size_before,
            size_after,
            summary: monitor.summary(),
        })
    }
}

impl Input<'_> {
    /// Checks every byte and every record, and gives the finished snapshots.
    fn check_for_pruning(
        &self,
        history: &mut History<SharedBytes>,
        folder: Option<&Folder>,
    ) -> Result<Vec<Snapshot>> {
        if let Some(stray) = history.segments.iter().find(|segment| segment.is_stray) {
            return Err(stray.stray_fault());
        }
        if !history.has_snapshots {
            return Err(Error::Invalid(
                "the archive was written without snapshots, so it has none to prune".into(),
            ));
        }
        let monitor = &self.resources.monitor;
        if let Some(&(offset, _)) = folder.and_then(|folder| folder.first_gap.as_ref()) {
            self.report_damage(
                Fault::Reject("a file of the folder is missing or cut short").at(offset),
            )?;
        }
        self.check_frames(history, if self.salvages() { Depth::Decoded } else { Depth::Stored })?;
        let (mut tree, mut snapshots) = (SnapshotTree::default(), Vec::new());
        for index in 0..history.finished().len() {
            history.apply(index, &mut tree)?;
            tree.check_names()
                .or_else(|error| if error.is_damage() { Ok(()) } else { Err(error) })?;
            snapshots.push(Snapshot::of(&history.segments[index], &tree));
        }
        if let Some(fault) = tree.first_fault.or(history.end_fault.as_ref().map(Error::duplicate))
            && (monitor.summary().damage().is_none() || !fault.is_damage())
        {
            self.report_damage(fault)?;
        }
        // What needs a newer cz must not be thrown away as damage.
        let is_too_new =
            history.blocks.unreadable.values().any(|&outcome| outcome == Outcome::TooNew);
        match monitor.summary().damage() {
            Some(error) if is_too_new || !error.is_damage() => Err(error.duplicate()),
            _ => Ok(snapshots),
        }
    }
}

impl Pruned {
    /// One for each snapshot that the archive had, in order.
    pub fn verdicts(&self) -> &[Verdict] {
        &self.verdicts
    }

    /// The archive's bytes before.
    pub fn size_before(&self) -> u64 {
        self.size_before
    }

    /// Its bytes now. A dry run leaves them as they were.
    pub fn size_after(&self) -> u64 {
        self.size_after
    }

    /// It is complete unless salvaging has met damage.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

impl Verdict {
    /// The snapshot, as it was before.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Whether it stays.
    pub fn is_kept(&self) -> bool {
        !self.reasons.is_empty()
    }

    /// Each reason why it stays.
    pub fn reasons(&self) -> &[KeepReason] {
        &self.reasons
    }
}
