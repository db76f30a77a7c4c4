//! The POSIX side. `flavor/` has the few facts in which Linux and macOS differ.

pub mod access;
pub mod blocking;
pub mod descriptors;
pub mod dir;
mod disk_name;
pub mod errors;
pub mod file_system;
#[cfg_attr(target_os = "linux", path = "flavor/linux.rs")]
#[cfg_attr(target_os = "macos", path = "flavor/macos.rs")]
mod flavor;
mod handle;
pub mod locks;
pub mod machine;
pub mod path;
pub mod positional;
#[cfg(feature = "command")]
pub mod process;
mod raw;
#[cfg(feature = "command")]
pub mod signals;
mod stat;
#[cfg(feature = "command")]
pub mod terminal;
pub mod users;
pub mod xattrs;

use rustix::fs::{Mode, RawMode};

#[cfg(feature = "command")]
pub mod wildcards {
    use std::path::{Path, PathBuf};

    /// The shell has done it.
    pub fn expand(_base: &Path, typed: &Path) -> Vec<PathBuf> {
        vec![typed.into()]
    }
}

// A mode has 16 bits on macOS.
#[allow(clippy::unnecessary_cast)]
fn mode_of(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as RawMode)
}

#[allow(clippy::useless_conversion)]
fn mode_bits(mode: Mode) -> u32 {
    mode.as_raw_mode().into()
}
