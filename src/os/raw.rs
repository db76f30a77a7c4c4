//! The few calls to the C library that have no safe form.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, IntoRawFd, RawFd};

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
