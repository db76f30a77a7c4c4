//! Codes the first row and column of a block.
//!
//! Each coefficient is predicted as a weighted sum of *guesses*. The best of those is the value that
//! would make the pixels' level the same on both sides of the border. The weights are learnt by
//! least mean squares, with large terms cut off.

use super::cell::{Around, Cell, LANES, LEFT, Lanes, join, lanes, limit, size};
use super::coder::Coder;
use super::interior::Interior;
use super::numbers::{Estimate, NumberModel, Predicted, log};
use crate::codec::jpeg::rows::Block;
use crate::codec::odds::{CHOICES, ChoiceCoder, FULL_WEIGHT, Learner, Odds, without_youth};

/// Each lane's position in zigzag order.
static POSITIONS: [u8; LANES] = [0, 1, 5, 6, 14, 15, 27, 28, 0, 2, 3, 9, 10, 20, 21, 35];

const GUESSES: usize = 4;
/// Weights are in units of 2^-14. These are the first ones.
const FIRST_WEIGHTS: [i32; GUESSES] = [1 << 13, 0, 0, 0];
/// The rate at which the odds of lengths settle.
const LAST_STEP: u16 = 768;
/// The odds of a length at first: even, from 0 to 7.
const NEW_LENGTHS: Learner = {
    let (mut odds, mut length) = (Odds([u16::MAX; CHOICES]), 0);
    while length < 8 {
        odds.0[length] = length as u16 * 8192;
        length += 1;
    }
    Learner::with_youth(odds, u16::MAX)
};

/// A guess times its weight, in 1024ths.
#[inline(always)]
pub fn weighted(guess: i32, weight: i32) -> i32 {
    guess.wrapping_mul(weight >> 4)
}

/// What the edges tell of DC.
pub struct Edges {
    /// For each edge, the level beyond its border less the level that this block has there.
    pub steps: [i32; 2],
    /// The sizes of their errors, with the lowest frequencies counting most.
    pub errors: u32,
    /// Eight times the mean size of the neighbours' errors in DC.
    pub dc_errors: u32,
}

pub struct EdgeModel {
    weights: [Lanes; GUESSES],
    /// For each edge: by the neighbours' lengths and the interior's count, and by how far the
    /// interior and the large estimates reach.
    by_neighbours: [[[Learner; CHOICES]; 16]; 2],
    by_reach: [[[Learner; 8]; 8]; 2],
    numbers: NumberModel<2>,
}

impl EdgeModel {
    pub fn new() -> Self {
        Self {
            weights: FIRST_WEIGHTS.map(|weight| [weight; _]),
            by_neighbours: [[[NEW_LENGTHS; _]; _]; _],
            by_reach: [[[NEW_LENGTHS; _]; _]; _],
            numbers: NumberModel::for_errors(),
        }
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        around: &Around<'_>,
        interior: &Interior,
        cell: &mut Cell,
        block: &mut Block,
    ) -> Edges {
        let Around { above, left, other, quantizer, .. } = *around;
        let (beyond, [near, far]) = (join(&above.far, &left.far), &interior.levels);
        let guesses: [Lanes; GUESSES] = [
            lanes(|lane| beyond[lane].wrapping_sub(near[lane])),
            quantizer.dequantize(&join(&above.values, &left.values)),
            quantizer.dequantize(&join(&left.values, &above.values)),
            quantizer.dequantize(&other.errors),
        ];
        let mut sums = [0i32; LANES];
        for (guesses, weights) in guesses.iter().zip(&self.weights) {
            sums = lanes(|lane| sums[lane].wrapping_add(weighted(guesses[lane], weights[lane])));
        }
        let predictions: Lanes = lanes(|lane| quantizer.quantize(lane, sums[lane] >> 10));
        let outside: [u16; LANES] = lanes(|lane| around.sum(|cell| size(cell.errors[lane])));
        let means: [u16; LANES] = lanes(|lane| {
            let spread = predictions[lane].unsigned_abs().min(4095) as u16;
            2 * outside[lane] + 5 * interior.sizes[lane] + spread + 64
        });
        let reaches = [reaches(&interior.sizes, 0), reaches(&means, 128)];

        (cell.values, cell.errors) = ([0; _], [0; _]);
        // The errors in 16ths, and what each edge adds to the other's level of frequency 0.
        let (mut misses, mut across) = ([0i16; LANES], [[0i32; 2]; 2]);
        let mut all_errors = 0;
        for edge in 0..2 {
            let is_set =
                |frequency: &usize| block[usize::from(POSITIONS[8 * edge + frequency])] != 0;
            let length = (1..8).fold(0, |last, f| if is_set(&f) { f } else { last });
            let expected = usize::from(around.sum(|cell| cell.lengths[edge].into())) / 4;
            let odds = [
                &mut self.by_neighbours[edge][expected % 16][interior.count_class % CHOICES],
                &mut self.by_reach[edge][reaches[0][edge]][reaches[1][edge]],
            ];
            let length = code_length(coder, odds, length);
            cell.lengths[edge] = length as u8;
            let mut errors = 0;
            for frequency in (1..length + 1).rev() {
                let lane = (8 * edge + frequency) % LANES;
                let (prediction, position) = (predictions[lane], usize::from(POSITIONS[lane]) % 64);
                let estimate = Estimate {
                    mean: u32::from(means[lane]) + 4 * errors,
                    contexts: [
                        64 * lane + 8 * length + log(all_errors).min(31) / 4,
                        32 * (log(prediction.unsigned_abs()) / 2) + log(errors) / 2,
                    ],
                    shape: 8 * usize::from(frequency == length),
                };
                let Predicted { value, error, least } =
                    self.numbers.code_predicted(coder, estimate, prediction, block[position]);
                block[position] = value;
                (cell.values[lane], cell.errors[lane]) = (value, error);
                misses[lane] = limit(16 * i32::from(value) - prediction, 24) as i16;
                errors = errors / 2 + 8 * least;
                let level = i32::from(value) * quantizer.weights[frequency][LEFT - 8 * edge];
                let sum = &mut across[1 - edge][frequency % 2];
                *sum = sum.wrapping_add(level);
            }
            all_errors += errors;
        }
        if cell.lengths != [0; 2] {
            for (weights, guesses) in self.weights.iter_mut().zip(&guesses) {
                let change =
                    |lane: usize| (i32::from(misses[lane]) * limit(guesses[lane], 256) + 32) >> 6;
                *weights = lanes(|lane| weights[lane].wrapping_add(change(lane)));
            }
        }

        let own = quantizer.dequantize(&cell.values);
        cell.far = lanes(|lane| far[lane].wrapping_add(own[lane]));
        let mut steps = [0; 2];
        for (edge, [even, odd]) in across.into_iter().enumerate() {
            cell.far[8 * edge] = even.wrapping_sub(odd);
            steps[edge] = beyond[8 * edge].wrapping_sub(even.wrapping_add(odd));
        }
        Edges { steps, errors: all_errors, dc_errors: outside[0].into() }
    }
}

/// For each edge, the highest frequency whose number is above `least`, or 0.
#[inline(always)]
fn reaches(numbers: &[u16; LANES], least: u16) -> [usize; 2] {
    let bits: [u16; LANES] = lanes(|lane| if numbers[lane] > least { 1 << lane } else { 0 });
    let [top, left] = bits.iter().fold(0u16, |all, bit| all | bit).to_le_bytes();
    [(top | 1).ilog2() as usize, (left | 1).ilog2() as usize]
}

#[inline(always)]
fn code_length(coder: &mut impl Coder, [a, b]: [&mut Learner; 2], length: usize) -> usize {
    let mix = without_youth(Odds::FLOOR.plus(&a.0, FULL_WEIGHT / 2).plus(&b.0, FULL_WEIGHT / 2));
    let choice = coder.range().choice(&mix, length);
    a.learn(choice, LAST_STEP);
    b.learn(choice, LAST_STEP);
    choice % 8
}
