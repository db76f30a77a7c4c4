//! What is particular to macOS. The items are those of `linux.rs`, which explains them.

use std::fs::File;

use rustix::fs::{self, OFlags};
use rustix::io::Errno;

pub const SEARCH: OFlags = OFlags::from_bits_retain(libc::O_SEARCH as u32);
pub const LOOK: OFlags = OFlags::from_bits_retain((libc::O_EVTONLY | libc::O_NONBLOCK) as u32);
pub const NO_XATTR: Errno = Errno::NOATTR;
/// APFS has been known to skip data that was just written.
pub const TELLS_HOLES_RIGHTLY: bool = false;
pub const HAS_SEPARATE_FLOCK: bool = false;
#[cfg(feature = "command")]
pub const MAX_LINE_SIZE: usize = 1023;
pub const SYSTEM_XATTRS: [&[u8]; 3] =
    [b"com.apple.macl", b"com.apple.provenance", b"com.apple.rootless"];

pub fn has_unique_ids(file: &File) -> bool {
    fs::fstatfs(file).is_ok_and(|stat| {
        let name = stat.f_fstypename.map(i8::cast_unsigned);
        name.starts_with(b"apfs\0") || name.starts_with(b"hfs\0")
    })
}

pub fn is_kernel_view(_: &File) -> bool {
    false
}

/// macOS accepts any name. But Linux's ACLs and capabilities would then seem to be restored, and mean nothing.
pub fn can_hold_xattr(name: &[u8]) -> bool {
    let of_linux = ["trusted.", "security.", "system.", "btrfs.", "bcachefs."];
    !of_linux.iter().any(|namespace| name.starts_with(namespace.as_bytes()))
}
