//! What this process can count on: memory, threads, descriptors, and its umask.

use std::sync::LazyLock;

use crate::fast;
pub use crate::system::machine::umask;
use crate::system::machine::{limit, physical_memory};

/// The address space that the C library reserves for each thread's heap.
const ARENA_SIZE: u64 = 64 << 20;
/// A thread's stack, and as much again to be safe.
const STACK_SIZE: u64 = 4 << 20;
/// The standard streams, the archive, the pipe for signals, and the files being worked on.
const RESERVED_DESCRIPTORS: u64 = 14;

/// What a system may limit.
#[derive(Clone, Copy)]
pub(crate) enum Resource {
    AddressSpace,
    Data,
    Descriptors,
}

/// The default memory limit: a share of the least of the RAM, the cgroup's limit and the rlimits.
pub fn default_memory() -> u64 {
    static LIMIT: LazyLock<u64> = LazyLock::new(|| {
        let resident = physical_memory().min(fast::cgroup_memory().unwrap_or(u64::MAX));
        rlimit_memory().min(resident / 4 * 3)
    });
    *LIMIT
}

/// The memory that the rlimits leave for blocks. The other half is for the program, and for the
/// address space that stacks and heaps take and never fill.
pub fn rlimit_memory() -> u64 {
    limit(Resource::AddressSpace).min(limit(Resource::Data)) / 2
}

/// How many threads fit in a quarter of the rlimits on memory.
pub fn affordable_threads() -> usize {
    let by_address_space = limit(Resource::AddressSpace) / 4 / (ARENA_SIZE + STACK_SIZE);
    let by_data = limit(Resource::Data) / 4 / STACK_SIZE;
    usize::try_from(by_address_space.min(by_data)).unwrap_or(usize::MAX).max(1)
}

/// How many descriptors are left beyond those that any run needs.
pub fn free_descriptors() -> usize {
    let free = limit(Resource::Descriptors).saturating_sub(RESERVED_DESCRIPTORS);
    usize::try_from(free).unwrap_or(usize::MAX)
}

/// How many of `threads` can each hold `each` descriptors. Half of the free ones are left for the
/// folder handles that only save time.
pub fn threads_with_descriptors(threads: usize, each: usize) -> usize {
    threads.min(free_descriptors() / 2 / each).max(1)
}
