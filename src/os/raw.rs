//! The few calls to the C library that have no safe form.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, RawFd};

use rustix::io::Errno;

fn checked(result: i32) -> io::Result<i32> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

fn descriptor_flags(number: RawFd) -> io::Result<i32> {
    // SAFETY: this call takes any number, and touches no memory.
    checked(unsafe { libc::fcntl(number, libc::F_GETFD) })
}

/// A new handle on a descriptor that the process was started with.
pub fn duplicate_inherited(number: RawFd) -> io::Result<File> {
    // Rust marks all that it opens as close-on-exec, which nothing inherited can be.
    if descriptor_flags(number)? & libc::FD_CLOEXEC != 0 {
        return Err(Errno::BADF.into());
    }
    // SAFETY: this call takes any number, and touches no memory.
    let copy = checked(unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 3) })?;
    // SAFETY: the copy is open, and nothing else owns it.
    Ok(unsafe { File::from_raw_fd(copy) })
}

/// A drop ignores the result.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and is not used again.
    checked(unsafe { libc::close(file.into_raw_fd()) }).map(drop)
}

#[derive(Clone, Copy)]
pub enum RangeLock {
    Exclusive,
    Released,
}

/// Sets a lock on all bytes from `start` on, without waiting. It belongs to the open file and not to the
/// process, so other threads see it too.
pub fn lock_from(file: &File, start: u64, lock: RangeLock) -> io::Result<()> {
    let kind = match lock {
        RangeLock::Exclusive => libc::F_WRLCK,
        RangeLock::Released => libc::F_UNLCK,
    };
    call_with_range(file, libc::F_OFD_SETLK, kind, start).map(drop)
}

/// Where another's exclusive lock starts that reaches `offset` or beyond.
pub fn lock_beyond(file: &File, offset: u64) -> io::Result<Option<u64>> {
    let found = call_with_range(file, libc::F_OFD_GETLK, libc::F_RDLCK, offset)?;
    Ok(u64::try_from(found.l_start).ok().filter(|_| i32::from(found.l_type) != libc::F_UNLCK))
}

fn call_with_range(file: &File, call: i32, kind: i32, start: u64) -> io::Result<libc::flock> {
    // SAFETY: all zeros are a valid `flock`, and its length of 0 means no end.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    range.l_type = kind as libc::c_short;
    range.l_start = start.try_into().map_err(|_| Errno::OVERFLOW)?;
    // SAFETY: both calls take a pointer to a `flock`, and keep nothing of it.
    checked(unsafe { libc::fcntl(file.as_raw_fd(), call, &raw mut range) }).map(|_| range)
}
