//! Remembering very many paths in little memory.

use std::collections::HashSet;

/// The first 128 bits of a path's BLAKE3 hash, which stand for the path.
pub type PathKey = [u8; 16];

pub fn key_of(path: &[u8]) -> PathKey {
    let hash = blake3::hash(path);
    std::array::from_fn(|i| hash.as_bytes()[i])
}

#[derive(Default)]
pub struct PathSet(HashSet<PathKey>);

impl PathSet {
    /// About the memory for one path, with the room that a hash table keeps free.
    pub const MEMORY: u64 = 32;

    pub fn insert(&mut self, path: &[u8]) {
        self.0.insert(key_of(path));
    }

    pub fn remove(&mut self, path: &[u8]) {
        self.0.remove(&key_of(path));
    }

    pub fn estimated_memory(&self) -> u64 {
        self.0.len() as u64 * Self::MEMORY
    }

    pub fn contains(&self, path: &[u8]) -> bool {
        !self.0.is_empty() && self.0.contains(&key_of(path))
    }
}
