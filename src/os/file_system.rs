//! What a file system can be trusted with, and what it can do.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use rustix::fs;
use rustix::io::Errno;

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

fn is_among(file: impl AsFd, types: &[u32]) -> bool {
    fs::fstatfs(file).is_ok_and(|stat| types.contains(&(stat.f_type as u32)))
}

/// Union, FUSE and network file systems join others, and repeat their inode numbers.
pub fn has_unique_ids(file: impl AsFd) -> bool {
    is_among(file, &WITH_UNIQUE_IDS)
}

/// Whether the kernel makes the file up when it is read. Its size and times then mean nothing.
pub fn is_kernel_view(file: &File) -> bool {
    is_among(file, &KERNEL_VIEWS)
}

/// Whether the call that failed is one that this file system, or this kind of file, does not have.
pub fn is_unsupported(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOTSUP | Errno::NOSYS | Errno::NOLCK))
}

/// Waits until the file is on the disk, if its file system can tell. Pipes have nothing to sync.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) || error.kind() == io::ErrorKind::InvalidInput => {
            super::raw::close(file.try_clone()?)
        }
        synced => synced,
    }
}

/// Whether every write to `file` goes to its end.
pub fn appends(file: &File) -> bool {
    fs::fcntl_getfl(file).is_ok_and(|flags| flags.contains(fs::OFlags::APPEND))
}
