//! How the weights of a mix learn: each loses a fixed part, and gains by its odds' share in the
//! choice that was made.

use super::scale;

/// What a weight keeps at an update, in units of 2^-16.
pub const KEEP: u16 = 62_464;
/// The weight that an update shares out. With five [`MIN_REWARD`]s it is less than what a full
/// weight loses to [`KEEP`], so the weights never add up to more than that.
const REWARD: u32 = 3039;
/// What each weight gets at any update, so that none dies out.
pub const MIN_REWARD: u16 = 6;

/// [`REWARD`] divided by a count, looked up by the count's leading nine bits to save the division.
static RATES: [u16; 512] = {
    let mut rates = [0; 512];
    let mut leading = 256;
    while leading < 512 {
        rates[leading] = (REWARD * 512 / (leading as u32 + 1)) as u16;
        leading += 1;
    }
    rates
};

/// A shift and a factor that turn a share of a count into that share of [`REWARD`].
#[derive(Clone, Copy)]
pub struct Reward {
    pub shift: u32,
    pub rate: u16,
}

impl Reward {
    /// `count` is the mix's count for the choice.
    #[inline(always)]
    pub fn for_count(count: u16) -> Self {
        // The shift brings the count's top bit to bit 15, which leaves an index from 256 to 511.
        let shift = (count | 1).leading_zeros();
        Self { shift, rate: RATES[usize::from(count << shift >> 7)] }
    }

    /// For odds that gave the choice an interval of this `width`.
    #[inline(always)]
    pub fn next_weight(self, weight: u16, width: u16) -> u16 {
        scale(weight, KEEP) + scale(scale(width, weight) << self.shift, self.rate) + MIN_REWARD
    }
}
