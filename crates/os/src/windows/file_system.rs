//! What a file system can be trusted with, and what it can do.

use std::fs::File;
use std::io;
use std::ops::Range;

use windows_sys::Win32::Storage::FileSystem::*;

pub use super::errors::is_unsupported;
use super::raw;

/// A file is read-only or not.
pub const KEPT_MODE_BITS: u32 = 0o200;
pub const KEPT_FOLDER_MODE_BITS: u32 = 0;
pub const TIME_STEP: u32 = 100;

/// Servers and drivers call themselves NTFS whatever they are, so none is trusted.
pub fn has_unique_ids(_: &File) -> bool {
    false
}

pub fn is_kernel_view(_: &File) -> bool {
    false
}

/// Wine reads each page of a buffer before it writes to it. A new page then faults twice, and stops all cores the second
/// time, which costs the fast levels a fifth of their speed.
pub fn before_reading_into(buffer: &mut [u8]) {
    if raw::is_wine() {
        buffer.iter_mut().step_by(4096).for_each(|byte| *byte = 0);
    }
}

/// Closing tells of no errors here.
pub(crate) fn close(_: File) -> io::Result<()> {
    Ok(())
}

pub fn sync(file: &File) -> io::Result<()> {
    match (raw::file_type(file) == FILE_TYPE_DISK).then(|| file.sync_all()) {
        Some(Err(error)) if !is_unsupported(&error) => Err(error),
        _ => Ok(()),
    }
}

/// For `>>`, the shells only seek to the end.
pub fn appends(_: &File) -> bool {
    false
}

/// A disk that has no sparse files stores the zeros.
pub fn extend_with_hole(file: &File, size: u64) -> io::Result<()> {
    let _ = raw::make_sparse(file);
    file.set_len(size)
}

pub(crate) fn claimed_data(file: &File, within: Range<u64>) -> Range<u64> {
    match raw::first_allocated(file, &within) {
        Ok(Some(found)) if found.start < within.end && found.end > within.start => {
            found.start.max(within.start)..found.end.min(within.end)
        }
        Ok(None) => within.end..within.end,
        _ => within,
    }
}

/// A file whose content is in the cloud, or deduplicated, takes no room either.
pub(crate) fn tells_holes_rightly(file: &File) -> bool {
    let elsewhere = FILE_ATTRIBUTE_REPARSE_POINT
        | FILE_ATTRIBUTE_OFFLINE
        | FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS;
    let is_only_sparse =
        |all| all & (elsewhere | FILE_ATTRIBUTE_SPARSE_FILE) == FILE_ATTRIBUTE_SPARSE_FILE;
    raw::basic_info(file).is_ok_and(|info| is_only_sparse(info.FileAttributes))
}
