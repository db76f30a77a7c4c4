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
use crate::{Error, Result, Selection};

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

impl Input<'_> {
    /// Gives `visit` each selected path that differs between two snapshots of a cz archive, in the
    /// order of the paths. The entry is that of the second snapshot, unless it is removed there.
    pub fn diff<E: From<Error>>(
        mut self,
        first: At,
        second: At,
        selection: &Selection,
        mut visit: impl FnMut(Change, &Entry) -> std::result::Result<(), E>,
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
        let store = history.into_store();
        for Version { entry, .. } in all {
            let change = match (old.get(&entry.path), new.get(&entry.path)) {
                (Some(old), Some(new)) if is_same(old, new, &store)? => continue,
                (Some(_), Some(_)) => Change::Changed,
                (Some(_), None) => Change::Removed,
                (None, _) => Change::Added,
            };
            visit(change, &Entry { stamp: 0, ..entry.clone() })?;
        }
        Ok(self.check_found(&selector)?)
    }
}

fn is_same(old: &Version, new: &Version, store: &BlockStore<SharedBytes>) -> Result<bool> {
    let is_folder = old.entry.kind == EntryKind::Directory;
    let mtime = if is_folder { old.entry.mtime } else { new.entry.mtime };
    if old.entry != (Entry { stamp: old.entry.stamp, mtime, ..new.entry.clone() }) {
        return Ok(false);
    }
    match Arc::ptr_eq(&old.content, &new.content) {
        true => Ok(true),
        false => match has_same_bytes(&old.content, &new.content, store) {
            // What was lost and has been stored again cannot be shown to be the same.
            Err(error) if error.is_damage() => Ok(false),
            compared => compared,
        },
    }
}

/// Decodes only where the two lie in different places.
fn has_same_bytes(
    a: &StoredContent,
    b: &StoredContent,
    store: &BlockStore<SharedBytes>,
) -> Result<bool> {
    if a.size() != b.size() || a.outcome != Outcome::Whole || b.outcome != Outcome::Whole {
        return Ok(false);
    }
    let mut offset = 0;
    while let (Some(a), Some(b)) = (a.extents_from(offset).next(), b.extents_from(offset).next()) {
        store.resources().monitor.check_cancelled()?;
        let end = a.range.end.min(b.range.end);
        let (a, b) = (place_at(&a, offset), place_at(&b, offset));
        let bytes = |place: Option<(u32, usize)>| {
            let Some((block, start)) = place else { return Result::Ok(None) };
            Ok(Some(Bytes::new(&store.get(block)?, start..start + (end - offset) as usize)))
        };
        let is_same = a == b
            || match (bytes(a)?, bytes(b)?) {
                (Some(a), Some(b)) => *a == *b,
                (a, b) => a.or(b).is_none_or(|data| data.iter().all(|&byte| byte == 0)),
            };
        if !is_same {
            return Ok(false);
        }
        offset = end;
    }
    Ok(true)
}

/// The block, and the offset in it, that have a content's byte at `offset`. `None` in a hole.
fn place_at(extent: &Extent, offset: u64) -> Option<(u32, usize)> {
    let ExtentPlace::Block { number, start } = extent.place else { return None };
    Some((number, start as usize + (offset - extent.range.start) as usize))
}
