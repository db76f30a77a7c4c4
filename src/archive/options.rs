//! The options of writers and readers.

use std::num::NonZero;

use super::observer::{SharedObserver, Silent};
use crate::choose::Chooser;
use crate::codec::{Chain, MAX_BLOCK_SIZE};
use crate::os::machine::{rlimit_memory, spare_memory, spare_threads};
use crate::workers::{Queue, Workers};
use crate::{Error, Result};

const MIN_BLOCK_SIZE: usize = 256;
const MAX_THREADS: usize = 1024;

/// What a writer or a reader may use of the machine, and whom it tells of its progress.
#[derive(Clone, Debug)]
pub(crate) struct Resources {
    threads: usize,
    max_memory: Option<u64>,
    pub observer: SharedObserver,
}

impl Default for Resources {
    fn default() -> Self {
        Self { threads: 0, max_memory: None, observer: std::sync::Arc::new(Silent) }
    }
}

impl Resources {
    pub fn threads(&self) -> usize {
        let wanted = match self.threads {
            0 => std::thread::available_parallelism().map_or(1, NonZero::get),
            threads => threads.min(MAX_THREADS),
        };
        wanted.min(spare_threads())
    }

    pub fn queue<T: Send + 'static>(&self) -> Queue<T> {
        Queue::new(&Workers::new(self.threads()), self.memory().0.min(rlimit_memory()))
    }

    pub fn memory(&self) -> MemoryLimit {
        MemoryLimit(self.max_memory.unwrap_or_else(spare_memory))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct MemoryLimit(pub u64);

impl MemoryLimit {
    pub fn check(self, needed: u64) -> Result<()> {
        if needed <= self.0 { Ok(()) } else { Err(Error::MemoryLimit { needed, limit: self.0 }) }
    }
}

/// Content counted against the limit on its size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeBudget {
    used: u64,
    limit: u64,
}

impl SizeBudget {
    pub fn spend(&mut self, size: u64) -> Result<()> {
        self.used = self.used.saturating_add(size);
        if self.used <= self.limit { Ok(()) } else { Err(Error::SizeLimit { limit: self.limit }) }
    }

    pub fn left(self) -> u64 {
        self.limit.saturating_sub(self.used)
    }
}

/// How to write an archive. Threads and memory change the speed, never the bytes.
///
/// ```
/// let options = cz::WriteOptions::new().level(3).recovery(5).threads(2);
/// assert!(cz::compress(b"some bytes", &options).is_ok());
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct WriteOptions {
    pub(crate) chooser: Chooser,
    pub(crate) recovery: u8,
    pub(crate) verify: bool,
    pub(crate) resources: Resources,
}

impl Default for WriteOptions {
    fn default() -> Self {
        let chooser = Chooser { level: 6, chains: Vec::new(), block_size: None, exhaustive: false };
        Self { chooser, recovery: 0, verify: false, resources: Resources::default() }
    }
}

impl WriteOptions {
    /// Level 6 on all cores.
    pub fn new() -> Self {
        Self::default()
    }

    /// From 1, the fastest, to 9, the smallest.
    pub fn level(mut self, level: u8) -> Self {
        self.chooser.level = level;
        self
    }

    /// Adds a chain to use instead of the level's. Each block gets the best of those added.
    pub fn chain(mut self, chain: Chain) -> Self {
        self.chooser.chains.push(chain);
        self
    }

    /// The most bytes in a block, from 256 bytes to 256 MiB, instead of the level's.
    pub fn block_size(mut self, bytes: usize) -> Self {
        self.chooser.block_size = Some(bytes);
        self
    }

    /// Whether to try every chain of the level on every whole block.
    pub fn exhaustive(mut self, exhaustive: bool) -> Self {
        self.chooser.exhaustive = exhaustive;
        self
    }

    /// Adds parity of this percentage, up to 100, from which damage can be repaired.
    pub fn recovery(mut self, percent: u8) -> Self {
        self.recovery = percent;
        self
    }

    /// Whether to decode each block, and compare it, before it is written.
    pub fn verify(mut self, verify: bool) -> Self {
        self.verify = verify;
        self
    }

    /// How many blocks to work on at once; 0 means one a core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.resources.threads = threads;
        self
    }

    /// The memory for blocks. Fewer threads run if that keeps within it. By default it comes from
    /// the machine, the cgroup and the rlimits.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.resources.max_memory = Some(bytes);
        self
    }

    pub(crate) fn observer(mut self, observer: SharedObserver) -> Self {
        self.resources.observer = observer;
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (level, block_size) = (self.chooser.level, self.chooser.block_size);
        let why = if !(1..=9).contains(&level) {
            format!("there is no level {level}; the levels are 1 to 9")
        } else if let Some(size) =
            block_size.filter(|s| !(MIN_BLOCK_SIZE..=MAX_BLOCK_SIZE).contains(s))
        {
            format!("a block size of {size} bytes is out of range; use 256 bytes to 256M")
        } else if self.recovery > 100 {
            format!("a recovery of {} % is out of range; use 0 to 100", self.recovery)
        } else {
            return Ok(());
        };
        Err(Error::Invalid(why))
    }
}

/// How to read an archive. Set [`max_size`](Self::max_size) for archives from strangers.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) max_size: Option<u64>,
    pub(crate) resources: Resources,
}

impl ReadOptions {
    /// All cores, and content of any size.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many blocks to work on at once; 0 means one a core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.resources.threads = threads;
        self
    }

    /// The memory for blocks, and again for names. Fewer threads run if that keeps within it. By
    /// default it comes from the machine, the cgroup and the rlimits.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.resources.max_memory = Some(bytes);
        self
    }

    /// Fails rather than give more content than this in all. Holes and copies count.
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.max_size = Some(bytes);
        self
    }

    pub(crate) fn size_budget(&self) -> SizeBudget {
        SizeBudget { used: 0, limit: self.max_size.unwrap_or(u64::MAX) }
    }

    pub(crate) fn observer(mut self, observer: SharedObserver) -> Self {
        self.resources.observer = observer;
        self
    }
}
