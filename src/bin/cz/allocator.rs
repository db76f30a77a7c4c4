//! Running out of memory as an ordinary failure.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};

use cz_os::process::{Allocator, exit_at_once, write_stderr};

const MESSAGE: &[u8] = b"cz: out of memory; try fewer threads (-j), a lower --max-memory, \
                         or a higher limit (ulimit -v)\n";
const FAILED: i32 = 2;

/// The allocator that suits the system. Where Rust would abort, it takes back unfinished changes, says why, and
/// exits with the status of a failure.
pub struct ExitWhenExhausted;

#[inline]
fn or_exit(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        exit();
    }
    memory
}

#[cold]
fn exit() -> ! {
    write_stderr(MESSAGE);
    cz::abandon();
    exit_at_once(FAILED)
}

// SAFETY: every call is passed on as it is, and none unwinds.
unsafe impl GlobalAlloc for ExitWhenExhausted {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `Allocator` needs.
        or_exit(unsafe { Allocator.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        or_exit(unsafe { Allocator.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        or_exit(unsafe { Allocator.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { Allocator.dealloc(memory, layout) }
    }
}
