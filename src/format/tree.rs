//! The steps by which entries make a tree, as `spec/entries.md` gives them under "The tree".

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::entry::EntryKind;
use super::path::{are_nested, split_path};

/// Why an entry is not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeftOut {
    BelowFile,
    Dangling,
    Device,
    OverFolder,
}

/// Sorts a path directly before all that lies below it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct ByComponents<'a>(&'a [u8]);

impl Ord for ByComponents<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        // No path has a zero byte.
        let slash_first = |&byte: &u8| if byte == b'/' { 0 } else { byte };
        self.0.iter().map(slash_first).cmp(other.0.iter().map(slash_first))
    }
}

impl PartialOrd for ByComponents<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Copy)]
enum Standing<T> {
    /// With the value of its entry, if it has one.
    Folder(Option<T>),
    Other(T),
}

/// What the entries so far have made, each known by a value of `T`. Devices are left out.
pub struct Tree<'a, T>(BTreeMap<ByComponents<'a>, Standing<T>>);

impl<'a, T: Copy> Tree<'a, T> {
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// `kind` is that of the file, so it is a hard link only if that is dangling.
    pub fn add(&mut self, path: &'a [u8], kind: &EntryKind, value: T) -> Result<(), LeftOut> {
        let key = ByComponents(path);
        // Nothing stands below a file, so one that lies above this path is its neighbour.
        if let Some((before, Standing::Other(_))) = self.0.range(..key).next_back()
            && are_nested(before.0, path)
        {
            return Err(LeftOut::BelowFile);
        }
        let mut after = self.0.range(key..).skip_while(|(other, _)| **other == key);
        let has_children = after.next().is_some_and(|(next, _)| are_nested(path, next.0));
        let standing = match kind {
            EntryKind::Directory => Standing::Folder(Some(value)),
            EntryKind::HardLink(_) => return self.leave_out(path, LeftOut::Dangling),
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..) => {
                return self.leave_out(path, LeftOut::Device);
            }
            _ if has_children => return Err(LeftOut::OverFolder),
            _ => Standing::Other(value),
        };
        self.0.insert(key, standing);
        Ok(())
    }

    /// The folders above it are made all the same.
    fn leave_out(&mut self, path: &'a [u8], reason: LeftOut) -> Result<(), LeftOut> {
        if let (folder @ [_, ..], _) = split_path(path) {
            self.0.entry(ByComponents(folder)).or_insert(Standing::Folder(None));
        }
        Err(reason)
    }

    /// What a late link to `path` gets.
    pub fn link_target(&self, path: &'a [u8]) -> Option<T> {
        match self.0.get(&ByComponents(path))? {
            Standing::Folder(_) => None,
            Standing::Other(value) => Some(*value),
        }
    }

    pub fn into_values(self) -> impl Iterator<Item = T> {
        self.0.into_values().filter_map(|standing| match standing {
            Standing::Folder(value) => value,
            Standing::Other(value) => Some(value),
        })
    }
}
