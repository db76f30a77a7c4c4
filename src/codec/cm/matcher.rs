//! The match model: follows an earlier occurrence of the latest bytes, and expects what came next
//! there. It keeps its place after a miss, since records and edited copies soon agree again.

use super::{hash, place_in};
use crate::codec::buffer;
use crate::codec::cpu::prefetch;

const POSITION_BITS: u32 = 28;

pub struct Matcher {
    /// Positions, under four check bits that save most visits to a false candidate.
    table: Vec<u32>,
    /// The hash of one byte ago. Looking it up a byte late hides the cache miss.
    pending: u64,
    /// The hash covers one byte fewer.
    min_length: usize,
    /// The position of the expected byte, or 0 until there is a match.
    source: usize,
    /// One bit for each of the last eight bytes, set if it was not the expected one.
    misses: u8,
    pub length: usize,
    pub expected: u8,
}

impl Matcher {
    pub fn new(entries: usize, min_length: usize) -> Self {
        let table = buffer::zeroed(entries);
        Self { table, pending: 0, min_length, source: 0, misses: 0, length: 0, expected: 0 }
    }

    /// Takes in the last byte of `past`, whose last 16 are `recent`.
    #[inline(always)]
    pub fn observe(&mut self, past: &[u8], recent: u128) {
        if self.source != 0 {
            let hit = recent as u8 == self.expected;
            self.length = if hit { self.length + 1 } else { 0 };
            self.misses = self.misses << 1 | u8::from(!hit);
            self.source += 1;
        }
        let index = place_in(self.table.len(), self.pending);
        let check = (self.pending as u32) << POSITION_BITS;
        if self.length < self.min_length
            && let candidate = (self.table[index] ^ check) as usize
            && candidate < past.len()
            && let Some(before) = past[..candidate].last_chunk()
        {
            let length = (u128::from_be_bytes(*before) ^ recent).trailing_zeros() as usize / 8;
            if length >= self.min_length {
                (self.source, self.length, self.misses) = (candidate, length, 0);
            }
        }
        self.table[index] = check | past.len() as u32;
        self.expected = past[self.source];
        let covered = recent & ((1 << (8 * (self.min_length - 1))) - 1);
        self.pending = hash(covered as u64, (covered >> 64) as u64);
        prefetch(&self.table, place_in(self.table.len(), self.pending));
    }

    /// The length on a scale from 0 to 15.
    #[inline(always)]
    pub fn trust(&self) -> usize {
        const TRUST: [u8; 513] = {
            let (mut table, mut length) = ([0; 513], 1);
            while length <= 512 {
                table[length] = match length {
                    ..8 => 1 + length / 2,
                    8..32 => 3 + length / 4,
                    _ => 6 + length.ilog2() as usize,
                } as u8;
                length += 1;
            }
            table
        };
        TRUST[self.length.min(512)].into()
    }

    /// The trust and the recent misses, from 0 to 127.
    #[inline(always)]
    pub fn state(&self) -> usize {
        self.trust() * 8 + self.misses.count_ones().min(7) as usize
    }
}
