//! Writing an archive's snapshots anew: all of them, or only the last few.
//!
//! `super::steps` works out what each snapshot changes, and `copied` which of a large file's bytes are in the new
//! archive already. So the cost follows the changes, and not the number of snapshots times their size.

mod copied;

use std::io::Write;
use std::num::NonZero;
use std::ops::RangeInclusive;

use self::copied::Copied;
use super::Input;
use super::steps::{Group, Step, StepBuilder};
use crate::archive::read::blocks::{BlockStore, Planned};
use crate::archive::read::catalog::ExtentPlace;
use crate::archive::read::history::History;
use crate::archive::{KnownBlocks, SizeBudget};
use crate::format::label::Label;
use crate::format::omissions::Omissions;
use crate::format::snapshot::SnapshotFields;
use crate::select::Selector;
use crate::source::SharedBytes;
use crate::{Error, Output, Result, Severity, Warning, Writer};

impl Input<'_> {
    /// Has [`Self::convert_to_cz`] keep only the last `count` snapshots, up to the one of
    /// [`ReadOptions::at`](crate::ReadOptions::at). They keep their times and tags, and are numbered from 1.
    #[must_use]
    pub fn keep_last(self, count: NonZero<u64>) -> Self {
        Self { keep_last: Some(count), ..self }
    }

    /// Damage in a snapshot that is kept is an error even when salvaging, since the version before
    /// would pass for the one that is lost.
    pub(super) fn write_snapshots(
        &self,
        mut history: History<SharedBytes>,
        selector: &Selector,
        writer: &mut Writer<&mut Output<'_>>,
    ) -> Result<()> {
        let steps = self.steps(&mut history, selector)?;
        let (store, budget) = (history.store(), self.options.size_budget());
        drop(history);
        let groups = || steps.iter().flat_map(Step::groups);
        budget.check(groups().map(|group| group.content().size()).fold(0, u64::saturating_add))?;
        // One plan for all, so that a block that many snapshots draw on is decoded once.
        let mut copied = Copied::default();
        let schedule = store.schedule(groups().flat_map(|group| copied.plan(group)))?;
        copied = Copied::default();
        let mut copier =
            Copier { planned: Planned::new(schedule, &store), store: &store, copied, budget };
        for (i, step) in steps.iter().enumerate() {
            let label = match self.keep_last {
                Some(_) => Label { number: i as u64 + 1, retired: 0, ..step.label.clone() },
                None => step.label.clone(),
            };
            if i == 0 {
                writer.out().start_snapshot(&label)?;
                let fields = SnapshotFields { time: step.time, ..SnapshotFields::default() };
                writer.start_snapshot(fields, label, KnownBlocks::new(None));
            } else {
                writer.end_segment()?;
                writer.out().start_snapshot(&label)?;
                writer.next_snapshot(step.time, label);
            }
            writer.omissions = Omissions::clone(&step.omissions);
            step.removed.iter().try_for_each(|path| writer.remove(path))?;
            step.groups().try_for_each(|group| copier.copy(group, writer))?;
        }
        Ok(())
    }

    fn steps(&self, history: &mut History<SharedBytes>, selector: &Selector) -> Result<Vec<Step>> {
        let kept = self.kept_segments(history)?;
        // A member is a glob only if no path has its name, so every path must have been seen first.
        if selector.globs_so_far().next().is_some() {
            history.for_each_change(kept.clone(), &[], |_, _, _, changes| {
                changes.keys().for_each(|path| _ = selector.rank(path));
                Ok(())
            })?;
        }
        let mut builder = StepBuilder::new(selector, self.resources.memory);
        history.for_each_change(kept, &[], |history, segment, tree, changes| {
            tree.check_names()?;
            for (path, reason) in std::mem::take(&mut tree.left_out) {
                if selector.wants(&path) {
                    self.resources.monitor.warn(Warning::left_out(Severity::Loss, &path, reason));
                }
            }
            builder.add(history, segment, tree, changes)
        })?;
        self.check_found(selector).map(|()| builder.finish())
    }

    /// Their indices. Fails if one that should be among them is lost.
    fn kept_segments(&self, history: &History<SharedBytes>) -> Result<RangeInclusive<usize>> {
        let (last, segments) =
            (history.choose(self.options.at, self.on_damage)?, &history.segments);
        let dropped =
            segments[last].ordinal.saturating_sub(self.keep_last.map_or(u64::MAX, NonZero::get));
        let first = segments.partition_point(|segment| segment.ordinal <= dropped);
        let mut numbered = segments[first..=last].iter().zip(dropped + 1..);
        match numbered.find(|(segment, ordinal)| segment.ordinal != *ordinal) {
            Some((next, _)) => Err(Error::Damaged {
                offset: next.range().start,
                reason: "the snapshot before this is lost",
            }),
            None => Ok(first..=last),
        }
    }
}

struct Copier<'a> {
    planned: Planned,
    store: &'a BlockStore<SharedBytes>,
    copied: Copied,
    budget: SizeBudget,
}

impl Copier<'_> {
    fn copy(&mut self, group: Group<'_>, writer: &mut Writer<impl Write>) -> Result<()> {
        let content = group.content();
        self.budget.spend(content.size())?;
        let parts = self.copied.parts(group);
        if let Some((first, None)) = parts.first()
            && let ExtentPlace::Block { number, start: 0 } = first.place
        {
            // A block that was grown holds nearly equal files, which should stay together.
            let size = self.store.blocks[number as usize].raw_size() as usize;
            if size > writer.options().chooser.block_size() && content.size() < size as u64 {
                writer.keep_together(size)?;
            }
        }
        writer.begin(group.entries())?;
        writer.set_earlier_size(group.earlier_size());
        writer.trace_addresses();
        for (extent, address) in parts {
            match address {
                Some(address) => writer.repeat(address..address + extent.size())?,
                None => match self.planned.bytes(self.store, &extent)? {
                    Some(bytes) => writer.data(&bytes)?,
                    None => writer.hole(extent.size())?,
                },
            }
        }
        writer.end()?;
        self.copied.add(group, &writer.take_trace());
        Ok(())
    }
}
