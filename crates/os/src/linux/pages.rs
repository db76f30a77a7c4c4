//! Advice to the kernel and to the C library's allocator about large buffers.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::mm::{Advice, madvise};

use super::status::resident_size;

const HUGE_PAGE: usize = 2 << 20;

/// Set by `limit_heap`.
static HEAP_LIMIT: OnceLock<HeapLimit> = OnceLock::new();

struct HeapLimit {
    /// With more resident memory than this, the heap's free pages go back to the system.
    max_resident: u64,
    /// That is checked each time that so many bytes have been allocated.
    interval: u64,
    since_check: AtomicU64,
}

/// Asks for huge pages behind `buffer`'s capacity. Suffix sorting and model tables touch memory at
/// random, and spend much of their time on TLB misses and page faults without them.
#[allow(unsafe_code)]
pub fn prefer_huge<T>(buffer: &mut Vec<T>) {
    let start = buffer.as_mut_ptr().cast::<u8>();
    let lead = start.align_offset(HUGE_PAGE);
    let length = (buffer.capacity() * size_of::<T>()).saturating_sub(lead) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 && super::is_on() {
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no byte.
        // A refusal only costs speed.
        let _ = unsafe { madvise(start.add(lead).cast(), length, Advice::LinuxHugepage) };
    }
}

/// glibc gives free memory back to the system once it holds twice the largest buffer freed so far. With small
/// blocks that happens all the time, and each new buffer then costs page faults. Freeing one larger buffer first
/// raises that mark. `mallopt` would too, but would stop it from rising further.
#[cfg(all(target_env = "gnu", feature = "command"))]
#[allow(unsafe_code)]
pub(crate) fn keep_freed_blocks() {
    const SIZE: usize = 8 << 20;
    // SAFETY: the memory is never touched, and `free` takes a null pointer too.
    unsafe { libc::free(std::hint::black_box(libc::malloc(SIZE))) };
}

/// Keeps what the allocator holds back small beside `memory`, for the whole process.
///
/// Left alone, glibc keeps freed buffers of up to 32 MiB in a heap for each thread. Threads that take
/// turns at decoding then hold several times the memory that is in use. Giving each buffer back
/// instead makes the fast levels a third slower, by page faults. So all threads share one heap, and
/// only buffers that would leave large gaps in it are mapped on their own.
#[allow(unsafe_code)]
pub fn limit_heap(memory: u64) {
    let interval = memory / 16;
    let max_resident = resident_size().unwrap_or(0) + memory - interval;
    let limit = HeapLimit { max_resident, interval, since_check: AtomicU64::new(0) };
    HEAP_LIMIT.get_or_init(|| limit);
    #[cfg(target_env = "gnu")]
    {
        // FUSE's buffers are just over 16 MiB. Mapped, they are never touched and cost nothing.
        let large = (memory / 8).clamp(128 << 10, 16 << 20) as libc::c_int;
        let settings = [
            (libc::M_ARENA_MAX, 1),
            (libc::M_MMAP_THRESHOLD, large),
            (libc::M_TRIM_THRESHOLD, large),
        ];
        for (setting, value) in settings {
            // SAFETY: it takes only numbers, and these settings leave existing allocations valid.
            unsafe { libc::mallopt(setting, value) };
        }
    }
}

/// Makes way for `size` bytes of new buffers, which may not fit the heap's gaps. It does nothing
/// without `limit_heap`.
#[allow(unsafe_code)]
pub fn before_allocating(size: u64) {
    let Some(HeapLimit { max_resident, interval, since_check }) = HEAP_LIMIT.get() else { return };
    if since_check.fetch_add(size, Relaxed) + size < *interval {
        return;
    }
    since_check.store(0, Relaxed);
    if resident_size().is_none_or(|resident| resident + size > *max_resident) {
        // SAFETY: it takes only a number, locks each heap, and touches only memory that is free.
        #[cfg(target_env = "gnu")]
        let _ = unsafe { libc::malloc_trim(0) };
    }
}
