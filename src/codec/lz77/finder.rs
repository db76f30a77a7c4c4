//! Finds the candidates for a whole stretch of positions before any of them is parsed.
//!
//! Every position enters a few tables that hash different lengths. Each gives the nearest match of
//! its length, and together they stand in for a deep search. No step depends on a parser's choice,
//! so hashing is vector code, cache misses overlap, and no branch is mispredicted.

use std::array::from_fn;

use super::input::Input;
use super::simd::Simd;
use super::table::{Key, Table, tag_mask};
use crate::codec::cpu::prefetch;

/// The most positions in a stretch.
pub const STRETCH: usize = 1024;
/// Positions are handled in groups of this many.
pub const LANES: usize = 8;
/// After this many bytes without a match, only samples are scanned.
const NOISE: usize = 4 * STRETCH;
const SAMPLE: usize = 64;
/// [`Finder::found_from`] tells of at least this many positions.
pub const FOUND_BITS: usize = 56;

type Group = [u32; LANES];

#[repr(C, align(32))]
pub struct Finder<const N: usize> {
    /// For each table, an offset for each position of the stretch and of a group beyond it. Where
    /// the table had no candidate, the offset is still inside the block.
    pub offsets: [[u32; STRETCH + LANES]; N],
    indexes: [Group; STRETCH / LANES],
    /// A bit for each position where some table had a candidate.
    found: [u8; STRETCH / LANES + 8],
    tables: [Table; N],
    pub start: usize,
    pub end: usize,
}

impl<const N: usize> Finder<N> {
    pub fn new(keys: [Key; N], size: usize) -> Self {
        Self {
            offsets: [[0; _]; N],
            indexes: [[0; _]; _],
            found: [0; _],
            tables: keys.map(|key| Table::new(key, size)),
            start: 0,
            end: 0,
        }
    }

    /// Scans the next stretch, which lies past the last one and past the match that ended at
    /// `done`. Gives false at the end of the block.
    #[inline(always)]
    pub fn advance(&mut self, input: Input<impl Simd>, done: usize) -> bool {
        let (mut start, mut count) = (self.end.max(done).max(1), STRETCH);
        if start - done > NOISE {
            // Uneven gaps let samples from two copies of the same noise meet.
            let jitter = (start as u32).wrapping_mul(FACTORS[0]) >> 24;
            start += ((start - done) / 32).min(2 * STRETCH) + jitter as usize;
            count = SAMPLE;
        }
        let groups = count.min(input.limit().saturating_sub(start)).div_ceil(LANES);
        if groups == 0 {
            return false;
        }
        (self.start, self.end) = (start, start + groups * LANES);
        self.found.fill(0);
        for (table, offsets) in self.tables.iter_mut().zip(&mut self.offsets) {
            let (entries, beyond) = offsets.as_chunks_mut().0.split_at_mut(groups);
            beyond[0] = [1; LANES];
            match table.key.len {
                ..=4 => hash::<1>(input, start, table.key, &mut self.indexes, entries),
                5..=8 => hash::<2>(input, start, table.key, &mut self.indexes, entries),
                9..=16 => hash::<4>(input, start, table.key, &mut self.indexes, entries),
                _ => hash::<8>(input, start, table.key, &mut self.indexes, entries),
            }
            let mut slots = table.slots();
            let mut positions: Group = from_fn(|i| (start + i) as u32);
            for (group, (entries, found)) in entries.iter_mut().zip(&mut self.found).enumerate() {
                if N > 1 {
                    self.indexes[(group + 4) % (STRETCH / LANES)]
                        .iter()
                        .for_each(|&i| slots.prefetch(i));
                }
                let indexes = &self.indexes[group % (STRETCH / LANES)];
                let old: Group = from_fn(|i| slots.swap(indexes[i], entries[i]));
                *entries = from_fn(|i| entries[i].wrapping_sub(old[i]));
                *found |= input.simd.clamp(entries, positions);
                positions = positions.map(|position| position + LANES as u32);
            }
            if N > 1 {
                for (pair, offsets) in entries.as_flattened().chunks_exact(2).enumerate() {
                    prefetch(input.bytes, start + 2 * pair + 8 - offsets[0] as usize);
                }
            }
        }
        true
    }

    /// Bit `i` says that position `at + i` has a candidate.
    #[inline(always)]
    pub fn found_from(&self, at: usize) -> u64 {
        let index = (at - self.start) % STRETCH;
        u64::from_le_bytes(*self.found[index / 8..].first_chunk().unwrap()) >> (index % 8)
    }
}

const FACTORS: [u32; 8] = [
    0x9e37_79b1,
    0x85eb_ca6b,
    0xc2b2_ae3d,
    0x27d4_eb2f,
    0x1656_67b1,
    0xcc9e_2d51,
    0x1b87_3593,
    0x7feb_352d,
];

/// Hashes `len` bytes at each position of the group at `at`, read as `QUADS` pieces of four bytes
/// that may overlap. The high bits are the best.
#[inline(always)]
pub fn hash_group<const QUADS: usize>(input: Input<impl Simd>, at: usize, len: usize) -> Group {
    let (last, unused_bits) = (len.saturating_sub(4), 8 * 4usize.saturating_sub(len));
    let window: &[u8; 44] = input.chunk(at);
    let mut hashes: Group = [0; LANES];
    for (quad, factor) in FACTORS[..QUADS].iter().enumerate() {
        let quads = input.simd.quads(window[last.min(4 * quad)..].first_chunk().unwrap());
        hashes = from_fn(|i| hashes[i].wrapping_add(quads[i].wrapping_mul(factor << unused_bits)));
    }
    hashes
}

/// Fills `entries`, and as many `indexes`, for the positions from `start` on.
#[inline(always)]
fn hash<const QUADS: usize>(
    input: Input<impl Simd>,
    start: usize,
    key: Key,
    indexes: &mut [Group],
    entries: &mut [Group],
) {
    let tag_mask = tag_mask(input.bytes.len());
    let mut positions: Group = from_fn(|i| (start + i) as u32);
    for (group, (indexes, entries)) in indexes.iter_mut().zip(entries).enumerate() {
        let hashes = hash_group::<QUADS>(input, start + group * LANES, key.len);
        *indexes = hashes.map(|hash| hash >> (32 - key.bits));
        *entries = from_fn(|i| hashes[i] << key.bits & tag_mask | positions[i]);
        positions = positions.map(|position| position + LANES as u32);
    }
}
