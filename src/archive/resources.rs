//! What one reader or writer may use of the machine, and whom it reports to.

use std::fmt;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cz_os::machine::{affordable_threads, default_memory, rlimit_memory};

use super::keyring::Keyring;
use crate::report::{Monitor, Observer};
use crate::workers::{Queue, Workers};
use crate::{Error, Key, Result};

/// A request for threads is capped at the larger of these two.
const MAX_THREADS: usize = 64;
const MAX_THREADS_PER_CORE: usize = 4;

/// The options that readers and writers have in common.
#[derive(Clone, Default)]
pub struct ResourceOptions {
    /// 0 for one a core.
    pub threads: usize,
    pub max_memory: Option<u64>,
    pub observer: Option<Arc<dyn Observer>>,
    /// Those that open the archive which is read.
    pub keys: Vec<Key>,
}

impl ResourceOptions {
    pub fn memory(&self) -> MemoryLimit {
        MemoryLimit(self.max_memory.unwrap_or_else(default_memory))
    }

    pub fn start(&self) -> Resources {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = match self.threads {
            0 => cores(),
            threads @ ..=MAX_THREADS => threads,
            threads => threads.min(MAX_THREADS.max(MAX_THREADS_PER_CORE * cores())),
        };
        Resources {
            workers: Workers::new(threads.min(affordable_threads())),
            memory: self.memory(),
            monitor: Monitor::new(self.observer.clone()),
            keyring: Arc::new(Keyring::new(self.keys.clone(), self.observer.clone())),
        }
    }
}

impl fmt::Debug for ResourceOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Resources");
        fields.field("threads", &self.threads).field("max_memory", &self.max_memory);
        fields.finish_non_exhaustive()
    }
}

/// What the parts of one operation share.
#[derive(Clone)]
pub struct Resources {
    pub workers: Workers,
    pub memory: MemoryLimit,
    pub monitor: Monitor,
    pub keyring: Arc<Keyring>,
}

impl Resources {
    pub fn queue<T: Send + 'static>(&self) -> Queue<T> {
        Queue::new(&self.workers, self.memory_for_jobs())
    }

    /// For all jobs at once. A limit above the rlimits lets one large job be tried, but not several.
    pub fn memory_for_jobs(&self) -> u64 {
        self.memory.0.min(rlimit_memory())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct MemoryLimit(pub u64);

impl MemoryLimit {
    pub fn check(self, needed: u64) -> Result<()> {
        if needed <= self.0 { Ok(()) } else { Err(Error::MemoryLimit { needed, limit: self.0 }) }
    }
}

/// Counts content against the limit on its size.
#[derive(Debug)]
pub struct SizeBudget {
    used: AtomicU64,
    limit: u64,
}

impl SizeBudget {
    pub fn new(limit: Option<u64>) -> Self {
        Self { used: AtomicU64::new(0), limit: limit.unwrap_or(u64::MAX) }
    }

    /// Fails if spending `size` would.
    pub fn check(&self, size: u64) -> Result<()> {
        self.check_sum(self.used.load(Relaxed), size)
    }

    pub fn spend(&self, size: u64) -> Result<()> {
        let before = self.used.update(Relaxed, Relaxed, |used| used.saturating_add(size));
        self.check_sum(before, size)
    }

    fn check_sum(&self, used: u64, size: u64) -> Result<()> {
        match used.saturating_add(size) <= self.limit {
            true => Ok(()),
            false => Err(Error::SizeLimit { limit: self.limit }),
        }
    }
}
