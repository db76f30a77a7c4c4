//! A stream has two halves: what is range coded, and plain bits, which no model could predict.

use crate::codec::Corrupt;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::odds::{ChoiceCoder, ChoiceDecoder, Search};
use crate::codec::range::RangeEncoder;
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

pub struct Decoder<'a, S> {
    choices: ChoiceDecoder<'a, S>,
    bits: BitReader<'a>,
}

impl<'a, S: Search> Decoder<'a, S> {
    #[inline(always)]
    pub fn new([range, bits]: [&'a [u8]; 2], search: S) -> Self {
        Self { choices: ChoiceDecoder::new(range, search), bits: BitReader::new(bits) }
    }

    #[inline(always)]
    pub fn finish(self) -> Result<(), Corrupt> {
        self.choices.range.finish().and(self.bits.finish())
    }
}

impl<S: Search> Coder for Decoder<'_, S> {
    const IS_ENCODER: bool = false;

    #[inline(always)]
    fn range(&mut self) -> &mut impl ChoiceCoder {
        &mut self.choices
    }

    #[inline(always)]
    fn plain(&mut self, _: u32, count: u32) -> u32 {
        self.bits.read(count) as u32
    }

    #[inline(always)]
    fn check(&self) -> Result<(), Corrupt> {
        if self.choices.range.is_overrun() {
            Err(Corrupt("a JPEG stream is cut short"))
        } else {
            Ok(())
        }
    }
}
