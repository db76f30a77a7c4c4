//! The few calls to the C library that have no safe form.

#![allow(unsafe_code)]

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, RawFd};

use rustix::fs::{Dev, FileType, Mode};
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

pub fn physical_memory() -> u64 {
    // SAFETY: this call takes any number, and touches no memory.
    let ask = |name| u64::try_from(unsafe { libc::sysconf(name) }).unwrap_or(u64::MAX);
    ask(libc::_SC_PHYS_PAGES).saturating_mul(ask(libc::_SC_PAGESIZE))
}

/// Makes a FIFO or a device by its path.
pub fn make_node(path: Vec<u8>, kind: FileType, mode: Mode, device: Dev) -> io::Result<()> {
    let (path, mode) = (CString::new(path)?, mode.as_raw_mode());
    // SAFETY: both calls take a string that ends in NUL, and keep nothing of it.
    let result = unsafe {
        match kind {
            FileType::Fifo => libc::mkfifo(path.as_ptr(), mode),
            _ => libc::mknod(path.as_ptr(), kind.as_raw_mode() | mode, device),
        }
    };
    checked(result).map(drop)
}

/// Sets or looks for a lock of this `kind` on `size` bytes from `start` on.
pub fn call_with_range(
    file: &File,
    call: i32,
    kind: libc::c_short,
    start: u64,
    size: u8,
) -> io::Result<libc::flock> {
    // SAFETY: all zeros are a valid `flock`.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    range.l_type = kind;
    range.l_len = size.into();
    range.l_start = start.try_into().map_err(|_| Errno::OVERFLOW)?;
    // SAFETY: both calls take a pointer to a `flock`, and keep nothing of it.
    checked(unsafe { libc::fcntl(file.as_raw_fd(), call, &raw mut range) }).map(|_| range)
}
