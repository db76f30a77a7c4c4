//! The cheapest path through each stretch, at the prices that a format's encoder quotes.
//!
//! A path is made of *steps*, each a literal or a match. Going forwards, each position makes an
//! *offer* to every position that one step from it reaches: by a literal, and by every length of
//! every candidate. An offer is one word with the path's price in the high bits and the step's
//! origin in the low, so keeping the best is a minimum, and all lengths are offered by a few vector
//! instructions.

use std::array::from_fn;
use std::hint::select_unpredictable as select;

use super::Match;
use super::finder::{MatchFinder, STRETCH};
use super::simd::Simd;
use super::table::TableSpec;
use super::window::{VECTOR, Window};

/// Prices are in sixteenths of a bit.
pub const BIT: u32 = 16;
/// A literal is never priced higher, so that a stretch of them fits in an offer.
const MAX_LITERAL_PRICE: u32 = 15 * BIT;
/// How many earlier offsets a path remembers.
pub const HISTORY: usize = 8;

/// An offer's lowest bits name its step: a recent offset, a table's candidate, or a literal.
const STEP_BITS: u32 = 4;
const LITERAL: usize = (1 << STEP_BITS) - 1;
/// The index where the step starts lies between those bits and the price.
const PRICE_SHIFT: u32 = STEP_BITS + STRETCH.ilog2();
const NO_OFFER: u32 = u32::MAX;

/// From index `VECTOR - n` on, this is `n` zeros and then [`NO_OFFER`]s. ORed into a candidate's
/// offers, it cancels those for the lengths that the candidate does not reach.
static LENGTH_MASKS: [u32; 2 * VECTOR] = {
    let mut mask = [NO_OFFER; _];
    *mask.first_chunk_mut().unwrap() = [0; VECTOR];
    mask
};

/// The price of a choice that has `count` chances in 2^16, on straight lines between the powers of
/// two. The conversion is exact, so all machines agree, and it is a logarithm that vectors have.
#[inline(always)]
pub fn price_of(count: u16) -> u32 {
    (65_536f32.to_bits() - f32::from(count).to_bits()) >> (f32::MANTISSA_DIGITS - 1 - BIT.ilog2())
}

/// The prices of the lengths from 1 to [`VECTOR`], ready to be added to offers.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct LengthPrices([u32; VECTOR]);

impl LengthPrices {
    #[inline(always)]
    pub fn new(mut prices: [u32; VECTOR]) -> Self {
        prices.iter_mut().for_each(|price| *price <<= PRICE_SHIFT);
        Self(prices)
    }
}

/// What the prices of a path's next step depend on.
#[derive(Clone, Copy)]
pub struct PathState {
    /// The latest first.
    pub offsets: [u32; HISTORY],
    /// Whatever the format remembers of the latest steps.
    pub context: u32,
}

/// The price of a match: one part for its offset, and one for each length that it might have.
pub type MatchPrice<'a> = (u32, &'a LengthPrices);

/// A format's encoder, as the parser sees it.
pub trait Encoder {
    /// What the prices at one position have in common.
    type Quote;

    /// The shortest match.
    fn min(&self) -> usize;
    /// Works out the prices again, from what has been pushed.
    fn refresh(&mut self);
    fn quote(&self, state: &PathState, at: usize) -> Self::Quote;
    fn literal_price(&self, quote: &Self::Quote) -> u32;
    /// The price of repeating one of [`PathState::offsets`].
    fn recent_price(&self, quote: &Self::Quote, rank: usize) -> MatchPrice<'_>;
    fn explicit_price(&self, quote: &Self::Quote, offset: u32) -> MatchPrice<'_>;
    /// What a length above [`VECTOR`] costs beyond that one.
    fn excess_price(&self, len: usize) -> u32;
    /// The state after a step. A literal has a `len` of 0 and any `offset`.
    fn next_state(state: &PathState, offset: u32, len: usize) -> PathState;
    /// Matches come in order, and whatever lies between them is literal.
    fn push(&mut self, found: Match);
}

/// How hard to search.
#[derive(Clone, Copy)]
pub struct Search<const N: usize> {
    /// The last one hashes the most bytes. Its candidates are extended backwards.
    pub tables: [TableSpec; N],
    /// How many of a path's latest offsets are tried.
    pub recent: usize,
    /// A match this long is taken without a look at the positions inside it.
    pub long_enough: usize,
    /// No match is tried at a position if the next one can be reached for at most this much more.
    pub skip_margin: Option<u32>,
}

struct Paths {
    /// The best offer for each index in the stretch. Those past its end are not used.
    offers: [u32; STRETCH + VECTOR + 1],
    /// The winning offer at each index that was visited. Storing these in `offers` would stall its
    /// vector loads.
    chosen: [u32; STRETCH + 1],
    states: [PathState; STRETCH + 1],
}

#[inline(always)]
pub fn parse<const N: usize, E: Encoder>(
    window: Window<impl Simd>,
    search: Search<N>,
    encoder: &mut E,
    mut state: PathState,
) {
    assert!(search.recent + N <= LITERAL);
    let mut finder = MatchFinder::new(search.tables, window.bytes.len());
    let mut paths = Paths { offers: [NO_OFFER; _], chosen: [0; _], states: [state; _] };
    let (mut match_end, mut refreshed_at, mut matches) = (0, None, Vec::new());
    while finder.advance(window, match_end) {
        // Prices change only with new matches. In noise there are none, and working the prices out
        // again would take longer than the search.
        if refreshed_at.replace(match_end) != Some(match_end) {
            encoder.refresh();
        }
        finder.extend_backwards(window.bytes);
        state = paths.search(window, &finder, search, encoder, state);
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
            encoder.push(found);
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
    fn search<const N: usize, E: Encoder>(
        &mut self,
        window: Window<impl Simd>,
        finder: &MatchFinder<N>,
        search: Search<N>,
        encoder: &E,
        mut state: PathState,
    ) -> PathState {
        let (count, min) = (finder.end - finder.start, encoder.min());
        let too_short: [u32; VECTOR] = from_fn(|i| if i + 1 < min { NO_OFFER } else { 0 });
        self.offers.fill(NO_OFFER);
        self.states[0] = state;
        let (mut index, mut offer) = (0, 0);
        while index < count {
            let at = finder.start + index;
            if let Some(margin) = search.skip_margin
                && self.offers[index + 1] >> PRICE_SHIFT <= (offer >> PRICE_SHIFT) + margin
            {
                index += 1;
                offer = self.offers[index];
                state = self.settle::<N, E>(finder, search, index, offer);
                continue;
            }
            let here = offer >> PRICE_SHIFT << PRICE_SHIFT | (index as u32) << STEP_BITS;
            let priced = |price: u32, step: usize| here + (price << PRICE_SHIFT) + step as u32;
            let quote = encoder.quote(&state, at);
            let mut by_length = [NO_OFFER; VECTOR];
            let mut longest = 0;
            for step in 0..search.recent + N {
                let (offset, (price, lengths)) = match step.checked_sub(search.recent) {
                    None => (state.offsets[step], encoder.recent_price(&quote, step)),
                    Some(table) => {
                        let offset = finder.offsets[table][index];
                        (offset, encoder.explicit_price(&quote, offset))
                    }
                };
                let len = window.short_match_len(at, offset as usize);
                let offer = priced(price, step);
                if len == VECTOR {
                    // A longer match is offered at its full length only.
                    let len = window.match_len(at, offset as usize);
                    let excess = encoder.excess_price(len) << PRICE_SHIFT;
                    let end = (index + len).min(count).max(index + min);
                    self.offers[end] = self.offers[end].min(offer + lengths.0[VECTOR - 1] + excess);
                    longest = longest.max(len);
                }
                window.simd.lower(&mut by_length, offer, &lengths.0, &LENGTH_MASKS[VECTOR - len..]);
            }
            let reached = &mut self.offers[index + 1..][..VECTOR];
            for ((best, offer), mask) in reached.iter_mut().zip(by_length).zip(too_short) {
                *best = (*best).min(offer | mask);
            }
            if longest >= search.long_enough && index + min <= count {
                (index, offer) = ((index + longest).min(count), NO_OFFER);
            } else {
                offer = priced(encoder.literal_price(&quote).min(MAX_LITERAL_PRICE), LITERAL);
                index += 1;
            }
            offer = offer.min(self.offers[index]);
            state = self.settle::<N, E>(finder, search, index, offer);
        }
        state
    }

    /// Takes `offer` as the way to `index`, and gives the state there.
    #[inline(always)]
    fn settle<const N: usize, E: Encoder>(
        &mut self,
        finder: &MatchFinder<N>,
        search: Search<N>,
        index: usize,
        offer: u32,
    ) -> PathState {
        let (from, step) = origin(offer);
        let before = &self.states[from];
        let explicit = finder.offsets[step.saturating_sub(search.recent).min(N - 1)][from];
        let offset = select(step < search.recent, before.offsets[step % HISTORY], explicit);
        let state = E::next_state(before, offset, select(step == LITERAL, 0, index - from));
        (self.chosen[index], self.states[index]) = (offer, state);
        state
    }

    /// Lists the matches of the cheapest path, last first.
    #[inline(always)]
    fn trace<const N: usize>(&self, finder: &MatchFinder<N>, matches: &mut Vec<Match>) {
        let mut index = finder.end - finder.start;
        while index > 0 {
            let (from, step) = origin(self.chosen[index]);
            if step != LITERAL {
                let offset = self.states[index].offsets[0] as usize;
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
