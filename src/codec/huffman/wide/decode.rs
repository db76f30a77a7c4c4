//! A table of all wide codewords would not fit in the cache. But the first bits nearly always tell
//! the length, which is all that the next symbol waits for, and the rest is arithmetic.

use super::{SPAN_UNITS_BITS, alphabet};
use crate::codec::bits::BitReader;
use crate::codec::cpu::per_cpu;
use crate::codec::huffman::code::{Code, MAX_LENGTH, PerLength};
use crate::codec::huffman::take_span;
use crate::codec::{Corrupt, buffer};

const GUESS_BITS: u8 = 12;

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
        let code = alphabet(width).read_table(head, span.len() / width)?;
        decode_span(&Decoder::new(&code), &mut stream, span, width);
    }
    stream.finish()?;
    Ok(raw)
}

per_cpu! {
    fn decode_span(decoder: &Decoder, stream: &mut BitReader, span: &mut [u8], width: usize) {
        match width {
            2 => decoder.fill::<2>(stream, span),
            _ => decoder.fill::<4>(stream, span),
        }
    }
}

struct Decoder {
    /// By the first bits of a codeword: the least length that it can have.
    guesses: Vec<u8>,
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

impl Decoder {
    fn new(code: &Code) -> Self {
        let starts = code.starts();
        let guess = |bits| starts[1..].partition_point(|&start| start <= point(bits)) as u8;
        let guesses = (0..1 << code.longest().min(GUESS_BITS)).map(guess).collect();
        let (ordered, firsts) = code.in_codeword_order();
        Self { guesses, starts, ordered, firsts }
    }

    #[inline(always)]
    fn fill<const WIDTH: usize>(&self, stream: &mut BitReader, out: &mut [u8]) {
        // A copy stays in registers.
        let mut input = stream.clone();
        for symbol in out.as_chunks_mut::<WIDTH>().0 {
            input.refill();
            let bits = input.peek(MAX_LENGTH.into()) as u32;
            let mut length = usize::from(self.guesses[bits as usize & (self.guesses.len() - 1)]);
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
