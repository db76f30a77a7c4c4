//! When to try a request again, and when to give up.

use std::io::{self, ErrorKind};
use std::time::Duration;

use super::failure::Failure;
use crate::report::Monitor;

/// How many failures in a row are put up with.
const MAX_FAILURES: u32 = 5;
/// A stall has taken long already, so it counts as this many failures. A second one ends the tries.
const FAILURES_PER_STALL: u32 = 3;
/// The first try again comes at once. The pause before the next is this, and then it about doubles.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Failures are not in a row if this many bytes have arrived between them.
const MIN_PROGRESS: u64 = 4 << 10;

#[derive(Default)]
pub struct Retries {
    failures: u32,
    /// How far the transfer had come at the first of them.
    offset: u64,
}

impl Retries {
    /// Waits before the next try, or gives the error if there is to be none. The transfer has come to
    /// `offset`.
    pub fn after(&mut self, failure: Failure, offset: u64, monitor: &Monitor) -> io::Result<()> {
        if offset >= self.offset + MIN_PROGRESS {
            *self = Self { failures: 0, offset };
        }
        let is_stall = failure.error.kind() == ErrorKind::TimedOut;
        let pause = FIRST_PAUSE * ((1 << self.failures) - 1);
        self.failures += if is_stall { FAILURES_PER_STALL } else { 1 };
        if !failure.is_transient || self.failures > MAX_FAILURES {
            return Err(failure.error);
        }
        std::thread::sleep(pause);
        Ok(monitor.check_cancelled()?)
    }
}
