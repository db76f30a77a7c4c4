//! Comparing two snapshots.

use std::sync::Arc;

use super::Input;
use crate::archive::read::blocks::BlockStore;
use crate::archive::read::catalog::{Extent, ExtentPlace};
use crate::archive::read::history::{StoredContent, Version};
use crate::archive::read::{At, Bytes, Outcome};
use crate::format::entry::{Entry, EntryKind};
use crate::select::excludes::Base;
use crate::source::SharedBytes;
use crate::{Error, Listed, Result, Selection};

/// How a path differs between two snapshots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Only the second has it.
    Added,
    /// Its content, kind or metadata differ. A folder's time does not count, since it moves with
    /// anything inside it.
    Changed,
    /// Only the first has it.
    Removed,
}

/// How one path differs between two snapshots.
#[derive(Clone, Debug)]
pub struct Difference {
    change: Change,
    is_only_metadata: bool,
    listed: Listed,
}

impl Difference {
    /// Whether the path is added, changed or removed.
    pub fn change(&self) -> Change {
        self.change
    }

    /// Whether it is changed, and has kept its kind, its content and any link's target.
    pub fn is_only_metadata(&self) -> bool {
        self.is_only_metadata
    }

    /// Its entry and size in the second snapshot, unless it is removed there. A hard link is shown as its file.
    pub fn listed(&self) -> &Listed {
        &self.listed
    }

    /// `None` if there is none. Contents that lie in different places are compared only if there is a `store`.
    pub(super) fn between(
        old: Option<&Version>,
        new: Option<&Version>,
        store: Option<&BlockStore<SharedBytes>>,
    ) -> Result<Option<Self>> {
        let (change, is_only_metadata, Version { entry, content, .. }) = match (old, new) {
            (Some(old), Some(new)) => match has_same_content(old, new, store)? {
                true if has_same_metadata(&old.entry, &new.entry) => return Ok(None),
                is_only_metadata => (Change::Changed, is_only_metadata, new),
            },
            (Some(old), None) => (Change::Removed, false, old),
            (None, Some(new)) => (Change::Added, false, new),
            (None, None) => return Ok(None),
        };
        let listed = Listed::new(Entry { stamp: 0, ..entry.clone() }, content.size());
        Ok(Some(Self { change, is_only_metadata, listed }))
    }
}

impl Input<'_> {
    /// As [`Self::differences`], with only the change and the entry.
    pub fn diff<E: From<Error>>(
        self,
        first: At,
        second: At,
        selection: &Selection,
        mut visit: impl FnMut(Change, &Entry) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.differences(first, second, selection, |found| {
            visit(found.change, found.listed.entry())
        })
    }

    /// Gives `visit` each selected path that differs between two snapshots of a cz archive, in the order of the paths.
    pub fn differences<E: From<Error>>(
        mut self,
        first: At,
        second: At,
        selection: &Selection,
        mut visit: impl FnMut(&Difference) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let selector = selection.compile(Base::None, &self.resources.monitor)?;
        let mut history = self.history()?;
        let indices = [
            history.choose(Some(first), self.on_damage)?,
            history.choose(Some(second), self.on_damage)?,
        ];
        let (earlier, later) = (indices[0].min(indices[1]), indices[0].max(indices[1]));
        let mut tree = history.tree(earlier, &[])?;
        tree.check_names()?;
        let copy = tree.share_versions();
        (earlier + 1..=later).try_for_each(|index| history.apply(index, &mut tree))?;
        tree.check_names()?;
        let is_own = |old: &&Version| tree.get(&old.entry.path).is_none_or(|new| new.id != old.id);
        let own_memory: usize = copy.versions().filter(is_own).map(Version::estimated_memory).sum();
        self.resources.memory.check(tree.memory_used + own_memory as u64)?;
        let (old, new) = if indices[0] == earlier { (copy, tree) } else { (tree, copy) };

        let removed = old.versions().filter(|version| new.get(&version.entry.path).is_none());
        let mut all = Vec::from_iter(new.versions().chain(removed));
        all.sort_by_key(|version| &version.entry.path);
        // A member is a glob only if no path has its name, so every path must have been seen first.
        all.retain(|version| selector.wants(&version.entry.path));
        all.retain(|version| selector.rank(&version.entry.path).is_some());
        let store = history.store();
        for Version { entry, .. } in all {
            let found =
                Difference::between(old.get(&entry.path), new.get(&entry.path), Some(&store))?;
            found.iter().try_for_each(&mut visit)?;
        }
        Ok(self.check_found(&selector)?)
    }
}

fn has_same_metadata(old: &Entry, new: &Entry) -> bool {
    let mtime = if old.kind == EntryKind::Directory { old.mtime } else { new.mtime };
    *old == Entry { stamp: old.stamp, mtime, ..new.clone() }
}

fn has_same_content(
    old: &Version,
    new: &Version,
    store: Option<&BlockStore<SharedBytes>>,
) -> Result<bool> {
    if old.entry.kind != new.entry.kind || Arc::ptr_eq(&old.content, &new.content) {
        return Ok(old.entry.kind == new.entry.kind);
    }
    match has_same_bytes(&old.content, &new.content, store) {
        // What was lost and has been stored again cannot be shown to be the same.
        Err(error) if error.is_damage() => Ok(false),
        compared => compared,
    }
}

/// Decodes only where the two lie in different places.
fn has_same_bytes(
    a: &StoredContent,
    b: &StoredContent,
    store: Option<&BlockStore<SharedBytes>>,
) -> Result<bool> {
    if a.size() != b.size() || a.outcome != Outcome::Whole || b.outcome != Outcome::Whole {
        return Ok(false);
    }
    let mut offset = 0;
    while let (Some(a), Some(b)) = (a.extents_from(offset).next(), b.extents_from(offset).next()) {
        let end = a.range.end.min(b.range.end);
        let (a, b) = (place_at(&a, offset), place_at(&b, offset));
        let is_same = match store {
            Some(store) if a != b => are_equal([a, b], (end - offset) as usize, store)?,
            _ => a == b,
        };
        if !is_same {
            return Ok(false);
        }
        offset = end;
    }
    Ok(true)
}

/// Compares `size` bytes at two places, of which one at most is a hole.
fn are_equal(
    places: [Option<(u32, usize)>; 2],
    size: usize,
    store: &BlockStore<SharedBytes>,
) -> Result<bool> {
    store.resources().monitor.check_cancelled()?;
    let [a, b] = places.map(|place| {
        place
            .map(|(block, start)| Result::Ok(Bytes::new(&store.get(block)?, start..start + size)))
            .transpose()
    });
    Ok(match (a?, b?) {
        (Some(a), Some(b)) => *a == *b,
        (a, b) => a.or(b).is_none_or(|data| data.iter().all(|&byte| byte == 0)),
    })
}

/// The block, and the offset in it, that have a content's byte at `offset`. `None` in a hole.
fn place_at(extent: &Extent, offset: u64) -> Option<(u32, usize)> {
    let ExtentPlace::Block { number, start } = extent.place else { return None };
    Some((number, start as usize + (offset - extent.range.start) as usize))
}
