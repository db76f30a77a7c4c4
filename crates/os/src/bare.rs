//! The little that the core asks of a system that has no files, such as a browser.

use std::borrow::Cow;
use std::io;
use std::path::Path;

pub fn name_bytes(path: &Path) -> Cow<'_, [u8]> {
    path.as_os_str().as_encoded_bytes().into()
}

pub fn is_medium_error(_: &io::Error) -> bool {
    false
}

pub mod machine {
    /// Half of what 32 bits can address.
    pub fn default_memory() -> u64 {
        2 << 30
    }

    pub fn rlimit_memory() -> u64 {
        u64::MAX
    }

    pub fn affordable_threads() -> usize {
        usize::MAX
    }
}

pub mod pages {
    pub fn prefer_huge<T>(_: &mut Vec<T>) {}

    pub fn before_allocating(_: u64) {}
}
