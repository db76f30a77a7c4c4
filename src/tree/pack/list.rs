//! The list of all that is to be packed, and the way back to each name on the disk.

use std::io;
use std::sync::Arc;

use crate::format::path::join;
use crate::os::source::{DiskName, Follow, Opener};
use crate::os::stat::{FileType, Stat};
use crate::os::xattrs::{Xattrs, are_none_at};

/// One name on the disk. There may be millions, so it is small.
pub struct ListedName {
    pub path: Arc<[u8]>,
    pub stat: Stat,
    /// The index of the input that it lies in.
    pub root: u32,
}

/// One of the paths that the user gave.
pub struct Root {
    pub on_disk: Vec<u8>,
    /// The length of its path in the archive.
    pub stored_size: usize,
    /// The length of the prefix of `on_disk` in which symlinks are followed. A folder after it that
    /// is swapped for a symlink during packing then leads nowhere.
    pub followed: usize,
}

pub struct FileList {
    /// Once the walk is over: sorted by path, each path once.
    pub names: Vec<ListedName>,
    pub roots: Vec<Root>,
    /// Whether all symlinks are followed.
    pub follows: bool,
}

impl FileList {
    pub fn on_disk(&self, listed: &ListedName) -> Vec<u8> {
        let root = &self.roots[listed.root as usize];
        let below = &listed.path[root.stored_size..];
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
