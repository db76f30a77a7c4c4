//! Locks on an archive. On Windows they stop others from reading the bytes, so all lie far beyond any data.

use std::fs::{File, TryLockError};
use std::io;
use std::ops::Range;

use windows_sys::Win32::Foundation::{ERROR_IO_PENDING, ERROR_LOCK_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::{LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY};

use super::errors::is_among;
use super::raw;
use crate::append_lock::WRITERS_BYTE;

const WRITERS: Range<u64> = WRITERS_BYTE..WRITERS_BYTE + 1;
const END: u64 = i64::MAX as u64;

fn try_lock(file: &File, range: &Range<u64>, flags: u32) -> io::Result<bool> {
    match raw::lock(file, range, flags | LOCKFILE_FAIL_IMMEDIATELY) {
        Err(error) if is_among(&error, &[ERROR_LOCK_VIOLATION, ERROR_IO_PENDING]) => Ok(false),
        locked => locked.map(|()| true),
    }
}

pub fn try_exclude_writers(file: &File) -> Result<(), TryLockError> {
    match try_lock(file, &WRITERS, LOCKFILE_EXCLUSIVE_LOCK).map_err(TryLockError::Error)? {
        true => Ok(()),
        false => Err(TryLockError::WouldBlock),
    }
}

/// This may wait for a moment, while a reader is in [`lock_beyond`].
pub fn lock_from(file: &File, start: u64) -> io::Result<()> {
    raw::lock(file, &(start..END), LOCKFILE_EXCLUSIVE_LOCK)
}

pub fn unlock_from(file: &File, start: u64) -> io::Result<()> {
    raw::unlock(file, &(start..END))
}

/// Windows does not tell where a lock is, so its start is found by bisection, with shared locks on single bytes.
pub fn lock_beyond(file: &File, offset: u64) -> io::Result<Option<u64>> {
    let is_locked = |byte: u64| match try_lock(file, &(byte..byte + 1), 0)? {
        true => raw::unlock(file, &(byte..byte + 1)).map(|()| false),
        false => Ok(true),
    };
    // A lock from `offset` itself is another program's, on the whole file.
    while is_locked(END - 1)? && !is_locked(offset)? {
        let (mut free, mut locked) = (offset, END - 1);
        while locked - free > 1 {
            let middle = free.midpoint(locked);
            *if is_locked(middle)? { &mut locked } else { &mut free } = middle;
        }
        // Otherwise one writer has followed another meanwhile.
        if !is_locked(free)? && is_locked(locked)? {
            return Ok(Some(locked));
        }
    }
    Ok(None)
}
