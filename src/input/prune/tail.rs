//! Writes the snapshots that stay, from the first one that is dropped on. What comes before that keeps its bytes.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::blocks::{Mover, places_of};
use super::check::Expected;
use super::chunks::Chunks;
use crate::archive::read::Outcome;
use crate::archive::read::history::{History, SnapshotTree};
use crate::archive::{KnownBlocks, READ, Resources};
use crate::error::ActionContext;
use crate::format::frame::FrameKind;
use crate::format::label::MAX_TAGS;
use crate::format::omissions::Omissions;
use crate::format::snapshot::SnapshotFields;
use crate::input::steps::{Step, StepBuilder};
use crate::output::folder::Folder;
use crate::output::rewrite::{Rewrite, WriterLock};
use crate::report::{Warning, WarningKind};
use crate::seal::{NO_SALT, Sealing};
use crate::select::Selector;
use crate::source::{SharedBytes, Source};
use crate::{Result, WriteOptions, Writer};

/// Salvaging leaves no other sign that a snapshot is not as it was taken.
const SALVAGED_TAG: &str = "salvaged";

pub struct Tail<'a> {
    pub history: &'a mut History<SharedBytes>,
    pub folder: Option<Arc<Folder>>,
    /// The indices of the segments that stay.
    pub kept: &'a [usize],
    /// Whether they have damage, which must be left out.
    pub is_damaged: bool,
}

impl Tail<'_> {
    /// Gives the new archive, checked and ready to be committed, and its size.
    pub fn rewrite(mut self, lock: WriterLock) -> Result<(Rewrite, u64)> {
        let count = self.unchanged_count();
        let steps = self.steps(count)?;
        let chunks = Chunks::read(self.history, count)?;
        let first = &self.history.segments[count];
        let (start, monitor) = (
            if count == 0 { 0 } else { first.range().start },
            self.history.resources().monitor.clone(),
        );
        monitor.start_progress(Some(self.history.finished_size - start));

        let mut output = Rewrite::new(lock, self.folder.clone(), start)?;
        let mut mover = Mover::new(self.history, first.first_block, &steps);
        self.write(count, &steps, &mut mover, chunks, &mut output)?;
        let (Mover { moves, checksums, .. }, bytes) = (mover, output.bytes()?);
        drop(steps);
        let size = bytes.size().doing(READ)?;
        let is_start_copied = output.copies_start();
        Expected { kept: self.kept, unchanged_count: count, is_start_copied, moves, checksums }
            .check(bytes, self.history)?;
        monitor.check_cancelled().map(|()| (output, size))
    }

    /// How many segments keep their bytes. If only the last snapshots are dropped, the one before them is written
    /// anew, to say that their numbers have been given.
    fn unchanged_count(&self) -> usize {
        if self.is_damaged || self.history.is_irregular {
            return 0;
        }
        let leading = self
            .kept
            .iter()
            .zip(0..self.kept.len() - 1)
            .take_while(|&(&old, new)| old == new)
            .count();
        let starts_file = |&count: &usize| {
            self.folder
                .as_ref()
                .is_none_or(|folder| folder.has_file_at(self.history.segments[count].range().start))
        };
        (0..=leading).rfind(starts_file).unwrap_or(0)
    }

    /// One for each snapshot that stays, after the first `count`.
    fn steps(&mut self, count: usize) -> Result<Vec<Step>> {
        let (everything, resources) = (Selector::default(), self.history.resources().clone());
        let mut builder = StepBuilder::new(&everything, resources.memory).with_base(count > 0);
        builder.leaves_out_lost = self.is_damaged;
        let (mut is_base, mut salvaged) = (count > 0, BTreeSet::new());
        let indices = self.kept[count.saturating_sub(1)..].iter().copied();
        self.history.for_each_change(indices, &[], |history, segment, tree, changes| {
            if std::mem::take(&mut is_base) {
                return Ok(());
            }
            if self.is_damaged && report_losses(tree, &resources) {
                salvaged.insert(segment.number);
            }
            builder.add(history, segment, tree, changes)
        })?;
        let mut steps = builder.finish();
        for step in steps.iter_mut().filter(|step| salvaged.contains(&step.label.number)) {
            if step.label.tags.len() < MAX_TAGS
                && !step.label.tags.iter().any(|tag| tag == SALVAGED_TAG)
            {
                step.label.tags.push(SALVAGED_TAG.into());
            }
            Arc::make_mut(&mut step.omissions).insert(b"");
        }
        let in_names = self.folder.as_ref().map_or(0, |folder| folder.highest_number());
        if let Some(Step { label, .. }) = steps.last_mut() {
            label.retired = self.history.last().highest_number().max(in_names) - label.number;
        }
        Ok(steps)
    }

    fn write(
        &self,
        count: usize,
        steps: &[Step],
        mover: &mut Mover<'_>,
        mut chunks: Chunks,
        output: &mut Rewrite,
    ) -> Result<()> {
        let (history, before) = (&*self.history, self.history.segments[..count].last());
        let resources = Resources {
            monitor: history.resources().monitor.muted(),
            ..history.resources().clone()
        };
        let mut writer = Writer::with_resources(output, &self.options(count), resources)?;
        if !mover.finds_late_stages() {
            writer.avoid_late_stages();
        }
        writer.earlier_omissions = Some(match count {
            0 => Omissions::default(),
            _ => history.omissions(count - 1)?,
        });
        for (index, step) in steps.iter().enumerate() {
            let (time, label) = (step.time, step.label.clone());
            writer.out().start_snapshot(label.highest())?;
            if index == 0 {
                let previous = before.and_then(|before| before.end);
                let fields = SnapshotFields { earlier: count as u64, previous, time, recovery: 0 };
                writer.start_snapshot(fields, label, KnownBlocks::of_first(count, history));
            } else {
                writer.next_snapshot(time, label);
            }
            writer
                .set_recovery(step.recovery.max(history.recovery()).max(mover.recovery_for(step)));
            writer.omissions = Omissions::clone(&step.omissions);
            mover.move_for(step, &mut writer)?;
            step.removed.iter().try_for_each(|path| writer.remove(path))?;
            for group in step.groups() {
                writer.begin(group.entries())?;
                for extent in group.content().extents() {
                    match places_of(&extent) {
                        Some(places) => writer.repeat(mover.moves.addresses(places))?,
                        None => writer.hole(extent.size())?,
                    }
                }
                writer.end()?;
                chunks.list_for(group.content(), &mover.moves, &mut writer)?;
            }
            writer.end_segment()?;
        }
        Ok(())
    }

    /// For segments that follow the first `count`.
    fn options(&self, count: usize) -> WriteOptions {
        let (unchanged, replaced) = self.history.segments.split_at(count);
        let mut frames = replaced.iter().flat_map(|segment| &segment.frames);
        let options = WriteOptions::new()
            .random_access(frames.any(|frame| frame.kind() == FrameKind::NAME_MARK));
        let salt = unchanged.last().map_or(NO_SALT, |last| last.salt);
        let key = self.history.resources().keyring.archive_key();
        WriteOptions {
            sealing: key.map_or(Sealing::Never, |key| Sealing::Known(key, salt)),
            ..options
        }
    }
}

/// Says what damage has cost the snapshot that has this `tree`. True if it has cost anything.
fn report_losses(tree: &SnapshotTree, resources: &Resources) -> bool {
    let (monitor, number) = (&resources.monitor, tree.number);
    let mut has_loss = tree.doubt.is_some();
    if has_loss {
        let reason = "names lie in damage, so it is kept only as far as it is known";
        monitor.warn(Warning::loss(
            WarningKind::Damaged,
            format!("snapshot {number}").as_bytes(),
            reason,
        ));
    }
    for lost in tree.versions().filter(|version| version.content.outcome != Outcome::Whole) {
        let reason = format_args!("lost: it lies in damage, and is left out of snapshot {number}");
        monitor.warn(Warning::loss(WarningKind::Damaged, &lost.entry.path, reason));
        has_loss = true;
    }
    has_loss
}
