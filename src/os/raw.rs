//! The few calls to the C library that have no safe form.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, IntoRawFd, RawFd};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::io::Errno;

/// For standard input and output. Rust opens `/dev/null` in place of a closed one before `main`,
/// and an archive written there would vanish with exit status 0.
static WAS_CLOSED: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];

#[cfg(feature = "cli")]
#[used]
// SAFETY: the function needs nothing of Rust's runtime, so it may run before `main`.
#[unsafe(link_section = ".init_array")]
static NOTE_CLOSED: extern "C" fn() = {
    extern "C" fn note_closed() {
        for (number, was_closed) in (0..).zip(&WAS_CLOSED) {
            was_closed.store(descriptor_flags(number).is_err(), Relaxed);
        }
    }
    note_closed
};

fn checked(result: i32) -> io::Result<i32> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

fn descriptor_flags(number: RawFd) -> io::Result<i32> {
    // SAFETY: this call takes any number, and touches no memory.
    checked(unsafe { libc::fcntl(number, libc::F_GETFD) })
}

/// A new handle on a descriptor that the process was started with.
pub fn duplicate_inherited(number: RawFd) -> io::Result<File> {
    let was_closed = WAS_CLOSED.get(number as usize).is_some_and(|flag| flag.load(Relaxed));
    // Rust marks all that it opens as close-on-exec, which nothing inherited can be.
    if was_closed || descriptor_flags(number)? & libc::FD_CLOEXEC != 0 {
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

/// Whether the process ignores `signal`, as it does under `nohup` or as a script's `&` job.
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
