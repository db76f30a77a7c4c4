//! Turns versions back into groups, in the order in which they are fastest to read.

use super::tree::{SnapshotTree, StoredContent, Version};
use crate::Result;
use crate::archive::MemoryLimit;
use crate::archive::read::Outcome;
use crate::archive::read::catalog::{Catalog, CatalogBuilder, ExtentPlace};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::are_nested;
use crate::format::tree::{Devices, LeftOut, TreeSteps};

/// Sorts by where the content starts, with lost contents last, and the names of each together.
pub fn sort_for_reading(versions: &mut [&Version]) {
    versions.sort_by_cached_key(|version| {
        let content = &version.content;
        let start = content.extents().find_map(|extent| match extent.place {
            ExtentPlace::Block { number, start } => Some((number, start)),
            _ => None,
        });
        (content.outcome != Outcome::Whole, start, content.id, version.inode, version.id)
    });
}

/// The groups of `versions`, in which those of one content, and of one file, stand together.
pub fn groups<'a>(
    versions: &'a [&'a Version],
) -> impl Iterator<Item = (Vec<Entry>, &'a StoredContent)> + Clone {
    versions
        .chunk_by(|a, b| are_one_group(a, b))
        .map(|names| (entries_of(names), &*names[0].content))
}

/// The names of a group may be made in any order, which must not decide between two that clash.
pub fn are_one_group(a: &Version, b: &Version) -> bool {
    a.content.id == b.content.id && !are_nested(&a.entry.path, &b.entry.path)
}

/// The entries of one group: each file, followed by its hard links.
pub fn entries_of(group: &[&Version]) -> Vec<Entry> {
    let mut entries = Vec::with_capacity(group.len());
    for names in group.chunk_by(|a, b| a.inode == b.inode) {
        let file = &names[0].entry;
        let link = |name: &&Version| Entry {
            kind: EntryKind::HardLink(file.path.clone()),
            ..name.entry.clone()
        };
        entries.push(file.clone());
        entries.extend(names[1..].iter().map(link));
    }
    entries
}

impl SnapshotTree {
    /// Its versions, as [`groups`] needs them.
    pub fn in_reading_order(&self) -> Vec<&Version> {
        let mut versions = Vec::from_iter(self.versions());
        if !self.has_conflict() && !versions.iter().any(|version| version.entry.is_hard_link()) {
            sort_for_reading(&mut versions);
            return versions;
        }
        // The order of the records decides what is left out. That must come when it fails in the same way: a
        // dangling link before anything that it could find, and any other after what is in its way.
        versions.sort_by_key(|version| version.id);
        if versions
            .iter()
            .any(|version| version.entry.kind.is_device() && self.blocks_others(version))
        {
            // What is left out then depends on whether devices are made, so only the records' own order will do.
            versions.sort_by_key(|version| !version.entry.is_hard_link());
            return versions;
        }
        let (mut tree, [mut first, mut made, mut last]) =
            (TreeSteps::new(Devices::Made), [vec![], vec![], vec![]]);
        for version in versions {
            let Entry { path, kind, .. } = &version.entry;
            match if path.is_empty() { Ok(()) } else { tree.add(path, kind, ()) } {
                Ok(()) => made.push(version),
                Err(LeftOut::Dangling) => first.push(version),
                Err(_) => last.push(version),
            }
        }
        sort_for_reading(&mut made);
        [first, made, last].concat()
    }

    /// Whether there are entries below one that is no folder, or were.
    pub fn has_conflict(&self) -> bool {
        !self.left_out.is_empty()
            || self.versions().zip(self.versions().skip(1)).any(|(version, next)| {
                next.entry.path.starts_with(&version.entry.path) && self.blocks_others(version)
            })
    }

    /// Whether `version` is no folder, and has entries below it.
    pub fn blocks_others(&self, version: &Version) -> bool {
        let Entry { path, kind, .. } = &version.entry;
        !matches!(kind, EntryKind::Directory | EntryKind::Stream)
            && self.below(path).next().is_some()
    }

    pub fn to_catalog(&self, memory: MemoryLimit) -> Result<Catalog> {
        let mut builder = CatalogBuilder::new(memory);
        for (entries, content) in groups(&self.in_reading_order()) {
            builder.begin(&entries)?;
            content.extents().try_for_each(|extent| builder.extend(extent.size(), extent.place))?;
            builder.end(content.outcome);
        }
        Ok(builder.finish_snapshot())
    }
}
