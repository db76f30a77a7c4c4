//! The kernel for NEON.

use std::arch::aarch64::*;

use zerocopy::transmute;

use super::{FIRST_WEIGHTS, Kernel, Predictions, Weights};
use crate::codec::cpu::with_neon;
use crate::codec::odds::{CHOICES, FULL_WEIGHT, KEEP, MIN_REWARD, Odds, Reward, scale_lanes};

#[derive(Clone, Copy)]
pub struct NeonKernel;

impl Kernel for NeonKernel {
    #[inline(always)]
    fn mix(self, predictions: Predictions, weights: &Weights) -> Odds {
        let left = FULL_WEIGHT - sum(weights);
        let start = Odds::FLOOR.plus(predictions.fallback, left);
        let learned = predictions
            .learned
            .iter()
            .zip(weights)
            .fold(start, |mix, (odds, &w)| mix.plus(odds, w));
        plus_certain(learned, predictions.last_choice, weights[4])
    }

    #[inline(always)]
    fn reweigh(self, predictions: Predictions, weights: &mut Weights, choice: usize, count: u16) {
        reweigh(predictions, weights, choice % CHOICES, Reward::for_count(count));
    }
}

with_neon! {
    fn sum(weights: &Weights) -> u16 {
        vaddvq_u16(transmute!(*weights))
    }

    /// Each lane of certain odds is 0 or 65,535, which scales to 0 or to 1 less than the weight.
    fn plus_certain(mix: Odds, choice: usize, weight: u16) -> Odds {
        let [mix, certain]: [[uint16x8_t; 2]; 2] = transmute!([mix.0, Odds::certain(choice).0]);
        let half = |i: usize| vaddq_u16(mix[i], vandq_u16(certain[i], vdupq_n_u16(weight.saturating_sub(1))));
        Odds(transmute!([half(0), half(1)]))
    }

    fn reweigh(predictions: Predictions, weights: &mut Weights, choice: usize, reward: Reward) {
        // One load fetches a choice's start and end. Choice 15 loads the pair before, and ends at 65,535.
        let pair = |odds: &Odds| -> u32 { transmute!(*odds.0[choice.min(CHOICES - 2)..].first_chunk::<2>().unwrap()) };
        let pairs: uint32x4_t = transmute!(predictions.learned.map(pair));
        let (lower, upper) = (vmovn_u32(pairs), vshrn_n_u32::<16>(pairs));
        let is_top = vceq_u16(vdup_n_u16(choice as u16), vdup_n_u16(CHOICES as u16 - 1));
        let learned = vbsl_u16(is_top, vmvn_u16(upper), vsub_u16(upper, lower));
        let repeated = vcreate_u16(u64::from(choice == predictions.last_choice) * u64::from(u16::MAX));

        let old: uint16x8_t = transmute!(*weights);
        let shares = vshlq_u16(scale_lanes(vcombine_u16(learned, repeated), old), vdupq_n_s16(reward.shift as i16));
        let min_rewards = transmute!(FIRST_WEIGHTS.map(|weight| weight.min(MIN_REWARD)));
        let kept = vaddq_u16(scale_lanes(old, vdupq_n_u16(KEEP)), min_rewards);
        *weights = transmute!(vaddq_u16(kept, scale_lanes(shares, vdupq_n_u16(reward.rate))));
    }
}
