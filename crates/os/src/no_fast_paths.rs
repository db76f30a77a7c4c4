//! Takes the place of `linux/` on other systems.

use std::fs::File;
use std::io;
use std::path::Path;

#[cfg(unix)]
pub use self::posix::*;
use crate::dir::Dir;

pub fn is_on() -> bool {
    false
}

pub fn create_nameless(_: &Dir, _mode: u32) -> Option<File> {
    None
}

pub fn link_nameless(_: &File, _: &Dir, _name: &[u8]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn is_mount_point(_: &Path) -> Option<bool> {
    None
}

pub fn mount_id(_: &Path) -> Option<u64> {
    None
}

pub fn cgroup_memory() -> Option<u64> {
    None
}

pub mod pages {
    pub fn prefer_huge<T>(_: &mut Vec<T>) {}

    pub fn before_allocating(_: u64) {}
}

#[cfg(unix)]
mod posix {
    use rustix::fs::{Dev, FileType, Mode};

    use super::{Dir, io};

    pub fn has_paths_through_handles() -> bool {
        false
    }

    pub fn path_through(_: &Dir) -> Option<Vec<u8>> {
        None
    }

    pub fn make_node(
        _: &Dir,
        _name: &[u8],
        _: FileType,
        _: Mode,
        _: Dev,
    ) -> Option<io::Result<()>> {
        None
    }

    pub fn set_mode(_: &Dir, _name: &[u8], _: Mode) -> Option<io::Result<()>> {
        None
    }

    pub fn umask() -> Option<u32> {
        None
    }
}
