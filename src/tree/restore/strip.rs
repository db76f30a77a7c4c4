//! Dropping the first parts of paths, which can give two files one name.

use std::collections::HashMap;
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

pub struct Stripper {
    count: usize,
    overwrite: bool,
    /// For all but folders: the key of each path that is left, and that of the path it came from.
    origins: HashMap<[u8; 16], [u8; 16]>,
    /// The same for folders, with their modes. One that has merged with another has no origin.
    folders: HashMap<[u8; 16], (Option<[u8; 16]>, u32)>,
}

impl Stripper {
    pub fn new(count: usize, overwrite: bool) -> Self {
        Self { count, overwrite, origins: HashMap::new(), folders: HashMap::new() }
    }

    /// What is left of `path`, if anything.
    pub fn rest<'a>(&self, path: &'a [u8]) -> Option<&'a [u8]> {
        let Some(last) = self.count.checked_sub(1) else { return Some(path) };
        Some(&path[memchr::memchr_iter(b'/', path).nth(last)? + 1..])
    }

    /// A folder's entry under what is left of its path. Folders that become one grant the group and
    /// others only what all of them did.
    pub fn strip_folder(&mut self, folder: &Entry) -> Option<Entry> {
        let mut stripped = Entry { path: self.rest(&folder.path)?.into(), ..folder.clone() };
        if self.count > 0 {
            let origin = Some(PathSet::key(&folder.path));
            let known = self.folders.entry(PathSet::key(&stripped.path)).or_insert((origin, 0));
            if known.0 != origin {
                (known.0, stripped.mode) = (None, folder.mode & (known.1 | !0o077));
            }
            known.1 = stripped.mode;
        }
        Some(stripped)
    }

    /// Gives `path` the name that is left of it, unless an earlier path has that.
    pub fn reserve(&mut self, path: &[u8]) {
        if let Some(rest) = self.rest(path) {
            self.origins.entry(PathSet::key(rest)).or_insert_with(|| PathSet::key(path));
        }
    }

    pub fn strip(&mut self, entry: &mut Entry) -> Stripped {
        if self.count == 0 {
            return Stripped::Fine;
        }
        let rest = |path: &[u8]| self.rest(path).map(Arc::from);
        let is_anothers = |rest: &[u8], path: &[u8]| {
            self.origins
                .get(&PathSet::key(rest))
                .is_some_and(|origin| *origin != PathSet::key(path))
        };
        if let EntryKind::HardLink(target) = &mut entry.kind {
            // No file has the empty path, so a link whose target is not there is reported.
            *target = rest(target)
                .filter(|rest: &Arc<[u8]>| !is_anothers(rest, target))
                .unwrap_or_default();
        }
        let Some(path) = rest(&entry.path) else { return Stripped::Away };
        let (key, origin) = (PathSet::key(&path), PathSet::key(&entry.path));
        let is_taken = is_anothers(&path, &entry.path);
        if entry.kind == EntryKind::Directory {
            *entry = self.strip_folder(entry).expect("a part is left");
        } else {
            entry.path = path;
            if !is_taken || self.overwrite {
                self.origins.insert(key, origin);
            }
        }
        if is_taken { Stripped::OntoAnother } else { Stripped::Fine }
    }
}
