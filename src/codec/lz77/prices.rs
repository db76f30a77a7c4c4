//! What the codes are likely to cost, judged by how often the parse so far has used them.

use super::codes::*;
use super::writer::Match;

/// Prices are in sixteenths of a bit.
pub const BIT: u32 = 16;
/// How many values a token's match field has.
pub const LENGTHS: usize = MORE_MATCH as usize + 1;
/// No code is priced higher, as in a length-limited Huffman code.
const MAX_PRICE: u32 = 12 * BIT;
/// A guess at the price of a varint's first byte.
const VARINT_PRICE: u32 = 5 * BIT;
/// Counts are halved at this total, so that prices follow the data.
const MAX_TOTAL: u32 = 1 << 15;

/// Of a long run of literals, only this many are counted.
const MAX_COUNTED_LITERALS: usize = 1024;

/// How often each byte has gone to one part, and the prices that follow from that.
struct SymbolPrices {
    counts: [u32; 256],
    prices: [u32; 256],
}

impl SymbolPrices {
    fn new(count: impl Fn(u32) -> u32) -> Self {
        Self { counts: std::array::from_fn(|code| count(code as u32)), prices: [0; 256] }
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

pub struct Prices {
    literals: SymbolPrices,
    tokens: SymbolPrices,
    offset_codes: SymbolPrices,
    /// The tokens' prices, by the count of literals and then by the match field.
    lengths: [[u32; LENGTHS]; MORE_LITERALS as usize + 1],
    /// The latest offsets, the last first.
    history: [u32; HISTORY],
    min: usize,
}

impl Prices {
    /// The first guesses: literals are like the block's first bytes, and short lengths are common.
    pub fn new(raw: &[u8], min: usize) -> Self {
        let mut literals = SymbolPrices::new(|_| 0);
        raw.iter()
            .take(MAX_COUNTED_LITERALS)
            .for_each(|&byte| literals.counts[usize::from(byte)] += 1);
        Self {
            literals,
            tokens: SymbolPrices::new(|token| 64 / (1 + token % 8) / (2 + token / 8)),
            offset_codes: SymbolPrices::new(|code| if code < 2 { 16 } else { 1 }),
            lengths: [[0; _]; _],
            history: [FIRST_OFFSET; _],
            min,
        }
    }

    #[inline(always)]
    pub fn refresh(&mut self) {
        self.literals.refresh();
        self.tokens.refresh();
        self.offset_codes.refresh();
        for (count, row) in (0..).zip(&mut self.lengths) {
            for (len, price) in (0..).zip(row) {
                let varints = u32::from(count == MORE_LITERALS) + u32::from(len == MORE_MATCH);
                *price =
                    self.tokens.prices[usize::from(token(count, len))] + varints * VARINT_PRICE;
            }
        }
    }

    /// Counts the codes of a sequence.
    #[inline(always)]
    pub fn record(&mut self, literals: &[u8], found: Match) {
        for &byte in literals.iter().rev().take(MAX_COUNTED_LITERALS) {
            self.literals.counts[usize::from(byte)] += 1;
        }
        let len = found.end - found.start - self.min;
        self.tokens.counts[usize::from(token(literals.len() as u32, len as u32))] += 1;
        let offset = found.offset as u32;
        let ago = self.history.iter().position(|&earlier| earlier == offset);
        self.offset_codes.counts[ago.unwrap_or(split_offset(offset).code as usize)] += 1;
        self.history.copy_within(..HISTORY - 1, 1);
        self.history[0] = offset;
    }

    #[inline(always)]
    pub fn literal(&self, byte: u8) -> u32 {
        self.literals.prices[usize::from(byte)]
    }

    /// The price of each value of the match field, after `count` literals.
    #[inline(always)]
    pub fn lengths(&self, count: u32) -> &[u32; LENGTHS] {
        &self.lengths[count.min(MORE_LITERALS) as usize]
    }

    #[inline(always)]
    pub fn repeated_offset(&self, code: usize) -> u32 {
        self.offset_codes.prices[code]
    }

    #[inline(always)]
    pub fn explicit_offset(&self, offset: u32) -> u32 {
        let SplitOffset { code, bits, .. } = split_offset(offset);
        self.offset_codes.prices[code as usize % 256] + bits * BIT
    }
}
