//! What each snapshot of the new archive has to change, worked out from what the old one's has.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::Result;
use crate::archive::MemoryLimit;
use crate::archive::read::Outcome;
use crate::archive::read::frames::Segment;
use crate::archive::read::history::{
    Changes, History, SnapshotTree, StoredContent, Version, are_one_group, entries_of,
    sort_for_reading,
};
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::format::frame::FrameKind;
use crate::format::label::Label;
use crate::format::omissions::Omissions;
use crate::format::path::{ancestors, split_path};
use crate::select::Selector;
use crate::source::SharedBytes;

/// About what a path takes in a step, and in the changes that the step is made from.
const PATH_MEMORY: u64 = 96;

/// What one snapshot of the new archive changes.
pub struct Step {
    pub time: Option<Timestamp>,
    pub label: Label,
    /// The percentage of parity that it was written with.
    pub recovery: u8,
    pub omissions: Arc<Omissions>,
    /// The empty path stands for everything.
    pub removed: Vec<Arc<[u8]>>,
    /// In the order of reading.
    added: Vec<Added>,
}

struct Added {
    version: Arc<Version>,
    /// The size that its path had in the snapshot before.
    earlier_size: u64,
    is_in_last_snapshot: bool,
}

/// The names that a step adds for one content.
#[derive(Clone, Copy)]
pub struct Group<'a>(&'a [Added]);

impl Step {
    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        self.added.chunk_by(|a, b| are_one_group(&a.version, &b.version)).map(Group)
    }
}

impl<'a> Group<'a> {
    pub fn entries(self) -> Vec<Entry> {
        entries_of(&Vec::from_iter(self.0.iter().map(|added| &*added.version)))
    }

    pub fn content(self) -> &'a StoredContent {
        &self.0[0].version.content
    }

    pub fn earlier_size(self) -> u64 {
        self.0[0].earlier_size
    }

    pub fn is_in_last_snapshot(self) -> bool {
        self.0.iter().any(|added| added.is_in_last_snapshot)
    }
}

/// What the new archive has at one path, before a step and after it.
struct Change {
    path: Arc<[u8]>,
    old: Option<Arc<Version>>,
    new: Option<Arc<Version>>,
}

pub struct StepBuilder<'a> {
    selector: &'a Selector,
    /// For each folder that is not selected itself, how many selected paths lie below it.
    selected_below: HashMap<Arc<[u8]>, usize>,
    steps: Vec<Step>,
    /// Set if the first step goes on from a snapshot that the new archive has already.
    has_base: bool,
    /// Whether a file that is lost is left out. Otherwise it is an error.
    pub leaves_out_lost: bool,
    /// Those of the last step, and how many of the old archive's segments they have been read from.
    omissions: (Arc<Omissions>, usize),
    /// The paths that the selector has left out so far, without those below another.
    deselected: Omissions,
    /// The ids of the versions that a step has added, and a later one has taken away.
    dropped: HashSet<u64>,
    memory: MemoryLimit,
    /// About what the steps take, beyond the versions that they share with the tree.
    memory_used: u64,
}

impl<'a> StepBuilder<'a> {
    pub fn new(selector: &'a Selector, memory: MemoryLimit) -> Self {
        let (selected_below, steps, dropped, omissions, deselected) = Default::default();
        let (has_base, leaves_out_lost) = (false, false);
        Self {
            selector,
            selected_below,
            steps,
            has_base,
            leaves_out_lost,
            omissions,
            deselected,
            dropped,
            memory,
            memory_used: 0,
        }
    }

    /// Has the first step go on from a snapshot. Everything must be selected.
    pub fn with_base(self, has_base: bool) -> Self {
        Self { has_base, ..self }
    }

    fn omissions_at(
        &mut self,
        segment: &Segment,
        history: &History<SharedBytes>,
    ) -> Result<Arc<Omissions>> {
        let (omissions, read_count) = &mut self.omissions;
        let count = history.segments.partition_point(|other| other.ordinal <= segment.ordinal);
        let frames = history.segments[std::mem::replace(read_count, count)..count]
            .iter()
            .flat_map(|s| &s.frames);
        if frames.clone().any(|frame| frame.kind() == FrameKind::OMISSIONS) {
            history.frames().read_omissions(frames, Arc::make_mut(omissions))?;
            self.memory_used += omissions.len() as u64 * Omissions::MEMORY;
        }
        if !self.deselected.is_subset(omissions) {
            Arc::make_mut(omissions).extend(self.deselected.clone());
            self.memory_used += omissions.len() as u64 * Omissions::MEMORY;
        }
        Ok(Arc::clone(omissions))
    }

    /// Adds the step that leads to `tree`, which is that of `segment`, and which `history` has reached through `changes`.
    pub fn add(
        &mut self,
        history: &History<SharedBytes>,
        segment: &Segment,
        tree: &mut SnapshotTree,
        changes: Changes,
    ) -> Result<()> {
        self.memory
            .check(tree.memory_used + self.memory_used + PATH_MEMORY * changes.len() as u64)?;
        let has_late_links = std::mem::take(&mut tree.has_late_links);
        let changes = self.select(tree, changes);
        let is_first = self.steps.is_empty() && !self.has_base;
        let starts_anew = !is_first && changes.iter().any(|change| needs_new_start(change, tree));
        let (removed, mut versions) = match starts_anew {
            true => (vec![Arc::default()], Vec::new()),
            false => (
                removed_paths(&changes),
                Vec::from_iter(changes.iter().flat_map(|c| c.new.as_deref())),
            ),
        };
        if is_first || starts_anew {
            versions = tree.in_reading_order();
            versions.retain(|version| self.is_kept(version));
        } else {
            if has_late_links {
                // The names of one file are stored together, and a late link may add one to an old file.
                let inodes =
                    HashSet::<u64>::from_iter(versions.iter().map(|version| version.inode));
                let names = tree.versions().filter(|version| inodes.contains(&version.inode));
                versions = names.filter(|version| self.is_kept(version)).collect();
            }
            sort_for_reading(&mut versions);
        }
        let earlier_size = |version: &Version| {
            let change = changes.binary_search_by_key(&&version.entry.path, |change| &change.path);
            let old = change.map_or(Some(version), |index| changes[index].old.as_deref());
            old.map_or(0, |old| old.content.size())
        };
        let to_added = |version: &Version| {
            let (earlier_size, version) =
                (earlier_size(version), tree.get_shared(&version.entry.path)?);
            Some(Added { version: Arc::clone(version), earlier_size, is_in_last_snapshot: true })
        };
        let added = Vec::from_iter(versions.into_iter().filter_map(to_added));
        if added.iter().any(|added| added.version.content.outcome != Outcome::Whole)
            && let Some(error) = tree.loss.take()
        {
            return Err(error);
        }
        for old in changes.iter().flat_map(|change| &change.old) {
            self.dropped.insert(old.id);
            self.memory_used += old.estimated_memory() as u64;
        }
        let omissions = self.omissions_at(segment, history)?;
        self.memory_used += (size_of_val(&added[..]) + size_of_val(&removed[..])) as u64;
        self.steps.push(Step {
            time: segment.time(),
            label: segment.lasting_label(),
            recovery: segment.fields.map_or(0, |fields| fields.recovery),
            omissions,
            removed,
            added,
        });
        self.memory.check(tree.memory_used + self.memory_used)
    }

    pub fn finish(mut self) -> Vec<Step> {
        for added in self.steps.iter_mut().flat_map(|step| &mut step.added) {
            added.is_in_last_snapshot = !self.dropped.contains(&added.version.id);
        }
        self.steps
    }

    /// Whether it is a member, or a folder above one.
    fn is_kept(&self, version: &Version) -> bool {
        let Entry { path, kind, .. } = &version.entry;
        let is_selected = self.selector.wants(path)
            || *kind == EntryKind::Directory && self.selected_below.contains_key(path);
        is_selected && (version.content.outcome == Outcome::Whole || !self.leaves_out_lost)
    }

    /// Restoring the new archive in place must not delete what has only been left out of it.
    fn note_if_deselected(&mut self, path: &[u8], tree: &SnapshotTree) {
        let is_left_out = |path| tree.get(path).is_some_and(|version| !self.is_kept(version));
        let parent = split_path(path).0;
        if !path.is_empty() && is_left_out(path) && (parent.is_empty() || !is_left_out(parent)) {
            self.deselected.insert(path);
        }
    }

    /// What `changes` make of the members and the folders above them, sorted by path.
    fn select(&mut self, tree: &SnapshotTree, mut changes: Changes) -> Vec<Change> {
        // Each folder that gains or loses a member may come or go itself.
        let mut gains = HashMap::<Arc<[u8]>, isize>::new();
        for (path, old) in changes.iter().filter(|_| !self.selector.is_everything()) {
            let gain = isize::from(tree.get(path).is_some()) - isize::from(old.is_some());
            if gain != 0 && self.selector.wants(path) {
                let folders = ancestors(path).skip(1).filter(|folder| !folder.is_empty());
                for folder in folders.filter(|folder| self.selector.rank(folder).is_none()) {
                    *gains.entry(folder.into()).or_default() += gain;
                }
            }
        }
        for folder in gains.keys() {
            changes.entry(Arc::clone(folder)).or_insert_with(|| tree.get_shared(folder).cloned());
        }
        let before = changes.into_iter().map(|(path, old)| Change {
            path,
            old: old.filter(|old| self.is_kept(old)),
            new: None,
        });
        let mut changes = Vec::from_iter(before);
        for (folder, gain) in gains {
            match self.selected_below.remove(&folder).unwrap_or(0).saturating_add_signed(gain) {
                0 => {}
                count => _ = self.selected_below.insert(folder, count),
            }
        }
        if !self.selector.is_everything() {
            changes.iter().for_each(|change| self.note_if_deselected(&change.path, tree));
        }
        changes.retain_mut(|Change { path, old, new }| {
            *new = tree.get_shared(path).filter(|new| self.is_kept(new)).cloned();
            old.as_ref().map(|old| old.id) != new.as_ref().map(|new| new.id)
        });
        changes
    }
}

/// Whether the step must clear the tree and name everything again. A stream cannot be replaced alone, a
/// removal takes all below it along, and entries that clash must keep their order.
fn needs_new_start(Change { path, old, new }: &Change, tree: &SnapshotTree) -> bool {
    let Some(new) = new else {
        // A folder that is still there is dropped only once no member lies below it.
        let is_folder = tree.get(path).is_some_and(|v| v.entry.kind == EntryKind::Directory);
        return path.is_empty() || !is_folder && tree.below(path).next().is_some();
    };
    let is_blocked = ancestors(path)
        .skip(1)
        .filter_map(|folder| tree.get(folder))
        .any(|above| !matches!(above.entry.kind, EntryKind::Directory | EntryKind::Stream));
    path.is_empty() && old.is_some()
        || new.entry.is_hard_link()
        || is_blocked
        || tree.blocks_others(new)
}

/// Without those that lie below another of them.
fn removed_paths(changes: &[Change]) -> Vec<Arc<[u8]>> {
    let gone = changes.iter().filter(|change| change.new.is_none()).map(|change| &change.path);
    let all = HashSet::<&[u8]>::from_iter(gone.clone().map(|path| &path[..]));
    gone.filter(|path| !ancestors(path).skip(1).any(|folder| all.contains(folder)))
        .cloned()
        .collect()
}
