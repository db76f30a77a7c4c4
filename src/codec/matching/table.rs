//! A hash table that keeps the latest position for each bucket.
//!
//! An entry is a position, and in the high bits that positions leave free a *tag*: more bits of the
//! hash. Subtracting the old entry from the new one cancels equal tags and leaves the offset.
//! Unequal tags leave a number too large to be one. So most false candidates are refused without a
//! look at the block, which would miss the cache.

use crate::codec::buffer;
use crate::codec::cpu::prefetch;

/// A table that hashes this many bytes takes only some positions of a block above this size: so
/// many for each bucket.
const MIN_SPARSE_LEN: usize = 16;
const MAX_DENSE_SIZE: usize = 8 << 20;
const ANCHORS_PER_BUCKET: usize = 4;

#[derive(Clone, Copy)]
pub struct TableSpec {
    /// How many bytes are hashed at each position.
    pub len: usize,
    /// The bits of an index. A table for few entries has fewer.
    pub bits: u32,
}

/// The tables with these values of `len` and `bits`.
pub const fn tables<const N: usize>(rows: [(usize, u32); N]) -> [TableSpec; N] {
    let mut specs = [TableSpec { len: 0, bits: 0 }; N];
    let mut i = 0;
    while i < N {
        specs[i] = TableSpec { len: rows[i].0, bits: rows[i].1 };
        i += 1;
    }
    specs
}

impl TableSpec {
    /// The same, with no more bits than `entries` need.
    fn fitted(self, entries: usize) -> Self {
        Self { bits: (2 * entries).next_power_of_two().ilog2().clamp(1, self.bits), ..self }
    }

    /// The mean distance between the *anchors*, the positions that the table takes. A table of
    /// long hashes thins out in a large block, so that it still reaches the block's start. A hash
    /// picks the anchors, so both copies of a repeat have the same ones.
    #[inline(always)]
    pub fn spacing(self, size: usize) -> u32 {
        let anchors = ANCHORS_PER_BUCKET << self.bits;
        if self.len < MIN_SPARSE_LEN || size <= MAX_DENSE_SIZE {
            1
        } else {
            (size / anchors).max(1) as u32
        }
    }

    pub fn memory(self, entries: usize) -> usize {
        size_of::<u32>() << self.fitted(entries).bits
    }
}

/// The bits that no position in a block of `size` bytes uses.
#[inline(always)]
pub fn tag_mask(size: usize) -> u32 {
    (size.next_power_of_two() as u32).wrapping_neg()
}

pub struct HashTable {
    pub spec: TableSpec,
    buckets: Vec<u32>,
}

impl HashTable {
    pub fn new(spec: TableSpec, entries: usize) -> Self {
        let spec = spec.fitted(entries);
        Self { spec, buckets: buffer::zeroed(1 << spec.bits) }
    }

    #[inline(always)]
    pub fn buckets(&mut self) -> Buckets<'_> {
        Buckets { mask: self.buckets.len().checked_sub(1).unwrap(), buckets: &mut self.buckets }
    }
}

/// A table's buckets, with a mask that the compiler knows to be within them, so that it drops the
/// bounds check.
pub struct Buckets<'a> {
    buckets: &'a mut [u32],
    mask: usize,
}

impl Buckets<'_> {
    /// Stores `entry`, and returns the one that it replaces.
    #[inline(always)]
    pub fn swap(&mut self, index: u32, entry: u32) -> u32 {
        std::mem::replace(&mut self.buckets[index as usize & self.mask], entry)
    }

    #[inline(always)]
    pub fn prefetch(&self, index: u32) {
        prefetch(self.buckets, index as usize);
    }
}
