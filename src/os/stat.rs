//! What the file system says of a file.

use std::fs::File;
use std::io;

use rustix::fs::{self, FileType};

/// The same for every name of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(u64, u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub kind: Type,
    pub id: FileId,
    pub size: u64,
    pub seconds: i64,
    pub nanoseconds: u32,
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
    pub has_links: bool,
    /// Whether it takes less room than its size, and so may have holes.
    pub is_thin: bool,
}

impl Stat {
    pub fn of(file: &File) -> io::Result<Self> {
        Ok(Self::new(&fs::fstat(file)?))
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
            id: FileId(stat.st_dev as u64, stat.st_ino as u64),
            size: stat.st_size as u64,
            seconds: stat.st_mtime as i64,
            nanoseconds: stat.st_mtime_nsec as u32,
            mode: stat.st_mode as u32 & 0o7777,
            uid: stat.st_uid,
            gid: stat.st_gid,
            has_links: stat.st_nlink > 1,
            is_thin: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
        }
    }

    /// Whether `other` shows the same content, as far as a stat can tell. Files that claim no size,
    /// as in `/proc`, get a new inode and time whenever the kernel likes.
    pub fn is_like(&self, other: &Self) -> bool {
        let stamp = |stat: &Self| (stat.id, stat.seconds, stat.nanoseconds);
        (self.kind, self.size) == (other.kind, other.size)
            && (self.size == 0 || stamp(self) == stamp(other))
    }
}
