//! Every call that is particular to an operating system. A port replaces this module.

pub mod dir;
pub mod machine;
pub mod pages;
pub mod pending;
#[cfg(feature = "cli")]
pub mod signals;
pub mod source;
pub mod stat;
pub mod undo;
pub mod users;

use std::ffi::OsStr;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fs, io};

use rustix::io::Errno;

/// The bytes of a name, as archives hold them.
pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_bytes()
}

/// The inverse of [`name_bytes`].
pub fn name_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Standard input without the library's buffer.
pub fn stdin() -> io::Result<fs::File> {
    io::stdin().as_fd().try_clone_to_owned().map(fs::File::from)
}

/// Standard output without the library's line buffer.
pub fn stdout() -> io::Result<fs::File> {
    io::stdout().as_fd().try_clone_to_owned().map(fs::File::from)
}

/// Whether the medium failed, as on a bad sector.
pub fn is_medium_error(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// Whether an error in writing one file would strike the next files too.
pub fn stops_all_writing(error: &io::Error) -> bool {
    let fatal = [Errno::NOSPC, Errno::DQUOT, Errno::FBIG, Errno::IO, Errno::ROFS, Errno::MFILE];
    Errno::from_io_error(error).is_some_and(|errno| fatal.contains(&errno))
}

/// A path that names `name` in an open folder, for the calls that take no folder handle.
fn path_through(dir: impl AsFd, name: &[u8]) -> Vec<u8> {
    use std::os::fd::AsRawFd;
    let slash: &[u8] = if name.is_empty() { b"" } else { b"/" };
    [format!("/proc/self/fd/{}", dir.as_fd().as_raw_fd()).as_bytes(), slash, name].concat()
}
