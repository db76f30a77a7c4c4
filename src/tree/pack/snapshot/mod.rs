//! Taking a snapshot: the files on disk are compared with the last snapshot, and only what differs is read.
//!
//! `removals` decides what is gone, `changes` what must be read, and `scrub` looks for damage in what
//! would be kept.

mod changes;
mod omissions;
mod removals;
mod scrub;
pub mod stamp;

use std::io::Write;
use std::time::Instant;

use self::changes::Changes;
use self::removals::Removals;
use super::describe::Describer;
use super::list::FileList;
use super::{Pack, dumps, walk};
use crate::archive::read::Outcome;
use crate::archive::read::history::{History, SnapshotTree, Version, groups};
use crate::archive::{Base, KnownBlocks, Resources};
use crate::format::entry::Timestamp;
use crate::format::label::{Label, MAX_TAG_SIZE, MAX_TAGS};
use crate::format::omissions::Omissions;
use crate::format::snapshot::SnapshotFields;
use crate::report::{Monitor, Warning, WarningKind};
use crate::source::SharedBytes;
use crate::{Error, Output, Result, Summary, WriteOptions, Writer};

/// What the archive has so far.
#[derive(Default)]
struct Earlier {
    history: Option<History<SharedBytes>>,
    tree: SnapshotTree,
    /// What ties the next segment to it.
    fields: SnapshotFields,
    highest_number: u64,
    omissions: Omissions,
    /// Set if readers cannot be sure of `tree`, so that the next segment must name everything again.
    doubt: Option<Error>,
}

impl Earlier {
    fn read(history: Option<History<SharedBytes>>) -> Result<Self> {
        let Some(mut history) = history else { return Ok(Self::default()) };
        let mut tree = history.tree(history.segments.len() - 1, &[])?;
        let last = history.last();
        let previous = last.end.filter(|_| history.end_fault.is_none());
        let (earlier, recovery) = (last.ordinal, history.recovery());
        let (highest_number, omissions) =
            (last.highest_number(), history.omissions(history.segments.len() - 1)?);
        let lost_end = || {
            let reason = "the last end frame is not valid";
            previous.is_none().then(|| Error::Damaged { offset: last.range().end, reason })
        };
        match tree.doubt.take().or_else(lost_end) {
            Some(too_new) if !too_new.is_damage() => Err(too_new),
            doubt => {
                let fields = SnapshotFields { earlier, previous, time: None, recovery };
                Ok(Self { history: Some(history), tree, fields, highest_number, omissions, doubt })
            }
        }
    }
}

/// What becomes of the paths that the last snapshot has and the disk lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Missing {
    AreRemoved,
    /// The new snapshot only adds, and every file is read.
    AreKept,
}

impl Pack {
    /// Appends what has changed since the last snapshot, and commits `output`, which as a rule comes
    /// from [`Output::append`]. Any other output gets the first snapshot of a new archive.
    ///
    /// Only files whose size, times or inode have changed are read. What is gone from the paths is
    /// recorded as removed. What cannot be read, or seems not to be mounted, is a warning, and stays as
    /// it was. Parity goes on as in the last snapshot, unless `options` set
    /// [`recovery`](WriteOptions::recovery).
    ///
    /// ```
    /// use cz::{Archive, At, Output, Pack, ReadOptions, WriteOptions};
    /// # let scratch = tempfile::tempdir()?;
    /// # let (notes, backup) = (scratch.path().join("notes"), scratch.path().join("notes.cz"));
    /// # std::fs::create_dir(&notes)?;
    ///
    /// let pack = Pack::new().base(&notes).path(".");
    /// for weather in ["rain", "sunshine"] {
    ///     std::fs::write(notes.join("today.txt"), weather)?;
    ///     let output = Output::append(&backup, &ReadOptions::new())?;
    ///     assert!(pack.snapshot(output, &WriteOptions::new())?.is_complete());
    /// }
    /// let first = Archive::open(&backup, &ReadOptions::new().at(At::Number(1)))?;
    /// assert_eq!(std::io::read_to_string(first.open_member("today.txt")?)?, "rain");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn snapshot(&self, mut output: Output<'_>, options: &WriteOptions) -> Result<Summary> {
        let options = &output.seal(options)?;
        let history = output.history(&options.resources.start())?;
        if history.is_none() && output.is_appending() {
            return Err(Error::PlainArchive);
        }
        self.write_snapshot(output, history, Missing::AreRemoved, options)
    }

    pub(super) fn write_snapshot(
        &self,
        mut output: Output<'_>,
        history: Option<History<SharedBytes>>,
        missing: Missing,
        options: &WriteOptions,
    ) -> Result<Summary> {
        self.check_tags()?;
        let removes = missing == Missing::AreRemoved;
        let (excludes, own_files) = (self.check(&output)?, output.own_files());
        let resources = history.as_ref().map(|history| history.resources().clone());
        let resources = resources.unwrap_or_else(|| options.resources.start());
        let (time, is_appending) = (Some(self.time()), output.is_appending());
        let Earlier { history, mut tree, fields, highest_number, omissions, doubt } =
            Earlier::read(history)?;
        let is_irregular = history.as_ref().is_some_and(|history| history.is_irregular);
        if self.reproducible.is_none() {
            report_wrong_clock(history.as_ref(), time, &resources.monitor);
        }
        let number = highest_number.max(output.highest_number()) + 1;
        let label = Label { number, retired: 0, tags: self.tags.clone() };
        output.start_snapshot(&label)?;
        let options = options.clone().recovery(options.recovery.unwrap_or(fields.recovery));
        let mut writer = Writer::with_resources(&mut output, &options, resources.clone())?;
        writer.start_snapshot(SnapshotFields { time, ..fields }, label, KnownBlocks::new(history));

        let list = walk::walk(self, &excludes, &own_files, removes.then_some(&tree), &resources)?;
        let walked = Instant::now();
        let mut changes = Changes::new(&list, self, missing);
        let found = match missing {
            Missing::AreRemoved => {
                removals::find(self, &excludes, &list, &tree, &resources.monitor)
            }
            Missing::AreKept => Removals::default(),
        };
        changes.leave_alone(&found.unmounted);
        let mut removed = Vec::new();
        for path in &found.gone {
            removed.append(&mut tree.remove(path));
            if doubt.is_none() {
                writer.remove(path)?;
            }
        }
        dumps::check_paths(&self.dumps, &list, &tree)?;
        let own = omissions::of_walk(&list, &found.unmounted);
        // The empty path may stand for a frame that is damaged.
        writer.earlier_omissions =
            (doubt.is_none() && !omissions.covers(b"")).then(|| omissions.clone());
        writer.omissions = omissions::carried_over(omissions, &own, (self, missing), &list, &tree);
        writer.omissions.extend(own);

        scrub::check(&tree, self.rescan, &mut writer.dedup.blocks)?;
        if doubt.is_some() {
            name_all_again(&tree, &mut writer)?;
            self.report_unconfirmed(&tree, &list, &resources.monitor);
        }
        writer.dedup.base = Base::new(tree);
        changes.add_moved(removed, &mut writer)?;
        self.store_dumps(&list, is_appending, &mut writer)?;
        self.store_changes(&mut changes, walked, &mut writer)?;
        self.report_damage(doubt, &changes, &mut writer);
        writer.finish()?;
        if is_irregular {
            check_restores(&mut output, &resources)?;
        }
        let mut summary = resources.monitor.summary().with_written(output.commit()?);
        summary.snapshot = Some(number);
        Ok(summary)
    }

    fn check_tags(&self) -> Result<()> {
        let is_valid = |tag: &&String| {
            (1..=MAX_TAG_SIZE).contains(&tag.len())
                && !tag.contains(|c: char| c == ',' || c.is_control())
        };
        Err(Error::Invalid(match self.tags.iter().find(|tag| !is_valid(tag)) {
            Some(tag) => format!(
                "the tag {tag:?} is not valid; use 1 to {MAX_TAG_SIZE} bytes, and no comma or control character"
            ),
            None if self.tags.len() > MAX_TAGS => {
                format!("a snapshot can have {MAX_TAGS} tags at most")
            }
            None => return Ok(()),
        }))
    }

    fn has_dump(&self, path: &[u8]) -> bool {
        self.dumps.iter().any(|dump| dump.path == path)
    }

    /// Storing a file may bring damage to light that others share, and those are then read too.
    fn store_changes(
        &self,
        changes: &mut Changes<'_>,
        walked: Instant,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        loop {
            let damaged_count = writer.dedup.blocks.damaged_count;
            let list: FileList = changes.take_due(&writer.dedup.base.tree, &writer.dedup.blocks);
            let mut describer = Describer::new(&list, self.reproducible);
            // Stamps differ between equal trees.
            describer.makes_stamps = self.reproducible.is_none();
            if describer.makes_stamps {
                stamp::wait_for_next_tick(&list, walked);
            }
            super::store_list(&describer, writer)?;
            if writer.dedup.blocks.damaged_count == damaged_count {
                return Ok(());
            }
            scrub::check_all(&writer.dedup.base.tree, &mut writer.dedup.blocks)?;
        }
    }
}

fn report_wrong_clock(
    history: Option<&History<SharedBytes>>,
    now: Option<Timestamp>,
    monitor: &Monitor,
) {
    if history.is_some_and(|history| history.last().time() > now) {
        let reason = "its last snapshot is dated later than now, so a clock is wrong, or was";
        monitor.warn(Warning::caution(WarningKind::MaybeOutdated, b"the archive", reason));
    }
}

/// Reads the new snapshot back as a reader would. Among damage, a writer and a reader might otherwise
/// disagree on what it builds on. Files that are lost have been reported.
fn check_restores(output: &mut Output<'_>, resources: &Resources) -> Result<()> {
    let Some(mut history) = output.reread_history(resources)? else { return Ok(()) };
    let mut tree = history.tree(history.segments.len() - 1, &[])?;
    let is_lost = |version: &Version| version.content.outcome != Outcome::Whole;
    let has_lost_more = resources.monitor.summary().is_complete() && tree.versions().any(is_lost);
    let fault = history.end_fault.or(tree.doubt.take()).or(tree.loss.filter(|_| has_lost_more));
    fault.map_or(Ok(()), Err)
}

/// Starts the tree anew, with all of `tree` that is whole.
fn name_all_again(tree: &SnapshotTree, writer: &mut Writer<impl Write>) -> Result<()> {
    writer.remove(&Default::default())?;
    for (entries, content) in groups(&tree.in_reading_order()) {
        writer.add_again(entries, content)?;
    }
    Ok(())
}

impl Pack {
    /// After damage to names, what is not on the disk tonight may have changed or gone in what was lost.
    fn report_unconfirmed(&self, tree: &SnapshotTree, list: &FileList, monitor: &Monitor) {
        let paths = tree.versions().map(|version| &version.entry.path);
        for path in paths.filter(|path| list.find(path).is_none() && !self.has_dump(path)) {
            let reason = "it is kept as far as it is known, but damage may hide a later version";
            monitor.warn(Warning::loss(WarningKind::MaybeOutdated, path, reason));
        }
    }

    fn report_damage(
        &self,
        doubt: Option<Error>,
        changes: &Changes<'_>,
        writer: &mut Writer<impl Write>,
    ) {
        let monitor = writer.resources().monitor.clone();
        let (tree, blocks) = (&mut writer.dedup.base.tree, &mut writer.dedup.blocks);
        let mut lost =
            tree.versions().filter(|version| blocks.is_lost(&version.content)).peekable();
        let has_lost = lost.peek().is_some();
        let lost = lost.map(|version| &version.entry.path);
        for path in lost.filter(|path| !changes.was_taken(path) && !self.has_dump(path)) {
            let reason = "lost: it lies in damage, and could not be read again from the disk";
            monitor.warn(Warning::loss(WarningKind::Damaged, path, reason));
        }
        if let Some(error) =
            doubt.or(blocks.first_damage.take()).or(tree.loss.take().filter(|_| has_lost))
        {
            let reason = format_args!(
                "{error}; what the disk has is stored again, but earlier snapshots may have lost files"
            );
            monitor.warn(Warning::caution(WarningKind::Damaged, b"the archive", reason));
        }
    }
}
