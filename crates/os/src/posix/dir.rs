//! Making things inside an open folder. No call here follows a symlink in a name.

use std::fs::{File, TryLockError};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use rustix::fs::{self, AtFlags, CWD, FileType as RawType, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::{flavor, mode_of, raw};
use crate::access::PRIVATE;
use crate::dir::Handle;
use crate::stat::{FileType, Stat};
use crate::{fast, name_bytes};

/// Every `name` is one part of a path.
#[derive(Debug)]
pub struct Dir {
    /// `None` for the current folder.
    handle: Option<OwnedFd>,
    /// The way here, which is kept only if the handle cannot stand for it.
    path: Option<Vec<u8>>,
}

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.handle.as_ref().map_or(CWD, AsFd::as_fd)
    }
}

impl Dir {
    pub fn current() -> io::Result<Self> {
        Ok(Self { handle: None, path: Some(b".".into()) })
    }

    /// The user named this path, so symlinks in it are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Self::current()?.enter_following(&name_bytes(path))
    }

    pub fn enter(&self, name: &[u8]) -> io::Result<Self> {
        self.enter_with(name, OFlags::NOFOLLOW)
    }

    pub(crate) fn enter_following(&self, name: &[u8]) -> io::Result<Self> {
        self.enter_with(name, OFlags::empty())
    }

    fn enter_with(&self, name: &[u8], flags: OFlags) -> io::Result<Self> {
        let flags = flags | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let open = |access| fs::openat(self, name, flags | access, Mode::empty());
        // A Mac before version 13 cannot open a folder only to search it.
        let handle = match fast::is_on() {
            true => open(flavor::SEARCH),
            false => open(OFlags::RDONLY).or_else(|error| open(flavor::SEARCH).or(Err(error))),
        };
        let path = (!fast::has_paths_through_handles()).then(|| self.path_to(name));
        Ok(Self { handle: Some(handle?), path })
    }

    /// A path for the calls that take no folder handle.
    pub(super) fn path_to(&self, name: &[u8]) -> Vec<u8> {
        if name.starts_with(b"/") {
            return name.into();
        }
        let folder = self.path.clone().or_else(|| fast::path_through(self)).unwrap_or_default();
        [&folder, &b"/"[..], name].concat()
    }

    pub fn own_stat(&self) -> io::Result<Stat> {
        let stat = self.handle.as_ref().map_or_else(|| fs::stat("."), fs::fstat);
        Ok(Stat::new(&stat?))
    }

    /// A handle on a folder through which it can be changed or synced.
    pub fn open_folder(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, Mode::empty())?.into())
    }

    /// Waits for any other process that holds this lock. `None` if the folder cannot be locked.
    pub fn lock(&self) -> Option<File> {
        self.open_folder(b".").inspect(|folder| _ = folder.lock()).ok()
    }

    /// As [`Self::lock`], but it does not wait.
    pub fn try_lock(&self) -> Result<File, TryLockError> {
        let folder = self.open_folder(b".").map_err(TryLockError::Error)?;
        folder.try_lock().map(|()| folder)
    }

    /// Waits until the name that `_file` has just got here is on the disk. A folder that cannot be read cannot be
    /// synced, and the file is whole all the same.
    pub fn sync_name_of(&self, _file: &File) {
        let _ = self.open_folder(b".").and_then(|folder| folder.sync_all());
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

    /// Whether `name` is only the short alias of something that has another name.
    pub fn is_short_name(&self, _name: &[u8]) -> bool {
        false
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Option<Stat>> {
        match fs::statat(self, name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => Ok(None),
            stat => Ok(Some(Stat::new(&stat?))),
        }
    }

    /// A new file, to read and write.
    pub(crate) fn create_file(&self, name: &[u8], mode: u32) -> io::Result<File> {
        let flags = OFlags::CREATE | OFlags::EXCL | OFlags::RDWR | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, mode_of(mode))?.into())
    }

    pub fn make_folder(&self, name: &[u8], mode: u32) -> io::Result<()> {
        const STICKY: u32 = 0o1000;
        fs::mkdirat(self, name, mode_of(mode))?;
        // Only Linux takes that bit here. A disk without modes refuses it, which does no harm.
        if mode & STICKY != 0 && !fast::is_on() {
            let folder = Handle::Named(self, name);
            let _ = folder.stat().and_then(|stat| match stat.mode & STICKY {
                0 => folder.set_mode(stat.mode | STICKY),
                _ => Ok(()),
            });
        }
        Ok(())
    }

    pub fn make_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, self, name)?)
    }

    /// Makes the symlink `name` anew if it is [of the wrong kind](crate::names::SYMLINKS_HAVE_KINDS), and says so.
    pub fn correct_symlink(&self, _name: &[u8]) -> io::Result<bool> {
        Ok(false)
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
        let mode = mode_of(PRIVATE);
        fast::make_node(self, name, kind, mode, device)
            .unwrap_or_else(|| raw::make_node(self.path_to(name), kind, mode, device))
    }

    pub fn make_hard_link(&self, name: &[u8], target_dir: &Self, target: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(target_dir, target, self, name, AtFlags::empty())?)
    }

    /// Unless it may `replace`, this fails if `to` exists, and may leave `from` as a second name.
    pub(crate) fn rename(&self, from: &[u8], to: &[u8], replace: bool) -> io::Result<()> {
        if replace {
            return Ok(fs::renameat(self, from, self, to)?);
        }
        match fs::renameat_with(self, from, self, to, RenameFlags::NOREPLACE) {
            // Network and FUSE file systems, old kernels and sandboxes lack this call.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::PERM) => {}
            renamed => return Ok(renamed?),
        }
        // A link never replaces either. Only where there are none can a racing writer be missed.
        match self.make_hard_link(to, self, from) {
            Ok(()) => Ok(()),
            Err(_) if self.stat(to)?.is_some() => Err(Errno::EXIST.into()),
            Err(_) => self.rename(from, to, true),
        }
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, AtFlags::empty())?)
    }

    pub fn remove_empty_folder(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, AtFlags::REMOVEDIR)?)
    }
}
