//! Allocation for anything as large as a block. These buffers ask for huge pages, which save page
//! faults and TLB misses.

use cz_os::pages::prefer_huge;

/// `len` zeros, for integer types and arrays of them.
pub fn zeroed<T: Clone + Default>(len: usize) -> Vec<T> {
    let mut buffer = vec![T::default(); len];
    prefer_huge(&mut buffer);
    buffer
}

pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut buffer = Vec::with_capacity(capacity);
    prefer_huge(&mut buffer);
    buffer
}
