//! Dropping the first parts of paths, which can give two files one name.

use std::sync::Arc;

use crate::format::entry::{Entry, EntryKind};
use crate::tree::PathSet;

pub enum Stripped {
    /// No part is left.
    Away,
    /// What is left is the name of a file with another path.
    OntoAnother,
    Fine,
}

#[derive(Default)]
pub struct Stripper {
    count: usize,
    /// The paths of all but folders, before and after.
    originals: PathSet,
    results: PathSet,
}

impl Stripper {
    pub fn new(count: usize) -> Self {
        Self { count, ..Self::default() }
    }

    pub fn strip(&mut self, entry: &mut Entry) -> Stripped {
        let Some(last) = self.count.checked_sub(1) else { return Stripped::Fine };
        let rest =
            |path: &[u8]| Some(Arc::from(&path[memchr::memchr_iter(b'/', path).nth(last)? + 1..]));
        if let EntryKind::HardLink(target) = &mut entry.kind {
            // No file has the empty path, so a link to what is stripped away is reported.
            *target = rest(target).unwrap_or_default();
        }
        let Some(path) = rest(&entry.path) else { return Stripped::Away };
        let original = std::mem::replace(&mut entry.path, path);
        if self.results.contains(&entry.path) && !self.originals.contains(&original) {
            return Stripped::OntoAnother;
        }
        if entry.kind != EntryKind::Directory {
            self.originals.insert(&original);
            self.results.insert(&entry.path);
        }
        Stripped::Fine
    }
}
