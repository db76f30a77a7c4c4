//! Finds the match candidates for a whole *stretch* of positions before any of them is parsed.
//!
//! Every position enters a few tables that hash different lengths. Each gives the nearest match of
//! its length, and together they stand in for a deep search. No step depends on a parser's choice,
//! so hashing is vector code, cache misses overlap, and no branch is mispredicted.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::simd::Simd;
use super::table::{HashTable, TableSpec, tag_mask};
use super::window::{END_MARGIN, Window};
use crate::codec::cpu::prefetch;

/// The most positions in a stretch.
pub const STRETCH: usize = 1024;
/// Positions are handled in groups of this many.
pub const LANES: usize = 8;
/// After this many bytes without a match the data is taken for noise, and only short stretches with
/// gaps between them are scanned.
const NOISE_LEN: usize = 4 * STRETCH;
const NOISE_STRETCH: usize = 64;
/// With several tables, buckets are prefetched this many groups ahead.
const PREFETCH_GROUPS: usize = 4;
/// [`MatchFinder::candidate_marks`] covers at least this many positions: a word, less a byte for
/// the shift.
pub const MARKED_POSITIONS: usize = 56;

type PerLane = [u32; LANES];

/// The candidates of `N` tables for the stretch from `start` to `end`.
#[repr(C, align(32))]
pub struct MatchFinder<const N: usize> {
    /// For each table, an offset for each position of the stretch and of a group beyond it. Where
    /// the table had no candidate, the offset is still inside the block.
    pub offsets: [[u32; STRETCH + LANES]; N],
    /// Each position's bucket in the table that is being filled.
    indexes: [PerLane; STRETCH / LANES],
    /// A bit for each position where some table had a candidate, and a spare word for loads at the
    /// end.
    has_candidate: [u8; STRETCH / LANES + 8],
    tables: [HashTable; N],
    pub start: usize,
    pub end: usize,
}

impl<const N: usize> MatchFinder<N> {
    pub fn new(specs: [TableSpec; N], size: usize) -> Self {
        Self {
            offsets: [[0; _]; N],
            indexes: [[0; _]; _],
            has_candidate: [0; _],
            tables: specs.map(|spec| HashTable::new(spec, size)),
            start: 0,
            end: 0,
        }
    }

    /// Scans the next stretch, which lies past the last one and past the match that ended at
    /// `match_end`. Gives false at the end of the block.
    #[inline(always)]
    pub fn advance(&mut self, window: Window<impl Simd>, match_end: usize) -> bool {
        let (mut start, mut count) = (self.end.max(match_end).max(1), STRETCH);
        if start - match_end > NOISE_LEN {
            // With even gaps, the stretches in two copies of the same noise might never line up.
            let jitter = (start as u32).wrapping_mul(FACTORS[0]) >> 24;
            start += ((start - match_end) / 32).min(2 * STRETCH) + jitter as usize;
            count = NOISE_STRETCH;
        }
        let groups = count.min(window.limit().saturating_sub(start)).div_ceil(LANES);
        if groups == 0 {
            return false;
        }
        (self.start, self.end) = (start, start + groups * LANES);
        self.has_candidate.fill(0);
        for (table, offsets) in self.tables.iter_mut().zip(&mut self.offsets) {
            let (entries, beyond) = offsets.as_chunks_mut().0.split_at_mut(groups);
            beyond[0] = [1; LANES];
            // The constant is how many pieces of four bytes cover the hashed length.
            match table.spec.len {
                ..=4 => hash::<1>(window, start, table.spec, &mut self.indexes, entries),
                5..=8 => hash::<2>(window, start, table.spec, &mut self.indexes, entries),
                9..=16 => hash::<4>(window, start, table.spec, &mut self.indexes, entries),
                _ => hash::<8>(window, start, table.spec, &mut self.indexes, entries),
            }
            let mut buckets = table.buckets();
            let mut positions: PerLane = from_fn(|i| (start + i) as u32);
            for (group, (entries, has_candidate)) in
                entries.iter_mut().zip(&mut self.has_candidate).enumerate()
            {
                if N > 1 {
                    self.indexes[(group + PREFETCH_GROUPS) % (STRETCH / LANES)]
                        .iter()
                        .for_each(|&i| buckets.prefetch(i));
                }
                let indexes = &self.indexes[group % (STRETCH / LANES)];
                let old: PerLane = from_fn(|i| buckets.swap(indexes[i], entries[i]));
                // The entries become offsets. One that is not below its position is no candidate.
                *entries = from_fn(|i| entries[i].wrapping_sub(old[i]));
                *has_candidate |= window.simd.clamp(entries, positions);
                positions = positions.map(|position| position + LANES as u32);
            }
            if N > 1 {
                // Prefetches the bytes that the parser will compare, for every other position.
                for (pair, offsets) in entries.as_flattened().chunks_exact(2).enumerate() {
                    prefetch(window.bytes, start + 2 * pair + 8 - offsets[0] as usize);
                }
            }
        }
        true
    }

    /// Carries each candidate of the last table back to the positions before its own, for as long
    /// as it matches there. That finds matches longer than the table hashes, and fills the gaps
    /// between its anchors.
    #[inline(always)]
    pub fn extend_backwards(&mut self, bytes: &[u8]) {
        // No offset yet. This one leads outside any block, even where addresses wrap at 32 bits.
        let mut carried: u32 = 1 << 31;
        for (at, offset) in (self.start..self.end).zip(&mut self.offsets[N - 1]).rev() {
            let goes_on = bytes.get(at.wrapping_sub(carried as usize)) == Some(&bytes[at]);
            carried = select_unpredictable(goes_on, carried, *offset);
            *offset = carried;
        }
    }

    /// Bit `i` says that position `at + i` has a candidate.
    #[inline(always)]
    pub fn candidate_marks(&self, at: usize) -> u64 {
        let index = (at - self.start) % STRETCH;
        u64::from_le_bytes(*self.has_candidate[index / 8..].first_chunk().unwrap()) >> (index % 8)
    }
}

/// An odd multiplier for each four bytes that are hashed.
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

/// The bytes that [`hash_group`] may read: the last of its pieces starts four bytes in for each one
/// before it, and [`Simd::quads`] takes 16 bytes from there.
const HASH_READ_LEN: usize = 4 * (FACTORS.len() - 1) + 16;
const _: () = assert!(HASH_READ_LEN <= END_MARGIN);

/// Hashes `len` bytes at each position of the group at `at`, read as `QUADS` pieces of four bytes
/// that may overlap. The high bits are the best.
#[inline(always)]
pub fn hash_group<const QUADS: usize>(window: Window<impl Simd>, at: usize, len: usize) -> PerLane {
    let (last, unused_bits) = (len.saturating_sub(4), 8 * 4usize.saturating_sub(len));
    let bytes: &[u8; HASH_READ_LEN] = window.chunk(at);
    let mut hashes: PerLane = [0; LANES];
    for (quad, factor) in FACTORS[..QUADS].iter().enumerate() {
        let quads = window.simd.quads(bytes[last.min(4 * quad)..].first_chunk().unwrap());
        hashes = from_fn(|i| hashes[i].wrapping_add(quads[i].wrapping_mul(factor << unused_bits)));
    }
    hashes
}

/// Works out the table entry and the bucket index of each position from `start` on, for as many
/// groups as `entries` has.
#[inline(always)]
fn hash<const QUADS: usize>(
    window: Window<impl Simd>,
    start: usize,
    spec: TableSpec,
    indexes: &mut [PerLane],
    entries: &mut [PerLane],
) {
    let tag_mask = tag_mask(window.bytes.len());
    let last_anchor = u32::MAX / spec.spacing(window.bytes.len());
    let mut positions: PerLane = from_fn(|i| (start + i) as u32);
    for (group, (indexes, entries)) in indexes.iter_mut().zip(entries).enumerate() {
        let hashes = hash_group::<QUADS>(window, start + group * LANES, spec.len);
        *indexes = hashes.map(|hash| hash >> (32 - spec.bits));
        if QUADS > 2 {
            // All but the anchors share bucket 0, which stays in the cache.
            let is_anchor = |i: usize| hashes[i].wrapping_mul(FACTORS[1]) <= last_anchor;
            *indexes = from_fn(|i| if is_anchor(i) { indexes[i] } else { 0 });
        }
        *entries = from_fn(|i| hashes[i] << spec.bits & tag_mask | positions[i]);
        positions = positions.map(|position| position + LANES as u32);
    }
}
