//! The standard streams. Windows has no paths for them, so those of Unix serve.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::Path;

use windows_sys::Win32::Foundation::ERROR_INVALID_HANDLE;

use super::blocking::Blocking;
use super::errors::error_of;

pub const STDIN_PATH: &str = "/dev/stdin";
pub const STDOUT_PATH: &str = "/dev/stdout";

pub fn stdin() -> io::Result<Blocking> {
    duplicate(io::stdin())
}

pub fn stdout() -> io::Result<Blocking> {
    duplicate(io::stdout())
}

fn duplicate(stream: impl AsHandle) -> io::Result<Blocking> {
    match stream.as_handle() {
        missing if missing.as_raw_handle().is_null() => Err(error_of(ERROR_INVALID_HANDLE)),
        handle => Ok(Blocking(File::from(handle.try_clone_to_owned()?))),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Descriptor {
    Stdin,
    Stdout,
}

impl Descriptor {
    pub const STDOUT: Self = Self::Stdout;

    pub fn named_by(path: &Path) -> Option<Self> {
        match path.to_str()? {
            STDIN_PATH => Some(Self::Stdin),
            STDOUT_PATH => Some(Self::Stdout),
            _ => None,
        }
    }
}

pub fn is_stdin(path: &Path) -> bool {
    Descriptor::named_by(path) == Some(Descriptor::Stdin)
}

pub fn is_device_path(path: &Path) -> bool {
    Descriptor::named_by(path).is_some() || path.as_os_str().eq_ignore_ascii_case("NUL")
}

pub fn open_named(path: &Path, options: &OpenOptions) -> io::Result<Blocking> {
    match Descriptor::named_by(path) {
        Some(Descriptor::Stdin) => stdin(),
        Some(Descriptor::Stdout) => stdout(),
        None => options.open(path).map(Blocking),
    }
}
