//! The range coder under every stage that has a model. Its 64-bit range is renormalised 32 bits at
//! a time, so the branch is rare, and a carry is added to the bytes already written.

use super::bits::word_at;
use super::{Corrupt, buffer};

/// Probabilities are in units of 2^-16, and lie in `1..=65535`.
pub const PROBABILITY_BITS: u32 = 16;
/// A range below this is renormalised, by shifting out [`SHIFTED_BYTES`].
const MIN_RANGE: u64 = 1 << 32;
/// Also how far the decoder has read past the end of a valid stream when it finishes.
const SHIFTED_BYTES: usize = 4;

pub struct RangeEncoder {
    low: u64,
    range: u64,
    bytes: Vec<u8>,
}

impl RangeEncoder {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { low: 0, range: u64::MAX, bytes: buffer::with_capacity(capacity + SHIFTED_BYTES) }
    }

    /// Codes a bit that is 1 with this `probability`.
    #[inline(always)]
    pub fn bit(&mut self, bit: bool, probability: u32) {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        let (start, range) =
            std::hint::select_unpredictable(bit, (0, split), (split, self.range - split));
        self.narrow(start, range);
    }

    /// Codes the interval `start..start + count` out of `total`, which is at most 2^24.
    #[inline(always)]
    pub fn interval(&mut self, start: u32, count: u32, total: u32) {
        let unit = self.range / u64::from(total);
        self.narrow(unit * u64::from(start), unit * u64::from(count));
    }

    #[inline(always)]
    fn narrow(&mut self, start: u64, range: u64) {
        let (low, carried) = self.low.overflowing_add(start);
        (self.low, self.range) = (low, range);
        if carried {
            carry(&mut self.bytes);
        }
        if range < MIN_RANGE {
            self.bytes.extend_from_slice(&((low >> 32) as u32).to_be_bytes());
            (self.low, self.range) = (low << 32, range << 32);
        }
    }

    #[inline]
    pub fn finish(mut self) -> Vec<u8> {
        // Rounds up to a value that ends in 32 zero bits, which the decoder supplies itself.
        self.narrow(MIN_RANGE - 1, 1);
        self.bytes
    }
}

#[cold]
fn carry(bytes: &mut [u8]) {
    for byte in bytes.iter_mut().rev() {
        *byte = byte.wrapping_add(1);
        if *byte != 0 {
            break;
        }
    }
}

pub struct RangeDecoder<'a> {
    code: u64,
    range: u64,
    bytes: &'a [u8],
    next: usize,
}

impl<'a> RangeDecoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { code: word_at(bytes, 0).swap_bytes(), range: u64::MAX, bytes, next: 8 }
    }

    #[inline(always)]
    pub fn bit(&mut self, probability: u32) -> bool {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        let bit = self.code < split;
        let (start, range) =
            std::hint::select_unpredictable(bit, (0, split), (split, self.range - split));
        self.narrow(start, range);
        bit
    }

    /// The point in `0..total` that the next interval holds. [`Self::interval`] must follow.
    #[inline(always)]
    pub fn point(&mut self, total: u32) -> u32 {
        self.range /= u64::from(total);
        (self.code / self.range).min(u64::from(total - 1)) as u32
    }

    /// Consumes the interval that holds the last [`Self::point`].
    #[inline(always)]
    pub fn interval(&mut self, start: u32, count: u32) {
        self.narrow(self.range * u64::from(start), self.range * u64::from(count));
    }

    #[inline(always)]
    fn narrow(&mut self, start: u64, range: u64) {
        (self.code, self.range) = (self.code - start, range);
        if range < MIN_RANGE {
            self.code = self.code << 32 | word_at(self.bytes, self.next).swap_bytes() >> 32;
            self.range <<= 32;
            self.next += SHIFTED_BYTES;
        }
    }

    /// Whether the stream has run out. Decoders ask as they go, so that a short damaged stream does
    /// not cost the time of a whole block.
    #[inline]
    pub fn is_overrun(&self) -> bool {
        self.next > self.bytes.len() + SHIFTED_BYTES
    }

    /// Rejects a stream that ended early or has bytes left.
    #[inline]
    pub fn finish(self) -> Result<(), Corrupt> {
        match self.next == self.bytes.len() + SHIFTED_BYTES {
            true => Ok(()),
            false => Err(Corrupt("a range-coded stream has the wrong length")),
        }
    }
}

/// One interface to the range encoder and decoder, so that both directions run the same model.
pub trait BitCoder {
    const IS_ENCODER: bool;

    /// Codes a decision that is 1 with `probability`, and returns it. The encoder takes it from
    /// `actual`, which the decoder ignores.
    fn decide(&mut self, actual: bool, probability: u32) -> bool;
}

impl BitCoder for RangeEncoder {
    const IS_ENCODER: bool = true;

    #[inline(always)]
    fn decide(&mut self, actual: bool, probability: u32) -> bool {
        self.bit(actual, probability);
        actual
    }
}

impl BitCoder for RangeDecoder<'_> {
    const IS_ENCODER: bool = false;

    #[inline(always)]
    fn decide(&mut self, _: bool, probability: u32) -> bool {
        self.bit(probability)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::codec::testing::check_property;

    /// The start, count and total of an interval.
    fn interval() -> impl Strategy<Value = (u32, u32, u32)> {
        (1..=1u32 << 24, any::<u32>(), any::<u32>()).prop_map(|(total, start, count)| {
            let start = start % total;
            (start, 1 + count % (total - start), total)
        })
    }

    #[test]
    fn bits_and_intervals_come_back() {
        let step = (any::<bool>(), 1..1u32 << PROBABILITY_BITS, interval());
        check_property(64, prop::collection::vec(step, 0..200), |steps| {
            let mut encoder = RangeEncoder::with_capacity(0);
            for &(bit, probability, (start, count, total)) in &steps {
                encoder.bit(bit, probability);
                encoder.interval(start, count, total);
            }
            let bytes = encoder.finish();
            let mut decoder = RangeDecoder::new(&bytes);
            for &(bit, probability, (start, count, total)) in &steps {
                assert_eq!(decoder.bit(probability), bit);
                assert!((start..start + count).contains(&decoder.point(total)));
                decoder.interval(start, count);
            }
            assert_eq!(decoder.finish(), Ok(()));
        });
    }
}
