//! The list of all that is to be packed, and the way back to each name on the disk.

use std::io;
use std::sync::Arc;

use cz_os::source::{DiskName, Follow, Opener};
use cz_os::stat::{FileType, Stat};
use cz_os::xattrs::{Xattrs, are_none_at};

use crate::format::path::join;

/// One name on the disk. There may be millions, so it is small.
#[derive(Clone)]
pub struct ListedName {
    pub path: Arc<[u8]>,
    pub stat: Stat,
    /// The index of the input that it lies in.
    pub root: u32,
}

/// One of the paths that the user gave.
#[derive(Clone)]
pub struct Root {
    pub on_disk: Vec<u8>,
    /// Its path in the archive.
    pub path: Arc<[u8]>,
    /// The length of the prefix of `on_disk` in which symlinks are followed. A folder after it that
    /// is swapped for a symlink during packing then leads nowhere.
    pub followed: usize,
}

pub struct FileList {
    /// Once the walk is over: sorted by path, each path once.
    pub names: Vec<ListedName>,
    pub roots: Arc<Vec<Root>>,
    /// The paths that could not be found, looked at or listed. What they hold is not known.
    pub unread: Vec<Arc<[u8]>>,
    /// The paths that were found and left out, and the folders that were not entered.
    pub left_out: Vec<Arc<[u8]>>,
    /// Whether all symlinks are followed.
    pub follows: bool,
}

impl FileList {
    /// The index of the name with this path.
    pub fn find(&self, path: &[u8]) -> Option<usize> {
        self.names.binary_search_by(|listed| listed.path[..].cmp(path)).ok()
    }

    pub fn has_below(&self, folder: &[u8]) -> bool {
        let prefix = [folder, b"/"].concat();
        let next = self.names.get(self.names.partition_point(|listed| *listed.path < *prefix));
        next.is_some_and(|listed| listed.path.starts_with(&prefix))
    }

    /// The names that `keep` wants, which is given each with its index.
    pub fn subset(&self, mut keep: impl FnMut(usize, &ListedName) -> bool) -> Self {
        let names = self.names.iter().enumerate().filter(|(index, listed)| keep(*index, listed));
        let names = names.map(|(_, listed)| listed.clone()).collect();
        let (roots, follows) = (Arc::clone(&self.roots), self.follows);
        Self { names, roots, unread: Vec::new(), left_out: Vec::new(), follows }
    }

    pub fn on_disk(&self, listed: &ListedName) -> Vec<u8> {
        let root = &self.roots[listed.root as usize];
        let below = &listed.path[root.path.len()..];
        join(&root.on_disk, below.strip_prefix(b"/").unwrap_or(below))
    }

    pub fn with_disk_name<T>(
        &self,
        opener: &mut Opener,
        listed: &ListedName,
        work: impl FnOnce(DiskName<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        let follow = match self.follows {
            true => Follow { last: listed.stat.kind != FileType::Symlink, ..Follow::ALL },
            false => Follow { folders: self.roots[listed.root as usize].followed, last: false },
        };
        opener.source(&self.on_disk(listed), follow).and_then(work)
    }

    /// Copies lie all over the tree, and opening their folders is slow. So this first asks by path
    /// whether there are any attributes. Even if the path has been swapped, that leaks nothing.
    pub fn xattrs(&self, opener: &mut Opener, listed: &ListedName) -> io::Result<Xattrs> {
        let follows = self.follows && listed.stat.kind != FileType::Symlink;
        match are_none_at(&self.on_disk(listed), follows) {
            true => Ok(Xattrs::new()),
            false => self.with_disk_name(opener, listed, |source| source.xattrs(listed.stat.kind)),
        }
    }
}
