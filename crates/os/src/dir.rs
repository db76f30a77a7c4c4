//! Open folders. Things are made relative to one, and no call follows a symlink in a name.

use std::fs::File;
use std::sync::Arc;

use crate::access::PRIVATE;
use crate::fast;
use crate::pending::Temporary;
pub use crate::system::dir::Dir;

/// Something whose metadata can be set.
#[derive(Clone, Copy)]
pub enum Handle<'a> {
    Open(&'a File),
    /// For what cannot be opened: a symlink, a FIFO or a device.
    Named(&'a Dir, &'a [u8]),
}

/// Whether `folder` may take names that differ in case for one. It is found out with a temporary file. Few of Linux's
/// disks do, so there it is not asked.
pub fn ignores_case(folder: &Arc<Dir>) -> bool {
    let ask = || {
        let (probe, _) = Temporary::file(folder, PRIVATE)?;
        folder.stat(&probe.name.to_ascii_uppercase())
    };
    !fast::is_on() && !matches!(ask(), Ok(None))
}
