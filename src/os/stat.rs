//! What the file system says of a file.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::{self, AtFlags, FileType as RawType, StatxAttributes, StatxFlags};

/// The same for every name of one file. Union and FUSE file systems give it to other files too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId {
    pub device: u64,
    pub inode: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileType {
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
    pub kind: FileType,
    pub id: FileId,
    pub size: u64,
    pub seconds: i64,
    pub nanoseconds: u32,
    /// The low bits of the time of the last change to the inode, in microseconds.
    pub changed: u32,
    /// Whether that time has no fraction of a second, as on FAT and on old file systems.
    pub has_coarse_times: bool,
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
    pub has_links: bool,
    /// Whether it takes less room than its size.
    pub may_have_holes: bool,
}

impl Stat {
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(Self::new(&fs::fstat(file)?))
    }

    /// `None` unless it is a regular file.
    pub fn of_regular(file: impl AsFd) -> Option<Self> {
        Self::of(file).ok().filter(|stat| stat.kind == FileType::File)
    }

    /// Of a path that the user named, so symlinks are followed.
    pub fn at(path: &Path) -> io::Result<Self> {
        Ok(Self::new(&fs::stat(path)?))
    }

    /// Whether a file system is mounted on the folder at `path`. An older kernel can tell only whether it
    /// [starts a device](Self::starts_device).
    pub fn is_mount_point(path: &Path) -> bool {
        match fs::statx(fs::CWD, path, AtFlags::empty(), StatxFlags::empty()) {
            Ok(stat) if stat.stx_attributes_mask.contains(StatxAttributes::MOUNT_ROOT) => {
                stat.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)
            }
            _ => Self::starts_device(path),
        }
    }

    /// Whether the folder at `path` has another device number than the one above it. So has a Btrfs
    /// subvolume, though nothing is mounted there.
    pub fn starts_device(path: &Path) -> bool {
        let device = |path: &Path| Self::at(path).map(|stat| stat.id.device).ok();
        device(path).zip(device(&path.join(".."))).is_some_and(|(own, above)| own != above)
    }

    /// Whether what `path` leads to is known to be on the same mount as the folder that has that name.
    pub fn is_on_mount_of_parent(path: &Path) -> bool {
        let mount = |path: &Path| {
            let stat = fs::statx(fs::CWD, path, AtFlags::empty(), StatxFlags::MNT_ID).ok()?;
            (stat.stx_mask & StatxFlags::MNT_ID.bits() != 0).then_some(stat.stx_mnt_id)
        };
        let parent = Path::new(".").join(path.parent().unwrap_or(path));
        mount(path).is_some_and(|own| Some(own) == mount(&parent))
    }

    // The fields' types differ between architectures.
    #[allow(clippy::unnecessary_cast)]
    pub(super) fn new(stat: &fs::Stat) -> Self {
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

    /// Whether `other` shows the same content, as far as a stat can tell. Files that claim no size,
    /// as in `/proc`, get a new inode and time whenever the kernel likes.
    pub fn is_like(&self, other: &Self) -> bool {
        let stamp = |stat: &Self| (stat.id, stat.seconds, stat.nanoseconds);
        (self.kind, self.size) == (other.kind, other.size)
            && (self.size == 0 || stamp(self) == stamp(other))
    }
}
