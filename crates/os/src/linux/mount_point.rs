//! Finding a mount again. It may have moved with a folder above it, and another may have taken its
//! place, which must then not be unmounted.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use libc::SEEK_HOLE;
pub use rustix::fs::makedev;
use rustix::fs::{AtFlags, CWD, StatxFlags, statx};
use rustix::mount::{UnmountFlags, unmount};

use super::path_in_proc;
use crate::dir::Dir;
use crate::name_path;

pub struct MountPoint {
    /// Where it was mounted.
    pub path: PathBuf,
    parent: Option<Dir>,
    device: Option<(u32, u32)>,
}

impl MountPoint {
    /// Of what has just been mounted at `path`, which is canonical.
    pub fn new(path: &Path) -> Self {
        let parent = path.parent().and_then(|parent| Dir::open(parent).ok());
        Self { path: path.into(), parent, device: device_at(path) }
    }

    /// The path that leads to it now, if any does.
    pub fn find(&self) -> Option<PathBuf> {
        let moved = || {
            let link = path_in_proc(self.parent.as_ref()?);
            Some(name_path(link.as_ref()).read_link().ok()?.join(self.path.file_name()?))
        };
        let is_there = |path: &PathBuf| device_at(path) == self.device;
        Some(self.path.clone()).filter(is_there).or_else(|| moved().filter(is_there))
    }
}

/// It asks nothing of the file system, which may not be answering.
fn device_at(path: &Path) -> Option<(u32, u32)> {
    let stat = statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::empty()).ok()?;
    Some((stat.stx_dev_major, stat.stx_dev_minor))
}

/// Takes a FUSE mount out of sight at once, even if it is in use.
pub fn detach(path: &Path) -> io::Result<()> {
    unmount(path, UnmountFlags::DETACH).or_else(|_| {
        let mut helper = Command::new("fusermount3");
        helper.args(["-u", "-z", "--"]).arg(path).stdin(Stdio::null()).status().map(drop)
    })
}
