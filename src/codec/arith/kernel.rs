//! The arithmetic of mixing, where compilers miss the best vector code: once in plain Rust, which
//! is the definition, and once for AVX2.

use super::odds::{FULL_WEIGHT, Odds, scale};

/// The predictions that have a weight of their own. One more takes what these leave.
pub const WEIGHTED: usize = 5;
/// What a weight keeps at an update, in units of 2^-16.
const KEEP: u16 = 62464;
/// The weight that one choice hands out. Every prediction gets 1 more, so that none dies out.
/// Together that is less than `FULL_WEIGHT` loses to [`KEEP`], so the sum never outgrows it.
const REWARD: u32 = 3066;

pub type Predictions<'a> = [&'a Odds; WEIGHTED];
/// Padded to fill a vector.
pub type Weights = [u16; 8];

/// Closures carry the CPU features of the function that makes them, so the model can call AVX2
/// code without `unsafe`.
pub trait Kernel: Copy {
    fn mix(self, predictions: Predictions, rest: &Odds, weights: &Weights) -> Odds;

    /// Moves each weight toward its prediction's share in `count`, the mix's count for `choice`.
    fn reweigh(self, predictions: Predictions, weights: &mut Weights, choice: usize, count: u16);
}

#[inline(always)]
fn weight_left(weights: &Weights) -> u16 {
    FULL_WEIGHT - weights[..WEIGHTED].iter().sum::<u16>()
}

#[inline(always)]
fn reward(count: u16) -> u32 {
    (REWARD << 16) / u32::from(count)
}

#[derive(Clone, Copy)]
pub struct Portable;

impl Kernel for Portable {
    #[inline(always)]
    fn mix(self, predictions: Predictions, rest: &Odds, weights: &Weights) -> Odds {
        let start = Odds::FLOOR.plus(rest, weight_left(weights));
        predictions.iter().zip(weights).fold(start, |mix, (odds, &weight)| mix.plus(odds, weight))
    }

    #[inline(always)]
    fn reweigh(self, predictions: Predictions, weights: &mut Weights, choice: usize, count: u16) {
        let reward = reward(count);
        for (odds, weight) in predictions.iter().zip(weights) {
            let share = u32::from(scale(odds.count(choice), *weight));
            *weight = scale(*weight, KEEP) + ((share * reward) >> 16) as u16 + 1;
        }
    }
}

#[cfg(target_arch = "x86_64")]
pub mod avx2 {
    use std::arch::x86_64::*;

    use zerocopy::{IntoBytes, transmute};

    use super::{KEEP, Kernel, Odds, Predictions, Weights, reward, weight_left};

    impl<M, R> Kernel for (M, R)
    where
        M: Fn(Predictions, &Odds, &Weights) -> Odds + Copy,
        R: Fn(Predictions, &mut Weights, usize, u16) + Copy,
    {
        #[inline(always)]
        fn mix(self, predictions: Predictions, rest: &Odds, weights: &Weights) -> Odds {
            self.0(predictions, rest, weights)
        }

        #[inline(always)]
        fn reweigh(
            self,
            predictions: Predictions,
            weights: &mut Weights,
            choice: usize,
            count: u16,
        ) {
            self.1(predictions, weights, choice, count)
        }
    }

    #[target_feature(enable = "avx2")]
    pub fn kernel() -> impl Kernel {
        (
            |predictions: Predictions, rest: &Odds, weights: &Weights| {
                mix(predictions, rest, weights)
            },
            |predictions: Predictions, weights: &mut Weights, choice, count| {
                reweigh(predictions, weights, choice, count)
            },
        )
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn mix(predictions: Predictions, rest: &Odds, weights: &Weights) -> Odds {
        let part = |odds: &Odds, weight: u16| {
            _mm256_mulhi_epu16(transmute!(odds.0), _mm256_set1_epi16(weight as i16))
        };
        let mut mix = transmute!(Odds::FLOOR.0);
        for (odds, &weight) in predictions.iter().zip(weights) {
            mix = _mm256_add_epi16(mix, part(odds, weight));
        }
        Odds(transmute!(_mm256_add_epi16(mix, part(rest, weight_left(weights)))))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn reweigh(predictions: Predictions, weights: &mut Weights, choice: usize, count: u16) {
        // One load fetches both ends of a choice. The last choice has no lane for its end, so it
        // loads the pair before and takes the upper lane from 2^16 - 1.
        let is_last = choice >= 15;
        let ends = |k: usize| {
            let bytes = &predictions[k].0.as_bytes()[2 * choice.min(14)..][..4];
            i32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
        };
        let (low, high) =
            (_mm_setr_epi32(ends(0), ends(1), ends(2), ends(3)), _mm_cvtsi32_si128(ends(4)));
        let halves = |shift: __m128i| {
            let half = |v| _mm_blend_epi16::<0xaa>(_mm_srl_epi32(v, shift), _mm_setzero_si128());
            _mm_packus_epi32(half(low), half(high))
        };
        static SHIFTS: [[u64; 2]; 2] = [[0, 0], [16, 0]];
        static TOPS: [[u16; 8]; 2] = [[0; 8], [u16::MAX; 8]];
        let starts = halves(transmute!(SHIFTS[usize::from(is_last)]));
        let ends =
            _mm_or_si128(halves(transmute!(SHIFTS[1])), transmute!(TOPS[usize::from(is_last)]));
        let old: __m128i = transmute!(*weights);
        let shares = _mm_mulhi_epu16(_mm_sub_epi16(ends, starts), old);
        let reward = _mm_set1_epi32(reward(count) as i32);
        let lane = |half| _mm_shuffle_epi8(reward, _mm_set1_epi16(half));
        let gains = _mm_add_epi16(
            _mm_mulhi_epu16(shares, lane(0x0100)),
            _mm_mullo_epi16(shares, lane(0x0302)),
        );
        let kept = _mm_mulhi_epu16(old, _mm_set1_epi16(KEEP as i16));
        *weights = transmute!(_mm_add_epi16(
            _mm_add_epi16(kept, _mm_setr_epi16(1, 1, 1, 1, 1, 0, 0, 0)),
            gains
        ));
    }
}
