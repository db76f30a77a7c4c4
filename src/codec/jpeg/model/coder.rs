//! A stream has two halves: what is range coded, and plain bits, which no model could predict.

use crate::codec::Corrupt;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::odds::ChoiceCoder;
use crate::codec::range::{RangeDecoder, RangeEncoder};
use crate::codec::wire::put_bytes;

pub trait Coder {
    const IS_ENCODER: bool;

    fn range(&mut self) -> &mut impl ChoiceCoder;

    /// The low `count` bits of `value`, as they are.
    fn plain(&mut self, value: u32, count: u32) -> u32;

    /// Fails if the stream has run out, so that a short damaged one costs little time.
    fn check(&self) -> Result<(), Corrupt>;
}

pub struct Encoder {
    range: RangeEncoder,
    bits: BitWriter,
}

impl Encoder {
    pub fn new() -> Self {
        Self { range: RangeEncoder::with_capacity(0), bits: BitWriter::with_capacity(4096) }
    }

    #[inline(always)]
    pub fn finish(self, out: &mut Vec<u8>) {
        put_bytes(out, &self.range.finish());
        put_bytes(out, &self.bits.finish());
    }
}

impl Coder for Encoder {
    const IS_ENCODER: bool = true;

    #[inline(always)]
    fn range(&mut self) -> &mut impl ChoiceCoder {
        &mut self.range
    }

    #[inline(always)]
    fn plain(&mut self, value: u32, count: u32) -> u32 {
        let value = value & ((1 << count) - 1);
        self.bits.write(value.into(), count);
        value
    }

    fn check(&self) -> Result<(), Corrupt> {
        Ok(())
    }
}

pub struct Decoder<'a> {
    range: RangeDecoder<'a>,
    bits: BitReader<'a>,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    pub fn new([range, bits]: [&'a [u8]; 2]) -> Self {
        Self { range: RangeDecoder::new(range), bits: BitReader::new(bits) }
    }

    #[inline(always)]
    pub fn finish(self) -> Result<(), Corrupt> {
        self.range.finish().and(self.bits.finish())
    }
}

impl Coder for Decoder<'_> {
    const IS_ENCODER: bool = false;

    #[inline(always)]
    fn range(&mut self) -> &mut impl ChoiceCoder {
        &mut self.range
    }

    #[inline(always)]
    fn plain(&mut self, _: u32, count: u32) -> u32 {
        self.bits.read(count) as u32
    }

    #[inline(always)]
    fn check(&self) -> Result<(), Corrupt> {
        if self.range.is_overrun() { Err(Corrupt("a JPEG stream is cut short")) } else { Ok(()) }
    }
}
