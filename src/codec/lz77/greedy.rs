//! Effort 1: one small hash table, and the first match found is taken.
//!
//! Mispredicted branches cost more than look-ups, so four positions are tried at once and one
//! branch asks whether any had a candidate. Positions inside a match are mostly left out.

use std::hint::select_unpredictable as select;

use super::writer::SequenceWriter;
use crate::codec::matching::Match;
use crate::codec::matching::simd::Simd;
use crate::codec::matching::table::{HashTable, TableSpec, tag_mask};
use crate::codec::matching::window::{VECTOR, Window};

pub const TABLE: TableSpec = TableSpec { len: 7, bits: 15 };
/// The positions that are tried at once.
const POSITIONS: usize = 4;
/// Shorter matches are not worth their sequence, whatever `min` allows.
const MIN_LEN: usize = 4;
/// The stride grows by a byte for every so many bytes since the last match.
const BYTES_PER_STRIDE: usize = 32;
/// It stops growing after this many, or it would skip too far into the data that follows noise.
const NOISE_LEN: usize = 4096;

#[inline(always)]
pub fn parse(window: Window<impl Simd>, writer: &mut SequenceWriter) {
    let mut table = HashTable::new(TABLE, window.bytes.len());
    let (mut buckets, tag_mask) = (table.buckets(), tag_mask(window.bytes.len()));
    let hash = |word: u64| word.wrapping_mul(0x9e37_79b1_85eb_ca87 << (64 - 8 * TABLE.len));
    // Enters the position `at`, whose bytes are `word`, and gives the offset of its candidate.
    // Without one, the result is larger than `at`.
    let mut insert = |word: u64, at: usize| {
        let entry = (hash(word) >> 16) as u32 & tag_mask | at as u32;
        entry.wrapping_sub(buckets.swap((hash(word) >> (64 - TABLE.bits)) as u32, entry)) as usize
    };
    let (limit, min) = (window.limit(), writer.min().max(MIN_LEN));
    // `latest` and `older` are the two most recent offsets.
    let (mut at, mut match_end, mut latest, mut older) = (1, 0, 1, 1);
    while at < limit {
        let bytes: &[u8; POSITIONS + 7] = window.chunk(at);
        let word = |i: usize| u64::from_le_bytes(*bytes[i..].first_chunk().unwrap());
        let offsets: [usize; POSITIONS] = std::array::from_fn(|i| insert(word(i), at + i));
        let (mut start, mut offset) = (at + POSITIONS - 1, offsets[POSITIONS - 1]);
        // The earliest position that has a candidate wins.
        for i in (0..POSITIONS - 1).rev() {
            (start, offset) = select(offsets[i] <= at, (at + i, offsets[i]), (start, offset));
        }
        // A recent offset wins over that. Straight after a match its own offset has just failed, so
        // that one is tried a byte later.
        for (skip, recent) in [(1, latest), (0, older)] {
            let repeats =
                u32::from_le_bytes(*window.chunk(at + skip - recent)) == word(skip) as u32;
            (start, offset) = select(repeats, (at + skip, recent), (start, offset));
        }
        if offset > at {
            at += POSITIONS + (at - match_end).min(NOISE_LEN) / BYTES_PER_STRIDE;
            if at - match_end > NOISE_LEN {
                // A stride that depends on the bytes makes the walks over two copies of the same
                // noise fall into step, so that the second finds the entries of the first.
                at += (hash(word(0)) >> 57) as usize;
            }
            continue;
        }
        let mut len = window.short_match_len(start, offset);
        if !(min..VECTOR).contains(&len) {
            len = window.match_len(start, offset);
            if len < min {
                at += POSITIONS;
                continue;
            }
        }
        let back = window.match_len_back(start, offset, start - match_end);
        older = select(offset == latest, older, latest);
        (match_end, latest) = (start + len, offset);
        writer.push(Match { start: start - back, end: match_end, offset });
        if match_end < limit {
            insert(window.word(match_end - 1), match_end - 1);
        }
        at = match_end;
    }
}
