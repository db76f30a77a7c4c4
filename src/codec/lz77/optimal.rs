//! Effort 4: the cheapest path through each stretch, at the prices of the parse so far.
//!
//! Going forwards, each position offers a literal, and every length of every candidate, to the
//! positions that they reach. An offer is one word with its price in the high bits and its origin
//! in the low, so keeping the best is a minimum, and all lengths are offered by a few vectors.

use std::array::from_fn;
use std::hint::select_unpredictable as select;

use super::codes::FIRST_OFFSET;
use super::finder::{Finder, STRETCH};
use super::input::{Input, VECTOR};
use super::prices::{LENGTHS, Prices};
use super::simd::Simd;
use super::table::Key;
use super::writer::{Match, Writer};

pub const KEYS: [Key; TABLES] = [
    Key { len: 3, bits: 14 },
    Key { len: 4, bits: 17 },
    Key { len: 6, bits: 19 },
    Key { len: 10, bits: 20 },
    Key { len: 20, bits: 20 },
];
const TABLES: usize = 5;
/// How many of a path's latest offsets are tried.
const RECENT: usize = 2;
/// A match this long is taken without a look at the positions inside it.
const LONG_ENOUGH: usize = 96;

/// An offer's lowest bits name its step: a recent offset, a table's candidate, or a literal.
const STEP_BITS: u32 = 3;
const LITERAL: usize = RECENT + TABLES;
/// The index where the step starts lies between those bits and the price.
const PRICE_SHIFT: u32 = STEP_BITS + STRETCH.ilog2();
/// Above the price of a stretch of literals and a match, with room for a token's price.
const NO_OFFER: u32 = u32::MAX >> 1;

/// A window on this bars the lengths that a candidate does not reach.
static BARRED: [u32; 2 * LENGTHS] = {
    let mut barred = [NO_OFFER; _];
    *barred.first_chunk_mut().unwrap() = [0; LENGTHS];
    barred
};

/// The end of the cheapest path to a position.
#[derive(Clone, Copy)]
struct State {
    recent: [u32; RECENT],
    /// The number of literals since the last match.
    literals: u32,
}

struct Paths {
    /// The best offer for each index in the stretch. Those past its end are not used.
    offers: [u32; STRETCH + 2 * LENGTHS],
    /// The offers that were settled on. Written to `offers`, they would stall its vector loads.
    chosen: [u32; STRETCH + 1],
    states: [State; STRETCH + 1],
}

#[inline(always)]
pub fn parse(input: Input<impl Simd>, writer: &mut Writer) {
    let mut finder = Finder::new(KEYS, input.bytes.len());
    let mut prices = Prices::new(input.bytes, writer.min());
    let mut state = State { recent: [FIRST_OFFSET; RECENT], literals: 0 };
    let mut paths = Paths { offers: [NO_OFFER; _], chosen: [0; _], states: [state; _] };
    let (mut done, mut refreshed, mut matches) = (0, None, Vec::new());
    while finder.advance(input, done) {
        // In noise nothing is recorded, and pricing would take longer than the search.
        if refreshed.replace(done) != Some(done) {
            prices.refresh();
        }
        state.literals = (finder.start - done) as u32;
        state = paths.search(input, &finder, &prices, state, writer.min());
        paths.trace(&finder, &mut matches);
        while let Some(mut found) = matches.pop() {
            // The ends of the stretch may have cut a match short.
            if found.start == finder.start {
                found.start -= input.len_back(found.start, found.offset, found.start - done);
            }
            if found.end == finder.end {
                found.end += input.len(found.end, found.offset);
            }
            prices.record(&input.bytes[done..found.start], found);
            writer.push(found);
            done = found.end;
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
        input: Input<impl Simd>,
        finder: &Finder<TABLES>,
        prices: &Prices,
        mut state: State,
        min: usize,
    ) -> State {
        let count = finder.end - finder.start;
        self.offers.fill(NO_OFFER);
        self.states[0] = state;
        let (mut index, mut offer) = (0, 0);
        while index < count {
            let at = finder.start + index;
            let here = offer >> PRICE_SHIFT << PRICE_SHIFT | (index as u32) << STEP_BITS;
            let priced = |price: u32, step: usize| here + (price << PRICE_SHIFT) + step as u32;
            let mut by_length = [NO_OFFER; LENGTHS];
            let (mut longest, mut longest_offer) = (0, NO_OFFER);
            for step in 0..LITERAL {
                let (offset, price) = match step.checked_sub(RECENT) {
                    None => (state.recent[step], prices.repeated_offset(step)),
                    Some(table) => {
                        let offset = finder.offsets[table][index];
                        (offset, prices.spelled_offset(offset))
                    }
                };
                let mut len = input.short_len(at, offset as usize);
                let offer = priced(price, step);
                if len == VECTOR {
                    len = input.len(at, offset as usize);
                    if (len, longest_offer) > (longest, offer) {
                        (longest, longest_offer) = (len, offer);
                    }
                }
                let fields = (len + 1).saturating_sub(min).min(LENGTHS);
                for (best, barred) in by_length.iter_mut().zip(&BARRED[LENGTHS - fields..]) {
                    *best = (*best).min(offer | barred);
                }
            }
            let lengths = prices.lengths(state.literals);
            let reached = &mut self.offers[index + min..][..LENGTHS];
            for ((best, offer), price) in reached.iter_mut().zip(by_length).zip(lengths) {
                *best = (*best).min(offer + (price << PRICE_SHIFT));
            }
            let mut next = index + 1;
            offer = priced(prices.literal(input.bytes[at]), LITERAL);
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
            state = self.arrive(finder, index, offer);
        }
        state
    }

    /// Settles on `offer` as the way to `index`.
    #[inline(always)]
    fn arrive(&mut self, finder: &Finder<TABLES>, index: usize, offer: u32) -> State {
        let (from, step) = origin(offer);
        let before = self.states[from];
        let spelled = finder.offsets[step.saturating_sub(RECENT) % TABLES][from];
        let offset = select(step < RECENT, before.recent[step % RECENT], spelled);
        let recent = from_fn(|i| if i == 0 { offset } else { before.recent[i - 1] });
        let state = State {
            recent: select(step == LITERAL, before.recent, recent),
            literals: select(step == LITERAL, before.literals + 1, 0),
        };
        (self.chosen[index], self.states[index]) = (offer, state);
        state
    }

    /// Lists the matches of the cheapest path, last first.
    #[inline(always)]
    fn trace(&self, finder: &Finder<TABLES>, matches: &mut Vec<Match>) {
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
