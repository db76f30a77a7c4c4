//! Open folders. Things are made relative to one, and no call follows a symlink in a name.

use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::access::PRIVATE;
use crate::fast;
use crate::pending::Temporary;
use crate::stat::Stat;
pub use crate::system::dir::Dir;
use crate::system::errors::not_found;

/// Something whose metadata can be set.
#[derive(Clone, Copy)]
pub enum Handle<'a> {
    Open(&'a File),
    /// For what cannot be opened: a symlink, a FIFO or a device.
    Named(&'a Dir, &'a [u8]),
}

impl Handle<'_> {
    pub fn stat(self) -> io::Result<Stat> {
        match self {
            Self::Open(file) => Stat::of(file),
            Self::Named(dir, name) => dir.stat(name)?.ok_or_else(not_found),
        }
    }
}

/// Whether most disks of this system take names that differ in case for one.
pub const USUALLY_IGNORES_CASE: bool = cfg!(any(windows, target_os = "macos"));

/// Whether `folder` may take names that differ in case for one. It is found out with a temporary file. Few of Linux's
/// disks do, so there it is not asked.
pub fn ignores_case(folder: &Arc<Dir>) -> bool {
    let ask = || {
        let (probe, _) = Temporary::file(folder, PRIVATE)?;
        folder.stat(&probe.name.to_ascii_uppercase())
    };
    !fast::is_on() && !matches!(ask(), Ok(None))
}
