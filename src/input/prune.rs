//! Writing an archive's snapshots anew: all of them, or only the last few.

use std::collections::HashSet;
use std::io::Write;
use std::num::NonZero;
use std::sync::Arc;

use super::Input;
use crate::archive::read::catalog::ExtentPlace;
use crate::archive::read::history::{History, SnapshotTree, Version, groups};
use crate::archive::read::{BlockStore, Outcome, Planned, SharedBytes};
use crate::archive::{KnownBlocks, SizeBudget};
use crate::format::entry::Timestamp;
use crate::format::path::ancestors;
use crate::format::snapshot::SnapshotFields;
use crate::select::Selector;
use crate::{Error, Result, Writer};

/// What one snapshot of the new archive changes.
struct Step {
    time: Option<Timestamp>,
    /// The empty path stands for everything.
    removed: Vec<Arc<[u8]>>,
    /// In the order of reading, each with the size that its path had before.
    added: Vec<(Version, u64)>,
}

impl Input<'_> {
    /// Has [`Self::convert_to_cz`] keep only the last `count` snapshots, up to the one of
    /// [`ReadOptions::at`](crate::ReadOptions::at). They keep their times, and are numbered from 1.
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
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        let steps = self.steps(&mut history, selector)?;
        let (store, budget) = (history.into_store(), self.options.size_budget());
        let added = steps.iter().map(|step| Vec::from_iter(step.added.iter().map(|(v, _)| v)));
        let added = Vec::from_iter(added);
        let contents =
            added.iter().flat_map(|versions| groups(versions)).map(|(_, content)| content);
        budget
            .check(contents.clone().map(|content| content.size()).fold(0, u64::saturating_add))?;
        // One plan for all, so that a block that many snapshots draw on is decoded once.
        let schedule = store.schedule(contents.flat_map(|content| content.extents()))?;
        let mut copier = Copier { planned: Planned::new(schedule, &store), store: &store, budget };
        for (i, (step, versions)) in steps.iter().zip(&added).enumerate() {
            if i == 0 {
                let fields = SnapshotFields { time: step.time, ..SnapshotFields::default() };
                writer.start_snapshot(fields, KnownBlocks::new(None));
            } else {
                writer.next_snapshot(step.time)?;
            }
            step.removed.iter().try_for_each(|path| writer.remove(path))?;
            copier.copy(step, versions, writer)?;
        }
        Ok(())
    }

    fn steps(&self, history: &mut History<SharedBytes>, selector: &Selector) -> Result<Vec<Step>> {
        let last = self.choose(history, self.options.at)?;
        let lowest = history.segments[last]
            .number
            .saturating_sub(self.keep_last.map_or(u64::MAX, NonZero::get));
        let [mut tree, mut before] = <[SnapshotTree; 2]>::default();
        let (mut steps, mut weight) = (Vec::new(), 0);
        for index in 0..=last {
            let next = tree.number + 1;
            history.apply(index, &mut tree, &[])?;
            if tree.number <= lowest {
                continue;
            }
            tree.check_names()?;
            if tree.number > next.max(lowest + 1) {
                let offset = history.segments[index].range().start;
                return Err(Error::Damaged { offset, reason: "the snapshot before this is lost" });
            }
            let selected = self.selected(&tree, selector)?;
            let step = Step::between(&before, &selected, history.segments[index].time());
            if step.added.iter().any(|(version, _)| version.content.outcome != Outcome::Whole)
                && let Some(error) = tree.loss.take()
            {
                return Err(error);
            }
            weight += step.added.iter().map(|(version, _)| version.weight()).sum::<usize>();
            self.resources.memory.check(weight as u64)?;
            steps.push(step);
            before = selected;
        }
        selector.check_found().map(|()| steps)
    }

    /// The members, and the folders above them.
    fn selected(&self, tree: &SnapshotTree, selector: &Selector) -> Result<SnapshotTree> {
        if selector.is_everything() {
            return Ok(SnapshotTree::of(tree.versions()));
        }
        let catalog = tree.to_catalog(self.resources.memory)?;
        let names = super::convert::with_folders_above(&catalog, selector).into_iter();
        Ok(SnapshotTree::of(names.filter_map(|id| tree.get(catalog.path(id)))))
    }
}

impl Step {
    fn between(before: &SnapshotTree, after: &SnapshotTree, time: Option<Timestamp>) -> Self {
        let is_in = |tree: &SnapshotTree, version: &Version| {
            tree.get(&version.entry.path).is_some_and(|other| other.id == version.id)
        };
        // A stream cannot be replaced alone, and entries that clash must keep their order.
        let is_stream_changed = before.get(b"").is_some_and(|stream| !is_in(after, stream));
        let starts_anew = is_stream_changed || after.has_clash() && before.has(b"");
        let mut removed = Vec::from_iter(starts_anew.then(Arc::<[u8]>::default));
        let mut gone = HashSet::<&[u8]>::from_iter(starts_anew.then_some(&b""[..]));
        let is_gone = |gone: &HashSet<&[u8]>, path| ancestors(path).any(|path| gone.contains(path));
        for Version { entry, .. } in before.versions() {
            if after.get(&entry.path).is_none() && !is_gone(&gone, &entry.path) {
                gone.insert(&entry.path);
                removed.push(Arc::clone(&entry.path));
            }
        }
        let is_new = |v: &&'_ Version| {
            !is_in(before, v) || ancestors(&v.entry.path).any(|p| gone.contains(p))
        };
        // The names of one file are stored together.
        let inodes = HashSet::<u64>::from_iter(after.versions().filter(is_new).map(|v| v.inode));
        let added = after.in_reading_order().into_iter().filter(|v| inodes.contains(&v.inode));
        let size_before = |v: &Version| before.get(&v.entry.path).map_or(0, |v| v.content.size());
        Self { time, removed, added: added.map(|v| (v.clone(), size_before(v))).collect() }
    }
}

struct Copier<'a> {
    planned: Planned,
    store: &'a BlockStore<SharedBytes>,
    budget: SizeBudget,
}

impl Copier<'_> {
    /// `versions` are those that `step` adds.
    fn copy(
        &mut self,
        step: &Step,
        versions: &[&Version],
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        let mut first_name = 0;
        for (entries, content) in groups(versions) {
            self.budget.spend(content.size())?;
            if let Some(ExtentPlace::Block { number, start: 0 }) =
                content.extents().next().map(|e| e.place)
            {
                // A block that was grown holds twins, which should stay together.
                let size = self.store.blocks[number as usize].raw_size() as usize;
                if size > writer.options().chooser.block_size() && content.size() < size as u64 {
                    writer.keep_together(size)?;
                }
            }
            let earlier_size = step.added[first_name].1;
            first_name += entries.len();
            writer.begin(entries)?;
            writer.set_earlier_size(earlier_size);
            for extent in content.extents() {
                match self.planned.bytes(self.store, &extent)? {
                    Some(bytes) => writer.data(&bytes)?,
                    None => writer.hole(extent.size())?,
                }
            }
            writer.end()?;
        }
        Ok(())
    }
}
