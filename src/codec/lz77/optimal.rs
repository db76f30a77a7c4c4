//! Effort 4: the cheapest path through each stretch, at prices learnt from the parse so far.
//!
//! A path is made of *steps*, each a literal or a match. Going forwards, each position makes an
//! *offer* to every position that one step from it reaches: by a literal, and by every length of
//! every candidate. An offer is one word with the path's price in the high bits and the step's
//! origin in the low, so keeping the best is a minimum, and all lengths are offered by a few vector
//! instructions.

use std::array::from_fn;
use std::hint::select_unpredictable as select;

use super::codes::FIRST_OFFSET;
use super::finder::{MatchFinder, STRETCH};
use super::prices::{LENGTHS, Prices};
use super::simd::Simd;
use super::table::TableSpec;
use super::window::{VECTOR, Window};
use super::writer::{Match, SequenceWriter};

pub const TABLES: [TableSpec; TABLE_COUNT] = [
    TableSpec { len: 3, bits: 14 },
    TableSpec { len: 4, bits: 17 },
    TableSpec { len: 6, bits: 19 },
    TableSpec { len: 10, bits: 20 },
    TableSpec { len: 20, bits: 20 },
];
/// The number of [`TABLES`].
const TABLE_COUNT: usize = 5;
/// How many of a path's latest offsets are tried.
const RECENT: usize = 2;
/// A match this long is taken without a look at the positions inside it.
const LONG_ENOUGH: usize = 96;

/// An offer's lowest bits name its step: a recent offset, a table's candidate, or a literal.
const STEP_BITS: u32 = 3;
const LITERAL: usize = RECENT + TABLE_COUNT;
/// The index where the step starts lies between those bits and the price.
const PRICE_SHIFT: u32 = STEP_BITS + STRETCH.ilog2();
/// Above the price of a stretch of literals and a match, with room for a token's price.
const NO_OFFER: u32 = u32::MAX >> 1;

/// From index `LENGTHS - n` on, this is `n` zeros and then [`NO_OFFER`]s. ORed into a candidate's
/// offers, it cancels those for the lengths that the candidate does not reach.
static LENGTH_MASKS: [u32; 2 * LENGTHS] = {
    let mut mask = [NO_OFFER; _];
    *mask.first_chunk_mut().unwrap() = [0; LENGTHS];
    mask
};

/// The end of the cheapest path to a position.
#[derive(Clone, Copy)]
struct PathState {
    recent: [u32; RECENT],
    /// The number of literals since the last match.
    literals: u32,
}

struct Paths {
    /// The best offer for each index in the stretch. Those past its end are not used.
    offers: [u32; STRETCH + 2 * LENGTHS],
    /// The winning offer at each index that was visited. Storing these in `offers` would stall its
    /// vector loads.
    chosen: [u32; STRETCH + 1],
    states: [PathState; STRETCH + 1],
}

#[inline(always)]
pub fn parse(window: Window<impl Simd>, writer: &mut SequenceWriter) {
    let mut finder = MatchFinder::new(TABLES, window.bytes.len());
    let mut prices = Prices::new(window.bytes, writer.min());
    let mut state = PathState { recent: [FIRST_OFFSET; RECENT], literals: 0 };
    let mut paths = Paths { offers: [NO_OFFER; _], chosen: [0; _], states: [state; _] };
    let (mut match_end, mut refreshed_at, mut matches) = (0, None, Vec::new());
    while finder.advance(window, match_end) {
        // Prices change only with new matches. In noise there are none, and working the prices out
        // again would take longer than the search.
        let last_refresh = refreshed_at.replace(match_end);
        if last_refresh != Some(match_end) {
            prices.refresh();
        }
        state.literals = (finder.start - match_end) as u32;
        state = paths.search(window, &finder, &prices, state, writer.min());
        paths.trace(&finder, &mut matches);
        while let Some(mut found) = matches.pop() {
            // The ends of the stretch may have cut a match short.
            if found.start == finder.start {
                found.start -=
                    window.match_len_back(found.start, found.offset, found.start - match_end);
            }
            if found.end == finder.end {
                found.end += window.match_len(found.end, found.offset);
            }
            prices.record(&window.bytes[match_end..found.start], found);
            writer.push(found);
            match_end = found.end;
        }
    }
}

/// The index where an offer's step starts, and the step.
#[inline(always)]
fn origin(offer: u32) -> (usize, usize) {
    ((offer >> STEP_BITS) as usize % STRETCH, offer as usize % (1 << STEP_BITS))
}

impl Paths {
    /// Finds the cheapest path to the end of the stretch, and gives the state there.
    #[inline(always)]
    fn search(
        &mut self,
        window: Window<impl Simd>,
        finder: &MatchFinder<TABLE_COUNT>,
        prices: &Prices,
        mut state: PathState,
        min: usize,
    ) -> PathState {
        let count = finder.end - finder.start;
        self.offers.fill(NO_OFFER);
        self.states[0] = state;
        let (mut index, mut offer) = (0, 0);
        while index < count {
            let at = finder.start + index;
            let here = offer >> PRICE_SHIFT << PRICE_SHIFT | (index as u32) << STEP_BITS;
            let priced = |price: u32, step: usize| here + (price << PRICE_SHIFT) + step as u32;
            // The best offer for each value of a token's match field, as yet without the token's
            // price.
            let mut by_length = [NO_OFFER; LENGTHS];
            let (mut longest, mut longest_offer) = (0, NO_OFFER);
            for step in 0..LITERAL {
                let (offset, price) = match step.checked_sub(RECENT) {
                    None => (state.recent[step], prices.repeated_offset(step)),
                    Some(table) => {
                        let offset = finder.offsets[table][index];
                        (offset, prices.explicit_offset(offset))
                    }
                };
                let mut len = window.short_match_len(at, offset as usize);
                let offer = priced(price, step);
                if len == VECTOR {
                    len = window.match_len(at, offset as usize);
                    if (len, longest_offer) > (longest, offer) {
                        (longest, longest_offer) = (len, offer);
                    }
                }
                let fields = (len + 1).saturating_sub(min).min(LENGTHS);
                for (best, mask) in by_length.iter_mut().zip(&LENGTH_MASKS[LENGTHS - fields..]) {
                    *best = (*best).min(offer | mask);
                }
            }
            let lengths = prices.lengths(state.literals);
            let reached = &mut self.offers[index + min..][..LENGTHS];
            for ((best, offer), price) in reached.iter_mut().zip(by_length).zip(lengths) {
                *best = (*best).min(offer + (price << PRICE_SHIFT));
            }
            let mut next = index + 1;
            offer = priced(prices.literal(window.bytes[at]), LITERAL);
            // A match that is too long for the match field is offered at its full length only.
            if longest >= min + LENGTHS {
                let end = (index + longest).min(count);
                let long_offer = longest_offer + (lengths[LENGTHS - 1] << PRICE_SHIFT);
                if end >= index + min {
                    self.offers[end] = self.offers[end].min(long_offer);
                    if longest >= LONG_ENOUGH {
                        (next, offer) = (end, long_offer);
                    }
                }
            }
            index = next;
            offer = offer.min(self.offers[index]);
            state = self.settle(finder, index, offer);
        }
        state
    }

    /// Takes `offer` as the way to `index`, and gives the state there.
    #[inline(always)]
    fn settle(&mut self, finder: &MatchFinder<TABLE_COUNT>, index: usize, offer: u32) -> PathState {
        let (from, step) = origin(offer);
        let before = self.states[from];
        let explicit = finder.offsets[step.saturating_sub(RECENT) % TABLE_COUNT][from];
        let offset = select(step < RECENT, before.recent[step % RECENT], explicit);
        let recent = from_fn(|i| if i == 0 { offset } else { before.recent[i - 1] });
        let state = PathState {
            recent: select(step == LITERAL, before.recent, recent),
            literals: select(step == LITERAL, before.literals + 1, 0),
        };
        (self.chosen[index], self.states[index]) = (offer, state);
        state
    }

    /// Lists the matches of the cheapest path, last first.
    #[inline(always)]
    fn trace(&self, finder: &MatchFinder<TABLE_COUNT>, matches: &mut Vec<Match>) {
        let mut index = finder.end - finder.start;
        while index > 0 {
            let (from, step) = origin(self.chosen[index]);
            if step != LITERAL {
                let offset = self.states[index].recent[0] as usize;
                matches.push(Match {
                    start: finder.start + from,
                    end: finder.start + index,
                    offset,
                });
            }
            index = from;
        }
    }
}
