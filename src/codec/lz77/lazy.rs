//! Efforts 2 and 3: the best of the next few positions' candidates and the latest offsets.
//!
//! All are measured and the best is picked without a branch, by length against the offset's cost.
//! A match that reaches back over the whole of the one before it takes its place.

use std::hint::select_unpredictable as select;

use super::finder::{FOUND_BITS, Finder, STRETCH};
use super::input::{Input, VECTOR};
use super::simd::Simd;
use super::table::Key;
use super::writer::{Match, Writer};

pub const QUICK: [Key; 1] = [Key { len: 5, bits: 17 }];
pub const THOROUGH: [Key; 3] =
    [Key { len: 4, bits: 16 }, Key { len: 7, bits: 19 }, Key { len: 16, bits: 19 }];

/// Guesses at what a literal costs, and a sequence beyond its offset's magnitude.
const LITERAL_BITS: isize = 5;
const SEQUENCE_BITS: isize = 6;
/// What one more matched byte saves. That is less than a literal, as the next match might hold it.
const BYTE_GAIN: isize = 4;
/// A match may start this many bytes after the first candidate.
const PATIENCE: usize = 2;

#[derive(Clone, Copy)]
struct Choice {
    gain: isize,
    found: Match,
}

impl Choice {
    const NONE: Self = Self { gain: isize::MIN, found: Match { start: 0, end: 0, offset: 1 } };

    /// Bytes ahead of `start` count against a match, since they would be literals.
    #[inline(always)]
    fn new(start: usize, len: usize, offset: usize, offset_bits: isize) -> Self {
        let gain = BYTE_GAIN * (len as isize - start as isize) - offset_bits;
        Self { gain, found: Match { start, end: start + len, offset } }
    }

    #[inline(always)]
    fn spelled(start: usize, len: usize, offset: usize) -> Self {
        Self::new(start, len, offset, (offset | 1).ilog2() as isize)
    }

    /// Whether the match is likely to cost less than its bytes would as literals.
    #[inline(always)]
    fn pays(self) -> bool {
        let len = (self.found.end - self.found.start) as isize;
        let offset_bits = BYTE_GAIN * (len - self.found.start as isize) - self.gain;
        LITERAL_BITS * len >= offset_bits + SEQUENCE_BITS
    }

    #[inline(always)]
    fn consider(&mut self, other: Self, allowed: bool) {
        let (better, old, new) = (allowed & (other.gain > self.gain), self.found, other.found);
        self.gain = select(better, other.gain, self.gain);
        self.found = Match {
            start: select(better, new.start, old.start),
            end: select(better, new.end, old.end),
            offset: select(better, new.offset, old.offset),
        };
    }
}

/// With several tables the search is also wider: it tries as many recent offsets, measures every
/// candidate in full, and looks for matches that outrun the best.
#[inline(always)]
pub fn parse<const N: usize>(input: Input<impl Simd>, keys: [Key; N], writer: &mut Writer) {
    let mut finder = Finder::new(keys, input.bytes.len());
    let min = writer.min().max(4);
    let mut recent = [1; N];
    // The last match, and the end of the one before it.
    let (mut last, mut floor) = (Choice::NONE.found, 0);
    while finder.advance(input, last.end) {
        let mut at = finder.start;
        while at < finder.end {
            let marks = finder.found_from(at);
            if marks == 0 {
                at += FOUND_BITS;
                continue;
            }
            let first = at + marks.trailing_zeros() as usize;
            let mut best = best_near(input, &finder, recent, at, first);
            if N > 1 {
                while let Some(longer) = outrun(input, &finder, keys, best) {
                    best = longer;
                }
            }
            let Match { start, mut end, offset } = best.found;
            if N == 1 && end >= at + VECTOR {
                end += input.len(end, offset);
            }
            if end - start < min || !best.pays() {
                at = first + 1;
                continue;
            }
            let start = start - input.len_back(start, offset, start - floor);
            let swallows = (start <= last.start + PATIENCE) & (last.end > 0);
            writer.undo_if(swallows);
            floor = select(swallows, floor, last.end);
            last = Match { start: start.max(floor), end, offset };
            writer.push(last);
            move_to_front(&mut recent, offset);
            at = end;
        }
    }
}

/// The best match that starts from `at` to a little after `first`, where the first candidate is.
#[inline(always)]
fn best_near<const N: usize>(
    input: Input<impl Simd>,
    finder: &Finder<N>,
    recent: [usize; N],
    at: usize,
    first: usize,
) -> Choice {
    let mut best = Choice::NONE;
    let index = (first - finder.start) % STRETCH;
    for ahead in 0..if N > 1 { PATIENCE + 1 } else { PATIENCE } {
        // Further on, only a longer match can win, and the first table has the shortest.
        for offsets in &finder.offsets[usize::from(N > 1 && ahead > 0)..] {
            let (start, offset) = (first + ahead, offsets[index + ahead] as usize);
            let mut len = input.short_len(start, offset);
            if N > 1 && len == VECTOR {
                len = input.len(start, offset);
            }
            best.consider(Choice::spelled(start, len, offset), true);
        }
    }
    for offset in recent {
        // The first four bytes in a row that repeat at this offset.
        let equal = input.equal(at, offset);
        let pairs = equal & equal >> 1;
        let skip = (pairs & pairs >> 2 | 1 << 31).trailing_zeros() as usize;
        let (start, mut len) = (at + skip, (equal >> skip).trailing_ones() as usize);
        let allowed = (len >= 4) & (start <= first + PATIENCE);
        if N > 1 && allowed & (skip + len == VECTOR) {
            len = input.len(start, offset);
        }
        best.consider(Choice::new(start, len, offset, -1), allowed);
    }
    best
}

/// A better match that ends later. It must hold the byte after `best`, so each table is asked at
/// the position whose key ends with that byte.
#[inline(always)]
fn outrun<const N: usize>(
    input: Input<impl Simd>,
    finder: &Finder<N>,
    keys: [Key; N],
    best: Choice,
) -> Option<Choice> {
    let (mut longer, Match { start, end, .. }) = (best, best.found);
    for (offsets, key) in finder.offsets.iter().zip(keys) {
        let at = (end + 1).saturating_sub(key.len).max(start);
        if at < finder.end {
            let offset = offsets[at - finder.start] as usize;
            let from = at - input.len_back(at, offset, at - start);
            let to = at + input.len(at, offset);
            let allowed = (from <= start + PATIENCE) & (to > end);
            longer.consider(Choice::spelled(from, to - from, offset), allowed);
        }
    }
    (longer.gain > best.gain).then_some(longer)
}

#[inline(always)]
fn move_to_front<const N: usize>(recent: &mut [usize; N], offset: usize) {
    let (mut moving, mut met) = (offset, false);
    for slot in recent {
        let old = *slot;
        *slot = select(met, old, moving);
        (moving, met) = (old, met | (old == offset));
    }
}
