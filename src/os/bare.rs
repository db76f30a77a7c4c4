//! Takes the place of `mod.rs` where there is no Unix, as in a browser: the little that the core asks of a system.

use std::io;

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
}
