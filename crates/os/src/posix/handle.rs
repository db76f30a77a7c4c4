//! Setting a file's metadata.

use std::io;

use rustix::fs::{self, AtFlags, Gid, Timespec, Timestamps, Uid, XattrFlags};
use rustix::io::Errno;

use super::flavor::{NO_XATTR, can_hold_xattr};
use super::mode_of;
use crate::dir::Handle;
use crate::fast;
use crate::stat::FileType;

impl Handle<'_> {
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
        let mode = mode_of(mode);
        let (dir, name) = match self {
            Self::Open(file) => return Ok(fs::fchmod(file, mode)?),
            Self::Named(dir, name) => (dir, name),
        };
        fast::set_mode(dir, name, mode).unwrap_or_else(|| {
            if self.stat()?.kind == FileType::Symlink {
                return Ok(());
            }
            Ok(match fs::chmodat(dir, name, mode, AtFlags::SYMLINK_NOFOLLOW) {
                Err(Errno::OPNOTSUPP) => fs::chmodat(dir, name, mode, AtFlags::empty()),
                changed => changed,
            }?)
        })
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
            _ if !can_hold_xattr(key) => Err(Errno::NOTSUP),
            Self::Open(file) => fs::fsetxattr(file, key, value, flags),
            Self::Named(dir, name) => fs::lsetxattr(dir.path_to(name), key, value, flags),
        }?)
    }

    /// False only if it is known not to have it.
    pub fn may_have_xattr(self, key: &[u8]) -> bool {
        let no_room = &mut [0; 0][..];
        let asked = match self {
            _ if !can_hold_xattr(key) => return false,
            Self::Open(file) => fs::fgetxattr(file, key, no_room),
            Self::Named(dir, name) => fs::lgetxattr(dir.path_to(name), key, no_room),
        };
        !matches!(asked, Err(NO_XATTR | Errno::NOTSUP | Errno::NOSYS))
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
            Err(NO_XATTR | Errno::NOTSUP) => Ok(()),
            removed => Ok(removed?),
        }
    }
}
