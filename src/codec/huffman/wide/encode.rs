//! Builds the codes for wide symbols, and writes them. Once the codes are built their exact size is
//! known, so the widths can be compared before any is written.

use super::counts::{Partition, SymbolCounts, is_dense, symbols};
use super::{SPAN_UNITS_BITS, bounds};
use crate::codec::bits::BitWriter;
use crate::codec::huffman::code::{Code, Codeword, MAX_LENGTH};
use crate::codec::huffman::lengths::best_code;
use crate::codec::huffman::write_span_size;

/// The spans and codes for some bytes, in symbols of `WIDTH` bytes.
pub struct WideCoding<'a, const WIDTH: usize> {
    spans: Vec<(&'a [u8], Code)>,
    /// The bytes after the last whole symbol.
    tail: &'a [u8],
    /// The size of the head's fields and the codewords.
    pub bits: u64,
}

impl<'a, const WIDTH: usize> WideCoding<'a, WIDTH> {
    /// `None` unless the size is under `bits_to_beat`.
    pub fn new(raw: &'a [u8], bits_to_beat: u64) -> Option<Self> {
        let (whole, tail) = raw.split_at(raw.len() - raw.len() % WIDTH);
        let mut coding = Self { spans: Vec::new(), tail, bits: 8 * tail.len() as u64 };
        if !whole.is_empty() {
            let Partition { spans, counted, estimate } = Partition::new::<WIDTH>(whole);
            // Building codes is slow, so it is skipped if even a generous reading of the estimate
            // loses.
            if estimate.saturating_sub(estimate / 16 + 256) >= bits_to_beat {
                return None;
            }
            // A lone span has been counted already.
            let mut counted = (spans.len() == 1).then_some(counted);
            for span in spans {
                coding
                    .add(span, counted.take().unwrap_or_else(|| SymbolCounts::new::<WIDTH>(span)));
            }
        }
        (coding.bits < bits_to_beat).then_some(coding)
    }

    fn add(&mut self, span: &'a [u8], counted: SymbolCounts) {
        let (code, bits) = best_code(counted.symbols, &counted.counts, MAX_LENGTH);
        self.bits += u64::from(SPAN_UNITS_BITS) + bounds(WIDTH).table_bits(&code) + bits;
        self.spans.push((span, code));
    }

    /// Writes the codes to `head`, and gives the part.
    pub fn encode(&self, head: &mut BitWriter) -> Vec<u8> {
        self.tail.iter().for_each(|&byte| head.write(byte.into(), 8));
        let mut part = BitWriter::with_capacity((self.bits / 8) as usize + 1);
        for (span, code) in &self.spans {
            write_span_size(head, span, SPAN_UNITS_BITS);
            bounds(WIDTH).write_table(code, head);
            if is_dense::<WIDTH>(span) {
                let mut by_symbol = vec![Codeword::default(); 1 << 16];
                code.codewords().for_each(|(symbol, word)| by_symbol[symbol as usize] = word);
                part = write_stream::<WIDTH>(span, |symbol| by_symbol[symbol as usize], part);
            } else {
                let by_symbol = SparseEncodeTable::new(code);
                part = write_stream::<WIDTH>(span, |symbol| by_symbol.of(symbol), part);
            }
        }
        part.finish()
    }
}

/// Takes the writer by value, so that its state stays in registers.
#[inline(always)]
fn write_stream<const WIDTH: usize>(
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
struct SparseEncodeTable {
    entries: Vec<(u32, Codeword)>,
    bucket_starts: Vec<u32>,
    shift: u32,
}

impl SparseEncodeTable {
    /// The factor is odd, so no two symbols share a hash.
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
