//! The arithmetic of mixing odds and of updating their weights. Compilers miss the best vector code
//! for it, so it is written in plain Rust, which is the definition, for AVX2 and for NEON.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
#[cfg(has_neon)]
mod neon;

/// The best that needs no check of the CPU.
#[cfg(not(has_neon))]
pub use self::PortableKernel as BaselineKernel;
#[cfg(has_neon)]
pub use self::neon::NeonKernel as BaselineKernel;
use crate::codec::odds::{FULL_WEIGHT, Odds, Reward};

/// Padded to fill a vector. Four are for [`Predictions::learned`], and one is for the last choice.
pub type Weights = [u16; 8];
pub const FIRST_WEIGHTS: Weights = [10_000, 10_000, 10_000, 10_000, 10_000, 0, 0, 0];
const WEIGHTED: usize = 5;

/// The odds that go into one mix.
#[derive(Clone, Copy)]
pub struct Predictions<'a> {
    pub learned: [&'a Odds; 4],
    /// Predicts with certainty that the fork's last choice comes again.
    pub last_choice: usize,
    /// Takes the weight that the others leave.
    pub fallback: &'a Odds,
}

impl Predictions<'_> {
    /// The predictions that have a weight of their own, in the order of [`Weights`].
    #[inline(always)]
    fn weighted(&self) -> [&Odds; WEIGHTED] {
        let [a, b, c, d] = self.learned;
        [a, b, c, d, Odds::certain(self.last_choice)]
    }
}

pub trait Kernel: Copy {
    fn mix(self, predictions: Predictions, weights: &Weights) -> Odds;

    /// Moves each weight toward its prediction's share in `count`, the mix's count for `choice`.
    fn reweigh(self, predictions: Predictions, weights: &mut Weights, choice: usize, count: u16);
}

#[derive(Clone, Copy)]
#[cfg_attr(has_neon, allow(dead_code))]
pub struct PortableKernel;

impl Kernel for PortableKernel {
    #[inline(always)]
    fn mix(self, predictions: Predictions, weights: &Weights) -> Odds {
        let left = FULL_WEIGHT - weights.iter().sum::<u16>();
        let start = Odds::FLOOR.plus(predictions.fallback, left);
        predictions.weighted().iter().zip(weights).fold(start, |mix, (odds, &w)| mix.plus(odds, w))
    }

    #[inline(always)]
    fn reweigh(self, predictions: Predictions, weights: &mut Weights, choice: usize, count: u16) {
        let reward = Reward::for_count(count);
        for (odds, weight) in predictions.weighted().iter().zip(weights) {
            let end = odds.0.get(choice + 1).unwrap_or(&u16::MAX);
            *weight = reward.next_weight(*weight, end - odds.start(choice));
        }
    }
}
