//! Efforts 2 and 3: lazy matching, which takes the best among the candidates of the next few
//! positions and the most recent offsets.
//!
//! All are measured and the best is picked without a branch, by length against the offset's cost. A
//! match that reaches back over the whole of the one before it takes its place.

use std::hint::select_unpredictable as select;

use super::writer::SequenceWriter;
use crate::codec::matching::Match;
use crate::codec::matching::finder::{MARKED_POSITIONS, MatchFinder, STRETCH};
use crate::codec::matching::simd::Simd;
use crate::codec::matching::table::TableSpec;
use crate::codec::matching::window::{VECTOR, Window};

/// The tables of effort 2.
pub const QUICK: [TableSpec; 1] = [TableSpec { len: 5, bits: 17 }];
/// The tables of effort 3.
pub const THOROUGH: [TableSpec; 3] = [
    TableSpec { len: 4, bits: 16 },
    TableSpec { len: 7, bits: 19 },
    TableSpec { len: 16, bits: 19 },
];

/// Guesses at what a literal costs, and a sequence beyond its offset's magnitude.
const LITERAL_BITS: isize = 5;
const SEQUENCE_BITS: isize = 6;
/// What one more matched byte saves. That is less than a literal, as the next match might hold it.
const BYTE_GAIN: isize = 4;
/// Shorter matches are not worth their sequence, whatever `min` allows.
const MIN_LEN: usize = 4;
/// The price of a recent offset, which is less than that of any explicit one.
const RECENT_OFFSET_BITS: isize = -1;
/// A match may start this many bytes after the first candidate.
const MAX_DELAY: usize = 2;

#[derive(Clone, Copy)]
struct ScoredMatch {
    /// Roughly the bits that the match saves. Only differences between gains mean anything.
    gain: isize,
    found: Match,
}

impl ScoredMatch {
    const NONE: Self = Self { gain: isize::MIN, found: Match { start: 0, end: 0, offset: 1 } };

    /// A later `start` counts against a match, since the bytes before it would be literals.
    #[inline(always)]
    fn new(start: usize, len: usize, offset: usize, offset_bits: isize) -> Self {
        let gain = BYTE_GAIN * (len as isize - start as isize) - offset_bits;
        Self { gain, found: Match { start, end: start + len, offset } }
    }

    #[inline(always)]
    fn explicit(start: usize, len: usize, offset: usize) -> Self {
        Self::new(start, len, offset, (offset | 1).ilog2() as isize)
    }

    /// Whether the match is likely to cost less than its bytes would as literals.
    #[inline(always)]
    fn pays(self) -> bool {
        let len = (self.found.end - self.found.start) as isize;
        let offset_bits = BYTE_GAIN * (len - self.found.start as isize) - self.gain;
        LITERAL_BITS * len >= offset_bits + SEQUENCE_BITS
    }

    /// Becomes `other` if that is `allowed` and better, without a branch.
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

/// With several tables (`N > 1`) the search is also wider: it tries `N` recent offsets, measures
/// every candidate in full, and looks for a match that runs on past the best.
#[inline(always)]
pub fn parse<const N: usize>(
    window: Window<impl Simd>,
    specs: [TableSpec; N],
    writer: &mut SequenceWriter,
) {
    let mut finder = MatchFinder::new(specs, window.bytes.len());
    let min = writer.min().max(MIN_LEN);
    let mut recent = [1; N];
    // The last match, and the end of the one before it, which a new match may reach back to.
    let (mut last, mut earliest_start) = (ScoredMatch::NONE.found, 0);
    while finder.advance(window, last.end) {
        let mut at = finder.start;
        while at < finder.end {
            let marks = finder.candidate_marks(at);
            if marks == 0 {
                at += MARKED_POSITIONS;
                continue;
            }
            let first = at + marks.trailing_zeros() as usize;
            let mut best = best_near(window, &finder, recent, at, first);
            if N > 1 {
                while let Some(longer) = longer_match(window, &finder, specs, best) {
                    best = longer;
                }
            }
            let Match { start, mut end, offset } = best.found;
            if N == 1 && end >= at + VECTOR {
                end += window.match_len(end, offset);
            }
            if end - start < min || !best.pays() {
                at = first + 1;
                continue;
            }
            let start = start - window.match_len_back(start, offset, start - earliest_start);
            let replaces_last = (start <= last.start + MAX_DELAY) & (last.end > 0);
            writer.undo_if(replaces_last);
            earliest_start = select(replaces_last, earliest_start, last.end);
            last = Match { start: start.max(earliest_start), end, offset };
            writer.push(last);
            move_to_front(&mut recent, offset);
            at = end;
        }
    }
}

/// The best match that starts from `at` to a little after `first`, where the first candidate is.
#[inline(always)]
fn best_near<const N: usize>(
    window: Window<impl Simd>,
    finder: &MatchFinder<N>,
    recent: [usize; N],
    at: usize,
    first: usize,
) -> ScoredMatch {
    let mut best = ScoredMatch::NONE;
    let index = (first - finder.start) % STRETCH;
    for ahead in 0..if N > 1 { MAX_DELAY + 1 } else { MAX_DELAY } {
        // Further on, only a longer match can win, and the first table has the shortest.
        for offsets in &finder.offsets[usize::from(N > 1 && ahead > 0)..] {
            let (start, offset) = (first + ahead, offsets[index + ahead] as usize);
            let mut len = window.short_match_len(start, offset);
            if N > 1 && len == VECTOR {
                len = window.match_len(start, offset);
            }
            best.consider(ScoredMatch::explicit(start, len, offset), true);
        }
    }
    for offset in recent {
        // The first four bytes in a row that repeat at this offset.
        let equal = window.equal(at, offset);
        let pairs = equal & equal >> 1;
        let skip = (pairs & pairs >> 2 | 1 << 31).trailing_zeros() as usize;
        let (start, mut len) = (at + skip, (equal >> skip).trailing_ones() as usize);
        let allowed = (len >= MIN_LEN) & (start <= first + MAX_DELAY);
        if N > 1 && allowed & (skip + len == VECTOR) {
            len = window.match_len(start, offset);
        }
        best.consider(ScoredMatch::new(start, len, offset, RECENT_OFFSET_BITS), allowed);
    }
    best
}

/// A better match that ends later. It must include the byte after `best`, so each table is asked at
/// the position whose hashed bytes end with that one.
#[inline(always)]
fn longer_match<const N: usize>(
    window: Window<impl Simd>,
    finder: &MatchFinder<N>,
    specs: [TableSpec; N],
    best: ScoredMatch,
) -> Option<ScoredMatch> {
    let (mut longer, Match { start, end, .. }) = (best, best.found);
    for (offsets, spec) in finder.offsets.iter().zip(specs) {
        let at = (end + 1).saturating_sub(spec.len).max(start);
        if at < finder.end {
            let offset = offsets[at - finder.start] as usize;
            let from = at - window.match_len_back(at, offset, at - start);
            let to = at + window.match_len(at, offset);
            let allowed = (from <= start + MAX_DELAY) & (to > end);
            longer.consider(ScoredMatch::explicit(from, to - from, offset), allowed);
        }
    }
    (longer.gain > best.gain).then_some(longer)
}

/// Makes `offset` the most recent, without a branch.
#[inline(always)]
fn move_to_front<const N: usize>(recent: &mut [usize; N], offset: usize) {
    let (mut moving, mut met) = (offset, false);
    for slot in recent {
        let old = *slot;
        *slot = select(met, old, moving);
        (moving, met) = (old, met | (old == offset));
    }
}
