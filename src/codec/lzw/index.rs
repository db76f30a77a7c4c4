//! The encoder's hash table, which leads from a phrase and a byte to the longer phrase.
//!
//! An entry is placed by a hash of its bytes, not of its parent's code. The slot for each next byte
//! is then known before the last look-up is back, and the loads of a phrase overlap.

use super::FIRST_PHRASE;
use super::seeds::Seed;

/// Code 0 is a single byte, and those are not in the table.
const EMPTY: u16 = 0;

/// The hash of a phrase, from that of all but its last byte. The empty phrase has 0.
#[inline(always)]
pub fn extend_hash(hash: u32, byte: u8) -> u32 {
    hash.wrapping_add(u32::from(byte) + 1).wrapping_mul(0x9e37_79b5)
}

pub struct PhraseIndex {
    /// Codes, by linear probing, at most a quarter full.
    slots: Vec<u16>,
    shift: u32,
    /// By code: the parent and last byte.
    keys: Vec<u32>,
    /// By code: the hash of the phrase.
    hashes: Vec<u32>,
}

impl PhraseIndex {
    pub fn new(codes: usize, seeds: &[Seed]) -> Self {
        let slots = (4 * codes).next_power_of_two();
        let mut index = Self {
            slots: vec![EMPTY; slots],
            shift: 32 - slots.ilog2(),
            keys: vec![0; codes],
            hashes: vec![0; codes],
        };
        for byte in 0..=u8::MAX {
            index.hashes[usize::from(byte)] = extend_hash(0, byte);
        }
        index.insert_seeds(seeds);
        index
    }

    pub fn clear(&mut self, seeds: &[Seed]) {
        self.slots.fill(EMPTY);
        self.insert_seeds(seeds);
    }

    fn insert_seeds(&mut self, seeds: &[Seed]) {
        for (code, seed) in (FIRST_PHRASE..).zip(seeds) {
            let hash = extend_hash(self.hashes[seed.parent], seed.byte);
            self.insert(code, hash, seed.parent, seed.byte);
        }
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, parent: usize, byte: u8) -> Option<usize> {
        let mut slot = self.home(hash);
        while self.slots[slot] != EMPTY {
            let code = usize::from(self.slots[slot]);
            if self.keys[code] == key(parent, byte) {
                return Some(code);
            }
            slot = self.wrap(slot + 1);
        }
        None
    }

    #[inline(always)]
    pub fn insert(&mut self, code: usize, hash: u32, parent: usize, byte: u8) {
        let slot = self.slot_holding(EMPTY, hash);
        self.slots[slot] = code as u16;
        (self.keys[code], self.hashes[code]) = (key(parent, byte), hash);
    }

    /// Moves later entries back into the gap, so that no probe stops short of them.
    #[inline(always)]
    pub fn remove(&mut self, code: usize) {
        let mut gap = self.slot_holding(code as u16, self.hashes[code]);
        let mut slot = self.wrap(gap + 1);
        while self.slots[slot] != EMPTY {
            let home = self.home(self.hashes[usize::from(self.slots[slot])]);
            if self.wrap(slot.wrapping_sub(home)) >= self.wrap(slot.wrapping_sub(gap)) {
                self.slots[gap] = self.slots[slot];
                gap = slot;
            }
            slot = self.wrap(slot + 1);
        }
        self.slots[gap] = EMPTY;
    }

    #[inline(always)]
    fn slot_holding(&self, value: u16, hash: u32) -> usize {
        let mut slot = self.home(hash);
        while self.slots[slot] != value {
            slot = self.wrap(slot + 1);
        }
        slot
    }

    /// The slot where the probing for `hash` starts.
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        (hash >> self.shift) as usize
    }

    #[inline(always)]
    fn wrap(&self, slot: usize) -> usize {
        slot & (self.slots.len() - 1)
    }
}

#[inline(always)]
fn key(parent: usize, byte: u8) -> u32 {
    (parent as u32) << 8 | u32::from(byte)
}
