//! Decides when a full dictionary has gone stale.
//!
//! The ratio since the last clear, learning included, is what a new dictionary can be expected to
//! reach. Keeping the old one pays until it does worse than that. One bad stretch proves little, so
//! the bits lost beyond the slack are summed as a *debt*, which good stretches pay back. The
//! dictionary is cleared once the debt is a fair share of what learning anew would cost.

/// The codes between two checks of the ratio.
const CODES_PER_CHECK: u32 = 128;

/// The bytes read and the bits written so far.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub bytes: u64,
    pub bits: u64,
}

pub struct RatioMonitor {
    slack: u64,
    max_debt: u64,
    at_clear: Totals,
    /// `None` until the first check since the dictionary filled.
    at_last_check: Option<Totals>,
    countdown: u32,
    debt: u64,
}

impl RatioMonitor {
    pub fn new(code_bits: u32, slack: u32) -> Self {
        Self {
            slack: slack.into(),
            max_debt: (1 << code_bits) / 4,
            at_clear: Totals::default(),
            at_last_check: None,
            countdown: 1,
            debt: 0,
        }
    }

    /// Call this after each code that a full dictionary sends. If it gives true, the caller must
    /// clear the dictionary.
    #[inline(always)]
    pub fn is_stale(&mut self, now: Totals) -> bool {
        self.countdown -= 1;
        self.countdown == 0 && self.check(now)
    }

    fn check(&mut self, now: Totals) -> bool {
        self.countdown = CODES_PER_CHECK;
        let Some(last) = self.at_last_check.replace(now) else { return false };
        let bytes = now.bytes - last.bytes;
        let usual = bytes * (last.bits - self.at_clear.bits) / (last.bytes - self.at_clear.bytes);
        // A dictionary learnt from noise has no ratio to fall from, so growth is always a loss.
        let allowed = (usual * 100 / (100 - self.slack)).min(8 * bytes);
        self.debt = (self.debt + now.bits - last.bits).saturating_sub(allowed);
        let stale = self.debt > self.max_debt;
        if stale {
            *self = Self { at_clear: now, at_last_check: None, countdown: 1, debt: 0, ..*self };
        }
        stale
    }
}
