//! Locks on an archive. They are advisory, so none stops a reader. Each belongs to the open file and not to the
//! process, so other threads see it too.

// The constants' types differ between systems.
#![allow(clippy::unnecessary_cast)]

use std::fs::{File, TryLockError};
use std::io;

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_UNLCK, F_WRLCK, c_short};

use super::flavor::HAS_SEPARATE_FLOCK;
use super::raw::call_with_range;
use crate::append_lock::WRITERS_BYTE;

const TO_NO_END: u8 = 0;

/// Takes the lock on which writers wait for each other. It lasts until `file` is closed.
pub fn try_exclude_writers(file: &File) -> Result<(), TryLockError> {
    if HAS_SEPARATE_FLOCK { file.try_lock() } else { try_lock_byte(file) }
}

fn try_lock_byte(file: &File) -> Result<(), TryLockError> {
    match call_with_range(file, F_OFD_SETLK, F_WRLCK as c_short, WRITERS_BYTE, 1) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Err(TryLockError::WouldBlock),
        locked => locked.map(drop).map_err(TryLockError::Error),
    }
}

/// Locks all bytes from `start` on.
pub fn lock_from(file: &File, start: u64) -> io::Result<()> {
    call_with_range(file, F_OFD_SETLK, F_WRLCK as c_short, start, TO_NO_END).map(drop)
}

pub fn unlock_from(file: &File, start: u64) -> io::Result<()> {
    call_with_range(file, F_OFD_SETLK, F_UNLCK as c_short, start, TO_NO_END).map(drop)
}

/// Where another's exclusive lock starts that reaches `offset` or beyond.
pub fn lock_beyond(file: &File, offset: u64) -> io::Result<Option<u64>> {
    let found = call_with_range(file, F_OFD_GETLK, F_RDLCK as c_short, offset, TO_NO_END)?;
    Ok(u64::try_from(found.l_start).ok().filter(|_| found.l_type != F_UNLCK as c_short))
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    use super::*;
    use crate::append_lock::{Finished, announce};

    #[test]
    fn the_lock_on_one_byte_excludes_writers_and_hides_no_announcement() {
        let archive = tempfile::NamedTempFile::new().unwrap();
        let (writer, other) = (archive.reopen().unwrap(), archive.reopen().unwrap());
        try_lock_byte(&writer).unwrap();
        assert!(matches!(try_lock_byte(&other), Err(TryLockError::WouldBlock)));
        assert!(!Finished::of(&other).unwrap().is_appended_to);
        announce(&writer, 7);
        assert!(Finished::of(&other).unwrap() == Finished { size: 7, is_appended_to: true });
    }
}
