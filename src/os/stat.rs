//! What the file system says of a file.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::{self, FileType};

/// The same for every name of one file. Union and FUSE file systems give it to other files too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId {
    pub device: u64,
    inode: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    File,
    Directory,
    Symlink,
    Fifo,
    CharDevice(u32, u32),
    BlockDevice(u32, u32),
    /// A socket, or anything else that an archive cannot hold.
    Other,
}

/// Two are equal if they show one file at one moment, as far as a stat can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stat {
    pub(crate) kind: Type,
    pub(crate) id: FileId,
    pub(crate) size: u64,
    pub(crate) seconds: i64,
    pub(crate) nanoseconds: u32,
    /// The low bits of the time of the last change to the inode, in microseconds.
    changed: u32,
    pub(crate) mode: u32,
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) has_links: bool,
    /// Whether it takes less room than its size, and so may have holes.
    pub(crate) is_thin: bool,
}

impl Stat {
    pub(crate) fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(Self::new(&fs::fstat(file)?))
    }

    /// Of a path that the user named, so symlinks are followed.
    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        Ok(Self::new(&fs::stat(path)?))
    }

    // The fields' types differ between architectures.
    #[allow(clippy::unnecessary_cast)]
    pub(super) fn new(stat: &fs::Stat) -> Self {
        let (major, minor) = (fs::major(stat.st_rdev), fs::minor(stat.st_rdev));
        Self {
            kind: match FileType::from_raw_mode(stat.st_mode) {
                FileType::RegularFile => Type::File,
                FileType::Directory => Type::Directory,
                FileType::Symlink => Type::Symlink,
                FileType::Fifo => Type::Fifo,
                FileType::CharacterDevice => Type::CharDevice(major, minor),
                FileType::BlockDevice => Type::BlockDevice(major, minor),
                FileType::Socket | FileType::Unknown => Type::Other,
            },
            id: FileId { device: stat.st_dev as u64, inode: stat.st_ino as u64 },
            size: stat.st_size as u64,
            seconds: stat.st_mtime as i64,
            nanoseconds: stat.st_mtime_nsec as u32,
            changed: (stat.st_ctime as u32)
                .wrapping_mul(1_000_000)
                .wrapping_add(stat.st_ctime_nsec as u32 / 1000),
            mode: stat.st_mode as u32 & 0o7777,
            uid: stat.st_uid,
            gid: stat.st_gid,
            has_links: stat.st_nlink > 1,
            is_thin: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
        }
    }

    /// Whether `other` shows the same content, as far as a stat can tell. Files that claim no size,
    /// as in `/proc`, get a new inode and time whenever the kernel likes.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let stamp = |stat: &Self| (stat.id, stat.seconds, stat.nanoseconds);
        (self.kind, self.size) == (other.kind, other.size)
            && (self.size == 0 || stamp(self) == stamp(other))
    }
}
