//! What the file system says of a file.

use std::fs::File;
use std::path::Path;

use crate::fast;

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
    /// `None` unless it is a regular file.
    pub fn of_regular(file: &File) -> Option<Self> {
        Self::of(file).ok().filter(|stat| stat.kind == FileType::File)
    }

    /// Whether a file system is mounted on the folder at `path`. Most systems can tell only whether it
    /// [starts a device](Self::starts_device).
    pub fn is_mount_point(path: &Path) -> bool {
        fast::is_mount_point(path).unwrap_or_else(|| Self::starts_device(path))
    }

    /// Whether the folder at `path` has another device number than the one above it. So has a Btrfs
    /// subvolume, though nothing is mounted there.
    pub fn starts_device(path: &Path) -> bool {
        let device = |path: &Path| Self::at(path).map(|stat| stat.id.device).ok();
        device(path).zip(device(&path.join(".."))).is_some_and(|(own, above)| own != above)
    }

    /// Whether what `path` leads to is known to be on the same mount as the folder that has that name.
    pub fn is_on_mount_of_parent(path: &Path) -> bool {
        let parent = Path::new(".").join(path.parent().unwrap_or(path));
        fast::mount_id(path).is_some_and(|own| Some(own) == fast::mount_id(&parent))
    }

    /// Whether `other` shows the same content, as far as a stat can tell. Files that claim no size,
    /// as in `/proc`, get a new inode and time whenever the kernel likes.
    pub fn is_like(&self, other: &Self) -> bool {
        let stamp = |stat: &Self| (stat.id, stat.seconds, stat.nanoseconds);
        (self.kind, self.size) == (other.kind, other.size)
            && (self.size == 0 || stamp(self) == stamp(other))
    }
}
