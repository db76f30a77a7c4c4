//! Folders get their metadata last, since a mode may shut us out and any change inside moves the
//! time. Until then they are closed to others, and marked in their mode, so that a later one can
//! finish the folders that an interrupted extraction left.

use std::collections::HashMap;
use std::sync::Arc;

use cz_os::stat::Stat;
use cz_os::users::own_uid;

use crate::format::entry::Entry;
use crate::format::limits::RECORD_MEMORY;

/// The sticky bit means nothing on a folder that only its owner can enter, so it can be the mark.
pub const UNFINISHED: u32 = 0o1700;
/// Setuid means nothing on a folder either. It marks one for which no entry is known.
pub const WITHOUT_ENTRY: u32 = 0o4000;

pub fn is_unfinished(folder: &Stat) -> bool {
    folder.mode & 0o1777 == UNFINISHED && folder.uid == own_uid()
}

/// The metadata that a folder gets at the end.
pub enum FolderMetadata {
    Stored(Entry),
    /// It was made only as a parent, by this extraction or an interrupted one. Unless an entry for it
    /// comes, it gets the mode that `mkdir` would give it.
    Usual,
}

#[derive(Default)]
pub struct Folders {
    unfinished: HashMap<Arc<[u8]>, FolderMetadata>,
    /// Entries that are not extracted, but serve if their folder has to be made.
    offered: HashMap<Arc<[u8]>, Entry>,
    /// About the memory that they take.
    pub memory_used: u64,
}

impl Folders {
    pub fn contains(&self, path: &[u8]) -> bool {
        self.unfinished.contains_key(path)
    }

    pub fn insert(&mut self, path: Arc<[u8]>, metadata: FolderMetadata) {
        let estimated_memory = |metadata: &FolderMetadata| match metadata {
            FolderMetadata::Stored(entry) => entry.estimated_memory() as u64,
            _ => (RECORD_MEMORY + path.len()) as u64,
        };
        self.memory_used += estimated_memory(&metadata);
        self.memory_used -=
            self.unfinished.insert(path.clone(), metadata).map_or(0, |old| estimated_memory(&old));
    }

    pub fn has_offer(&self, path: &[u8]) -> bool {
        self.offered.contains_key(path)
    }

    pub fn offer(&mut self, entry: Entry) {
        self.memory_used += entry.estimated_memory() as u64;
        let replaced = self.offered.insert(entry.path.clone(), entry);
        self.memory_used -= replaced.map_or(0, |old| old.estimated_memory() as u64);
    }

    /// Limits the rights of the group and others in the folder's final mode to those in `mode`.
    pub fn narrow(&mut self, path: &[u8], mode: u32) {
        if let Some(FolderMetadata::Stored(entry)) = self.unfinished.get_mut(path) {
            entry.mode &= mode | !0o077;
        }
    }

    pub fn remove(&mut self, path: &[u8]) {
        self.unfinished.remove(path);
    }

    pub fn take_all(&mut self) -> Vec<(Arc<[u8]>, FolderMetadata)> {
        let finish = |(path, metadata)| match (metadata, self.offered.remove(&path)) {
            (FolderMetadata::Usual, Some(entry)) => (path, FolderMetadata::Stored(entry)),
            (metadata, _) => (path, metadata),
        };
        self.unfinished.drain().map(finish).collect()
    }
}
