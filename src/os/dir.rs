//! Making things inside an open folder. No call here follows a symlink in a name.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::sync::LazyLock;

use rustix::fs::{
    self, AtFlags, CWD, FileType as RawType, Gid, Mode, OFlags, Timespec, Timestamps, Uid,
    XattrFlags,
};
use rustix::io::Errno;

use super::name_bytes;
use super::stat::{FileType, Stat};

const HANDLE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

static HAS_PROC: LazyLock<bool> = LazyLock::new(|| fs::stat("/proc/self/fd").is_ok());

/// The path of an open file, for the calls that take no handle. It needs `/proc`.
pub(super) fn path_through(file: impl AsFd) -> Vec<u8> {
    format!("/proc/self/fd/{}", file.as_fd().as_raw_fd()).into()
}

/// Every `name` is one part of a path.
#[derive(Debug)]
pub struct Dir {
    /// `None` for the current folder.
    handle: Option<OwnedFd>,
    /// The way here, which is kept only if `/proc` cannot give it.
    path: Option<Vec<u8>>,
}

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.handle.as_ref().map_or(CWD, AsFd::as_fd)
    }
}

impl Dir {
    pub fn current() -> Self {
        Self { handle: None, path: Some(b".".into()) }
    }

    /// The user named this path, so symlinks in it are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Self::current().enter_following(name_bytes(path))
    }

    pub fn enter(&self, name: &[u8]) -> io::Result<Self> {
        self.enter_with(name, OFlags::NOFOLLOW)
    }

    pub(super) fn enter_following(&self, name: &[u8]) -> io::Result<Self> {
        self.enter_with(name, OFlags::empty())
    }

    fn enter_with(&self, name: &[u8], flags: OFlags) -> io::Result<Self> {
        let handle = fs::openat(self, name, HANDLE | flags, Mode::empty())?;
        Ok(Self { handle: Some(handle), path: (!*HAS_PROC).then(|| self.path_to(name)) })
    }

    /// A path for the calls on extended attributes, which take no folder handle.
    pub(super) fn path_to(&self, name: &[u8]) -> Vec<u8> {
        if name.starts_with(b"/") {
            return name.into();
        }
        let folder = self.path.clone().unwrap_or_else(|| path_through(self));
        [&folder, &b"/"[..], name].concat()
    }

    /// A handle on a folder through which it can be changed or synced.
    pub fn open_folder(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, Mode::empty())?.into())
    }

    /// Opens a file that the user has named for reading, so a symlink is followed.
    pub fn open_named_file(&self, name: &[u8]) -> io::Result<File> {
        Ok(fs::openat(self, name, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())?.into())
    }

    pub fn is_empty_folder(&self, name: &[u8]) -> io::Result<bool> {
        // Every folder lists `.` and `..`.
        Ok(fs::Dir::new(self.open_folder(name)?)?.nth(2).transpose()?.is_none())
    }

    /// Whether `name` is a folder once symlinks are followed.
    pub fn leads_to_folder(&self, name: &[u8]) -> bool {
        self.enter_following(name).is_ok()
    }

    /// Whether the folder lists all of `names` just as they are spelled.
    pub fn lists(&self, names: &[&[u8]]) -> io::Result<bool> {
        let mut found = 0;
        for child in fs::Dir::new(self.open_folder(b".")?)? {
            found += usize::from(names.contains(&child?.file_name().to_bytes()));
        }
        Ok(found == names.len())
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Option<Stat>> {
        match fs::statat(self, name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => Ok(None),
            stat => Ok(Some(Stat::new(&stat?))),
        }
    }

    pub fn make_folder(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::mkdirat(self, name, Mode::from_raw_mode(mode))?)
    }

    pub fn make_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, self, name)?)
    }

    /// Makes a FIFO or a device.
    pub fn make_node(&self, name: &[u8], kind: FileType) -> io::Result<()> {
        let (kind, device) = match kind {
            FileType::CharDevice(major, minor) => {
                (RawType::CharacterDevice, fs::makedev(major, minor))
            }
            FileType::BlockDevice(major, minor) => {
                (RawType::BlockDevice, fs::makedev(major, minor))
            }
            _ => (RawType::Fifo, 0),
        };
        Ok(fs::mknodat(self, name, kind, Mode::from_raw_mode(0o600), device)?)
    }

    pub fn make_hard_link(&self, name: &[u8], target_dir: &Self, target: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(target_dir, target, self, name, AtFlags::empty())?)
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, AtFlags::empty())?)
    }

    pub fn remove_empty_folder(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, AtFlags::REMOVEDIR)?)
    }
}

/// Something whose metadata can be set.
#[derive(Clone, Copy)]
pub enum Handle<'a> {
    Open(&'a File),
    /// For what cannot be opened: a symlink, a FIFO or a device.
    Named(&'a Dir, &'a [u8]),
}

impl Handle<'_> {
    pub fn stat(self) -> io::Result<Stat> {
        match self {
            Self::Open(file) => Stat::of(file),
            Self::Named(dir, name) => dir.stat(name)?.ok_or(Errno::NOENT.into()),
        }
    }

    /// An id that is `None` stays as it is.
    pub fn set_owner(self, uid: Option<u32>, gid: Option<u32>) -> io::Result<()> {
        // To the kernel, this id means "leave it".
        if [uid, gid].contains(&Some(u32::MAX)) {
            return Err(Errno::INVAL.into());
        }
        let (uid, gid) = (uid.map(Uid::from_raw), gid.map(Gid::from_raw));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, uid, gid),
            Self::Named(dir, name) => fs::chownat(dir, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW),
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
        let pinned = fs::openat(dir, name, flags, Mode::empty())?;
        Ok(match Stat::of(&pinned)?.kind {
            FileType::Symlink => Ok(()),
            _ if *HAS_PROC => fs::chmod(path_through(&pinned), mode),
            _ => fs::chmodat(dir, name, mode, AtFlags::empty()),
        }?)
    }

    pub fn set_mtime(self, seconds: i64, nanoseconds: u32) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
            last_modification: Timespec { tv_sec: seconds, tv_nsec: nanoseconds.into() },
        };
        Ok(match self {
            Self::Open(file) => fs::futimens(file, &times),
            Self::Named(dir, name) => fs::utimensat(dir, name, &times, AtFlags::SYMLINK_NOFOLLOW),
        }?)
    }

    pub fn set_xattr(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let flags = XattrFlags::empty();
        Ok(match self {
            Self::Open(file) => fs::fsetxattr(file, key, value, flags),
            Self::Named(dir, name) => fs::lsetxattr(dir.path_to(name), key, value, flags),
        }?)
    }

    /// False only if it is known not to have it.
    pub fn may_have_xattr(self, key: &[u8]) -> bool {
        let no_room = &mut [0; 0][..];
        let asked = match self {
            Self::Open(file) => fs::fgetxattr(file, key, no_room),
            Self::Named(dir, name) => fs::lgetxattr(dir.path_to(name), key, no_room),
        };
        !matches!(asked, Err(Errno::NODATA | Errno::NOTSUP | Errno::NOSYS))
    }

    /// Does nothing if there is no such attribute.
    pub fn remove_xattr(self, key: &[u8]) -> io::Result<()> {
        // Asking is much cheaper than removing, which takes a lock and opens a transaction.
        let removed = match self {
            _ if !self.may_have_xattr(key) => Ok(()),
            Self::Open(file) => fs::fremovexattr(file, key),
            Self::Named(dir, name) => fs::lremovexattr(dir.path_to(name), key),
        };
        match removed {
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
            removed => Ok(removed?),
        }
    }
}
