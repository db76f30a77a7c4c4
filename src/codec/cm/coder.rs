//! One interface to the range encoder and decoder, so that both directions run the same model.

use crate::codec::range::{RangeDecoder, RangeEncoder};

pub trait BitCoder {
    /// Codes a decision that is 1 with `probability`, and returns it. The encoder takes it from
    /// `actual`, which the decoder ignores.
    fn decide(&mut self, actual: bool, probability: u32) -> bool;
}

impl BitCoder for RangeEncoder {
    #[inline(always)]
    fn decide(&mut self, actual: bool, probability: u32) -> bool {
        self.bit(actual, probability);
        actual
    }
}

impl BitCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn decide(&mut self, _: bool, probability: u32) -> bool {
        self.bit(probability)
    }
}
