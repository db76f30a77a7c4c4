//! The tree of one snapshot: what the records so far have left at each path.
//!
//! What is replaced or removed is dropped at once, so the memory follows the size of the tree and not
//! the length of its history.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use crate::archive::read::Outcome;
use crate::archive::read::catalog::{Extent, ExtentPlace, StoredExtent, extents_from};
use crate::format::entry::{Entry, EntryKind};
use crate::format::group::inodes;
use crate::format::tree::{Devices, LeftOut, TreeSteps};
use crate::{Error, Result};

/// About what the map and the allocator take for a version, beyond its entry and its extents.
const VERSION_MEMORY: usize = 256;

/// The content of one group.
#[derive(Clone, Debug)]
pub struct StoredContent {
    /// Tells it from all others, and grows in the order of the archive.
    pub id: u64,
    pub outcome: Outcome,
    extents: Vec<StoredExtent>,
}

impl StoredContent {
    pub fn new(id: u64) -> Self {
        Self { id, outcome: Outcome::Whole, extents: Vec::new() }
    }

    pub fn size(&self) -> u64 {
        self.extents.last().map_or(0, |extent| extent.end)
    }

    pub fn extents(&self) -> impl Iterator<Item = Extent> + Clone {
        self.extents_from(0)
    }

    pub fn extents_from(&self, offset: u64) -> impl Iterator<Item = Extent> + Clone {
        extents_from(&self.extents, offset)
    }

    /// The blocks that it lies in, some of them more than once.
    pub fn blocks(&self) -> impl Iterator<Item = u32> {
        self.extents.iter().filter_map(|extent| match extent.place {
            ExtentPlace::Block { number, .. } => Some(number),
            _ => None,
        })
    }

    pub fn extend(&mut self, size: u64, place: ExtentPlace) {
        // Each stream is within the limit on a file's size, but their sum need not be.
        if let Some(end) = self.size().checked_add(size).filter(|_| size > 0) {
            if self.extents.is_empty() {
                self.extents.reserve_exact(1);
            }
            self.extents.push(StoredExtent { end, place });
        }
    }

    pub fn estimated_memory(&self) -> usize {
        size_of::<StoredExtent>() * self.extents.capacity()
    }
}

/// What a path holds, from the snapshot that brought it until one replaces or removes it.
#[derive(Clone, Debug)]
pub struct Version {
    /// Its kind is that of the file. Only a link that has found no target is a `HardLink` here.
    pub entry: Entry,
    pub content: Arc<StoredContent>,
    /// Tells it from all others, and grows in the order of the archive.
    pub id: u64,
    /// The same for all hard links of one file.
    pub inode: u64,
    /// The number of the snapshot that brought it.
    pub since: u64,
}

impl Version {
    /// About the memory that it takes in a tree.
    pub fn estimated_memory(&self) -> usize {
        VERSION_MEMORY + self.entry.estimated_memory() + self.content.estimated_memory()
    }
}

/// The paths that have been touched, each with the version that it had before.
pub type Changes = BTreeMap<Arc<[u8]>, Option<Arc<Version>>>;

#[derive(Default)]
pub struct SnapshotTree {
    /// The streams, joined, have the empty path.
    versions: BTreeMap<Arc<[u8]>, Arc<Version>>,
    /// Kept from the first call of [`Self::take_changes`] on.
    changes: Option<Changes>,
    /// The snapshot that it is the tree of, and the one before that.
    pub number: u64,
    pub preceding: u64,
    /// Set if records may have been lost since the tree was last empty.
    pub doubt: Option<Error>,
    /// Why the first content that is not whole is lost.
    pub loss: Option<Error>,
    /// The first fault in any record so far, even one that no longer matters to the tree.
    pub first_fault: Option<Error>,
    /// If this is set, it gets each version that is not whole when that is taken away, with the last
    /// snapshot that had it.
    pub lost: Option<Vec<(Arc<Version>, u64)>>,
    pub has_late_links: bool,
    /// Set for an archive without snapshots. There an entry that conflicts with earlier ones replaces nothing.
    steps: Option<TreeSteps<()>>,
    /// The paths whose newest entries those steps have left out.
    pub left_out: BTreeMap<Arc<[u8]>, LeftOut>,
    /// How many entries are no folders, and the sum of their sizes, modulo 2^64.
    pub files: u64,
    pub size: u64,
    /// About the memory that it takes.
    pub memory_used: u64,
    next_id: u64,
}

impl SnapshotTree {
    /// Has an empty tree follow the rules of an archive without snapshots.
    pub(super) fn leave_out_conflicts(&mut self) {
        self.steps = Some(TreeSteps::new(Devices::Made));
    }

    /// A tree that shares its versions with this one.
    pub fn share_versions(&self) -> Self {
        Self { versions: self.versions.clone(), memory_used: self.memory_used, ..Self::default() }
    }

    /// What has changed since the last call. At the first, every path is new.
    pub fn take_changes(&mut self) -> Changes {
        let all = || self.versions.keys().map(|path| (Arc::clone(path), None)).collect();
        self.changes.replace(Changes::new()).unwrap_or_else(all)
    }

    fn note_change(&mut self, path: &Arc<[u8]>, before: Option<&Arc<Version>>) {
        if let Some(changes) = &mut self.changes {
            changes.entry(Arc::clone(path)).or_insert_with(|| before.cloned());
        }
    }

    /// Fails if the tree may lack entries, or have some that are replaced or removed.
    pub fn check_names(&self) -> Result<()> {
        self.doubt.as_ref().map_or(Ok(()), |error| Err(error.duplicate()))
    }

    pub fn get(&self, path: &[u8]) -> Option<&Version> {
        self.get_shared(path).map(Arc::as_ref)
    }

    pub fn get_shared(&self, path: &[u8]) -> Option<&Arc<Version>> {
        self.versions.get(path)
    }

    /// Sorted by path.
    pub fn versions(&self) -> impl Iterator<Item = &Version> + Clone {
        self.versions.values().map(Arc::as_ref)
    }

    /// What lies at any depth below `folder`, sorted by path. The empty path is the top.
    pub fn below(&self, folder: &[u8]) -> impl Iterator<Item = &Version> + use<'_> {
        let prefix = if folder.is_empty() { Vec::new() } else { [folder, b"/"].concat() };
        let later =
            self.versions.range::<[u8], _>((Bound::Excluded(&prefix[..]), Bound::Unbounded));
        later.take_while(move |(path, _)| path.starts_with(&prefix)).map(|(_, version)| &**version)
    }

    /// Whether `path` has an entry, or any below it.
    pub fn has(&self, path: &[u8]) -> bool {
        self.get(path).is_some() || self.below(path).next().is_some()
    }

    pub(super) fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id
    }

    pub(super) fn add_group(&mut self, entries: &[Entry], content: StoredContent) {
        match &entries[0].kind {
            EntryKind::Stream => return self.add_stream(content),
            EntryKind::HardLink(target) => return self.add_late_link(&entries[0], target, content),
            _ => {}
        }
        let content = Arc::new(content);
        for names in inodes(entries) {
            let inode = self.new_id();
            for name in names {
                let entry = Entry { path: name.path.clone(), ..names[0].clone() };
                self.add(entry, Arc::clone(&content), inode);
            }
        }
    }

    fn add_stream(&mut self, mut content: StoredContent) {
        if let Some(earlier) = self.take(b"") {
            let mut joined = Arc::unwrap_or_clone(Arc::unwrap_or_clone(earlier).content);
            content.extents().for_each(|extent| joined.extend(extent.size(), extent.place));
            if content.outcome != Outcome::Whole {
                joined.outcome = content.outcome;
            }
            content = joined;
        }
        let inode = self.new_id();
        self.add(Entry::stream(), Arc::new(content), inode);
    }

    fn add_late_link(&mut self, link: &Entry, target: &[u8], no_content: StoredContent) {
        self.has_late_links = true;
        let can_be_named =
            |file: &&Version| file.entry.kind != EntryKind::Directory && !file.entry.is_hard_link();
        if let Some(file) = self.get(target).filter(can_be_named).cloned() {
            self.add(Entry { path: link.path.clone(), ..file.entry }, file.content, file.inode);
        } else if self.get(&link.path).is_none() {
            let inode = self.new_id();
            self.add(link.clone(), Arc::new(no_content), inode);
        }
    }

    fn add(&mut self, entry: Entry, content: Arc<StoredContent>, inode: u64) {
        if let Some(steps) = self.steps.as_mut().filter(|_| entry.kind != EntryKind::Stream) {
            match steps.add(&entry.path, &entry.kind, ()) {
                // A dangling link is left out of a snapshot in the same way.
                Ok(()) | Err(LeftOut::Dangling) => _ = self.left_out.remove(&entry.path),
                Err(reason) => {
                    self.memory_used += (VERSION_MEMORY + entry.path.len()) as u64;
                    self.left_out.insert(entry.path, reason);
                    return;
                }
            }
        }
        let (id, since) = (self.new_id(), self.number);
        self.insert(Version { entry, content, id, inode, since });
    }

    fn insert(&mut self, version: Version) {
        self.files += u64::from(version.entry.kind != EntryKind::Directory);
        self.size = self.size.wrapping_add(version.content.size());
        self.memory_used += version.estimated_memory() as u64;
        let path = Arc::clone(&version.entry.path);
        let replaced = self.versions.insert(Arc::clone(&path), Arc::new(version));
        self.note_change(&path, replaced.as_ref());
        if let Some(replaced) = replaced {
            self.subtract(&replaced);
            self.note_if_lost(&replaced);
        }
    }

    /// Takes away `path` alone.
    pub fn take(&mut self, path: &[u8]) -> Option<Arc<Version>> {
        let version = self.versions.remove(path)?;
        self.note_change(&version.entry.path, Some(&version));
        self.subtract(&version);
        Some(version)
    }

    fn subtract(&mut self, version: &Version) {
        self.files -= u64::from(version.entry.kind != EntryKind::Directory);
        self.size = self.size.wrapping_sub(version.content.size());
        self.memory_used -= version.estimated_memory() as u64;
    }

    fn note_if_lost(&mut self, version: &Arc<Version>) {
        if let Some(lost) = &mut self.lost
            && version.content.outcome != Outcome::Whole
            && version.since < self.number
        {
            self.memory_used += version.estimated_memory() as u64;
            lost.push((version.clone(), self.preceding));
        }
    }

    /// Takes away `path` and all below it, and gives what that was. The empty path takes everything.
    pub fn remove(&mut self, path: &[u8]) -> Vec<Arc<Version>> {
        let paths = self.get(path).into_iter().chain(self.below(path));
        let paths = Vec::from_iter(paths.map(|version| version.entry.path.clone()));
        let removed = Vec::from_iter(paths.iter().filter_map(|path| self.take(path)));
        removed.iter().for_each(|version| self.note_if_lost(version));
        removed
    }
}
