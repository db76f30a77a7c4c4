//! Long repeats at any distance, for a large `min`.
//!
//! A vector hash picks a few positions as anchors by their content, so both copies of a repeat pick
//! the same ones. Only anchors are entered and looked up, under a hash of many bytes, and a match
//! grows both ways from there. The slots for a stretch are fetched before any is read.

use super::finder::{LANES, STRETCH, hash_group};
use super::input::Input;
use super::simd::Simd;
use super::table::{Key, Table, tag_mask};
use super::writer::{Match, Writer};

/// The least `min` that this parser serves.
pub const LEAST_MIN: usize = 24;
/// Anchors are marked in words of this many bits.
const MARKS: usize = 64;

/// The mean distance between anchors. The shortest repeat has about three that can find it.
fn spacing(min: usize) -> usize {
    min / 6
}

/// The table's key, and the number of its entries.
pub fn table_shape(size: usize, min: usize) -> (Key, usize) {
    (Key { len: (min / 16 * 8).min(64), bits: 22 }, size / spacing(min) / 2)
}

#[inline(always)]
pub fn parse(input: Input<impl Simd>, writer: &mut Writer) {
    let (size, min) = (input.bytes.len(), writer.min());
    let (key, entries) = table_shape(size, min);
    let mut table = Table::new(key, entries);
    let (key, mut slots, tag_mask) = (table.key, table.slots(), tag_mask(size));
    let threshold = (u32::MAX >> 1) / spacing(min) as u32;
    let limit = input.limit().saturating_sub(key.len);
    let mut anchors = Vec::new();
    // No anchor below `tried` is worth a look: it lies in a match, or in one that was too short.
    let (mut at, mut done, mut tried) = (0, 0, 0);
    while at + MARKS <= limit {
        let end = at + (limit - at).min(STRETCH) / MARKS * MARKS;
        // Periodic data may have no anchor of its own.
        let mut forced = 1;
        for start in (at..end).step_by(MARKS) {
            let mut marks = std::mem::take(&mut forced) | mark(input, start, threshold);
            while marks != 0 {
                let anchor = start + marks.trailing_zeros() as usize;
                marks &= marks - 1;
                let hash = hash(&input.bytes[anchor..anchor + key.len]);
                let index = (hash >> (64 - key.bits)) as u32;
                slots.prefetch(index);
                anchors.push((index, (hash >> 8) as u32 & tag_mask | anchor as u32));
            }
        }
        for (index, entry) in anchors.drain(..) {
            let anchor = (entry & !tag_mask) as usize;
            let offset = entry.wrapping_sub(slots.swap(index, entry)) as usize;
            if anchor >= tried && (1..=anchor).contains(&offset) {
                let start = anchor - input.len_back(anchor, offset, anchor - done);
                let end = anchor + input.len(anchor, offset);
                if end - start >= min {
                    writer.push(Match { start, end, offset });
                    done = end;
                }
                tried = done.max(end.saturating_sub(key.len));
            }
        }
        at = end.max(done);
    }
}

/// Bit `i` says that `start + i` is an anchor.
#[inline(always)]
fn mark(input: Input<impl Simd>, start: usize, threshold: u32) -> u64 {
    let mut marks = 0;
    for skip in (0..MARKS).step_by(LANES) {
        // Inverted, so that zeros are no anchors.
        let mut hashes = hash_group::<2>(input, start + skip, 8).map(|hash| !hash >> 1);
        marks |= u64::from(input.simd.clamp(&mut hashes, [threshold; LANES])) << skip;
    }
    marks
}

#[inline(always)]
fn hash(bytes: &[u8]) -> u64 {
    bytes.as_chunks().0.iter().fold(0, |hash: u64, word| {
        (hash.rotate_left(29) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b1_85eb_ca87)
    })
}
