//! How a code is stored: its lengths in symbol order, as tokens that give one length, repeat the
//! last, or skip absent symbols. The tokens have a small Huffman code of their own. Runs are sized
//! by powers of two, so one form serves 3 symbols or a sparse few of 2^32, and no list needs a
//! count, because it ends when its code space is full.

use super::code::{Code, Lookup, MAX_LENGTH};
use super::lengths::best_dense_code;
use crate::codec::Corrupt;
use crate::codec::bits::{BitReader, BitWriter};

/// A *small code*, for tokens or selectors, stores each length in this many bits.
const SMALL_LENGTH_BITS: u32 = 3;
const TOKEN_LIMIT: u8 = (1 << SMALL_LENGTH_BITS) - 1;
/// A token for each length, and a skip and a repeat for each bit of the widest symbol.
const MAX_TOKENS: usize = MAX_LENGTH as usize + 1 + 2 * u32::BITS as usize;
/// A shorter run of equal lengths is cheaper without a repeat token.
const MIN_REPEAT: u32 = 3;

/// The bounds on one kind of code.
#[derive(Clone, Copy)]
pub struct CodeBounds {
    pub symbol_bits: u8,
    /// The longest codeword.
    pub limit: u8,
}

impl CodeBounds {
    /// Tokens below this one are lengths.
    fn first_skip(self) -> u8 {
        self.limit + 1
    }

    fn first_repeat(self) -> u8 {
        self.first_skip() + self.symbol_bits
    }

    fn token_count(self) -> u8 {
        self.first_repeat() + self.symbol_bits
    }

    /// Calls `visit` with each token, and the run that it stands for (1 for a length).
    fn tokenize(self, code: &Code, mut visit: impl FnMut(u8, u32)) {
        let (mut index, mut next_symbol) = (0, 0);
        while let Some(&symbol) = code.symbols.get(index) {
            let (gap, length) = (symbol - next_symbol, code.lengths[index]);
            if gap > 0 {
                visit(self.first_skip() + gap.ilog2() as u8, gap);
            }
            visit(length, 1);
            let following = code.symbols[index + 1..].iter().zip(&code.lengths[index + 1..]);
            let mut run = 0;
            for (&other, &other_length) in following {
                if other - symbol != run + 1 || other_length != length {
                    break;
                }
                run += 1;
            }
            if run < MIN_REPEAT {
                for _ in 0..run {
                    visit(length, 1);
                }
            } else {
                visit(self.first_repeat() + run.ilog2() as u8, run);
            }
            index += 1 + run as usize;
            next_symbol = (symbol + run).wrapping_add(1);
        }
    }

    /// The code for the tokens, and the size of the whole table in bits.
    fn token_code(self, code: &Code) -> (Code, u64) {
        let (mut counts, mut run_bits) = ([0; MAX_TOKENS], 0);
        self.tokenize(code, |token, run| {
            counts[usize::from(token)] += 1;
            run_bits += u64::from(run.ilog2());
        });
        let (tokens, token_bits) = small_code(&counts);
        let listed = tokens.symbols.last().map_or(0, |&last| u64::from(last) + 1);
        let length_bits = u64::from(SMALL_LENGTH_BITS) * tokens.symbols.len() as u64;
        let bits = listed + length_bits + token_bits + run_bits;
        (tokens, bits)
    }

    pub fn table_bits(self, code: &Code) -> u64 {
        self.token_code(code).1
    }

    pub fn write_table(self, code: &Code, out: &mut BitWriter) {
        let (tokens, _) = self.token_code(code);
        write_small_code(&tokens, out);
        let by_symbol = tokens.codewords_by_symbol::<MAX_TOKENS>();
        self.tokenize(code, |token, run| {
            let codeword = by_symbol[usize::from(token)];
            out.put(codeword.bits.into(), codeword.length);
            out.write((run ^ 1 << run.ilog2()).into(), run.ilog2());
        });
    }

    /// Reads a code of at most `max_symbols` symbols.
    pub fn read_table(self, input: &mut BitReader, max_symbols: usize) -> Result<Code, Corrupt> {
        let tokens = read_small_code(input, self.token_count())?;
        let expected = max_symbols.min(256);
        let (mut symbols, mut lengths) =
            (Vec::with_capacity(expected), Vec::with_capacity(expected));
        let (mut next_symbol, mut space) = (0, 1u64 << self.limit);
        // `None` at the start and after a skip.
        let mut last_length = None;
        while space > 0 {
            let token = tokens.read(input);
            let mut read_run = |class: u8| 1 << class | input.take(class.into());
            let (length, run) = if token < self.first_skip() {
                (token, 1)
            } else if token >= self.first_repeat() {
                let length = last_length.ok_or(Corrupt("a repeat that follows no length"))?;
                (length, read_run(token - self.first_repeat()))
            } else if last_length.is_some() || next_symbol == 0 {
                last_length = None;
                next_symbol += read_run(token - self.first_skip());
                continue;
            } else {
                return Err(Corrupt("two skips in a row"));
            };
            space = space.checked_sub(run << (self.limit - length)).ok_or(OVERFULL)?;
            if next_symbol + run > 1 << self.symbol_bits {
                return Err(PAST_THE_ALPHABET);
            }
            if symbols.len() + run as usize > max_symbols {
                return Err(Corrupt("a table lists more symbols than are coded"));
            }
            for symbol in next_symbol..next_symbol + run {
                symbols.push(symbol as u32);
                lengths.push(length);
            }
            (next_symbol, last_length) = (next_symbol + run, Some(length));
        }
        Ok(Code { symbols, lengths })
    }
}

const OVERFULL: Corrupt = Corrupt("code lengths overfill the code space");
const PAST_THE_ALPHABET: Corrupt = Corrupt("a table runs past its alphabet");

/// The decoder of a code that [`small_code`] made.
pub type SmallLookup = Lookup<{ 1 << TOKEN_LIMIT }>;

/// A code for tokens or selectors, and the bits that they take in it.
pub fn small_code(counts: &[u32]) -> (Code, u64) {
    best_dense_code(counts, TOKEN_LIMIT)
}

/// A presence bit for each symbol, and three bits of length for those present.
pub fn write_small_code(code: &Code, out: &mut BitWriter) {
    let mut next_symbol = 0;
    for (&symbol, &length) in code.symbols.iter().zip(&code.lengths) {
        (next_symbol..symbol).for_each(|_| out.write(0, 1));
        out.write(u64::from(length) << 1 | 1, 1 + SMALL_LENGTH_BITS);
        next_symbol = symbol + 1;
    }
}

pub fn read_small_code(input: &mut BitReader, symbol_count: u8) -> Result<SmallLookup, Corrupt> {
    let room = usize::from(symbol_count);
    let mut code = Code { symbols: Vec::with_capacity(room), lengths: Vec::with_capacity(room) };
    let mut space = 1u32 << TOKEN_LIMIT;
    for symbol in 0..symbol_count {
        if input.read(1) == 1 {
            let length = input.take(SMALL_LENGTH_BITS) as u8;
            space = space.checked_sub(1 << (TOKEN_LIMIT - length)).ok_or(OVERFULL)?;
            code.symbols.push(symbol.into());
            code.lengths.push(length);
            if space == 0 {
                return Ok(Lookup::new(&code));
            }
        }
    }
    Err(PAST_THE_ALPHABET)
}
