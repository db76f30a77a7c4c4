//! What a file system can be trusted with, and what it can do.

use std::fs::File;
use std::io;
use std::ops::Range;

use rustix::fs::{self, SeekFrom};
use rustix::io::Errno;

pub use super::errors::is_unsupported;
pub use super::flavor::{has_unique_ids, is_kernel_view};
pub(crate) use super::raw::close;

/// The bits of a mode that a file keeps.
pub const KEPT_MODE_BITS: u32 = 0o7777;
/// The same for a folder.
pub const KEPT_FOLDER_MODE_BITS: u32 = 0o7777;
/// Times are multiples of so many nanoseconds.
pub const TIME_STEP: u32 = 1;

/// Waits until the file is on the disk, if its file system can tell. Pipes have nothing to sync.
pub fn sync(file: &File) -> io::Result<()> {
    let is_refused = |error: &io::Error| {
        let causes = [Errno::INVAL, Errno::NOTTY, Errno::NODEV, Errno::BADF];
        is_unsupported(error) || Errno::from_io_error(error).is_some_and(|e| causes.contains(&e))
    };
    match file.sync_all() {
        // On macOS that call also empties the drive's cache, which only a local disk can do.
        Err(error) if is_refused(&error) => match fs::fsync(file).map_err(io::Error::from) {
            Err(error) if is_refused(&error) => close(file.try_clone()?),
            synced => synced,
        },
        synced => synced,
    }
}

/// Readies a large buffer for a read from a file, and may change its bytes.
pub fn before_reading_into(_: &mut [u8]) {}

/// Whether every write to `file` goes to its end.
pub fn appends(file: &File) -> bool {
    fs::fcntl_getfl(file).is_ok_and(|flags| flags.contains(fs::OFlags::APPEND))
}

/// Makes `file` longer by a hole.
pub fn extend_with_hole(file: &File, size: u64) -> io::Result<()> {
    file.set_len(size)
}

/// What the system says is the first stretch of `within` that is not a hole, or the empty one at its end. This may
/// move the file's position.
pub(crate) fn claimed_data(file: &File, within: Range<u64>) -> Range<u64> {
    let start = match fs::seek(file, SeekFrom::Data(within.start)) {
        Ok(start) => start.clamp(within.start, within.end),
        Err(Errno::NXIO) => within.end,
        Err(_) => within.start,
    };
    let hole = fs::seek(file, SeekFrom::Hole(start)).ok().filter(|&hole| hole > start);
    start..hole.map_or(within.end, |hole| hole.min(within.end))
}

/// If not, each hole is read, to see that it is one.
pub(crate) fn tells_holes_rightly(_: &File) -> bool {
    super::flavor::TELLS_HOLES_RIGHTLY
}
