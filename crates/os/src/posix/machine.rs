//! The RAM, and this process's limits and umask.

use rustix::fs::Mode;
use rustix::process::{self, getrlimit};

pub(crate) use super::raw::physical_memory;
use crate::fast;
use crate::machine::Resource;

pub(crate) fn limit(resource: Resource) -> u64 {
    let resource = match resource {
        Resource::AddressSpace => process::Resource::As,
        Resource::Data => process::Resource::Data,
        Resource::Descriptors => process::Resource::Nofile,
    };
    getrlimit(resource).current.unwrap_or(u64::MAX)
}

/// The permission bits that new files do not get.
pub fn umask() -> u32 {
    // The call reads it only by setting it. Meanwhile, other threads make private files.
    static READING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    fast::umask().unwrap_or_else(|| {
        let _alone = READING.lock();
        let mask = process::umask(Mode::RWXG | Mode::RWXO);
        process::umask(mask);
        super::mode_bits(mask)
    })
}
