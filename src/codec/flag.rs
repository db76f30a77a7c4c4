//! The probability of one kind of yes-or-no decision, which learns fast while it is new.

use super::range::BitCoder;

/// The rate at which it settles is 2 to the minus this.
const LAST_SHIFT: u32 = 8;
/// The probability has this many bits, so that a decision which never goes the other way costs next
/// to nothing.
const BITS: u32 = 22;

#[derive(Clone, Copy)]
pub struct Flag {
    probability: u32,
    /// The decisions so far, up to 2^[`LAST_SHIFT`].
    count: u32,
}

impl Flag {
    pub const NEW: Self = Self { probability: 1 << (BITS - 1), count: 0 };

    /// Codes a decision, learns from it and returns it. The decoder ignores `actual`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl BitCoder, actual: bool) -> bool {
        let decision = coder.decide(actual, (self.probability >> (BITS - 16)).max(1));
        let shift = (self.count + 2).ilog2();
        let (up, down) = (((1 << BITS) - 1 - self.probability) >> shift, self.probability >> shift);
        self.probability = if decision { self.probability + up } else { self.probability - down };
        self.count = (self.count + 1).min(1 << LAST_SHIFT);
        decision
    }
}
