//! Decodes wide symbols. A look-up table over whole codewords would not fit in the cache. But a
//! codeword's first bits nearly always tell its length, which is all that the next symbol waits
//! for, and in a canonical code the symbol's index follows by arithmetic.

use super::{SPAN_UNITS_BITS, bounds};
use crate::codec::bits::BitReader;
use crate::codec::cpu::per_cpu;
use crate::codec::huffman::code::{Code, MAX_LENGTH, PerLength};
use crate::codec::huffman::take_span;
use crate::codec::{Corrupt, buffer};

/// How many of a codeword's first bits are looked up.
const INDEX_BITS: u8 = 12;

pub fn decode(
    head: &mut BitReader,
    part: &[u8],
    size: usize,
    width: usize,
) -> Result<Vec<u8>, Corrupt> {
    let mut raw = buffer::zeroed(size);
    let (mut rest, tail) = raw.split_at_mut(size - size % width);
    tail.fill_with(|| head.read(8) as u8);
    let mut stream = BitReader::new(part);
    while let Some(span) = take_span(head, &mut rest, SPAN_UNITS_BITS) {
        let code = bounds(width).read_table(head, span.len() / width)?;
        decode_span(&WideLookup::new(&code), &mut stream, span, width);
    }
    stream.finish()?;
    Ok(raw)
}

per_cpu! {
    fn decode_span(lookup: &WideLookup, stream: &mut BitReader, span: &mut [u8], width: usize) {
        match width {
            2 => lookup.fill::<2>(stream, span),
            _ => lookup.fill::<4>(stream, span),
        }
    }
}

struct WideLookup {
    /// By the first bits of a codeword: the least length that it can have.
    min_lengths: Vec<u8>,
    /// See [`Code::starts`].
    starts: PerLength,
    /// The symbols in the order of their codewords, and where those of each length begin.
    ordered: Vec<u32>,
    firsts: PerLength,
}

/// The place in the code space of the codeword that `bits` starts with.
#[inline(always)]
fn point(bits: u32) -> u32 {
    bits.reverse_bits() >> (32 - MAX_LENGTH)
}

impl WideLookup {
    fn new(code: &Code) -> Self {
        let starts = code.starts();
        let min_length = |bits| starts[1..].partition_point(|&start| start <= point(bits)) as u8;
        let min_lengths = (0..1 << code.longest().min(INDEX_BITS)).map(min_length).collect();
        let (ordered, firsts) = code.in_codeword_order();
        Self { min_lengths, starts, ordered, firsts }
    }

    #[inline(always)]
    fn fill<const WIDTH: usize>(&self, stream: &mut BitReader, out: &mut [u8]) {
        // A local copy of the reader stays in registers.
        let mut input = stream.clone();
        for symbol in out.as_chunks_mut::<WIDTH>().0 {
            input.refill();
            let bits = input.peek(MAX_LENGTH.into()) as u32;
            let mut length =
                usize::from(self.min_lengths[bits as usize & (self.min_lengths.len() - 1)]);
            while point(bits) >= self.starts[length + 1] {
                length += 1;
            }
            input.consume(length as u32);
            let nth = (point(bits) - self.starts[length]) >> (usize::from(MAX_LENGTH) - length);
            let value = self.ordered[(self.firsts[length] + nth) as usize];
            symbol.copy_from_slice(&value.to_le_bytes()[..WIDTH]);
        }
        *stream = input;
    }
}
