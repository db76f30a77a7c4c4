//! The Windows side. Its items are those of `posix/`, and have a comment only where they differ.

pub mod access;
pub mod blocking;
pub mod descriptors;
pub mod dir;
mod disk_name;
pub mod errors;
pub mod file_system;
mod handle;
pub mod locks;
pub mod path;
pub mod positional;
mod raw;
#[cfg(feature = "command")]
pub mod signals;
mod stat;
mod symlinks;
#[cfg(feature = "command")]
pub mod terminal;
#[cfg(feature = "command")]
pub mod wildcards;
pub mod xattrs;

pub mod machine {
    pub(crate) use super::raw::physical_memory;

    pub(crate) fn limit(_: crate::machine::Resource) -> u64 {
        u64::MAX
    }

    pub fn umask() -> u32 {
        0o022
    }
}

/// Owners are neither stored nor restored.
pub mod users {
    /// Whether files have owners as an archive knows them.
    pub const HAVE_IDS: bool = false;

    pub fn own_uid() -> u32 {
        0
    }

    pub fn own_gid() -> u32 {
        0
    }

    pub fn is_root() -> bool {
        false
    }

    pub fn names_of(_uid: u32, _gid: u32) -> Option<(Vec<u8>, Vec<u8>)> {
        None
    }

    pub fn ids_of(_user: &[u8], _group: &[u8]) -> (Option<u32>, Option<u32>) {
        (None, None)
    }
}

#[cfg(feature = "command")]
pub mod process {
    use std::ffi::OsStr;
    use std::io::{self, Write};
    use std::os::windows::process::CommandExt;
    use std::process::Command;

    /// Windows' own gives each large buffer back at once, so the pages of the next must be faulted in again.
    pub use mimalloc::MiMalloc as Allocator;

    #[macro_export]
    macro_rules! before_main {
        () => {};
    }

    pub fn prepare() {}

    /// With `/s`, `cmd` takes off the outer quotes, and leaves the rest of the line as it is.
    pub fn shell(line: &OsStr) -> Command {
        let mut shell = Command::new("cmd");
        shell
            .args(["/d", "/s", "/c"])
            .raw_arg([OsStr::new("\""), line, OsStr::new("\"")].join(OsStr::new("")));
        shell
    }

    pub fn write_stderr(bytes: &[u8]) {
        let _ = io::stderr().write_all(bytes);
    }

    pub fn exit_at_once(status: i32) -> ! {
        super::raw::terminate(status)
    }

    /// Wine may hang in an orderly exit while a worker is still ending, and then kills the process.
    pub fn exit(status: i32) -> ! {
        let _ = io::stdout().flush();
        if super::raw::is_wine() { exit_at_once(status) } else { std::process::exit(status) }
    }
}
