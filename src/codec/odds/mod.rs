//! The odds of 16 choices, as cumulative probabilities in 16-bit lanes, and the coding of one
//! choice. A choice is coded from a *mix*: a weighted sum of odds, in which every choice has a
//! *count* (the width of its interval) above zero.
//!
//! Each operation is the same few steps on every lane.

mod decoder;
mod lanes;
mod learner;
mod reward;

#[cfg(target_arch = "x86_64")]
pub use self::decoder::avx2_search;
pub use self::decoder::{ChoiceDecoder, Search, portable_search};
#[cfg(has_neon)]
pub use self::lanes::scale_lanes;
pub use self::learner::{Learner, without_youth};
pub use self::reward::Reward;
#[cfg(any(has_neon, target_arch = "x86_64"))]
pub use self::reward::{KEEP, MIN_REWARD};
use crate::codec::range::RangeEncoder;

pub const CHOICES: usize = 16;
/// The range coder's total.
pub const TOTAL: u32 = 1 << 16;
/// The least count of a choice in a mix, so that any choice can be coded.
const MIN_COUNT: u16 = 2;
/// What the weights of a mix add up to: all that the least counts leave.
pub const FULL_WEIGHT: u16 = u16::MAX - MIN_COUNT * CHOICES as u16;

/// Lane `i` is the probability of a choice below `i`, in units of 2^-16.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Odds(pub [u16; CHOICES]);

/// How far odds move at an update.
#[repr(align(32))]
pub struct Rate {
    /// The share of the distance that remains, in every lane, ready to be loaded as a vector.
    keep: [u16; CHOICES],
}

impl Rate {
    /// An update moves odds by `step` / 2^16 of their distance from certainty. `step` is at least
    /// 1.
    #[inline(always)]
    pub const fn new(step: u16) -> Self {
        Self { keep: [step.wrapping_neg(); CHOICES] }
    }
}

/// For each choice, the odds that give it all the probability.
static CERTAIN: [Odds; CHOICES] = {
    let mut table = [Odds([0; CHOICES]); CHOICES];
    let mut i = 0;
    while i < CHOICES * CHOICES {
        if i % CHOICES > i / CHOICES {
            table[i / CHOICES].0[i % CHOICES] = u16::MAX;
        }
        i += 1;
    }
    table
};

/// `value` times `factor` / 2^16.
#[inline(always)]
pub fn scale(value: u16, factor: u16) -> u16 {
    ((u32::from(value) * u32::from(factor)) >> 16) as u16
}

impl Odds {
    pub const EVEN: Self = Self::ramp((TOTAL / CHOICES as u32) as u16);
    /// The least count for each choice, to which a mix adds its odds.
    pub const FLOOR: Self = Self::ramp(MIN_COUNT);

    const fn ramp(step: u16) -> Self {
        let mut lanes = [0; CHOICES];
        let mut i = 0;
        while i < CHOICES {
            lanes[i] = i as u16 * step;
            i += 1;
        }
        Self(lanes)
    }

    #[inline(always)]
    pub fn certain(choice: usize) -> &'static Self {
        // Hidden from the compiler, which would otherwise put each together from several loads.
        &std::hint::black_box(&CERTAIN)[choice % CHOICES]
    }

    /// Adds `other`, scaled by `weight`.
    #[inline(always)]
    pub fn plus(mut self, other: &Self, weight: u16) -> Self {
        lanes::add_scaled(&mut self.0, &other.0, weight);
        self
    }

    /// Moves toward certainty of `choice`.
    #[inline(always)]
    pub fn learn(&mut self, choice: usize, rate: &Rate) {
        self.approach(Self::certain(choice), rate);
    }

    /// The same for odds that are [`Self::certain`].
    #[inline(always)]
    pub fn approach(&mut self, certain: &Self, rate: &Rate) {
        self.0 = lanes::approach(self.0, &certain.0, &rate.keep);
    }

    #[inline(always)]
    pub fn start(&self, choice: usize) -> u16 {
        self.0[choice % CHOICES]
    }

    /// The width of a choice's interval, in a mix only. The last choice ends at 2^16, and the index
    /// wraps to lane 0, whose 0 is the same in 16 bits.
    #[inline(always)]
    pub fn count(&self, choice: usize) -> u16 {
        self.start(choice + 1).wrapping_sub(self.start(choice))
    }
}

/// One interface to the range encoder and decoder, so that both run the same model. Each method
/// returns the choice. The encoder takes it from `choice`, which the decoder ignores.
pub trait ChoiceCoder {
    fn choice(&mut self, odds: &Odds, choice: usize) -> usize;

    /// A choice that is known not to be `barred`.
    fn choice_but(&mut self, odds: &Odds, barred: usize, choice: usize) -> usize;

    /// A number of up to 24 bits, whose values are all equally likely.
    fn bits(&mut self, value: u32, count: u32) -> u32;
}

impl ChoiceCoder for RangeEncoder {
    #[inline(always)]
    fn choice(&mut self, odds: &Odds, choice: usize) -> usize {
        self.interval(odds.start(choice).into(), odds.count(choice).into(), TOTAL);
        choice
    }

    #[inline(always)]
    fn choice_but(&mut self, odds: &Odds, barred: usize, choice: usize) -> usize {
        let gap = odds.count(barred);
        let start = odds.start(choice) - gap * u16::from(choice > barred);
        self.interval(start.into(), odds.count(choice).into(), TOTAL - u32::from(gap));
        choice
    }

    #[inline(always)]
    fn bits(&mut self, value: u32, count: u32) -> u32 {
        self.interval(value, 1, 1 << count);
        value
    }
}
