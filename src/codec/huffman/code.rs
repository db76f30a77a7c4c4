//! A canonical code: shorter codewords come first, and those of one length follow the order of
//! their symbols, so the lengths alone define it.
//!
//! Read as binary fractions, the codewords divide the *code space* among them: one of length `n`
//! takes 2^-n of it. A code is *complete* if they fill it.

use crate::codec::bits::BitReader;

/// The longest codeword of any code.
pub const MAX_LENGTH: u8 = 28;

/// A complete prefix code. A lone symbol has length 0.
pub struct Code {
    /// In rising order.
    pub symbols: Vec<u32>,
    pub lengths: Vec<u8>,
}

/// A codeword as it lies in a bit stream: its first bit is the lowest.
#[derive(Clone, Copy, Default)]
pub struct Codeword {
    pub bits: u32,
    pub length: u32,
}

/// Indexed by length.
pub type PerLength = [u32; MAX_LENGTH as usize + 2];

impl Code {
    pub fn longest(&self) -> u8 {
        self.lengths.iter().copied().max().unwrap_or(0)
    }

    /// Where the codewords of each length start, in a code space of 2^[`MAX_LENGTH`].
    pub fn starts(&self) -> PerLength {
        let mut starts = PerLength::default();
        for &length in &self.lengths {
            starts[usize::from(length) + 1] += 1 << (MAX_LENGTH - length);
        }
        for length in 1..starts.len() {
            starts[length] += starts[length - 1];
        }
        starts
    }

    /// The symbols in the order of their codewords, and where those of each length begin.
    pub fn in_codeword_order(&self) -> (Vec<u32>, PerLength) {
        let mut firsts = PerLength::default();
        self.lengths.iter().for_each(|&length| firsts[usize::from(length) + 1] += 1);
        (1..firsts.len()).for_each(|length| firsts[length] += firsts[length - 1]);
        let (mut ordered, mut next) = (vec![0; self.symbols.len()], firsts);
        for (&symbol, &length) in self.symbols.iter().zip(&self.lengths) {
            ordered[next[usize::from(length)] as usize] = symbol;
            next[usize::from(length)] += 1;
        }
        (ordered, firsts)
    }

    /// Each symbol with its codeword.
    pub fn codewords(&self) -> impl Iterator<Item = (u32, Codeword)> {
        let mut next = self.starts();
        self.symbols.iter().zip(&self.lengths).map(move |(&symbol, &length)| {
            let point = &mut next[usize::from(length)];
            let bits = point.reverse_bits() >> (32 - MAX_LENGTH);
            *point += 1 << (MAX_LENGTH - length);
            (symbol, Codeword { bits, length: length.into() })
        })
    }

    /// The codewords, indexed by symbol.
    pub fn codewords_by_symbol<const ALPHABET: usize>(&self) -> [Codeword; ALPHABET] {
        let mut by_symbol = [Codeword::default(); ALPHABET];
        self.codewords().for_each(|(symbol, codeword)| by_symbol[symbol as usize] = codeword);
        by_symbol
    }
}

/// Maps the next bits of a stream to `symbol << 8 | length`, for a code over bytes whose
/// codewords all fit in an index.
#[derive(Clone)]
pub struct Lookup<const SIZE: usize>(pub [u16; SIZE]);

impl<const SIZE: usize> Lookup<SIZE> {
    pub fn new(code: &Code) -> Self {
        // A table for one more bit is two copies of the last, plus the codewords of that length.
        let (ordered, firsts) = code.in_codeword_order();
        let (mut table, mut point) = ([0; SIZE], 0u32);
        for length in 0..=SIZE.ilog2() as usize {
            let half = (1 << length) / 2;
            table.copy_within(..half, half);
            for &symbol in &ordered[firsts[length] as usize..firsts[length + 1] as usize] {
                table[usize::from((point as u16).reverse_bits())] =
                    (symbol << 8) as u16 | length as u16;
                point += 1 << (16 - length);
            }
        }
        Self(table)
    }

    #[inline(always)]
    pub fn entry(&self, bits: u64) -> u16 {
        self.0[bits as usize % SIZE]
    }

    #[inline]
    pub fn read(&self, input: &mut BitReader) -> u8 {
        input.refill();
        let [length, symbol] = self.entry(input.peek(SIZE.ilog2())).to_le_bytes();
        input.consume(length.into());
        symbol
    }
}
