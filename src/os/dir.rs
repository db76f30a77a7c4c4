//! Making things inside an open folder. No call here follows a symlink in a name.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{
    self, AtFlags, FileType, Gid, Mode, OFlags, Timespec, Timestamps, Uid, XattrFlags,
};
use rustix::io::Errno;

use super::path_through;
use super::stat::{Stat, Type};

const HANDLE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// Every `name` is one part of a path.
#[derive(Debug)]
pub struct Dir(pub(super) OwnedFd);

impl Dir {
    /// The user named this path, so symlinks in it are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(path, HANDLE, Mode::empty())?))
    }

    pub fn enter(&self, name: &[u8]) -> io::Result<Self> {
        Ok(Self(fs::openat(&self.0, name, HANDLE | OFlags::NOFOLLOW, Mode::empty())?))
    }

    /// A handle on a folder through which it can be changed or synced.
    pub fn open_folder(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(fs::openat(&self.0, name, flags, Mode::empty())?.into())
    }

    pub fn is_empty_folder(&self, name: &[u8]) -> io::Result<bool> {
        // Every folder lists `.` and `..`.
        Ok(fs::Dir::new(self.open_folder(name)?)?.nth(2).transpose()?.is_none())
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Option<Stat>> {
        match fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => Ok(None),
            stat => Ok(Some(Stat::new(&stat?))),
        }
    }

    pub fn make_folder(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, name, Mode::from_raw_mode(mode))?)
    }

    pub fn make_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, &self.0, name)?)
    }

    /// Makes a FIFO or a device.
    pub fn make_node(&self, name: &[u8], kind: Type) -> io::Result<()> {
        let (kind, device) = match kind {
            Type::CharDevice(major, minor) => {
                (FileType::CharacterDevice, fs::makedev(major, minor))
            }
            Type::BlockDevice(major, minor) => (FileType::BlockDevice, fs::makedev(major, minor)),
            _ => (FileType::Fifo, 0),
        };
        Ok(fs::mknodat(&self.0, name, kind, Mode::from_raw_mode(0o600), device)?)
    }

    pub fn make_hard_link(&self, name: &[u8], target_dir: &Self, target: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(&target_dir.0, target, &self.0, name, AtFlags::empty())?)
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub fn remove_empty_folder(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }
}

/// Something whose metadata can be set.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Open(&'a File),
    /// For what cannot be opened: a symlink, a FIFO or a device.
    Named(&'a Dir, &'a [u8]),
}

impl Target<'_> {
    pub fn set_owner(self, uid: u32, gid: u32) -> io::Result<()> {
        // To the kernel, this id means "leave it".
        if uid == u32::MAX || gid == u32::MAX {
            return Err(Errno::INVAL.into());
        }
        let (uid, gid) = (Some(Uid::from_raw(uid)), Some(Gid::from_raw(gid)));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, uid, gid),
            Self::Named(dir, name) => {
                fs::chownat(&dir.0, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)
            }
        }?)
    }

    /// Leaves a symlink as it is: its mode means nothing.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        let mode = Mode::from_raw_mode(mode);
        let (dir, name) = match self {
            Self::Open(file) => return Ok(fs::fchmod(file, mode)?),
            Self::Named(dir, name) => (dir, name),
        };
        // `chmodat` follows links, so the file is pinned first and then named by its handle.
        let flags = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let pinned = fs::openat(&dir.0, name, flags, Mode::empty())?;
        if Stat::new(&fs::fstat(&pinned)?).kind != Type::Symlink {
            fs::chmod(path_through(&pinned, b""), mode)?;
        }
        Ok(())
    }

    pub fn set_mtime(self, seconds: i64, nanoseconds: u32) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
            last_modification: Timespec { tv_sec: seconds, tv_nsec: nanoseconds.into() },
        };
        Ok(match self {
            Self::Open(file) => fs::futimens(file, &times),
            Self::Named(dir, name) => {
                fs::utimensat(&dir.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)
            }
        }?)
    }

    pub fn set_xattr(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let flags = XattrFlags::empty();
        Ok(match self {
            Self::Open(file) => fs::fsetxattr(file, key, value, flags),
            Self::Named(dir, name) => fs::lsetxattr(path_through(&dir.0, name), key, value, flags),
        }?)
    }
}
