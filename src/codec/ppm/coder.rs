//! One face for the encoder, the decoder and the primer, so that all three run the same model.

use crate::codec::range::{RangeDecoder, RangeEncoder};

/// Each method takes the true answer, which a decoder ignores, and gives the answer.
pub trait Coder {
    /// Whether the true answers mean anything.
    const KNOWS: bool = true;

    /// Yes or no, where `yes` is the probability of yes.
    fn answer(&mut self, truth: bool, yes: u32) -> bool;

    /// An index into `weights`, which add up to `total`.
    fn pick(&mut self, truth: usize, weights: &[u32], total: u32) -> usize;
}

/// Codes nothing: the model only learns.
pub struct Rehearsal;

impl Coder for Rehearsal {
    #[inline(always)]
    fn answer(&mut self, truth: bool, _: u32) -> bool {
        truth
    }

    #[inline(always)]
    fn pick(&mut self, truth: usize, _: &[u32], _: u32) -> usize {
        truth
    }
}

impl Coder for RangeEncoder {
    #[inline(always)]
    fn answer(&mut self, truth: bool, yes: u32) -> bool {
        self.bit(truth, yes);
        truth
    }

    #[inline(always)]
    fn pick(&mut self, truth: usize, weights: &[u32], total: u32) -> usize {
        self.interval(weights[..truth].iter().sum(), weights[truth], total);
        truth
    }
}

impl Coder for RangeDecoder<'_> {
    const KNOWS: bool = false;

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
