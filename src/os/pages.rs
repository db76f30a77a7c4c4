//! Advice to the kernel about large buffers.

const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages behind `buffer`'s capacity. Suffix sorting and model tables touch memory at
/// random, and spend much of their time on TLB misses and page faults without them.
#[allow(unsafe_code)]
pub fn prefer_huge<T>(buffer: &mut Vec<T>) {
    let start = buffer.as_mut_ptr().cast::<u8>();
    let lead = start.align_offset(HUGE_PAGE);
    let length = (buffer.capacity() * size_of::<T>()).saturating_sub(lead) / HUGE_PAGE * HUGE_PAGE;
    #[cfg(target_os = "linux")]
    if length > 0 {
        use rustix::mm::{Advice, madvise};
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no byte.
        // A refusal only costs speed.
        let _ = unsafe { madvise(start.add(lead).cast(), length, Advice::LinuxHugepage) };
    }
}
