//! The kernel for AVX2.

use std::arch::x86_64::*;

use zerocopy::{IntoBytes, transmute};

use super::*;
use crate::codec::odds::{CHOICES, KEEP, MIN_REWARD};

/// Closures carry the CPU features of the function that makes them, so generic code can call
/// these without `unsafe`.
#[target_feature(enable = "avx2,bmi2,lzcnt")]
pub fn kernel() -> impl Kernel {
    Closures(
        |p: Predictions, weights: &Weights| mix(p, weights),
        |p: Predictions, weights: &mut Weights, choice, count| reweigh(p, weights, choice, count),
    )
}

#[derive(Clone, Copy)]
struct Closures<M, R>(M, R);

impl<M, R> Kernel for Closures<M, R>
where
    M: Fn(Predictions, &Weights) -> Odds + Copy,
    R: Fn(Predictions, &mut Weights, usize, u16) + Copy,
{
    #[inline(always)]
    fn mix(self, predictions: Predictions, weights: &Weights) -> Odds {
        self.0(predictions, weights)
    }

    #[inline(always)]
    fn reweigh(self, predictions: Predictions, weights: &mut Weights, choice: usize, count: u16) {
        self.1(predictions, weights, choice, count)
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn mix(predictions: Predictions, weights: &Weights) -> Odds {
    let (mut mix, mut left) = (transmute!(Odds::FLOOR.0), _mm256_set1_epi16(FULL_WEIGHT as i16));
    for (odds, &weight) in predictions.weighted().iter().zip(weights) {
        let weight = _mm256_set1_epi16(weight as i16);
        mix = _mm256_add_epi16(mix, _mm256_mulhi_epu16(transmute!(odds.0), weight));
        left = _mm256_subs_epu16(left, weight);
    }
    let fallback = _mm256_mulhi_epu16(transmute!(predictions.fallback.0), left);
    Odds(transmute!(_mm256_add_epi16(mix, fallback)))
}

/// Byte shuffles that pack the lower or the upper halves of four 32-bit lanes.
static HALVES: [[i16; 8]; 2] = [
    [0x0100, 0x0504, 0x0908, 0x0d0c, -1, -1, -1, -1],
    [0x0302, 0x0706, 0x0b0a, 0x0f0e, -1, -1, -1, -1],
];
/// The ends of intervals that no lane holds, all of them 65,535: those of choice 15 in the four
/// learned odds (bit 0 of the index), and that of a last choice that came again (bit 1).
static TOP_ENDS: [[i16; 8]; 4] = [
    [0; 8],
    [-1, -1, -1, -1, 0, 0, 0, 0],
    [0, 0, 0, 0, -1, 0, 0, 0],
    [-1, -1, -1, -1, -1, 0, 0, 0],
];

#[inline]
#[target_feature(enable = "avx2,bmi2,lzcnt")]
fn reweigh(predictions: Predictions, weights: &mut Weights, choice: usize, count: u16) {
    // One load fetches a choice's start and end. Choice 15 loads the pair before.
    let choice = choice % CHOICES;
    let is_top = usize::from(choice == CHOICES - 1);
    let pair = |k: usize| {
        let bytes = &predictions.learned[k].0.as_bytes()[2 * choice.min(CHOICES - 2)..];
        i32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
    };
    let pairs = _mm_setr_epi32(pair(0), pair(1), pair(2), pair(3));
    let top_ends = TOP_ENDS[is_top + 2 * usize::from(choice == predictions.last_choice)];
    let starts = _mm_shuffle_epi8(pairs, transmute!(HALVES[is_top]));
    let ends = _mm_or_si128(_mm_shuffle_epi8(pairs, transmute!(HALVES[1])), transmute!(top_ends));

    let old: __m128i = transmute!(*weights);
    let Reward { shift, rate } = Reward::for_count(count);
    let shares = _mm_mulhi_epu16(_mm_sub_epi16(ends, starts), old);
    let shares = _mm_sll_epi16(shares, _mm_cvtsi32_si128(shift as i32));
    let rewards = _mm_mulhi_epu16(shares, _mm_set1_epi16(rate as i16));
    let min_rewards = transmute!(FIRST_WEIGHTS.map(|weight| weight.min(MIN_REWARD)));
    let kept = _mm_mulhi_epu16(old, _mm_set1_epi16(KEEP as i16));
    *weights = transmute!(_mm_add_epi16(_mm_add_epi16(kept, min_rewards), rewards));
}
