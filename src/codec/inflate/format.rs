//! The parts of a deflate stream (RFC 1951), as the reader gives them and the writer takes them.

use crate::codec::Corrupt;

pub const MIN_MATCH: usize = 3;
pub const MAX_MATCH: usize = 258;
pub const WINDOW: usize = 32_768;
/// The most tokens in a block. Deflate has no such limit, but the decoder holds a block's tokens.
pub const MAX_TOKENS: usize = 1 << 23;

pub const END_OF_BLOCK: usize = 256;
pub const LITERAL_SYMBOLS: usize = 288;
pub const DISTANCE_SYMBOLS: usize = 32;
pub const MAX_CODE_LEN: usize = 15;
/// The symbols that describe a block's code lengths, in the order in which their own lengths come.
pub const LENGTH_ORDER: [usize; 19] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
pub const MAX_LENGTH_CODE_LEN: usize = 7;

/// A literal or a match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Token {
    /// 1 for a literal.
    pub len: u16,
    /// A match's distance, or the literal.
    pub value: u16,
}

impl Token {
    #[inline(always)]
    pub fn literal(byte: u8) -> Self {
        Self { len: 1, value: byte.into() }
    }

    #[inline(always)]
    pub fn is_match(self) -> bool {
        self.len > 1
    }
}

/// A symbol, and the extra bits that follow its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symbol {
    pub symbol: usize,
    pub extra: u32,
    pub extra_bits: u32,
}

impl Symbol {
    /// Both lengths and distances go by their magnitude and their next `lead_bits` bits.
    #[inline(always)]
    const fn by_magnitude(first: usize, number: u32, lead_bits: u32) -> Self {
        let extra_bits = (number | 1).ilog2().saturating_sub(lead_bits);
        let symbol = first + ((extra_bits << lead_bits) + (number >> extra_bits)) as usize;
        Self { symbol, extra: number & ((1 << extra_bits) - 1), extra_bits }
    }

    #[inline(always)]
    pub const fn of_length(len: usize) -> Self {
        match len {
            MAX_MATCH => Self { symbol: 285, extra: 0, extra_bits: 0 },
            _ => Self::by_magnitude(END_OF_BLOCK + 1, (len - MIN_MATCH) as u32, 2),
        }
    }

    #[inline(always)]
    pub const fn of_distance(distance: usize) -> Self {
        Self::by_magnitude(0, distance as u32 - 1, 1)
    }
}

/// A symbol for several code lengths at once.
#[derive(Clone, Copy)]
pub struct Repeat {
    pub symbol: u8,
    pub least: usize,
    pub extra_bits: u32,
}

impl Repeat {
    pub const LAST: Self = Self { symbol: 16, least: 3, extra_bits: 2 };
    pub const FEW_ZEROS: Self = Self { symbol: 17, least: 3, extra_bits: 3 };
    pub const MANY_ZEROS: Self = Self { symbol: 18, least: 11, extra_bits: 7 };

    pub fn of(symbol: u8) -> Option<Self> {
        [Self::LAST, Self::FEW_ZEROS, Self::MANY_ZEROS].into_iter().find(|r| r.symbol == symbol)
    }

    pub fn most(self) -> usize {
        self.least + (1 << self.extra_bits) - 1
    }
}

/// How a block describes its own codes.
#[derive(Clone, Debug, Default)]
pub struct Codes {
    /// The code lengths of the literals and lengths, and then those of the distances.
    pub lengths: Vec<u8>,
    pub literal_count: usize,
    /// The symbols that give `lengths`, each with how many it gives.
    pub runs: Vec<(u8, u8)>,
    /// The code lengths of those symbols, by symbol, and how many of them are written.
    pub run_lengths: [u8; LENGTH_ORDER.len()],
    pub run_length_count: usize,
}

impl Codes {
    /// The lengths of the fixed code.
    pub fn fixed() -> Self {
        let spans = [(8, 144), (9, 112), (7, 24), (8, 8), (5, DISTANCE_SYMBOLS)];
        let lengths = spans.into_iter().flat_map(|(len, count)| std::iter::repeat_n(len, count));
        Self { lengths: lengths.collect(), literal_count: LITERAL_SYMBOLS, ..Self::default() }
    }

    pub fn split(&self) -> (&[u8], &[u8]) {
        self.lengths.split_at(self.literal_count)
    }
}

/// The values are those of the block's header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BlockKind {
    #[default]
    Stored = 0,
    Fixed = 1,
    Dynamic = 2,
}

#[derive(Clone, Debug, Default)]
pub struct DeflateBlock {
    pub kind: BlockKind,
    /// The bytes of content that it gives.
    pub len: usize,
    /// The bits that a stored block skips.
    pub padding: u32,
    /// Empty for a stored block.
    pub tokens: Vec<Token>,
    /// Only for a dynamic block.
    pub codes: Codes,
}

/// Each symbol's code, with its first bit lowest. A code may be incomplete.
pub fn assign_codes(lengths: &[u8]) -> Result<impl Iterator<Item = u16>, Corrupt> {
    let mut next = [0u32; MAX_CODE_LEN + 2];
    for &len in lengths.iter().filter(|&&len| len > 0) {
        next[usize::from(len) + 1] += 1 << (MAX_CODE_LEN - usize::from(len));
    }
    // Now in units of the longest code.
    for len in 1..next.len() {
        next[len] += next[len - 1];
    }
    if next[MAX_CODE_LEN + 1] > 1 << MAX_CODE_LEN {
        return Err(Corrupt("a deflate block has more codes than there is room for"));
    }
    Ok(lengths.iter().map(move |&len| {
        let code = next[usize::from(len)];
        next[usize::from(len)] += 1 << (MAX_CODE_LEN - usize::from(len));
        ((code << 1) as u16).reverse_bits()
    }))
}
