//! Folders get their metadata last, since a mode may shut us out and any change inside moves the
//! time. Until then they are closed to others, and marked, so that the next run knows those that an
//! interrupted one has left.

use std::collections::HashMap;
use std::sync::Arc;

use crate::format::entry::Entry;
use crate::format::limits::RECORD_WEIGHT;
use crate::os::stat::Stat;
use crate::os::users::own_uid;

/// The sticky bit means nothing on a folder that only its owner can enter, so it can be the mark.
pub const UNFINISHED: u32 = 0o1700;
/// Setuid means nothing on a folder either. It marks one for which no entry is known.
pub const WITHOUT_ENTRY: u32 = 0o4000;

pub fn is_unfinished(folder: &Stat) -> bool {
    folder.mode & 0o1777 == UNFINISHED && folder.uid == own_uid()
}

/// What a folder is to get.
pub enum Due {
    Metadata(Entry),
    /// It was made for what lies in it, by this run or an interrupted one. Unless an entry comes, it
    /// gets a new folder's usual mode.
    Usual,
}

#[derive(Default)]
pub struct Folders {
    due: HashMap<Arc<[u8]>, Due>,
    /// Entries that are not extracted, but serve if their folder has to be made.
    offered: HashMap<Arc<[u8]>, Entry>,
    /// About the memory that they take.
    pub weight: u64,
}

impl Folders {
    pub fn contains(&self, path: &[u8]) -> bool {
        self.due.contains_key(path)
    }

    pub fn insert(&mut self, path: Arc<[u8]>, due: Due) {
        let weight = |due: &Due| match due {
            Due::Metadata(entry) => entry.weight() as u64,
            _ => (RECORD_WEIGHT + path.len()) as u64,
        };
        self.weight += weight(&due);
        self.weight -= self.due.insert(path.clone(), due).map_or(0, |old| weight(&old));
    }

    pub fn has_offer(&self, path: &[u8]) -> bool {
        self.offered.contains_key(path)
    }

    pub fn offer(&mut self, entry: Entry) {
        self.weight += entry.weight() as u64;
        let replaced = self.offered.insert(entry.path.clone(), entry);
        self.weight -= replaced.map_or(0, |old| old.weight() as u64);
    }

    /// Takes from a folder's mode what `mode` does not grant the group and others.
    pub fn narrow(&mut self, path: &[u8], mode: u32) {
        if let Some(Due::Metadata(entry)) = self.due.get_mut(path) {
            entry.mode &= mode | !0o077;
        }
    }

    pub fn remove(&mut self, path: &[u8]) {
        self.due.remove(path);
    }

    pub fn take_all(&mut self) -> Vec<(Arc<[u8]>, Due)> {
        let settle = |(path, due)| match (due, self.offered.remove(&path)) {
            (Due::Usual, Some(entry)) => (path, Due::Metadata(entry)),
            (due, _) => (path, due),
        };
        self.due.drain().map(settle).collect()
    }
}
