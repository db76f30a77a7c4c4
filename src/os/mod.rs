//! Every call that is particular to an operating system. A port replaces this module.

pub mod access;
pub mod acl;
pub mod append_lock;
pub mod blocking;
pub mod descent;
pub mod descriptors;
pub mod dir;
pub mod file_system;
pub mod machine;
#[cfg(feature = "mount")]
pub mod mount_point;
pub mod pages;
pub mod pending;
mod raw;
pub mod source;
pub mod stat;
pub mod undo;
pub mod users;
pub mod xattrs;

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::io::Errno;

/// The bytes of a name, as archives hold them.
pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_bytes()
}

/// The inverse of [`name_bytes`].
pub fn name_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Whether the medium failed, as on a bad sector.
pub fn is_medium_error(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// Whether the machine is at fault and not the file: the disk is full or failing, or no more files
/// can be opened.
pub fn is_machine_trouble(error: &io::Error) -> bool {
    let causes = [Errno::NOSPC, Errno::DQUOT, Errno::IO, Errno::MFILE, Errno::NFILE];
    Errno::from_io_error(error).is_some_and(|errno| causes.contains(&errno))
}
