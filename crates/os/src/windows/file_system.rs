//! What a file system can be trusted with, and what it can do.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;

use windows_sys::Win32::Storage::FileSystem::FILE_TYPE_DISK;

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

/// The shells seek to the end instead.
pub fn appends(_: &File) -> bool {
    false
}

/// A disk that has no sparse files stores the zeros.
pub fn extend_with_hole(file: &File, size: u64) -> io::Result<()> {
    let _ = raw::make_sparse(file);
    file.set_len(size)
}

pub fn next_data(mut file: &File, within: Range<u64>) -> io::Result<Range<u64>> {
    let data = match raw::first_allocated(file, &within) {
        Ok(Some(found)) if found.start < within.end && found.end > within.start => {
            found.start.max(within.start)..found.end.min(within.end)
        }
        Ok(None) => within.end..within.end,
        _ => within,
    };
    file.seek(SeekFrom::Start(data.start)).map(|_| data)
}
