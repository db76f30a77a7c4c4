//! Rations a slow chain. It takes ten to twenty times as long as the level's others, so it gets
//! only a small share of an archive's bytes, and only blocks on which it saves much.

use super::stats::BlockStats;
use super::trial;
use crate::codec::Chain;

/// The most bytes that can be saved up for the slow chain, and what an archive starts with.
const MAX_ALLOWANCE: usize = 4 << 20;
/// A longer block would keep one thread busy long after the others are done.
pub const MAX_SLOW_LEN: usize = 2 << 20;
/// The allowance grows by one byte for this many that the other chains take.
const BYTES_PER_ALLOWED_BYTE: usize = 32;
/// A block is worth the slow chain if that saves one of its bytes in this many.
const SAVING_DIVISOR: usize = 40;
/// A shorter block is not worth the trial.
const MIN_BLOCK_LEN: usize = 128 << 10;

/// The bytes that the slow chain may still take.
#[derive(Debug)]
pub struct Allowance(usize);

impl Default for Allowance {
    fn default() -> Self {
        Self(MAX_ALLOWANCE)
    }
}

impl Allowance {
    pub const NONE: Self = Self(0);

    /// How much of a block of `len` bytes it would pay for: all, or a start that is nearly as long
    /// as any may be. `cut_near` moves a cut to a better place before it, or to 0 if there is none.
    pub fn affordable(&self, len: usize, cut_near: impl Fn(usize) -> usize) -> Option<usize> {
        let most = self.0.min(MAX_SLOW_LEN);
        match len <= most {
            true => Some(len).filter(|&len| len >= MIN_BLOCK_LEN),
            false => Some(cut_near(most.min(len.saturating_sub(MIN_BLOCK_LEN))))
                .filter(|&len| len >= MAX_SLOW_LEN / 3 * 2),
        }
    }

    pub fn account(&mut self, len: usize, is_slow: bool) {
        self.0 = match is_slow {
            true => self.0 - len,
            false => MAX_ALLOWANCE.min(self.0 + len / BYTES_PER_ALLOWED_BYTE),
        };
    }
}

/// Whether `slow` saves enough of an excerpt of `block`, beyond what each of `rivals` saves.
pub fn pays(slow: &Chain, rivals: &[Chain], block: &[u8], stats: &BlockStats) -> bool {
    // The chain is at its slowest on samples.
    !stats.is_mostly_compressed()
        && !stats.is_mostly_samples()
        && trial::saves_one_in(SAVING_DIVISOR, slow, rivals, block, stats)
}
