//! Plans and writes wide symbols. A plan knows its exact size, so widths are compared unwritten.

use super::tally::{Partition, Tally, is_dense, symbols};
use super::{SPAN_UNITS_BITS, alphabet};
use crate::codec::bits::BitWriter;
use crate::codec::huffman::code::{Code, Codeword, MAX_LENGTH};
use crate::codec::huffman::lengths::best_code;
use crate::codec::huffman::write_span_size;

/// The spans and codes for some bytes, in symbols of `WIDTH` bytes.
pub struct Plan<'a, const WIDTH: usize> {
    spans: Vec<(&'a [u8], Code)>,
    /// The bytes after the last whole symbol.
    tail: &'a [u8],
    /// The size of the head's fields and the codewords.
    pub bits: u64,
}

impl<'a, const WIDTH: usize> Plan<'a, WIDTH> {
    /// `None` unless the size is under `bits_to_beat`.
    pub fn new(raw: &'a [u8], bits_to_beat: u64) -> Option<Self> {
        let (whole, tail) = raw.split_at(raw.len() - raw.len() % WIDTH);
        let mut plan = Self { spans: Vec::new(), tail, bits: 8 * tail.len() as u64 };
        if !whole.is_empty() {
            let Partition { spans, tally, estimate } = Partition::new::<WIDTH>(whole);
            // Codes are not built for a clear loss.
            if estimate.saturating_sub(estimate / 16 + 256) >= bits_to_beat {
                return None;
            }
            let mut tally = (spans.len() == 1).then_some(tally);
            for span in spans {
                plan.add(span, tally.take().unwrap_or_else(|| Tally::new::<WIDTH>(span)));
            }
        }
        (plan.bits < bits_to_beat).then_some(plan)
    }

    fn add(&mut self, span: &'a [u8], tally: Tally) {
        let (code, bits) = best_code(tally.symbols, &tally.counts, MAX_LENGTH);
        self.bits += u64::from(SPAN_UNITS_BITS) + alphabet(WIDTH).table_bits(&code) + bits;
        self.spans.push((span, code));
    }

    /// Gives the part.
    pub fn encode(&self, head: &mut BitWriter) -> Vec<u8> {
        self.tail.iter().for_each(|&byte| head.write(byte.into(), 8));
        let mut part = BitWriter::with_capacity((self.bits / 8) as usize + 1);
        for (span, code) in &self.spans {
            write_span_size(head, span, SPAN_UNITS_BITS);
            alphabet(WIDTH).write_table(code, head);
            if is_dense::<WIDTH>(span) {
                let mut spelling = vec![Codeword::default(); 1 << 16];
                code.codewords().for_each(|(symbol, word)| spelling[symbol as usize] = word);
                part = spell::<WIDTH>(span, |symbol| spelling[symbol as usize], part);
            } else {
                let spelling = SparseSpelling::new(code);
                part = spell::<WIDTH>(span, |symbol| spelling.of(symbol), part);
            }
        }
        part.finish()
    }
}

/// Owns the writer meanwhile, so that its state stays in registers.
#[inline(always)]
fn spell<const WIDTH: usize>(
    span: &[u8],
    codeword: impl Fn(u32) -> Codeword,
    mut out: BitWriter,
) -> BitWriter {
    for word in symbols::<WIDTH>(span).map(codeword) {
        out.write(word.bits.into(), word.length);
    }
    out
}

/// Codewords sorted by a hash of their symbols, with a directory of the hashes' top bits. A bucket
/// nearly always holds one or two, and is searched by halves so that no input can make it slow.
struct SparseSpelling {
    entries: Vec<(u32, Codeword)>,
    bucket_starts: Vec<u32>,
    shift: u32,
}

impl SparseSpelling {
    /// No two symbols share a hash.
    fn hash(symbol: u32) -> u32 {
        symbol.wrapping_mul(0x9e37_79b1)
    }

    fn new(code: &Code) -> Self {
        let mut entries: Vec<_> =
            code.codewords().map(|(symbol, word)| (Self::hash(symbol), word)).collect();
        entries.sort_unstable_by_key(|entry| entry.0);
        let bits = entries.len().ilog2() + 1;
        let (mut bucket_starts, shift) = (vec![0; (1 << bits) + 1], 32 - bits);
        entries.iter().for_each(|entry| bucket_starts[(entry.0 >> shift) as usize + 1] += 1);
        (0..1 << bits).for_each(|bucket| bucket_starts[bucket + 1] += bucket_starts[bucket]);
        Self { entries, bucket_starts, shift }
    }

    fn of(&self, symbol: u32) -> Codeword {
        let hash = Self::hash(symbol);
        let bucket = (hash >> self.shift) as usize;
        let (start, end) = (self.bucket_starts[bucket], self.bucket_starts[bucket + 1]);
        let entries = &self.entries[start as usize..end as usize];
        entries[entries.partition_point(|entry| entry.0 < hash)].1
    }
}
