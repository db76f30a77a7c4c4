//! Dropping the first parts of paths, which can give two files one name.

use std::collections::HashMap;
use std::sync::Arc;

use crate::format::entry::{Entry, EntryKind};
use crate::tree::path_set::{PathKey, key_of};

pub enum Stripped {
    /// No part is left.
    Away,
    /// What is left is the name of a file with another path.
    Clash,
    Kept,
}

pub struct Stripper {
    count: usize,
    overwrite: bool,
    /// For all but folders: the key of each path that is left, and that of the path it came from.
    origins: HashMap<PathKey, PathKey>,
    /// The latest mode of each folder, by the key of its whole path.
    modes: HashMap<PathKey, u32>,
    /// Several folders may be stripped to one path. For each such path, and each of the low six
    /// bits of a mode (the group's and others' rights): how many of those folders lack the bit.
    denials: HashMap<PathKey, [usize; 6]>,
}

impl Stripper {
    pub fn new(count: usize, overwrite: bool) -> Self {
        Self {
            count,
            overwrite,
            origins: HashMap::new(),
            modes: HashMap::new(),
            denials: HashMap::new(),
        }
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
            let replaced = self.modes.insert(key_of(&folder.path), folder.mode).unwrap_or(0o777);
            let denials = self.denials.entry(key_of(&stripped.path)).or_default();
            for (bit, count) in denials.iter_mut().enumerate() {
                let denies = |mode: u32| usize::from(mode >> bit & 1 == 0);
                *count = *count + denies(folder.mode) - denies(replaced);
                stripped.mode &= !(u32::from(*count > 0) << bit);
            }
        }
        Some(stripped)
    }

    /// Gives `path` the name that is left of it, unless an earlier path has that.
    pub fn reserve(&mut self, path: &[u8]) {
        if let Some(rest) = self.rest(path) {
            self.origins.entry(key_of(rest)).or_insert_with(|| key_of(path));
        }
    }

    pub fn strip(&mut self, entry: &mut Entry) -> Stripped {
        if self.count == 0 {
            return Stripped::Kept;
        }
        let rest = |path: &[u8]| self.rest(path).map(Arc::from);
        let is_anothers = |rest: &[u8], path: &[u8]| {
            self.origins.get(&key_of(rest)).is_some_and(|origin| *origin != key_of(path))
        };
        if let EntryKind::HardLink(target) = &mut entry.kind {
            // No file has the empty path, so a link whose target is not there is reported.
            *target = rest(target)
                .filter(|rest: &Arc<[u8]>| !is_anothers(rest, target))
                .unwrap_or_default();
        }
        let Some(path) = rest(&entry.path) else { return Stripped::Away };
        let (key, origin) = (key_of(&path), key_of(&entry.path));
        let is_taken = is_anothers(&path, &entry.path);
        if entry.kind == EntryKind::Directory {
            *entry = self.strip_folder(entry).expect("a part is left");
        } else {
            entry.path = path;
            if !is_taken || self.overwrite {
                self.origins.insert(key, origin);
            }
        }
        if is_taken { Stripped::Clash } else { Stripped::Kept }
    }
}
