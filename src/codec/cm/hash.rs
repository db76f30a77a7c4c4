//! The hash that all of the model's tables use.

/// Folds two numbers into one whose every bit depends on both.
#[inline(always)]
pub fn hash(a: u64, b: u64) -> u64 {
    let product =
        a.wrapping_add(b.wrapping_mul(0x2545_f491_4f6c_dd1d)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 32
}

/// An index into a table of `len` entries, from the top half of a hash. `len` may be any number.
#[inline(always)]
pub fn index_in(len: usize, hash: u64) -> usize {
    (((hash >> 32) * len as u64) >> 32) as usize
}
