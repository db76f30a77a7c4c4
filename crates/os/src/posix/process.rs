//! Starting and ending the command.

#![allow(unsafe_code)]

pub use std::alloc::System as Allocator;
use std::ffi::{CString, OsStr};
use std::io::{self, Write};
use std::process::Command;
pub use std::process::exit;
use std::sync::Arc;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use signal_hook::consts::SIGXFSZ;

use super::blocking::Blocking;

/// Has [`mark_closed_streams`] run before `main`. It is a macro so that only the command gets that, and no program
/// that uses the library.
#[macro_export]
macro_rules! before_main {
    () => {
        #[used]
        #[allow(unsafe_code)]
        // SAFETY: the function needs nothing of Rust's runtime, so it may run before `main`.
        #[cfg_attr(not(target_os = "macos"), unsafe(link_section = ".init_array"))]
        #[cfg_attr(
            target_os = "macos",
            unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")
        )]
        static BEFORE_MAIN: extern "C" fn() = $crate::process::mark_closed_streams;
    };
}

/// Rust opens `/dev/null` in place of a closed standard input or output, and an archive written there would vanish
/// with exit status 0. So this fills the gap first, with a descriptor that is close-on-exec. Such a one was not
/// inherited, and is refused later.
pub extern "C" fn mark_closed_streams() {
    for number in [libc::STDIN_FILENO, libc::STDOUT_FILENO] {
        // SAFETY: the first call takes any number, and the second a string that ends in NUL.
        unsafe {
            if libc::fcntl(number, libc::F_GETFD) < 0 {
                libc::open(c"/dev/null".as_ptr(), libc::O_RDWR | libc::O_CLOEXEC);
            }
        }
    }
}

/// To be called first in `main`. A limit on file sizes then shows as a write error, and does not end the process.
pub fn prepare() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    #[cfg(all(target_env = "gnu", target_feature = "crt-static"))]
    use_built_in_name_services();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    crate::pages::keep_freed_blocks();
}

/// A static glibc would load the machine's modules for looking up users and hosts, and crash if they are of
/// another version. Those for files and DNS are built in.
#[cfg(all(target_env = "gnu", target_feature = "crt-static"))]
fn use_built_in_name_services() {
    use std::ffi::{c_char, c_int};
    unsafe extern "C" {
        fn __nss_configure_lookup(database: *const c_char, services: *const c_char) -> c_int;
    }
    for (database, services) in
        [(c"passwd", c"files"), (c"group", c"files"), (c"hosts", c"files dns")]
    {
        // SAFETY: it takes two strings that end in NUL, and no other thread runs yet.
        unsafe { __nss_configure_lookup(database.as_ptr(), services.as_ptr()) };
    }
}

/// Whether the process ignores `signal`, as it does under `nohup` or as a script's `&` job.
pub(super) fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Leaves `variable` empty. Removing it would leave its bytes in memory, and in `/proc`.
pub fn wipe_variable(variable: &str) {
    let Ok(name) = CString::new(variable) else { return };
    // SAFETY: cz never sets a variable, so the value lies in the writable block that the process was
    // started with, and ends in NUL. Only this thread reads it.
    unsafe {
        let value = libc::getenv(name.as_ptr());
        if !value.is_null() {
            value.write_bytes(0, libc::strlen(value));
        }
    }
}

/// Has the system's shell run a `line` that the user has typed for it.
pub fn shell(line: &OsStr) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "--"]).arg(line);
    shell
}

pub fn raise_descriptor_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

/// It allocates nothing. A failure has nowhere to go.
pub fn write_stderr(bytes: &[u8]) {
    let _ = Blocking(io::stderr()).write_all(bytes);
}

/// Runs no clean-up of the C library's, which might allocate.
pub fn exit_at_once(status: i32) -> ! {
    signal_hook::low_level::exit(status)
}
