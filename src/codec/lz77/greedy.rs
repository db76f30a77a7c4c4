//! Effort 1: one small hash table, and the first match found is taken.
//!
//! Mispredicted branches cost more than look-ups, so four positions are tried at once and one
//! branch asks whether any had a candidate. Positions inside a match are mostly left out.

use std::hint::select_unpredictable as select;

use super::input::{Input, VECTOR};
use super::simd::Simd;
use super::table::{Key, Table, tag_mask};
use super::writer::{Match, Writer};

pub const KEY: Key = Key { len: 7, bits: 15 };
const STEP: usize = 4;
/// The stride grows until this many bytes have had no match. Beyond that it would miss their end.
const NOISE: usize = 4096;

#[inline(always)]
pub fn parse(input: Input<impl Simd>, writer: &mut Writer) {
    let mut table = Table::new(KEY, input.bytes.len());
    let (mut slots, tag_mask) = (table.slots(), tag_mask(input.bytes.len()));
    let hash = |word: u64| word.wrapping_mul(0x9e37_79b1_85eb_ca87 << (64 - 8 * KEY.len));
    let mut enter = |word: u64, at: usize| {
        let entry = (hash(word) >> 16) as u32 & tag_mask | at as u32;
        entry.wrapping_sub(slots.swap((hash(word) >> (64 - KEY.bits)) as u32, entry)) as usize
    };
    let (limit, min) = (input.limit(), writer.min().max(4));
    let (mut at, mut done, mut latest, mut older) = (1, 0, 1, 1);
    while at < limit {
        let bytes: &[u8; STEP + 7] = input.chunk(at);
        let word = |i: usize| u64::from_le_bytes(*bytes[i..].first_chunk().unwrap());
        let offsets: [usize; STEP] = std::array::from_fn(|i| enter(word(i), at + i));
        let (mut start, mut offset) = (at + STEP - 1, offsets[STEP - 1]);
        for i in (0..STEP - 1).rev() {
            (start, offset) = select(offsets[i] <= at, (at + i, offsets[i]), (start, offset));
        }
        // Straight after a match its own offset has just failed, so that is tried one byte later.
        for (skip, recent) in [(1, latest), (0, older)] {
            let repeats = u32::from_le_bytes(*input.chunk(at + skip - recent)) == word(skip) as u32;
            (start, offset) = select(repeats, (at + skip, recent), (start, offset));
        }
        if offset > at {
            at += STEP + (at - done).min(NOISE) / 32;
            if at - done > NOISE {
                // The stride follows the content, so that walks over two copies fall into step.
                at += (hash(word(0)) >> 57) as usize;
            }
            continue;
        }
        let mut len = input.short_len(start, offset);
        if !(min..VECTOR).contains(&len) {
            len = input.len(start, offset);
            if len < min {
                at += STEP;
                continue;
            }
        }
        let back = input.len_back(start, offset, start - done);
        older = select(offset == latest, older, latest);
        (done, latest) = (start + len, offset);
        writer.push(Match { start: start - back, end: done, offset });
        if done < limit {
            enter(input.word(done - 1), done - 1);
        }
        at = done;
    }
}
