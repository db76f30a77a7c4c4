//! The options of writers and readers.

use std::sync::Arc;

use super::read::At;
use super::resources::{ResourceOptions, SizeBudget};
use crate::choose::Chooser;
use crate::codec::{Chain, MAX_BLOCK_SIZE};
use crate::report::Observer;
use crate::seal::{Key, Sealing};
use crate::{Error, Result};

const MIN_BLOCK_SIZE: usize = 256;

/// How to write an archive. Threads change the speed, never the bytes. Nor does the memory limit,
/// unless it keeps a block from growing to hold large, nearly equal files.
///
/// ```
/// let options = cz::WriteOptions::new().level(3).recovery(5).threads(2);
/// assert!(cz::compress(b"some bytes", &options).is_ok());
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct WriteOptions {
    pub(crate) chooser: Chooser,
    pub(crate) recovery: Option<u8>,
    pub(crate) verify: bool,
    pub(crate) dedup: bool,
    pub(crate) sealing: Sealing,
    pub(crate) resources: ResourceOptions,
}

impl Default for WriteOptions {
    fn default() -> Self {
        let chooser = Chooser {
            level: 6,
            chains: Vec::new(),
            block_size: None,
            exhaustive: false,
            fast_unpack: false,
            random_access: false,
            avoids_late_stages: false,
        };
        let (sealing, resources) = (Sealing::Unset, ResourceOptions::default());
        Self { chooser, recovery: None, verify: false, dedup: false, sealing, resources }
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

    /// Whether the level uses only chains that decode about as fast as zstd. A higher level then
    /// searches harder, and unpacks no slower. Chains that are added take the level's place as ever.
    pub fn fast_unpack(mut self, fast_unpack: bool) -> Self {
        self.chooser.fast_unpack = fast_unpack;
        self
    }

    /// Whether the archive is laid out for reading one member at a time, also from a web server. It then has blocks of
    /// 256 KiB, the chains of [`fast_unpack`](Self::fast_unpack), and an index of its names. That makes it larger, and
    /// keeps every name in memory until the end.
    pub fn random_access(mut self, random_access: bool) -> Self {
        self.chooser.random_access = random_access;
        self
    }

    /// Adds a chain to use instead of the level's. Each block gets the best of those added.
    pub fn chain(mut self, chain: Chain) -> Self {
        self.chooser.chains.push(chain);
        self
    }

    /// The most bytes in a block, from 256 bytes to 256 MiB, instead of the level's. Without this,
    /// a block may grow to 128 MiB to hold large, nearly equal files.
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
        self.recovery = Some(percent);
        self
    }

    /// Whether content that repeats is stored once, however far apart it lies. That takes about
    /// 1.3 MB of memory for each GB that is stored, and about 100 bytes for each file.
    ///
    /// Such an archive can be read from a pipe only through a temporary file, and not by the first
    /// release. [Snapshots](crate::Pack::snapshot) can be added to it.
    pub fn dedup(mut self, dedup: bool) -> Self {
        self.dedup = dedup;
        self
    }

    /// Seals the archive, so that this key opens it: a password, or any number of recipients and
    /// identities. Each archive then gets random keys of its own, so no two have the same bytes.
    pub fn key(mut self, key: Key) -> Self {
        match &mut self.sealing {
            Sealing::New(keys) => keys.push(key),
            sealing => *sealing = Sealing::New(vec![key]),
        }
        self
    }

    /// Has converting write an archive that is not sealed, even from one that is. It also takes back
    /// any [`key`](Self::key).
    pub fn unsealed(self) -> Self {
        Self { sealing: Sealing::Never, ..self }
    }

    /// Whether to check that each block decodes to its content before it is written.
    pub fn verify(mut self, verify: bool) -> Self {
        self.verify = verify;
        self
    }

    /// How many threads to work with; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.resources.threads = threads;
        self
    }

    /// Limits the memory for blocks. Fewer threads run if need be, and the work fails if even one
    /// needs more. The default comes from the machine's RAM, the cgroup and the rlimits.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.resources.max_memory = Some(bytes);
        self
    }

    /// Tells `observer` of progress and trouble, and lets it cancel the work.
    pub fn observer(mut self, observer: Arc<dyn Observer>) -> Self {
        self.resources.observer = Some(observer);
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
        } else if let Some(percent @ 101..) = self.recovery {
            format!("a recovery of {percent} % is out of range; use 0 to 100")
        } else {
            return Ok(());
        };
        Err(Error::Invalid(why))
    }
}

/// What a reader does at damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDamage {
    /// It stops with an error.
    Stop,
    /// It reports the damage, and goes on.
    Salvage,
}

/// How to read an archive. Set [`max_size`](Self::max_size) for archives from strangers.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) max_size: Option<u64>,
    pub(crate) at: Option<At>,
    pub(crate) resources: ResourceOptions,
}

impl ReadOptions {
    /// All cores, and content of any size.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many threads to work with; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.resources.threads = threads;
        self
    }

    /// Limits the memory for blocks, and separately that for entries, so up to twice this may be
    /// used. Fewer threads run if need be, and the work fails if even one needs more. The default
    /// comes from the machine's RAM, the cgroup and the rlimits.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.resources.max_memory = Some(bytes);
        self
    }

    /// Limits the total bytes of content that are given out; more is an error. Holes, copies
    /// and repeats count.
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.max_size = Some(bytes);
        self
    }

    /// Adds a password or an identity to open the archive with. An archive that is not sealed is then
    /// refused. Without any, the [`Observer`] is asked if one is needed.
    pub fn key(mut self, key: Key) -> Self {
        self.resources.keys.push(key);
        self
    }

    /// Reads this snapshot instead of the last. Damage that it does not need is then passed over.
    pub fn at(mut self, at: At) -> Self {
        self.at = Some(at);
        self
    }

    /// The limit on memory, in bytes: the one that was set, or else the default for this machine.
    pub fn memory_limit(&self) -> u64 {
        self.resources.memory().0
    }

    pub(crate) fn size_budget(&self) -> SizeBudget {
        SizeBudget::new(self.max_size)
    }

    /// Tells `observer` of progress and trouble, and lets it cancel the work.
    pub fn observer(mut self, observer: Arc<dyn Observer>) -> Self {
        self.resources.observer = Some(observer);
        self
    }
}
