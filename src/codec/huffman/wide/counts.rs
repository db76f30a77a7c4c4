//! Counts wide symbols, and finds where a new table pays. The input is halved again and again and
//! only the pieces are counted. On the way back up, two halves stay apart if their estimated
//! sizes, tables included, add up to less than that of the whole.

use crate::codec::huffman::SPAN_UNIT;
use crate::codec::huffman::lengths::present;
use crate::codec::huffman::spans::{FRACTION_BITS, entropy};

/// Fewer symbols than this seldom earn back a table of their own.
const MIN_SPAN: usize = 128 << 10;

/// Rough sizes in a table, in bits: for each symbol beyond the gap before it, and for the whole.
const BITS_PER_SYMBOL: u64 = 3;
const BITS_PER_TABLE: u64 = 256;

/// Whether an array over the whole alphabet is worth clearing for these bytes.
pub fn is_dense<const WIDTH: usize>(raw: &[u8]) -> bool {
    WIDTH == 2 && raw.len() >= 8 << 10
}

#[inline(always)]
pub fn symbols<const WIDTH: usize>(raw: &[u8]) -> impl Iterator<Item = u32> {
    raw.as_chunks::<WIDTH>().0.iter().map(|bytes| {
        let mut word = [0; 4];
        word[..WIDTH].copy_from_slice(bytes);
        u32::from_le_bytes(word)
    })
}

/// The symbols that occur, in rising order, and their counts.
pub struct SymbolCounts {
    pub symbols: Vec<u32>,
    pub counts: Vec<u32>,
}

impl SymbolCounts {
    pub fn new<const WIDTH: usize>(raw: &[u8]) -> Self {
        if is_dense::<WIDTH>(raw) {
            let mut counts = vec![0; 1 << 16];
            symbols::<WIDTH>(raw).for_each(|symbol| counts[symbol as usize] += 1);
            let (symbols, counts) = present(&counts);
            return Self { symbols, counts };
        }
        let mut sorted: Vec<u32> = symbols::<WIDTH>(raw).collect();
        sorted.sort_unstable();
        let (symbols, counts) =
            sorted.chunk_by(u32::eq).map(|run| (run[0], run.len() as u32)).unzip();
        Self { symbols, counts }
    }

    /// Merges the two sorted lists.
    fn join(self, other: Self) -> Self {
        let room = self.symbols.len() + other.symbols.len();
        let (mut symbols, mut counts) = (Vec::with_capacity(room), Vec::with_capacity(room));
        let (mut ours, mut theirs) = (0, 0);
        while let (Some(&a), Some(&b)) = (self.symbols.get(ours), other.symbols.get(theirs)) {
            symbols.push(a.min(b));
            counts.push(
                self.counts[ours] * u32::from(a <= b) + other.counts[theirs] * u32::from(b <= a),
            );
            (ours, theirs) = (ours + usize::from(a <= b), theirs + usize::from(b <= a));
        }
        for (counted, start) in [(self, ours), (other, theirs)] {
            symbols.extend(&counted.symbols[start..]);
            counts.extend(&counted.counts[start..]);
        }
        Self { symbols, counts }
    }

    /// About the size of the table and the codewords, in bits.
    fn estimate(&self) -> u64 {
        let gaps = self
            .symbols
            .windows(2)
            .map(|pair| u64::from((pair[1] - pair[0]).ilog2()) + BITS_PER_SYMBOL);
        (entropy(&self.counts) >> FRACTION_BITS) + gaps.sum::<u64>() + BITS_PER_TABLE
    }
}

/// Some bytes, cut into spans.
pub struct Partition<'a> {
    pub spans: Vec<&'a [u8]>,
    /// The counts of all spans together.
    pub counted: SymbolCounts,
    /// About the size of all their tables and codewords, in bits.
    pub estimate: u64,
}

impl<'a> Partition<'a> {
    pub fn new<const WIDTH: usize>(raw: &'a [u8]) -> Self {
        let whole = |counted: SymbolCounts| Self {
            spans: vec![raw],
            estimate: counted.estimate(),
            counted,
        };
        if raw.len() < 2 * MIN_SPAN * WIDTH {
            return whole(SymbolCounts::new::<WIDTH>(raw));
        }
        let (left, right) = raw.split_at((raw.len() / 2).next_multiple_of(SPAN_UNIT));
        let (left, right) = (Self::new::<WIDTH>(left), Self::new::<WIDTH>(right));
        let (joined, estimate) =
            (whole(left.counted.join(right.counted)), left.estimate + right.estimate);
        match estimate < joined.estimate {
            true => Self { spans: [left.spans, right.spans].concat(), estimate, ..joined },
            false => joined,
        }
    }
}
