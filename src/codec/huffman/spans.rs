//! Cuts bytes into spans that each deserve a table. Every chunk is counted once, and joins the
//! span before it unless the entropy says that a table of its own would save more than it costs.

use super::SPAN_UNIT;
use crate::codec::cpu::per_cpu;

/// A span is a whole number of chunks.
const CHUNK_LEN: usize = 16 * SPAN_UNIT;
/// A span is read once for each stream, so it should stay in the cache.
const MAX_SPAN: usize = 256 * SPAN_UNIT;

/// Rough costs of a span: a fixed one, and one for each symbol in its table.
const BITS_PER_SPAN: u64 = 640;
const BITS_PER_SYMBOL: u64 = 3;

pub type Histogram = [u32; 256];

/// Sizes here are in 1/4096 of a bit.
pub const FRACTION_BITS: u32 = 12;

/// log2(1 + i / 1024), by repeated squaring.
static LOG_FRACTIONS: [u16; 1024] = {
    let mut table = [0; 1024];
    let mut index = 0;
    while index < table.len() {
        let (mut value, mut log, mut bit) = ((1024 + index as u64) << 20, 0u16, 0);
        while bit <= FRACTION_BITS {
            value = (value * value) >> 30;
            let carry = value >> 31;
            (value, log, bit) = (value >> carry, log << 1 | carry as u16, bit + 1);
        }
        table[index] = log.div_ceil(2);
        index += 1;
    }
    table
};

/// `count * log2(count)`.
#[inline(always)]
fn weighted_log(count: u32) -> u64 {
    let whole = (count | 1).ilog2();
    let fraction = LOG_FRACTIONS[(count << (31 - whole) >> 21) as usize % 1024];
    u64::from(count) * u64::from((whole << FRACTION_BITS) + u32::from(fraction))
}

per_cpu! {
    /// The size of the counted symbols in an ideal code.
    pub fn entropy(counts: &[u32]) -> u64 {
        let logs: u64 = counts.iter().map(|&count| weighted_log(count)).sum();
        weighted_log(counts.iter().sum()).saturating_sub(logs)
    }
}

per_cpu! {
    pub fn count(bytes: &[u8]) -> Histogram {
        // Four separate histograms keep equal neighbours from waiting for each other's increment.
        // The padding keeps them from lying a power of two apart, where the CPU confuses their
        // addresses.
        let mut partial_counts = [[0u32; 256 + 16]; 4];
        let (words, rest) = bytes.as_chunks::<8>();
        for word in words {
            for (lane, &byte) in word.iter().enumerate() {
                partial_counts[lane % 4][usize::from(byte)] += 1;
            }
        }
        rest.iter().for_each(|&byte| partial_counts[0][usize::from(byte)] += 1);
        std::array::from_fn(|byte| partial_counts.iter().map(|partial| partial[byte]).sum())
    }
}

/// The size of `len` counted symbols in a Huffman code, whose codewords take a bit unless there is only one.
fn coded_size(counts: &Histogram, len: usize) -> u64 {
    match entropy(counts) {
        0 => 0,
        ideal => ideal.max((len as u64) << FRACTION_BITS),
    }
}

/// What one more span costs: its table, the sizes of its streams, and a charge for the time.
fn span_cost(counts: &Histogram) -> u64 {
    let present = counts.iter().filter(|&&count| count > 0).count() as u64;
    (BITS_PER_SPAN + BITS_PER_SYMBOL * present) << FRACTION_BITS
}

/// Calls `visit` with each span of `raw` and its histogram.
pub fn for_each_span(raw: &[u8], mut visit: impl FnMut(&[u8], &Histogram)) {
    if raw.is_empty() {
        return;
    }
    let (mut start, mut end) = (0, raw.len().min(CHUNK_LEN));
    let mut counts = count(&raw[..end]);
    let mut size = coded_size(&counts, end);
    for chunk in raw[end..].chunks(CHUNK_LEN) {
        let chunk_counts = count(chunk);
        let joined = std::array::from_fn(|byte| counts[byte] + chunk_counts[byte]);
        let (chunk_size, joined_size) = (
            coded_size(&chunk_counts, chunk.len()),
            coded_size(&joined, end - start + chunk.len()),
        );
        if end - start < MAX_SPAN && joined_size <= size + chunk_size + span_cost(&chunk_counts) {
            (counts, size) = (joined, joined_size);
        } else {
            visit(&raw[start..end], &counts);
            (start, counts, size) = (end, chunk_counts, chunk_size);
        }
        end += chunk.len();
    }
    visit(&raw[start..], &counts);
}
