//! Long repeats at any distance, for a large `min`.
//!
//! A cheap hash picks a few positions as *anchors* by their content, so both copies of a repeat
//! have the same ones. Only anchors are entered in the table and looked up, under a hash of many
//! bytes, and a match grows both ways from there. The buckets for a stretch are prefetched before
//! any is read.

use super::writer::SequenceWriter;
use crate::codec::matching::Match;
use crate::codec::matching::finder::{LANES, STRETCH, hash_group};
use crate::codec::matching::simd::Simd;
use crate::codec::matching::table::{HashTable, TableSpec, tag_mask};
use crate::codec::matching::window::Window;

/// The least `min` that this parser serves.
pub const LEAST_MIN: usize = 24;
/// Anchors are marked in words of this many bits.
const MARKS_PER_WORD: usize = 64;

/// The bytes at a position that decide whether it is an anchor.
const ANCHOR_LEN: usize = 8;

/// The mean distance between anchors. The shortest repeat has about three that can find it.
fn spacing(min: usize) -> usize {
    min / 6
}

/// The table, and how many entries it should hold. It hashes about half of the shortest repeat, in
/// whole words.
pub fn table_for(size: usize, min: usize) -> (TableSpec, usize) {
    (TableSpec { len: (min / 16 * 8).min(64), bits: 22 }, size / spacing(min) / 2)
}

#[inline(always)]
pub fn parse(window: Window<impl Simd>, writer: &mut SequenceWriter) {
    let (size, min) = (window.bytes.len(), writer.min());
    let (spec, entries) = table_for(size, min);
    let mut table = HashTable::new(spec, entries);
    let (spec, mut buckets, tag_mask) = (table.spec, table.buckets(), tag_mask(size));
    let threshold = (u32::MAX >> 1) / spacing(min) as u32;
    let limit = window.limit().saturating_sub(spec.len);
    let mut anchors = Vec::new();
    // An anchor below `skip_below` lies in a match, or in one that was too short.
    let (mut at, mut match_end, mut skip_below) = (0, 0, 0);
    while at + MARKS_PER_WORD <= limit {
        let end = at + (limit - at).min(STRETCH) / MARKS_PER_WORD * MARKS_PER_WORD;
        // The first position of a stretch always counts, since periodic data may have no anchor.
        let mut forced = 1;
        for start in (at..end).step_by(MARKS_PER_WORD) {
            let mut marks = std::mem::take(&mut forced) | mark_anchors(window, start, threshold);
            while marks != 0 {
                let anchor = start + marks.trailing_zeros() as usize;
                marks &= marks - 1;
                let hash = hash(&window.bytes[anchor..anchor + spec.len]);
                let index = (hash >> (64 - spec.bits)) as u32;
                buckets.prefetch(index);
                anchors.push((index, (hash >> 8) as u32 & tag_mask | anchor as u32));
            }
        }
        for (index, entry) in anchors.drain(..) {
            let anchor = (entry & !tag_mask) as usize;
            let offset = entry.wrapping_sub(buckets.swap(index, entry)) as usize;
            if anchor >= skip_below && (1..=anchor).contains(&offset) {
                let start = anchor - window.match_len_back(anchor, offset, anchor - match_end);
                let end = anchor + window.match_len(anchor, offset);
                if end - start >= min {
                    writer.push(Match { start, end, offset });
                    match_end = end;
                }
                skip_below = match_end.max(end.saturating_sub(spec.len));
            }
        }
        at = end.max(match_end);
    }
}

/// Bit `i` says that `start + i` is an anchor.
#[inline(always)]
fn mark_anchors(window: Window<impl Simd>, start: usize, threshold: u32) -> u64 {
    let mut marks = 0;
    for skip in (0..MARKS_PER_WORD).step_by(LANES) {
        // Zeros hash to 0. Inverting keeps every position in a run of them from being an anchor.
        let mut hashes = hash_group::<{ ANCHOR_LEN / 4 }>(window, start + skip, ANCHOR_LEN)
            .map(|hash| !hash >> 1);
        marks |= u64::from(window.simd.clamp(&mut hashes, [threshold; LANES])) << skip;
    }
    marks
}

#[inline(always)]
fn hash(bytes: &[u8]) -> u64 {
    bytes.as_chunks().0.iter().fold(0, |hash: u64, word| {
        (hash.rotate_left(29) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b1_85eb_ca87)
    })
}
