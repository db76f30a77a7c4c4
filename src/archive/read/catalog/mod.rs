//! What an archive holds: each path's entry, and the extents of its content.
//!
//! There may be millions of names, and a command that wants one must not pay much for the others.
//! So all paths lie in one buffer, and an [`Entry`] is put together only when it is asked for.
//!
//! Entries with the same path are *versions* of it. `tree` decides which of them is the *member* at that path.

mod build;
mod folders;
mod tree;

use std::ops::Range;
use std::sync::Arc;

pub use self::build::CatalogBuilder;
pub use self::folders::Node;
pub use self::tree::Tree;
use super::piece::Outcome;
use crate::format::entry::{Entry, EntryKind, Owner, Timestamp, Xattr};
use crate::format::tree::LeftOut;
use crate::{Error, Result};

/// The number of an entry, in the order of the archive.
pub type EntryId = u32;
/// The number of a group, in the order of the archive. Withdrawn groups count too.
pub type GroupId = u32;

const NO_ENTRY: EntryId = EntryId::MAX;

/// An entry of an archive, with the size of its content.
#[derive(Clone, Debug)]
pub struct Listed {
    entry: Entry,
    size: u64,
}

impl Listed {
    pub(crate) fn new(entry: Entry, size: u64) -> Self {
        Self { entry, size }
    }

    /// Its path and metadata.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// The bytes of content, holes included. A hard link has its target's.
    pub fn size(&self) -> u64 {
        self.size
    }
}

/// The newest version of a path, if it is no part of the tree.
#[derive(Clone, Copy)]
pub struct LeftOutEntry {
    pub id: EntryId,
    pub reason: LeftOut,
}

/// A stretch of a content. It starts where the one before it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StoredExtent {
    pub end: u64,
    pub place: ExtentPlace,
}

/// The extents of a content, from the one that holds the byte at `offset`.
pub fn extents_from(stored: &[StoredExtent], offset: u64) -> impl Iterator<Item = Extent> + Clone {
    let first = stored.partition_point(|extent| extent.end <= offset);
    (first..stored.len()).map(|i| {
        let start = i.checked_sub(1).map_or(0, |before| stored[before].end);
        Extent { range: start..stored[i].end, place: stored[i].place }
    })
}

/// A stretch of a content, and where its bytes are.
#[derive(Clone, Debug)]
pub struct Extent {
    pub range: Range<u64>,
    pub place: ExtentPlace,
}

impl Extent {
    pub fn size(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// The part of it that lies in `range`, which must overlap it.
    pub fn within(&self, range: Range<u64>) -> Self {
        let range = self.range.start.max(range.start)..self.range.end.min(range.end);
        let place = match self.place {
            ExtentPlace::Block { number, start } => ExtentPlace::Block {
                number,
                start: start + (range.start - self.range.start) as u32,
            },
            other => other,
        };
        Self { range, place }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExtentPlace {
    Hole,
    /// In the block with this number, from `start`.
    Block {
        number: u32,
        start: u32,
    },
    /// In no block that can be read again: in a pipe, in damage, or in an archive of another
    /// format.
    Elsewhere,
}

struct Group {
    extents: Range<u32>,
    outcome: Outcome,
}

/// The metadata that neighbouring entries tend to have in common.
struct SharedFields {
    /// That of the file itself, also for a hard link that has found its target.
    kind: EntryKind,
    owner: Arc<Owner>,
    xattrs: Arc<[Xattr]>,
}

/// An entry, in the compact form in which the catalog keeps it.
#[derive(Clone, Copy)]
struct StoredEntry {
    path_start: usize,
    path_size: u32,
    seconds: i64,
    nanoseconds: u32,
    mode: u16,
    /// Whether it is in the tree.
    is_member: bool,
    /// An index into [`Catalog::shared_fields`].
    shared_fields: u32,
    group: GroupId,
    /// Identifies the file: the id of its first entry. All of its hard links have the same.
    inode: EntryId,
    /// The version of this path before it, or `NO_ENTRY`.
    previous: EntryId,
    /// For a late link, the entry that its target path resolved to. Else `NO_ENTRY`.
    late_target: EntryId,
    /// Set only on the entry that `inode` points to: the file's first member, and how many
    /// members it has.
    first_member: EntryId,
    link_count: u32,
}

#[derive(Default)]
pub struct Catalog {
    paths: Vec<u8>,
    names: Vec<StoredEntry>,
    shared_fields: Vec<SharedFields>,
    groups: Vec<Group>,
    extents: Vec<StoredExtent>,
    /// The members, sorted by path. Each stream is one, with the empty path.
    by_path: Vec<EntryId>,
    /// The newest versions that are no members, sorted by path.
    left_out: Vec<LeftOutEntry>,
    /// Every version of each path whose fate depends on other paths, in order. Most archives have none.
    order_dependent: Vec<EntryId>,
    /// Set for a snapshot, whose late links have found their targets already or never will.
    has_settled_links: bool,
    /// A group that has the content of all streams, joined.
    pub streams: Option<GroupId>,
    /// Groups with a lower id precede damage that lost entries, and may have been replaced by
    /// those.
    pub groups_in_doubt: GroupId,
}

impl Catalog {
    fn name(&self, id: EntryId) -> &StoredEntry {
        &self.names[id as usize]
    }

    pub fn path(&self, id: EntryId) -> &[u8] {
        let name = self.name(id);
        &self.paths[name.path_start..][..name.path_size as usize]
    }

    /// What the file is. Only a hard link that has no target is a `HardLink` here.
    pub fn file_kind(&self, id: EntryId) -> &EntryKind {
        &self.shared_fields[self.name(id).shared_fields as usize].kind
    }

    /// The same for all hard links of one file.
    pub fn inode(&self, id: EntryId) -> EntryId {
        self.name(id).inode
    }

    pub fn link_count(&self, id: EntryId) -> u32 {
        self.name(self.inode(id)).link_count
    }

    /// The entry that a late link's target resolved to. `None` for any other entry.
    pub fn late_target(&self, id: EntryId) -> Option<EntryId> {
        Some(self.name(id).late_target).filter(|&target| target != NO_ENTRY)
    }

    /// This entry, and then the earlier versions of its path, the newest first.
    pub fn versions(&self, id: EntryId) -> impl Iterator<Item = EntryId> {
        let previous = |&id: &EntryId| Some(self.name(id).previous).filter(|&id| id != NO_ENTRY);
        std::iter::successors(Some(id), previous)
    }

    pub fn is_whole(&self, id: EntryId) -> bool {
        self.outcome(self.group(id)) == Outcome::Whole
    }

    /// The hard links that are groups of their own, whether or not they have found a target.
    pub fn late_links(&self) -> impl Iterator<Item = EntryId> {
        (0..self.names.len() as EntryId).filter(|&id| {
            self.late_target(id).is_some() || matches!(self.file_kind(id), EntryKind::HardLink(_))
        })
    }

    pub fn group(&self, id: EntryId) -> GroupId {
        self.name(id).group
    }

    /// Of a file's members, the first is given as the file itself, and the others as hard
    /// links to it.
    pub fn entry(&self, id: EntryId) -> Entry {
        let first = self.name(self.inode(id)).first_member;
        self.entry_linked_to(id, (first != id && self.name(id).is_member).then_some(first))
    }

    /// The entry as a hard link to `target`, or else as the file itself.
    pub fn entry_linked_to(&self, id: EntryId, target: Option<EntryId>) -> Entry {
        let name = self.name(id);
        let shared = &self.shared_fields[name.shared_fields as usize];
        let link = |target| EntryKind::HardLink(self.path(target).into());
        Entry {
            path: self.path(id).into(),
            kind: target.map_or_else(|| shared.kind.clone(), link),
            mode: name.mode.into(),
            mtime: Timestamp::new(name.seconds, name.nanoseconds),
            owner: Arc::clone(&shared.owner),
            xattrs: Arc::clone(&shared.xattrs),
            stamp: 0,
        }
    }

    pub fn listed(&self, id: EntryId) -> Listed {
        Listed { entry: self.entry(id), size: self.size(self.group(id)) }
    }

    /// The members, sorted by path.
    pub fn by_path(&self) -> &[EntryId] {
        &self.by_path
    }

    /// The members, in the order in which they are fastest to read.
    pub fn by_content(&self) -> Vec<EntryId> {
        let all = 0..self.names.len() as EntryId;
        let mut current = Vec::from_iter(all.filter(|&id| self.name(id).is_member));
        self.sort_by_content(&mut current);
        current
    }

    /// Sorts names by their content, with the hard links of one file together.
    pub fn sort_by_content(&self, names: &mut [EntryId]) {
        names.sort_by_key(|&id| (self.inode(id), id));
    }

    /// Splits `names`, which are sorted by content, into the entries that share one content.
    pub fn groups_of<'a>(
        &self,
        names: &'a [EntryId],
    ) -> impl Iterator<Item = &'a [EntryId]> + Clone {
        names.chunk_by(|&a, &b| self.group(a) == self.group(b))
    }

    /// The entries of one of [`Self::groups_of`]: each file, followed by its hard links.
    pub fn entries(&self, group: &[EntryId]) -> Vec<Entry> {
        let mut entries = Vec::with_capacity(group.len());
        for names in group.chunk_by(|&a, &b| self.inode(a) == self.inode(b)) {
            entries.push(self.entry_linked_to(names[0], None));
            entries.extend(names[1..].iter().map(|&id| self.entry_linked_to(id, Some(names[0]))));
        }
        entries
    }

    /// The group that reading this name gives. For a stream that is all of them, joined.
    pub fn content(&self, id: EntryId) -> Result<GroupId> {
        match (self.file_kind(id), self.streams) {
            (EntryKind::Stream, Some(streams)) => Ok(streams),
            (EntryKind::File, _) => Ok(self.group(id)),
            (EntryKind::HardLink(target), _) => {
                Err(Error::MissingTarget { link: self.path(id).into(), target: target.to_vec() })
            }
            _ => Err(Error::WrongKind { path: self.path(id).into(), needed: "file" }),
        }
    }

    pub fn outcome(&self, group: GroupId) -> Outcome {
        self.groups[group as usize].outcome
    }

    fn stored_extents(&self, group: GroupId) -> &[StoredExtent] {
        let range = &self.groups[group as usize].extents;
        &self.extents[range.start as usize..range.end as usize]
    }

    /// The bytes of content, holes included.
    pub fn size(&self, group: GroupId) -> u64 {
        self.stored_extents(group).last().map_or(0, |extent| extent.end)
    }

    /// The bytes of content, without the holes.
    pub fn data_size(&self, group: GroupId) -> u64 {
        let data = self.extents(group, 0).filter(|extent| extent.place != ExtentPlace::Hole);
        data.map(|extent| extent.size()).sum()
    }

    /// The extents of a content, from the one that holds the byte at `offset`. None is empty.
    pub fn extents(&self, group: GroupId, offset: u64) -> impl Iterator<Item = Extent> + Clone {
        extents_from(self.stored_extents(group), offset)
    }
}
