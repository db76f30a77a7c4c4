//! The tree that a snapshot starts from, and whether a group would leave it as it is.

use std::collections::HashMap;
use std::ops::Range;

use super::known::KnownBlocks;
use crate::archive::read::catalog::ExtentPlace;
use crate::archive::read::history::{SnapshotTree, StoredContent, Version};
use crate::format::entry::Entry;
use crate::format::group::inodes;

/// A stretch of a content that needs no new bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Repeat {
    Hole(u64),
    /// The bytes at these addresses.
    Stored(Range<u64>),
}

/// Stretches in a row. Neighbours are joined, so that one content has one form.
#[derive(Default, PartialEq, Eq)]
pub struct Repeats(pub Vec<Repeat>);

impl Repeats {
    /// Those of a content that is whole.
    pub fn of(content: &StoredContent, blocks: &KnownBlocks) -> Self {
        let mut repeats = Self::default();
        for extent in content.extents() {
            repeats.push(match extent.place {
                ExtentPlace::Block { number, start } => {
                    let address = blocks.address(number, start);
                    Repeat::Stored(address..address + extent.size())
                }
                _ => Repeat::Hole(extent.size()),
            });
        }
        repeats
    }

    pub fn push(&mut self, next: Repeat) {
        match (self.0.last_mut(), next) {
            (Some(Repeat::Hole(last)), Repeat::Hole(size)) => *last += size,
            (Some(Repeat::Stored(last)), Repeat::Stored(next)) if last.end == next.start => {
                last.end = next.end;
            }
            (_, next) => self.0.push(next),
        }
    }
}

#[derive(Default)]
pub struct Base {
    pub tree: SnapshotTree,
    /// How many names each file has, of those that have several.
    link_counts: HashMap<u64, usize>,
}

impl Base {
    pub fn new(tree: SnapshotTree) -> Self {
        let mut inodes = Vec::from_iter(tree.versions().map(|version| version.inode));
        inodes.sort_unstable();
        let linked = inodes.chunk_by(|a, b| a == b).filter(|names| names.len() > 1);
        Self { link_counts: linked.map(|names| (names[0], names.len())).collect(), tree }
    }

    /// Whether the tree has just these files, with this metadata and this content.
    pub fn has(&self, group: &[Entry], content: &Repeats, blocks: &KnownBlocks) -> bool {
        inodes(group).all(|names| {
            let Some(file) = self.tree.get(&names[0].path) else { return false };
            let is_link = |version: &Version| version.inode == file.inode;
            file.entry == names[0]
                && !file.entry.path.is_empty()
                && self.link_counts.get(&file.inode).map_or(1, |&count| count) == names.len()
                && names.iter().all(|name| self.tree.get(&name.path).is_some_and(is_link))
                && !blocks.is_lost(&file.content)
                && Repeats::of(&file.content, blocks) == *content
        })
    }
}
