//! The match model: follows an earlier occurrence of the latest bytes, and expects the byte that
//! came next there. It keeps following after a miss, since records and edited copies soon agree
//! again.

use super::hash::{hash, index_in};
use crate::codec::buffer;
use crate::codec::cpu::prefetch;

/// Enough for a position in the largest block.
const POSITION_BITS: u32 = 28;
/// How many values [`Matcher::trust`] has.
pub const TRUST_LEVELS: usize = 16;
/// The length from which a match has the highest trust.
const MOST_TRUSTED_LENGTH: usize = 512;

pub struct Matcher {
    /// For each hash, the last position that followed bytes with that hash. The four bits above a
    /// position are a tag from the hash, which saves most visits to a false candidate.
    positions: Vec<u32>,
    /// The hash of the bytes before the last one. Looking it up a byte late hides the cache miss.
    pending: u64,
    /// The shortest match to take up. The hash covers one byte fewer, since it is used a byte late.
    min_length: usize,
    /// The position of the expected byte, or 0 until there is a match.
    source: usize,
    /// One bit for each of the last eight bytes, set if it was not the expected one.
    misses: u8,
    /// How many of the latest bytes agree with those before `source`.
    pub length: usize,
    pub expected: u8,
}

impl Matcher {
    pub fn new(entries: usize, min_length: usize) -> Self {
        let positions = buffer::zeroed(entries);
        Self { positions, pending: 0, min_length, source: 0, misses: 0, length: 0, expected: 0 }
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
        let index = index_in(self.positions.len(), self.pending);
        let tag = (self.pending as u32) << POSITION_BITS;
        // A wrong tag leaves high bits set, which puts the candidate beyond `past`.
        if self.length < self.min_length
            && let candidate = (self.positions[index] ^ tag) as usize
            && candidate < past.len()
            && let Some(before) = past[..candidate].last_chunk()
        {
            let length = (u128::from_be_bytes(*before) ^ recent).trailing_zeros() as usize / 8;
            if length >= self.min_length {
                (self.source, self.length, self.misses) = (candidate, length, 0);
            }
        }
        self.positions[index] = tag | past.len() as u32;
        self.expected = past[self.source];
        let hashed_bytes = recent & ((1 << (8 * (self.min_length - 1))) - 1);
        self.pending = hash(hashed_bytes as u64, (hashed_bytes >> 64) as u64);
        prefetch(&self.positions, index_in(self.positions.len(), self.pending));
    }

    /// The match's length on a roughly logarithmic scale, below [`TRUST_LEVELS`].
    #[inline(always)]
    pub fn trust(&self) -> usize {
        const TRUST: [u8; MOST_TRUSTED_LENGTH + 1] = {
            let (mut table, mut length) = ([0; MOST_TRUSTED_LENGTH + 1], 1);
            while length <= MOST_TRUSTED_LENGTH {
                table[length] = match length {
                    ..8 => 1 + length / 2,
                    8..32 => 3 + length / 4,
                    _ => 6 + length.ilog2() as usize,
                } as u8;
                length += 1;
            }
            table
        };
        TRUST[self.length.min(MOST_TRUSTED_LENGTH)].into()
    }

    /// The trust above three bits that count the recent misses: from 0 to 127.
    #[inline(always)]
    pub fn state(&self) -> usize {
        self.trust() * 8 + self.misses.count_ones().min(7) as usize
    }
}
