//! Predicts one choice in the output of `bwt`, where the statistics hold for a stretch and then
//! change without warning.
//!
//! Six predictions are averaged: the fork's last choice, its recent choices over three spans, and
//! its choices after the same byte and after the same two choices. Each weight follows its
//! prediction's share in the latest choices. An average of cumulative odds needs no logarithm, no
//! prefix sum and no normalising, and comes within a percent of a logistic mix.

use std::hint::select_unpredictable;

use super::kernel::{FIRST_WEIGHTS, Kernel, Predictions, Weights};
use super::targets;
use crate::codec::odds::{CHOICES, ChoiceCoder, Odds, Rate};

/// The fork that picks the class of a run's length. It follows the forks that spell bytes.
pub const LENGTH_FORK: usize = targets::FORKS;
const FORKS: usize = LENGTH_FORK + 1;
/// The kinds of choice that the caller tells apart. Each has its own weights.
pub const SITUATIONS: usize = 10;
/// A fork is *calm* when its choices have lately been repeating. The top bits of that measure are
/// its level, which also picks the weights.
pub const CALM_LEVELS: usize = 4;
const CALM_LEVEL_SHIFT: u32 = u16::BITS - CALM_LEVELS.ilog2();
/// Each choice moves the measure by 2^-4 of the way to none or all.
const CALM_RATE: u32 = 4;
/// The rows of the odds by byte and by pair in a large input: one for each value of a byte.
const MAX_ROWS: usize = 256;

/// How fast each of a choice's five learned odds adapts.
struct Rates {
    fast: Rate,
    medium: Rate,
    slow: Rate,
    by_byte: Rate,
    by_pair: Rate,
}

/// First the usual rates, then those for a choice that repeats the previous byte. A run says little
/// about which byte will end it, so it barely touches the slow odds and those by pair, which are
/// there to tell that.
static RATES: [Rates; 2] = [
    Rates {
        fast: Rate::new(16384),
        medium: Rate::new(2816),
        slow: Rate::new(256),
        by_byte: Rate::new(4096),
        by_pair: Rate::new(1792),
    },
    Rates {
        fast: Rate::new(24576),
        medium: Rate::new(2816),
        slow: Rate::new(32),
        by_byte: Rate::new(8192),
        by_pair: Rate::new(192),
    },
];

/// What is known of a choice before it is coded.
pub struct ChoiceContext {
    pub fork: usize,
    /// Below [`SITUATIONS`].
    pub situation: usize,
    /// The byte before.
    pub previous: u8,
    /// The choices of this byte so far, if any, are those of the previous byte.
    pub on_path: bool,
    /// The fork's last choice is ruled out.
    pub differs: bool,
}

#[derive(Clone, Copy)]
struct ForkState {
    fast: Odds,
    medium: Odds,
    slow: Odds,
    /// The last choice in the low four bits, and above it the latest one that differs from it.
    pair: u8,
    /// How often a choice has lately been the same as the one before.
    calm: u16,
}

pub struct BlendModel<K> {
    kernel: K,
    forks: [ForkState; FORKS],
    weights: [[Weights; CALM_LEVELS]; SITUATIONS],
    /// For each row, the odds after the previous byte that maps to it, and those after the `pair`
    /// that does.
    rows: Vec<[[Odds; FORKS]; 2]>,
}

/// A short input gets smaller tables, which are quicker to set up and to train.
fn row_count(size: usize) -> usize {
    (size / 16).next_power_of_two().min(MAX_ROWS)
}

pub fn memory(size: usize) -> usize {
    2 * row_count(size) * size_of::<[Odds; FORKS]>()
}

impl<K: Kernel> BlendModel<K> {
    #[inline(always)]
    pub fn new(kernel: K, size: usize) -> Self {
        let even = Odds::EVEN;
        Self {
            kernel,
            forks: [ForkState { fast: even, medium: even, slow: even, pair: 0, calm: 0 }; FORKS],
            weights: [[FIRST_WEIGHTS; CALM_LEVELS]; SITUATIONS],
            rows: vec![[[even; FORKS]; 2]; row_count(size)],
        }
    }

    #[inline(always)]
    pub fn last_choice(&self, fork: usize) -> usize {
        usize::from(self.forks[fork].pair) % CHOICES
    }

    #[inline(always)]
    pub fn calm_level(&self, fork: usize) -> usize {
        usize::from(self.forks[fork].calm >> CALM_LEVEL_SHIFT)
    }

    /// Codes a choice, learns from it and returns it. The decoder's `choice` is ignored.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl ChoiceCoder,
        context: ChoiceContext,
        choice: usize,
    ) -> usize {
        let ChoiceContext { fork, situation, previous, on_path, differs } = context;
        let (last, calm_level) = (self.last_choice(fork), self.calm_level(fork));
        let ForkState { fast, medium, slow, pair, calm } = &mut self.forks[fork];
        let row_mask = self.rows.len() - 1;
        let (byte_row, pair_row) =
            (usize::from(previous) & row_mask, usize::from(*pair) & row_mask);
        let (by_byte, by_pair) = (&self.rows[byte_row][0][fork], &self.rows[pair_row][1][fork]);
        let weights = &mut self.weights[situation][calm_level];

        let predictions = Predictions {
            learned: [fast, medium, by_byte, by_pair],
            last_choice: last,
            fallback: slow,
        };
        let mix = self.kernel.mix(predictions, weights);
        let choice = match differs {
            true => coder.choice_but(&mix, last, choice),
            false => coder.choice(&mix, choice),
        };
        self.kernel.reweigh(predictions, weights, choice, mix.count(choice));

        let same = choice == last;
        let rates = &RATES[usize::from(same & on_path)];
        let certain = Odds::certain(choice);
        fast.approach(certain, &rates.fast);
        medium.approach(certain, &rates.medium);
        slow.approach(certain, &rates.slow);
        self.rows[byte_row][0][fork].approach(certain, &rates.by_byte);
        self.rows[pair_row][1][fork].approach(certain, &rates.by_pair);
        *calm = *calm - (*calm >> CALM_RATE) + (u16::MAX >> CALM_RATE) * u16::from(same);
        *pair = select_unpredictable(same, *pair, *pair << 4 | choice as u8);
        choice
    }
}
