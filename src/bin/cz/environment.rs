//! Wiping a secret from the environment, where it would stay for as long as the process runs.

#![allow(unsafe_code)]

use std::ffi::CString;

/// Leaves `variable` empty. Removing it would leave its bytes in memory, and in `/proc`.
pub fn wipe(variable: &str) {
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
