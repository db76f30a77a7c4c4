//! The parameters of the search for matches, and those of well-known writers.

use super::format::{MAX_MATCH, MIN_MATCH, WINDOW};
use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, put_varint};

/// The most credit that a byte of content can give.
pub const MAX_WORK: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Method {
    /// The bytes that are hashed, 3 or 4, and the bits of the hash.
    pub hash_len: usize,
    pub hash_bits: usize,
    pub max_distance: usize,
    /// The most candidates in a search, and the length at which it stops.
    pub depth: usize,
    pub nice: usize,
    /// After a match shorter than `lazy`, the next position is searched for a longer one. From
    /// `good` on, that search has a quarter of the depth.
    pub lazy: usize,
    pub good: usize,
    /// The positions inside a longer match are left out of the chains. Not with `lazy`.
    pub max_indexed: usize,
    pub min_len: usize,
    /// Whether a far match of three bytes is passed over.
    pub minds_far: bool,
    /// The candidates that may be looked at for each byte of content, on average.
    pub work: usize,
}

impl Method {
    /// zlib's search at a level from 1 to 9, with its default window and memory.
    pub fn zlib(level: usize) -> Self {
        const LEVELS: [[usize; 4]; 9] = [
            [4, 4, 8, 4],
            [4, 5, 16, 8],
            [4, 6, 32, 32],
            [4, 4, 16, 16],
            [8, 16, 32, 32],
            [8, 16, 128, 128],
            [8, 32, 128, 256],
            [32, 128, 258, 1024],
            [32, 258, 258, 4096],
        ];
        let ([good, limit, nice, depth], is_lazy) = (LEVELS[level - 1], level > 3);
        Self {
            hash_len: MIN_MATCH,
            hash_bits: 15,
            max_distance: Self::zlib_distance(WINDOW),
            depth,
            nice,
            lazy: if is_lazy { limit } else { 0 },
            good,
            max_indexed: if is_lazy { MAX_MATCH } else { limit },
            min_len: MIN_MATCH,
            minds_far: is_lazy,
            work: MAX_WORK,
        }
    }

    /// zlib keeps the end of its window for the bytes ahead.
    pub fn zlib_distance(window: usize) -> usize {
        window - 263
    }

    pub fn skips_long(&self) -> bool {
        self.max_indexed < MAX_MATCH
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let Self { hash_len, hash_bits, max_distance, depth, nice, lazy, good, .. } = *self;
        let rest = [self.max_indexed, self.min_len, self.minds_far.into(), self.work];
        for field in
            [hash_len, hash_bits, max_distance, depth, nice, lazy, good].into_iter().chain(rest)
        {
            put_varint(out, field as u64);
        }
    }

    pub fn read(input: &mut Cursor<'_>) -> Result<Self, Corrupt> {
        const INVALID: Corrupt = Corrupt("a deflate stream's method is out of range");
        let mut field = |least: usize, most: usize| {
            input
                .size()
                .and_then(|n| if (least..=most).contains(&n) { Ok(n) } else { Err(INVALID) })
        };
        let method = Self {
            hash_len: field(3, 4)?,
            hash_bits: field(8, 16)?,
            max_distance: field(0, WINDOW)?,
            depth: field(0, WINDOW)?,
            nice: field(0, MAX_MATCH)?,
            lazy: field(0, MAX_MATCH)?,
            good: field(0, MAX_MATCH)?,
            max_indexed: field(0, MAX_MATCH)?,
            min_len: field(MIN_MATCH, MAX_MATCH)?,
            minds_far: field(0, 1)? == 1,
            work: field(0, MAX_WORK)?,
        };
        if method.lazy > 0 && method.skips_long() { Err(INVALID) } else { Ok(method) }
    }
}
