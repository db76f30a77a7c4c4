//! Predicts a literal, as its high four bits and then its low four. Each choice comes from a
//! weighted average of three contexts' odds, whose weights follow their shares in the latest choices.
//!
//! The contexts are small on purpose. The last two bytes would save 1 to 2 % more, but their odds
//! miss the cache, which doubles the time to decode.

use std::hint::select_unpredictable;

use super::steps::{PHASES, StepContext};
use crate::codec::odds::{CHOICES, ChoiceCoder, FULL_WEIGHT, Learner, Odds, Reward, without_youth};

/// The fork that picks the high bits. Fork `n` below it picks the low bits after high bits `n`.
const HIGH_FORK: usize = CHOICES;
const FORKS: usize = HIGH_FORK + 1;

// The three tables lie end to end.
/// By whether a match came just before, by the *agreement*, and by eight bits of the expected byte
/// and the fork.
const BY_EXPECTED: usize = 0;
/// By the last byte, and the fork.
const BY_LAST: usize = BY_EXPECTED + 2 * AGREEMENTS * 256;
/// By the last byte's top three bits, the phase and the fork.
const BY_PHASE: usize = BY_LAST + 256 * FORKS;
const LEARNERS: usize = BY_PHASE + 8 * PHASES * FORKS;
/// The rates at which the odds of each table settle.
const LAST_STEPS: [u16; 3] = [512, 1024, 768];

/// The agreement is 0 for the high bits. For the low bits it is 2 if the high ones were as
/// expected, and else 1.
const AGREEMENTS: usize = 3;
/// Weights are kept apart after none, one, and more literals.
const RUNS: usize = 3;
/// Those of the first two tables. The third takes what they leave.
const FIRST_WEIGHTS: [u16; 2] = [21_000; 2];

pub struct LiteralModel {
    learners: Box<[Learner; LEARNERS]>,
    weights: [[u16; 2]; RUNS * AGREEMENTS * PHASES],
}

/// The indexes of the odds and the weights that predict one choice.
#[derive(Clone, Copy)]
struct Inputs {
    learners: [usize; 3],
    weights: usize,
}

impl Inputs {
    #[inline(always)]
    fn new(StepContext { trail, phase, last, expected }: StepContext, fork: usize) -> Self {
        let (last, expected, phase) = (usize::from(last), usize::from(expected), phase % PHASES);
        let run = (trail | 1 << 4).trailing_zeros() as usize / 2;
        let agreement = if fork == HIGH_FORK { 0 } else { 1 + usize::from(fork == expected >> 4) };
        let known = select_unpredictable(agreement == 1, fork << 4 | expected & 15, expected) % 256;
        let learners = [
            BY_EXPECTED + (usize::from(run > 0) * AGREEMENTS + agreement) * 256 + known,
            BY_LAST + last * FORKS + fork,
            BY_PHASE + ((last >> 5) * PHASES + phase) * FORKS + fork,
        ];
        Self { learners, weights: (run * AGREEMENTS + agreement) * PHASES + phase }
    }
}

impl LiteralModel {
    pub const MEMORY: usize = LEARNERS * size_of::<Learner>();

    pub fn new() -> Self {
        let Ok(learners) = vec![Learner::NEW; LEARNERS].try_into() else { unreachable!() };
        Self { learners, weights: [FIRST_WEIGHTS; _] }
    }

    #[inline(always)]
    fn mix(&self, inputs: Inputs) -> Odds {
        let [first, second] = self.weights[inputs.weights];
        let odds = |table: usize| &self.learners[inputs.learners[table]].0;
        let mix = Odds::FLOOR.plus(odds(0), first).plus(odds(1), second);
        without_youth(mix.plus(odds(2), FULL_WEIGHT - first - second))
    }

    /// The counts that the two halves of `byte` would be coded with.
    #[inline(always)]
    pub fn counts(&self, context: StepContext, byte: u8) -> [u16; 2] {
        let (high, low) = (usize::from(byte >> 4), usize::from(byte & 15));
        [
            self.mix(Inputs::new(context, HIGH_FORK)).count(high),
            self.mix(Inputs::new(context, high)).count(low),
        ]
    }

    /// Codes a literal, learns from it and returns it. The decoder's `byte` is ignored.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl ChoiceCoder, context: StepContext, byte: u8) -> u8 {
        let high = self.code_half(coder, Inputs::new(context, HIGH_FORK), byte >> 4);
        (high << 4 | self.code_half(coder, Inputs::new(context, high), byte & 15)) as u8
    }

    #[inline(always)]
    fn code_half(&mut self, coder: &mut impl ChoiceCoder, inputs: Inputs, half: u8) -> usize {
        let mix = self.mix(inputs);
        let choice = coder.choice(&mix, half.into());
        let reward = Reward::for_count(mix.count(choice));
        for (index, weight) in inputs.learners.into_iter().zip(&mut self.weights[inputs.weights]) {
            *weight = reward.next_weight(*weight, self.learners[index].width(choice));
        }
        for (index, last_step) in inputs.learners.into_iter().zip(LAST_STEPS) {
            self.learners[index].learn(choice, last_step);
        }
        choice
    }
}
