//! The file system: packing a tree, restoring one, and the archive files themselves.

pub mod access;
pub mod acl;
pub mod add;
pub mod cat;
pub mod check;
mod compare;
pub mod excludes;
mod folder;
mod globs;
pub mod input;
pub mod members;
pub mod output;
pub mod pack;
pub mod restore;
pub mod sample;
mod spool;

pub use folder::{pack_folder, unpack_folder};

use std::collections::HashSet;

pub const RELATIVE_PATHS: &str =
    "paths are stored as relative ones, without a leading `/` or `../`";

/// A set of paths that takes the same few bytes for each, however long.
#[derive(Default)]
struct PathSet(HashSet<[u8; 16]>);

impl PathSet {
    /// About the memory for one path, with the room that a hash table keeps free.
    const WEIGHT: u64 = 32;

    fn key(path: &[u8]) -> [u8; 16] {
        let hash = blake3::hash(path);
        std::array::from_fn(|i| hash.as_bytes()[i])
    }

    fn insert(&mut self, path: &[u8]) {
        self.0.insert(Self::key(path));
    }

    fn remove(&mut self, path: &[u8]) {
        self.0.remove(&Self::key(path));
    }

    fn weight(&self) -> u64 {
        self.0.len() as u64 * Self::WEIGHT
    }

    fn contains(&self, path: &[u8]) -> bool {
        self.0.contains(&Self::key(path))
    }
}

/// `name` inside `folder`, which may be empty.
fn join(folder: &[u8], name: &[u8]) -> Vec<u8> {
    let needs_slash = !folder.is_empty() && !name.is_empty() && !folder.ends_with(b"/");
    [folder, &b"/"[..usize::from(needs_slash)], name].concat()
}
