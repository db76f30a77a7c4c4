//! An adaptive linear predictor: normalised least mean squares, in integers.

const WEIGHT_BITS: u32 = 24;

#[derive(Clone)]
pub struct Filter {
    weights: Vec<i32>,
    /// The step is 2^-slowness of the one that would cancel the error. At least 2.
    slowness: u32,
}

impl Filter {
    pub fn new(taps: usize, slowness: u32) -> Self {
        Self { weights: vec![0; taps], slowness }
    }

    #[inline(always)]
    pub fn predict(&self, inputs: &[i16]) -> i16 {
        let terms =
            self.weights.iter().zip(inputs).map(|(&w, &x)| (w >> 10).wrapping_mul(x.into()));
        (terms.fold(1 << (WEIGHT_BITS - 11), i32::wrapping_add) >> (WEIGHT_BITS - 10)) as i16
    }

    #[inline(always)]
    pub fn learn(&mut self, inputs: &[i16], error: i16) {
        let square = |x: i16| i64::from(i32::from(x) * i32::from(x));
        // With the error's own square in it, `gain * x` is under 2^(31 - slowness).
        let energy = inputs.iter().map(|&x| square(x)).sum::<i64>() + square(error) + 256;
        let gain =
            (i64::from(error) << (WEIGHT_BITS + 8 - self.slowness)).div_euclid(energy) as i32;
        for (weight, &x) in self.weights.iter_mut().zip(inputs) {
            *weight = weight.wrapping_add((gain * i32::from(x) + 128) >> 8);
        }
    }
}
