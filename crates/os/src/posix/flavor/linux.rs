//! What is particular to Linux, whether its fast paths are on or not.

use std::fs::File;

use rustix::fs::{self, OFlags};
use rustix::io::Errno;

/// Opens a folder that may be entered but not listed.
pub const SEARCH: OFlags = OFlags::PATH;
/// Opens anything, only to look at it.
pub const LOOK: OFlags = OFlags::PATH;
/// The error for an extended attribute that is not there.
pub const NO_XATTR: Errno = Errno::NODATA;
pub const TELLS_HOLES_RIGHTLY: bool = true;
/// Whether `flock` and locks on ranges are apart. If not, a lock on the whole file hides those on ranges.
pub const HAS_SEPARATE_FLOCK: bool = true;
/// A terminal drops what is typed beyond this.
#[cfg(feature = "command")]
pub const MAX_LINE_SIZE: usize = 4095;
/// Extended attributes that are the system's own notes, and cannot be restored.
pub const SYSTEM_XATTRS: [&[u8]; 0] = [];

/// ext2 to ext4, XFS, Btrfs, ZFS, F2FS and tmpfs, by the numbers that `statfs` gives.
const WITH_UNIQUE_IDS: [u32; 6] =
    [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0xf2f5_2010, 0x0102_1994];
/// proc, sysfs, both kinds of cgroup, debugfs, tracefs, configfs and securityfs.
const KERNEL_VIEWS: [u32; 8] = [
    0x9fa0,
    0x6265_6572,
    0x0027_e0eb,
    0x6367_7270,
    0x6462_6720,
    0x7472_6163,
    0x6265_6570,
    0x7363_6673,
];

fn is_among(file: &File, types: &[u32]) -> bool {
    fs::fstatfs(file).is_ok_and(|stat| types.contains(&(stat.f_type as u32)))
}

/// Union, FUSE and network file systems join others, and repeat their inode numbers.
pub fn has_unique_ids(file: &File) -> bool {
    is_among(file, &WITH_UNIQUE_IDS)
}

/// Whether the kernel makes the file up when it is read. Its size and times then mean nothing.
pub fn is_kernel_view(file: &File) -> bool {
    is_among(file, &KERNEL_VIEWS)
}

/// Whether any file system can hold an attribute of this name.
pub fn can_hold_xattr(name: &[u8]) -> bool {
    let namespaces = ["user.", "trusted.", "security.", "system.", "btrfs.", "bcachefs."];
    namespaces.iter().any(|namespace| name.starts_with(namespace.as_bytes()))
}
