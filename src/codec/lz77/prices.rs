//! What the codes are likely to cost, judged by how often the parse so far has used them.

use std::array::from_fn;
use std::hint::select_unpredictable as select;

use super::codes::*;
use super::writer::SequenceWriter;
use crate::codec::matching::Match;
use crate::codec::matching::optimal::{BIT, Encoder, LengthPrices, MatchPrice, PathState};
use crate::codec::matching::window::VECTOR;

/// A path's context is the number of literals since its last match.
pub const START: PathState = PathState { offsets: [FIRST_OFFSET; HISTORY], context: 0 };

/// No code is priced higher, as in a length-limited Huffman code.
const MAX_PRICE: u32 = 12 * BIT;
/// A guess at what a varint adds to the price of the length just below its field's limit.
const VARINT_PRICE: u32 = 2 * BIT;
/// Counts are halved at this total, so that prices follow the data.
const MAX_TOTAL: u32 = 1 << 13;

/// Of a long run of literals, only this many are counted.
const MAX_COUNTED_LITERALS: usize = 1024;
/// How many values a token's field of literals has.
const LITERAL_FIELDS: usize = MORE_LITERALS as usize + 1;

/// How often each byte has gone to one part, and the prices that follow from that.
struct SymbolPrices {
    counts: [u32; 256],
    prices: [u32; 256],
}

impl SymbolPrices {
    fn new(count: impl Fn(u32) -> u32) -> Self {
        Self { counts: from_fn(|code| count(code as u32)), prices: [0; 256] }
    }

    #[inline(always)]
    fn refresh(&mut self) {
        let total = self.counts.iter().sum::<u32>();
        for (price, count) in self.prices.iter_mut().zip(&mut self.counts) {
            // Each of the 256 symbols counts as seen half a time more.
            *price = (log(2 * total + 256) - log(2 * *count + 1)).clamp(BIT, MAX_PRICE);
            *count >>= u32::from(total > MAX_TOTAL);
        }
    }
}

/// The binary logarithm as a price, on straight lines between the powers of two.
#[inline(always)]
fn log(value: u32) -> u32 {
    let whole = (value | 1).ilog2();
    whole * BIT + (value << (31 - whole) >> (31 - BIT.ilog2())) % BIT
}

/// A writer of sequences that counts their codes, and so can quote prices.
pub struct PricingWriter<'a, 'b> {
    writer: &'b mut SequenceWriter<'a>,
    raw: &'b [u8],
    match_end: usize,
    literals: SymbolPrices,
    tokens: SymbolPrices,
    offset_codes: SymbolPrices,
    /// The tokens' prices by the field of literals, less the `run_prices` of those literals.
    lengths: [LengthPrices; LITERAL_FIELDS],
    /// What each further literal in a run adds to the price of the token that will end it. It is
    /// paid at once, so that paths in the middle of a run compare fairly with others.
    run_prices: [u32; LITERAL_FIELDS],
    /// The latest offsets, the last first.
    history: [u32; HISTORY],
}

impl<'a, 'b> PricingWriter<'a, 'b> {
    /// The first guesses: literals are like the block's first bytes, and short lengths are common.
    pub fn new(raw: &'b [u8], writer: &'b mut SequenceWriter<'a>) -> Self {
        let mut literals = SymbolPrices::new(|_| 0);
        raw.iter()
            .take(MAX_COUNTED_LITERALS)
            .for_each(|&byte| literals.counts[usize::from(byte)] += 1);
        Self {
            writer,
            raw,
            match_end: 0,
            literals,
            tokens: SymbolPrices::new(|token| 64 / (1 + token % 8) / (2 + token / 8)),
            offset_codes: SymbolPrices::new(|code| if code < 2 { 16 } else { 1 }),
            lengths: Default::default(),
            run_prices: [0; _],
            history: START.offsets,
        }
    }
}

pub struct Quote {
    literal_field: usize,
    byte: u8,
}

impl Encoder for PricingWriter<'_, '_> {
    type Quote = Quote;

    #[inline(always)]
    fn min(&self) -> usize {
        self.writer.min()
    }

    #[inline(always)]
    fn refresh(&mut self) {
        self.literals.refresh();
        self.tokens.refresh();
        self.offset_codes.refresh();
        let by_field: [u32; LITERAL_FIELDS] =
            from_fn(|field| self.tokens.counts[field..].iter().step_by(LITERAL_FIELDS).sum());
        let reaching = |field: usize| log(by_field[field..].iter().sum::<u32>() + 1);
        let (min, mut paid) = (self.min(), 0);
        for field in 0..LITERAL_FIELDS {
            let mut row = [0; VECTOR];
            for (len, price) in (1usize..).zip(&mut row) {
                let token = token(field as u32, len.saturating_sub(min) as u32);
                *price = self.tokens.prices[usize::from(token)].saturating_sub(paid);
            }
            self.lengths[field] = LengthPrices::new(row);
            if field + 1 < LITERAL_FIELDS {
                self.run_prices[field] = reaching(field) - reaching(field + 1);
                paid += self.run_prices[field];
            }
        }
        self.run_prices[LITERAL_FIELDS - 2] += VARINT_PRICE;
    }

    #[inline(always)]
    fn quote(&self, state: &PathState, at: usize) -> Quote {
        Quote { literal_field: state.context.min(MORE_LITERALS) as usize, byte: self.raw[at] }
    }

    #[inline(always)]
    fn literal_price(&self, quote: &Quote) -> u32 {
        self.literals.prices[usize::from(quote.byte)] + self.run_prices[quote.literal_field]
    }

    #[inline(always)]
    fn recent_price(&self, quote: &Quote, rank: usize) -> MatchPrice<'_> {
        (self.offset_codes.prices[rank], &self.lengths[quote.literal_field])
    }

    #[inline(always)]
    fn explicit_price(&self, quote: &Quote, offset: u32) -> MatchPrice<'_> {
        let SplitOffset { code, bits, .. } = split_offset(offset);
        let price = self.offset_codes.prices[code as usize % 256] + bits * BIT;
        (price, &self.lengths[quote.literal_field])
    }

    #[inline(always)]
    fn excess_price(&self, len: usize) -> u32 {
        VARINT_PRICE * u32::from(len >= self.min() + MORE_MATCH as usize)
    }

    #[inline(always)]
    fn next_state(state: &PathState, offset: u32, len: usize) -> PathState {
        let pushed = from_fn(|i| if i == 0 { offset } else { state.offsets[i - 1] });
        PathState {
            offsets: select(len == 0, state.offsets, pushed),
            context: select(len == 0, state.context + 1, 0),
        }
    }

    #[inline(always)]
    fn push(&mut self, found: Match) {
        let literals = &self.raw[self.match_end..found.start];
        for &byte in literals.iter().rev().take(MAX_COUNTED_LITERALS) {
            self.literals.counts[usize::from(byte)] += 1;
        }
        let len = found.end - found.start - self.min();
        self.tokens.counts[usize::from(token(literals.len() as u32, len as u32))] += 1;
        let offset = found.offset as u32;
        let ago = self.history.iter().position(|&earlier| earlier == offset);
        self.offset_codes.counts[ago.unwrap_or(split_offset(offset).code as usize)] += 1;
        self.history.copy_within(..HISTORY - 1, 1);
        self.history[0] = offset;
        self.match_end = found.end;
        self.writer.push(found);
    }
}
