//! All that cz asks of an operating system, in cz's own terms. The library and the command name no system.
//!
//! The files beside this one serve every system. `posix/` and `windows/` offer the same modules, each for its side.
//! `linux/` has fast paths on top of the POSIX side, which `CZ_PORTABLE=1` turns off: Linux then runs the code
//! that a Mac does.

pub mod names;

#[cfg(target_family = "wasm")]
mod bare;
#[cfg(target_family = "wasm")]
pub use self::bare::*;

#[cfg(not(target_family = "wasm"))]
pub mod access;
#[cfg(not(target_family = "wasm"))]
pub mod acl;
#[cfg(not(target_family = "wasm"))]
pub mod append_lock;
#[cfg(not(target_family = "wasm"))]
pub mod descent;
#[cfg(not(target_family = "wasm"))]
pub mod dir;
#[cfg(not(target_family = "wasm"))]
pub mod machine;
#[cfg(not(target_family = "wasm"))]
pub mod pending;
#[cfg(not(target_family = "wasm"))]
pub mod source;
#[cfg(not(target_family = "wasm"))]
pub mod stat;
#[cfg(not(target_family = "wasm"))]
pub mod undo;

#[cfg(feature = "command")]
pub use self::system::{process, signals, terminal, wildcards};
#[cfg(not(target_family = "wasm"))]
pub use self::{
    fast::pages,
    system::errors::{is_machine_trouble, is_medium_error},
    system::path::{name_bytes, name_path},
    system::{blocking, descriptors, file_system, path, positional, users, xattrs},
};

#[cfg(target_os = "linux")]
#[path = "linux/mod.rs"]
mod fast;
#[cfg(not(any(target_os = "linux", target_family = "wasm")))]
#[path = "no_fast_paths.rs"]
mod fast;
#[cfg(target_os = "linux")]
pub use self::fast::mount_point;

#[cfg(unix)]
#[path = "posix/mod.rs"]
mod system;
#[cfg(windows)]
#[path = "windows/mod.rs"]
mod system;

/// Whether `CZ_PORTABLE=1` asks for the plainest code, so that any machine can test it.
pub fn is_portable() -> bool {
    static IS_ASKED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        std::env::var_os("CZ_PORTABLE").is_some_and(|value| value == "1")
    });
    *IS_ASKED
}
