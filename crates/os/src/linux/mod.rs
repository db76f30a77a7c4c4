//! Linux's fast paths. Where one gives `None`, the POSIX side does the work. `no_fast_paths.rs` is this module on
//! other systems.

pub mod mount_point;
pub mod pages;
mod status;

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::path::Path;
use std::sync::{LazyLock, OnceLock};

use rustix::fs::{self, AtFlags, CWD, Mode, OFlags, StatxAttributes, StatxFlags};
use rustix::io::Errno;
use rustix::thread::{CapabilitySet, capabilities};

pub use self::status::{cgroup_memory, umask};
use crate::dir::Dir;
use crate::stat::{FileType, Stat};

pub fn is_on() -> bool {
    !crate::is_portable()
}

fn path_in_proc(file: impl AsFd) -> Vec<u8> {
    format!("/proc/self/fd/{}", file.as_fd().as_raw_fd()).into()
}

/// Whether [`path_through`] gives anything.
pub fn has_paths_through_handles() -> bool {
    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| fs::stat("/proc/self/fd").is_ok());
    is_on() && *HAS_PROC
}

/// A path to an open file, for the calls that take no handle.
pub fn path_through(file: impl AsFd) -> Option<Vec<u8>> {
    has_paths_through_handles().then(|| path_in_proc(file))
}

/// A file that has no name yet, if the file system can make one and we may name it later.
pub fn create_nameless(dir: &Dir, mode: u32) -> Option<File> {
    static CAN_NAME_LATER: OnceLock<bool> = OnceLock::new();
    if !is_on() || CAN_NAME_LATER.get() == Some(&false) {
        return None;
    }
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = File::from(fs::openat(dir, c".", flags, Mode::from_raw_mode(mode)).ok()?);
    CAN_NAME_LATER.get_or_init(|| can_be_linked(&file, dir)).then_some(file)
}

/// Links the file to `.`, which changes nothing. If the only complaint is that the name exists, the call itself is
/// allowed.
fn can_be_linked(file: &File, dir: &Dir) -> bool {
    let is_allowed =
        link_nameless(file, dir, b".").is_err_and(|e| e.kind() == io::ErrorKind::AlreadyExists);
    is_allowed && !cannot_link_others_files()
}

/// Whether the process may give a file away, but may then not link it, as in a trimmed container.
fn cannot_link_others_files() -> bool {
    capabilities(None).is_ok_and(|sets| {
        sets.effective.contains(CapabilitySet::CHOWN)
            && !sets.effective.contains(CapabilitySet::FOWNER)
    })
}

pub fn link_nameless(file: &File, dir: &Dir, name: &[u8]) -> io::Result<()> {
    // Older kernels keep the direct way for root.
    Ok(match fs::linkat(file, c"", dir, name, AtFlags::EMPTY_PATH) {
        Err(Errno::NOENT) => {
            fs::linkat(CWD, path_in_proc(file), dir, name, AtFlags::SYMLINK_FOLLOW)
        }
        linked => linked,
    }?)
}

/// Makes a FIFO or a device.
pub fn make_node(
    dir: &Dir,
    name: &[u8],
    kind: fs::FileType,
    mode: Mode,
    device: fs::Dev,
) -> Option<io::Result<()>> {
    is_on().then(|| Ok(fs::mknodat(dir, name, kind, mode, device)?))
}

/// Linux's `chmodat` follows links, so the file is pinned first and then named by its handle.
pub fn set_mode(dir: &Dir, name: &[u8], mode: Mode) -> Option<io::Result<()>> {
    has_paths_through_handles().then(|| {
        let flags = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let pinned = File::from(fs::openat(dir, name, flags, Mode::empty())?);
        if Stat::of(&pinned)?.kind != FileType::Symlink {
            fs::chmod(path_in_proc(&pinned), mode)?;
        }
        Ok(())
    })
}

/// Whether a file system is mounted on the folder at `path`. An older kernel cannot tell.
pub fn is_mount_point(path: &Path) -> Option<bool> {
    let (stat, root) = (statx(path, StatxFlags::empty())?, StatxAttributes::MOUNT_ROOT);
    stat.stx_attributes_mask.contains(root).then(|| stat.stx_attributes.contains(root))
}

pub fn mount_id(path: &Path) -> Option<u64> {
    let stat = statx(path, StatxFlags::MNT_ID)?;
    (stat.stx_mask & StatxFlags::MNT_ID.bits() != 0).then_some(stat.stx_mnt_id)
}

fn statx(path: &Path, wanted: StatxFlags) -> Option<fs::Statx> {
    is_on().then(|| fs::statx(CWD, path, AtFlags::empty(), wanted).ok())?
}
