//! Locks on an archive. They are advisory, so none stops a reader. Each belongs to the open file and not to the
//! process, so other threads see it too.

// The constants' types differ between systems.
#![allow(clippy::unnecessary_cast)]

use std::fs::{File, TryLockError};
use std::io;

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_UNLCK, F_WRLCK, c_short};

use super::raw::call_with_range;

/// Takes the lock on which writers wait for each other. It lasts until `file` is closed.
pub fn try_exclude_writers(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// Locks all bytes from `start` on.
pub fn lock_from(file: &File, start: u64) -> io::Result<()> {
    call_with_range(file, F_OFD_SETLK, F_WRLCK as c_short, start).map(drop)
}

pub fn unlock_from(file: &File, start: u64) -> io::Result<()> {
    call_with_range(file, F_OFD_SETLK, F_UNLCK as c_short, start).map(drop)
}

/// Where another's exclusive lock starts that reaches `offset` or beyond.
pub fn lock_beyond(file: &File, offset: u64) -> io::Result<Option<u64>> {
    let found = call_with_range(file, F_OFD_GETLK, F_RDLCK as c_short, offset)?;
    Ok(u64::try_from(found.l_start).ok().filter(|_| found.l_type != F_UNLCK as c_short))
}
