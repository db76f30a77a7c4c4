//! A hash table that keeps the latest position for each slot.
//!
//! The bits of an entry that positions leave free hold a tag: more bits of the hash. A new entry
//! less the one it replaces is then an offset into the block only if their tags agree, so most
//! false candidates are refused without a look at the block, which would miss the cache.

use crate::codec::buffer;
use crate::codec::cpu::prefetch;

/// How many bytes a table hashes, and the most bits of its index.
#[derive(Clone, Copy)]
pub struct Key {
    pub len: usize,
    pub bits: u32,
}

impl Key {
    /// The key of a table that is no larger than `entries` need.
    fn fitted(self, entries: usize) -> Self {
        Self { bits: (2 * entries).next_power_of_two().ilog2().clamp(1, self.bits), ..self }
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

pub struct Table {
    pub key: Key,
    slots: Vec<u32>,
}

impl Table {
    pub fn new(key: Key, entries: usize) -> Self {
        let key = key.fitted(entries);
        Self { key, slots: buffer::zeroed(1 << key.bits) }
    }

    #[inline(always)]
    pub fn slots(&mut self) -> Slots<'_> {
        Slots { mask: self.slots.len().checked_sub(1).unwrap(), slots: &mut self.slots }
    }
}

/// A table's slots, with a mask that the compiler knows to be within them.
pub struct Slots<'a> {
    slots: &'a mut [u32],
    mask: usize,
}

impl Slots<'_> {
    #[inline(always)]
    pub fn swap(&mut self, index: u32, entry: u32) -> u32 {
        std::mem::replace(&mut self.slots[index as usize & self.mask], entry)
    }

    #[inline(always)]
    pub fn prefetch(&self, index: u32) {
        prefetch(self.slots, index as usize);
    }
}
