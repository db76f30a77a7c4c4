//! Codes the parser's steps, and quotes it prices from the model as that learns.

use crate::codec::matching::parser;
use std::array::from_fn;

use super::model::{LONG, LOW_BITS, MAX_LEN, MAX_SHORT, MEDIUM, MIN_LONG, Model};
use super::steps::*;
use crate::codec::cpu::per_cpu;
use crate::codec::matching::Match;
use crate::codec::matching::optimal::{
    self, BIT, Encoder, HISTORY, LengthPrices, MatchPrice, PathState, Search, price_of,
};
use crate::codec::matching::table::tables;
use crate::codec::matching::window::VECTOR;
use crate::codec::odds::{CHOICES, Odds};
use crate::codec::range::RangeEncoder;

const QUICK: Search<3> = Search {
    tables: tables([(4, 17), (7, 19), (16, 20)]),
    recent: 3,
    long_enough: 64,
    skip_margin: Some(4 * BIT),
};
const WIDE: Search<4> = Search {
    tables: tables([(3, 15), (5, 18), (8, 20), (16, 21)]),
    recent: 3,
    long_enough: 96,
    skip_margin: Some(3 * BIT),
};
const WIDEST: Search<8> = Search {
    tables: tables([(3, 16), (4, 20), (5, 21), (6, 22), (8, 22), (12, 22), (18, 22), (32, 22)]),
    recent: 6,
    long_enough: 192,
    skip_margin: Some(BIT),
};
/// A guess at what the choices after the first cost for a length just above [`MIN_LONG`].
const LONG_PRICE: u32 = 5 * BIT;

pub fn memory(size: usize, effort: u32) -> usize {
    let tables = [&QUICK.tables[..], &WIDE.tables, &WIDEST.tables][effort as usize - 1];
    size_of::<StepEncoder>() + tables.iter().map(|spec| spec.memory(size)).sum::<usize>()
}

pub fn encode(raw: &[u8], effort: u32) -> Vec<u8> {
    let mut encoder = StepEncoder::new(raw);
    match effort {
        1 => parse_quick(raw, &mut encoder),
        2 => parse_wide(raw, &mut encoder),
        _ => parse_widest(raw, &mut encoder),
    }
    encoder.finish()
}

#[cfg(test)]
pub fn encode_portably(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = StepEncoder::new(bytes);
    use crate::codec::matching::{simd::PortableSimd, window::Window};
    optimal::parse(Window { bytes, simd: PortableSimd }, WIDE, &mut encoder, START);
    encoder.finish()
}

parser!(parse_quick(encoder: StepEncoder) = optimal::parse(QUICK, encoder, START));
parser!(parse_wide(encoder: StepEncoder) = optimal::parse(WIDE, encoder, START));
parser!(parse_widest(encoder: StepEncoder) = optimal::parse(WIDEST, encoder, START));

pub struct StepEncoder<'a> {
    raw: &'a [u8],
    model: Box<Model>,
    coder: RangeEncoder,
    /// How far `raw` has been coded, and the state there.
    at: usize,
    state: PathState,
    /// With the price of the bits that are coded as they are.
    slot_prices: [u32; 8 * CHOICES],
    low_prices: [[u32; CHOICES]; 8],
    length_prices: [[LengthPrices; CHOICES]; PHASES],
    refreshes: usize,
}

impl<'a> StepEncoder<'a> {
    fn new(raw: &'a [u8]) -> Self {
        Self {
            raw,
            model: Model::new(),
            coder: RangeEncoder::with_capacity(raw.len()),
            at: 0,
            state: START,
            slot_prices: [0; _],
            low_prices: [[0; _]; _],
            length_prices: Default::default(),
            refreshes: 0,
        }
    }

    /// Codes the literals after the last match.
    fn finish(mut self) -> Vec<u8> {
        let end = self.raw.len();
        code_steps(&mut self, Match { start: end, end, offset: 1 });
        self.coder.finish()
    }
}

per_cpu! {
    /// Codes the literals before `found`, and then `found` itself unless it is empty.
    #[inline(never)]
    fn code_steps(encoder: &mut StepEncoder, found: Match) {
        let StepEncoder { raw, model, coder, at, state, .. } = encoder;
        while *at < found.start {
            let context = StepContext::new(raw, *at, state);
            model.kind(coder, context, LITERAL);
            model.literals.code(coder, context, raw[*at]);
            *at += 1;
            *state = next_state(state, 0, 0);
        }
        let offset = found.offset as u32;
        while *at < found.end {
            let (context, len) = (StepContext::new(raw, *at, state), MAX_LEN.min(found.end - *at));
            let kind = match rank_of(state, offset) {
                HISTORY => FIRST_EXPLICIT + split_offset(offset).slot / CHOICES,
                rank => FIRST_RECENT + rank,
            };
            model.kind(coder, context, kind);
            if let Some(range) = kind.checked_sub(FIRST_EXPLICIT) {
                model.offset(coder, range, offset);
            }
            model.length(coder, kind, context.phase, len);
            *at += len;
            *state = next_state(state, offset, len);
        }
    }
}

#[inline(always)]
fn prices(mix: &Odds) -> [u32; CHOICES] {
    let ends: [u16; CHOICES] = from_fn(|i| if i + 1 < CHOICES { mix.0[i + 1] } else { 0 });
    let mut prices = [0; CHOICES];
    for ((price, end), start) in prices.iter_mut().zip(ends).zip(mix.0) {
        *price = price_of(end.wrapping_sub(start));
    }
    prices
}

pub struct Quote {
    context: StepContext,
    byte: u8,
    kind_prices: [u32; CHOICES],
}

impl Encoder for StepEncoder<'_> {
    type Quote = Quote;

    #[inline(always)]
    fn min(&self) -> usize {
        1
    }

    #[inline(always)]
    fn refresh(&mut self) {
        for range in 0..RANGES {
            let slots = prices(&self.model.slots[range].mix());
            for (slot, price) in (CHOICES * range..).zip(slots) {
                let bits = slot as u32 / 4 - if range > 0 { LOW_BITS } else { 0 };
                self.slot_prices[slot] = price + bits * BIT;
            }
            if range > 0 {
                self.low_prices[range] = prices(&self.model.low_bits[range].mix());
            }
        }
        // The prices of lengths are many and change slowly, so the phases take turns.
        let turn = self.refreshes % PHASES;
        for phase in if self.refreshes < PHASES { 0..PHASES } else { turn..turn + 1 } {
            for (row, odds) in self.length_prices[phase].iter_mut().zip(&self.model.lengths[phase])
            {
                let (first, medium) = (prices(&odds.first.mix()), prices(&odds.medium.mix()));
                let mut all = [first[LONG] + LONG_PRICE; VECTOR];
                all[..MAX_SHORT].copy_from_slice(&first[..MAX_SHORT]);
                for (price, medium) in all[MAX_SHORT..MIN_LONG - 1].iter_mut().zip(medium) {
                    *price = first[MEDIUM] + medium;
                }
                *row = LengthPrices::new(all);
            }
        }
        self.refreshes += 1;
    }

    #[inline(always)]
    fn quote(&self, state: &PathState, at: usize) -> Quote {
        let context = StepContext::new(self.raw, at, state);
        let kind_prices = prices(&self.model.kinds[context.trail][context.phase].mix());
        Quote { context, byte: self.raw[at], kind_prices }
    }

    #[inline(always)]
    fn literal_price(&self, quote: &Quote) -> u32 {
        let [high, low] = self.model.literals.counts(quote.context, quote.byte);
        quote.kind_prices[LITERAL] + price_of(high) + price_of(low)
    }

    #[inline(always)]
    fn recent_price(&self, quote: &Quote, rank: usize) -> MatchPrice<'_> {
        let kind = FIRST_RECENT + rank;
        (quote.kind_prices[kind], &self.length_prices[quote.context.phase][kind])
    }

    #[inline(always)]
    fn explicit_price(&self, quote: &Quote, offset: u32) -> MatchPrice<'_> {
        let SplitOffset { slot, extra } = split_offset(offset);
        let slot = slot % self.slot_prices.len();
        let kind = (FIRST_EXPLICIT + slot / CHOICES) % CHOICES;
        let offset_price =
            self.slot_prices[slot] + self.low_prices[slot / CHOICES][extra as usize % CHOICES];
        (quote.kind_prices[kind] + offset_price, &self.length_prices[quote.context.phase][kind])
    }

    #[inline(always)]
    fn excess_price(&self, len: usize) -> u32 {
        BIT * (len / VECTOR).ilog2()
    }

    #[inline(always)]
    fn next_state(state: &PathState, offset: u32, len: usize) -> PathState {
        next_state(state, offset, len)
    }

    #[inline(always)]
    fn push(&mut self, found: Match) {
        code_steps(self, found);
    }
}
