//! One interface to the range encoder, the range decoder and priming, so that all three run the
//! same model.

use crate::codec::range::{RangeDecoder, RangeEncoder};

/// Each method returns the answer. The encoder takes it from `actual`, which the decoder ignores.
pub trait AnswerCoder {
    /// False for the decoder, so that the model need not work out `actual`.
    const KNOWS_ACTUAL: bool = true;

    /// Yes or no, where `yes` is the probability of yes.
    fn answer(&mut self, actual: bool, yes: u32) -> bool;

    /// An index into `weights`, which add up to `total`.
    fn pick(&mut self, actual: usize, weights: &[u32], total: u32) -> usize;
}

/// Codes nothing, so that the model can learn the primer.
pub struct LearnOnly;

impl AnswerCoder for LearnOnly {
    #[inline(always)]
    fn answer(&mut self, actual: bool, _: u32) -> bool {
        actual
    }

    #[inline(always)]
    fn pick(&mut self, actual: usize, _: &[u32], _: u32) -> usize {
        actual
    }
}

impl AnswerCoder for RangeEncoder {
    #[inline(always)]
    fn answer(&mut self, actual: bool, yes: u32) -> bool {
        self.bit(actual, yes);
        actual
    }

    #[inline(always)]
    fn pick(&mut self, actual: usize, weights: &[u32], total: u32) -> usize {
        self.interval(weights[..actual].iter().sum(), weights[actual], total);
        actual
    }
}

impl AnswerCoder for RangeDecoder<'_> {
    const KNOWS_ACTUAL: bool = false;

    #[inline(always)]
    fn answer(&mut self, _: bool, yes: u32) -> bool {
        self.bit(yes)
    }

    #[inline(always)]
    fn pick(&mut self, _: usize, weights: &[u32], total: u32) -> usize {
        let point = self.point(total);
        let (mut index, mut start) = (0, 0);
        while start + weights[index] <= point {
            start += weights[index];
            index += 1;
        }
        self.interval(start, weights[index]);
        index
    }
}
