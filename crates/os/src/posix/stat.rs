//! Asking the file system about a file.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::fs::{self, FileType as RawType};

use crate::stat::{FileId, FileType, Stat};

impl Stat {
    pub fn of(file: &File) -> io::Result<Self> {
        Ok(Self::new(&fs::fstat(file)?))
    }

    /// Of a path that the user named, so symlinks are followed.
    pub fn at(path: &Path) -> io::Result<Self> {
        Ok(Self::new(&fs::stat(path)?))
    }

    // The fields' types differ between systems.
    #[allow(clippy::unnecessary_cast)]
    pub(crate) fn new(stat: &fs::Stat) -> Self {
        let (major, minor) = (fs::major(stat.st_rdev), fs::minor(stat.st_rdev));
        Self {
            kind: match RawType::from_raw_mode(stat.st_mode) {
                RawType::RegularFile => FileType::File,
                RawType::Directory => FileType::Directory,
                RawType::Symlink => FileType::Symlink,
                RawType::Fifo => FileType::Fifo,
                RawType::CharacterDevice => FileType::CharDevice(major, minor),
                RawType::BlockDevice => FileType::BlockDevice(major, minor),
                RawType::Socket | RawType::Unknown => FileType::Other,
            },
            id: FileId { device: stat.st_dev as u64, inode: stat.st_ino as u64 },
            size: stat.st_size as u64,
            seconds: stat.st_mtime as i64,
            nanoseconds: stat.st_mtime_nsec as u32,
            changed: (stat.st_ctime as u32)
                .wrapping_mul(1_000_000)
                .wrapping_add(stat.st_ctime_nsec as u32 / 1000),
            has_coarse_times: stat.st_ctime_nsec == 0,
            mode: stat.st_mode as u32 & 0o7777,
            uid: stat.st_uid,
            gid: stat.st_gid,
            has_links: stat.st_nlink > 1,
            may_have_holes: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
        }
    }
}
