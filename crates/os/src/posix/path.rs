//! Paths on the disk as bytes, with `/` between their parts.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The bytes of a path, as archives hold them.
pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> Cow<'_, [u8]> {
    name.as_ref().as_bytes().into()
}

/// The inverse of [`name_bytes`].
pub fn name_path(bytes: &[u8]) -> Cow<'_, Path> {
    Path::new(OsStr::from_bytes(bytes)).into()
}

/// A member or a pattern as a user has typed it, with `/` between its parts.
pub fn with_slashes(typed: &[u8]) -> Vec<u8> {
    typed.into()
}

/// `tail`, which is the last parts of `path`, in the case that their folders list them in. A user of Windows types
/// them in any, and an archive would take each for another path.
pub fn spelled_as_listed(tail: Vec<u8>, _path: &Path) -> Vec<u8> {
    tail
}

/// The size of the drive or the share that `path` starts with.
pub fn drive_size(_path: &[u8]) -> usize {
    0
}

/// The size of the start of `path` that cannot be followed one part at a time.
pub fn root_size(_path: &[u8]) -> usize {
    0
}
