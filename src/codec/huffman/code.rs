//! A canonical code: shorter codewords come first, and those of one length follow the order of
//! their symbols, so the lengths alone define it.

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
    pub fn spelling<const ALPHABET: usize>(&self) -> [Codeword; ALPHABET] {
        let mut spelling = [Codeword::default(); ALPHABET];
        self.codewords().for_each(|(symbol, codeword)| spelling[symbol as usize] = codeword);
        spelling
    }
}

/// Maps the next bits of a stream to `symbol << 8 | length`, for a code over bytes whose
/// codewords all fit in an index.
#[derive(Clone)]
pub struct Lookup<const SIZE: usize>(pub [u16; SIZE]);

impl<const SIZE: usize> Lookup<SIZE> {
    pub fn new(code: &Code) -> Self {
        // A table for one more bit is two copies of the last, plus the codewords of that length.
        let mut slots = [0; 17];
        code.lengths.iter().for_each(|&length| slots[usize::from(length) + 1] += 1);
        (1..slots.len()).for_each(|length| slots[length] += slots[length - 1]);
        let mut by_length = [(0, 0); 256];
        for (symbol, Codeword { bits, length }) in code.codewords() {
            let slot = &mut slots[length as usize];
            by_length[*slot] = (bits as u16, (symbol << 8 | length) as u16);
            *slot += 1;
        }
        let (mut table, mut start) = ([0; SIZE], 0);
        for (length, &end) in slots[..=SIZE.ilog2() as usize].iter().enumerate() {
            let half = (1 << length) / 2;
            table.copy_within(..half, half);
            for &(bits, entry) in &by_length[start..end] {
                table[usize::from(bits)] = entry;
            }
            start = end;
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
