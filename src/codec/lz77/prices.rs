//! What the codes are likely to cost, judged by how often the parse so far has used them.

use super::codes::*;
use super::writer::Match;

/// Prices are in sixteenths of a bit.
pub const BIT: u32 = 16;
/// The values of a token's match field.
pub const LENGTHS: usize = MORE_MATCH as usize + 1;
/// No code is priced higher, as in a length-limited Huffman code.
const DEAREST: u32 = 12 * BIT;
/// A guess at the price of a varint's first byte.
const VARINT: u32 = 5 * BIT;
/// Counts are halved at this total, so that prices follow the data.
const MEMORY: u32 = 1 << 15;

struct Alphabet {
    counts: [u32; 256],
    prices: [u32; 256],
}

impl Alphabet {
    fn new(count: impl Fn(u32) -> u32) -> Self {
        Self { counts: std::array::from_fn(|code| count(code as u32)), prices: [0; 256] }
    }

    #[inline(always)]
    fn refresh(&mut self) {
        let total = self.counts.iter().sum::<u32>();
        for (price, count) in self.prices.iter_mut().zip(&mut self.counts) {
            *price = (log(2 * total + 256) - log(2 * *count + 1)).clamp(BIT, DEAREST);
            *count >>= u32::from(total > MEMORY);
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
    literals: Alphabet,
    tokens: Alphabet,
    offset_codes: Alphabet,
    /// The tokens' prices, by the count of literals and then by the match field.
    lengths: [[u32; LENGTHS]; MORE_LITERALS as usize + 1],
    history: [u32; HISTORY],
    min: usize,
}

impl Prices {
    /// The first guesses: literals are like the block's first bytes, and short lengths are common.
    pub fn new(raw: &[u8], min: usize) -> Self {
        let mut literals = Alphabet::new(|_| 0);
        raw.iter().take(1024).for_each(|&byte| literals.counts[usize::from(byte)] += 1);
        Self {
            literals,
            tokens: Alphabet::new(|token| 64 / (1 + token % 8) / (2 + token / 8)),
            offset_codes: Alphabet::new(|code| if code < 2 { 16 } else { 1 }),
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
                *price = self.tokens.prices[usize::from(token(count, len))] + varints * VARINT;
            }
        }
    }

    /// Counts the codes of a sequence.
    #[inline(always)]
    pub fn record(&mut self, literals: &[u8], found: Match) {
        for &byte in literals.iter().rev().take(1024) {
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
    pub fn spelled_offset(&self, offset: u32) -> u32 {
        let Split { code, bits, .. } = split_offset(offset);
        self.offset_codes.prices[code as usize % 256] + bits * BIT
    }
}
