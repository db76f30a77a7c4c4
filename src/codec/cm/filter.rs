//! An adaptive linear predictor: normalised least mean squares, in integers.

/// The fraction bits of a weight.
const WEIGHT_BITS: u32 = 24;
/// A prediction leaves out this many of them, so that its products fit in 32 bits.
const DROPPED_BITS: u32 = 10;
const PRODUCT_BITS: u32 = WEIGHT_BITS - DROPPED_BITS;
/// The fraction bits that the gain of an update has beyond a weight's.
const GAIN_BITS: u32 = 8;
/// Added to the inputs' energy, so that near silence does not make the steps huge.
const MIN_ENERGY: i64 = 256;

#[derive(Clone)]
pub struct LmsFilter {
    weights: Vec<i32>,
    /// An update takes 2^-slowness of the step that would cancel the error. At least 2.
    slowness: u32,
}

impl LmsFilter {
    pub fn new(taps: usize, slowness: u32) -> Self {
        Self { weights: vec![0; taps], slowness }
    }

    #[inline(always)]
    pub fn predict(&self, inputs: &[i16]) -> i16 {
        let terms = self
            .weights
            .iter()
            .zip(inputs)
            .map(|(&w, &x)| (w >> DROPPED_BITS).wrapping_mul(x.into()));
        (terms.fold(1 << (PRODUCT_BITS - 1), i32::wrapping_add) >> PRODUCT_BITS) as i16
    }

    #[inline(always)]
    pub fn learn(&mut self, inputs: &[i16], error: i16) {
        let square = |x: i16| i64::from(i32::from(x) * i32::from(x));
        // Counting the error's square as energy keeps `gain * x` under 2^(31 - slowness).
        let energy = inputs.iter().map(|&x| square(x)).sum::<i64>() + square(error) + MIN_ENERGY;
        let gain = (i64::from(error) << (WEIGHT_BITS + GAIN_BITS - self.slowness))
            .div_euclid(energy) as i32;
        for (weight, &x) in self.weights.iter_mut().zip(inputs) {
            *weight =
                weight.wrapping_add((gain * i32::from(x) + (1 << (GAIN_BITS - 1))) >> GAIN_BITS);
        }
    }
}
