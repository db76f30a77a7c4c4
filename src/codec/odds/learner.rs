//! Odds that learn fast while they are new, and then settle.

use std::hint::black_box;

use super::{CHOICES, ChoiceCoder, FULL_WEIGHT, Odds, Rate};

/// The rate at which odds that are not mixed settle.
const LAST_STEP: u16 = 384;

/// The odds' lane 0 would always be 0, so it holds their *youth*. That shrinks at each update as
/// the other lanes' distances do, and adds to the rate, which so falls as 1/n.
#[derive(Clone, Copy)]
pub struct Learner(pub Odds);

impl Learner {
    pub const NEW: Self = Self::with_youth(Odds::EVEN, u16::MAX);

    /// Starts from `odds`, which are trusted the more, the lower `youth` is.
    pub const fn with_youth(mut odds: Odds, youth: u16) -> Self {
        odds.0[0] = youth;
        Self(odds)
    }

    #[inline(always)]
    fn youth(&self) -> u16 {
        self.0.0[0]
    }

    /// The width of a choice's interval, which may be 0.
    #[inline(always)]
    pub fn width(&self, choice: usize) -> u16 {
        let all_if = |condition: bool| u16::from(condition).wrapping_neg();
        let end = self.0.start(choice + 1) | all_if(choice == CHOICES - 1);
        end - (self.0.start(choice) & all_if(choice != 0))
    }

    /// `last_step` is the rate at which it settles, in units of 2^-16.
    #[inline(always)]
    pub fn learn(&mut self, choice: usize, last_step: u16) {
        // Hidden from the compiler, which would otherwise widen the lanes to 32 bits.
        self.0.learn(choice, black_box(&Rate::new(self.youth() / 4 + last_step)));
    }

    /// A mix of these odds alone.
    #[inline(always)]
    pub fn mix(&self) -> Odds {
        without_youth(Odds::FLOOR.plus(&self.0, FULL_WEIGHT))
    }

    /// Codes a choice from these odds alone, learns from it and returns it.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl ChoiceCoder, choice: usize) -> usize {
        let choice = coder.choice(&self.mix(), choice);
        self.learn(choice, LAST_STEP);
        choice
    }
}

/// Clears lane 0 of a mix of learners.
#[inline(always)]
pub fn without_youth(mut mix: Odds) -> Odds {
    static MASK: Odds = {
        let mut mask = [u16::MAX; CHOICES];
        mask[0] = 0;
        Odds(mask)
    };
    // Hidden from the compiler, which would otherwise work on lane 0 apart from the others.
    mix.0.iter_mut().zip(black_box(&MASK).0).for_each(|(lane, mask)| *lane &= mask);
    mix
}
