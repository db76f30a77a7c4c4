//! Decides when a full dictionary has gone stale.
//!
//! The ratio since the last clear, learning included, is what a new dictionary can be expected to
//! reach. Keeping the old one pays until it does worse than that. One bad stretch proves little,
//! so the bits lost beyond the slack are summed, good stretches pay them back, and the dictionary
//! is cleared once the debt is a fair share of what learning anew would cost.

/// The codes between two looks at the ratio.
const STRETCH: u32 = 128;

/// How far coding has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub bytes: u64,
    pub bits: u64,
}

pub struct Monitor {
    slack: u64,
    max_debt: u64,
    cleared: Progress,
    /// The last look since the dictionary filled.
    looked: Option<Progress>,
    countdown: u32,
    debt: u64,
}

impl Monitor {
    pub fn new(code_bits: u32, slack: u32) -> Self {
        Self {
            slack: slack.into(),
            max_debt: (1 << code_bits) / 4,
            cleared: Progress::default(),
            looked: None,
            countdown: 1,
            debt: 0,
        }
    }

    /// Called after each code that a full dictionary sends. True means that it is cleared.
    #[inline(always)]
    pub fn is_stale(&mut self, now: Progress) -> bool {
        self.countdown -= 1;
        self.countdown == 0 && self.look(now)
    }

    fn look(&mut self, now: Progress) -> bool {
        self.countdown = STRETCH;
        let Some(last) = self.looked.replace(now) else { return false };
        let bytes = now.bytes - last.bytes;
        let usual = bytes * (last.bits - self.cleared.bits) / (last.bytes - self.cleared.bytes);
        // A dictionary learnt from noise has no ratio to fall from, so growth is always a loss.
        let allowed = (usual * 100 / (100 - self.slack)).min(8 * bytes);
        self.debt = (self.debt + now.bits - last.bits).saturating_sub(allowed);
        let stale = self.debt > self.max_debt;
        if stale {
            *self = Self { cleared: now, looked: None, countdown: 1, debt: 0, ..*self };
        }
        stale
    }
}
