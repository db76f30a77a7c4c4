//! The blocks that were used last, and those that are being decoded, within a bound in bytes.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};

use crate::archive::Resources;
use crate::format::frame::RawBytes;
use crate::workers::{Cost, lock};
use crate::{Error, Result};

/// A dozen blocks of the default level.
const MAX_CAPACITY: u64 = 192 << 20;
/// About what the cache's own tables take for a block.
const OVERHEAD: u64 = 256;

/// Where a block will be once it is decoded.
#[derive(Default)]
pub struct BlockSlot(OnceLock<Result<Arc<RawBytes>>>);

impl BlockSlot {
    pub fn wait(&self) -> Result<Arc<RawBytes>> {
        self.0.wait().as_ref().map(Arc::clone).map_err(Error::duplicate)
    }
}

struct Cached {
    slot: Arc<BlockSlot>,
    size: u64,
    last_use: u64,
    /// False while it has only been decoded ahead.
    was_requested: bool,
}

#[derive(Default)]
struct CacheState {
    blocks: HashMap<u32, Cached>,
    /// The blocks' numbers, by their last use.
    by_use: BTreeMap<u64, u32>,
    clock: u64,
    size: u64,
    /// The memory that the blocks now being decoded have reserved.
    decoding: u64,
}

pub struct BlockCache {
    state: Mutex<CacheState>,
    memory_freed: Condvar,
    /// The bytes of decoded blocks to keep. The newest block is kept even if it exceeds this.
    pub capacity: u64,
    /// The memory for blocks that are being decoded. A single block may exceed it.
    max_decoding: u64,
}

pub struct Request {
    pub slot: Arc<BlockSlot>,
    /// Set if the block was not in the cache. The caller must then decode it.
    pub ticket: Option<Ticket>,
    /// Whether this is its first use, and the block before it has been used too.
    pub is_sequential: bool,
    /// Whether this is its first use, and the cache has other blocks.
    pub is_one_of_many: bool,
}

/// Held by whoever must decode a block and fill its slot. Other threads may be waiting for that.
pub struct Ticket {
    cache: Arc<BlockCache>,
    number: u32,
    slot: Arc<BlockSlot>,
    memory: u64,
}

impl BlockCache {
    pub fn new(resources: &Resources) -> Self {
        let memory = resources.memory_for_jobs();
        let capacity = MAX_CAPACITY.min(memory / 2);
        // With one thread the callers decode, and must then take turns.
        let max_decoding = if resources.workers.threads() > 1 { memory - capacity } else { 0 };
        Self { state: Mutex::default(), memory_freed: Condvar::new(), capacity, max_decoding }
    }

    pub fn has(&self, number: u32) -> bool {
        lock(&self.state).blocks.contains_key(&number)
    }

    pub fn request(self: &Arc<Self>, number: u32, size: u64) -> Request {
        let state = &mut *lock(&self.state);
        let before = number.checked_sub(1).and_then(|before| state.blocks.get(&before));
        let follows_used_block = before.is_some_and(|before| before.was_requested);
        let cached = state.remove(number);
        let is_first_use = cached.as_ref().is_none_or(|cached| !cached.was_requested);
        let is_new = cached.is_none();
        let slot = cached.map(|cached| cached.slot).unwrap_or_default();
        state.insert(number, &slot, size, true, self.capacity);
        let ticket = is_new.then(|| self.ticket(number, &slot, 0));
        Request {
            slot,
            ticket,
            is_sequential: is_first_use && follows_used_block,
            is_one_of_many: is_first_use && state.blocks.len() > 1,
        }
    }

    /// `None` if the block is there already, or if decoding it now would take too much memory.
    pub fn request_ahead(self: &Arc<Self>, number: u32, cost: Cost) -> Option<Ticket> {
        let state = &mut *lock(&self.state);
        if state.blocks.contains_key(&number) || state.decoding + cost.memory > self.max_decoding {
            return None;
        }
        let slot = Arc::default();
        state.insert(number, &slot, cost.size, false, self.capacity);
        state.decoding += cost.memory;
        Some(self.ticket(number, &slot, cost.memory))
    }

    fn ticket(self: &Arc<Self>, number: u32, slot: &Arc<BlockSlot>, memory: u64) -> Ticket {
        Ticket { cache: Arc::clone(self), number, slot: Arc::clone(slot), memory }
    }
}

impl CacheState {
    /// Makes room by dropping the blocks that have not been used for the longest time.
    fn insert(
        &mut self,
        number: u32,
        slot: &Arc<BlockSlot>,
        size: u64,
        was_requested: bool,
        capacity: u64,
    ) {
        let size = size + OVERHEAD;
        while self.size + size > capacity
            && let Some((_, &oldest)) = self.by_use.first_key_value()
        {
            self.remove(oldest);
        }
        self.clock += 1;
        self.size += size;
        self.by_use.insert(self.clock, number);
        let (slot, last_use) = (Arc::clone(slot), self.clock);
        self.blocks.insert(number, Cached { slot, size, last_use, was_requested });
    }

    fn remove(&mut self, number: u32) -> Option<Cached> {
        let cached = self.blocks.remove(&number)?;
        self.by_use.remove(&cached.last_use);
        self.size -= cached.size;
        Some(cached)
    }
}

impl Ticket {
    /// Waits until `memory` more may be used for decoding, and takes it until the slot is filled.
    pub fn wait_for_memory(&mut self, memory: u64) {
        let BlockCache { state, memory_freed, max_decoding, .. } = &*self.cache;
        let is_full =
            |state: &mut CacheState| state.decoding > 0 && state.decoding + memory > *max_decoding;
        let waited = memory_freed.wait_while(lock(state), is_full);
        waited.unwrap_or_else(PoisonError::into_inner).decoding += memory;
        self.memory = memory;
    }

    /// Damage is remembered, but a failed read is tried again next time.
    pub fn complete(self, decoded: Result<RawBytes>) {
        if decoded.as_ref().is_err_and(|error| !error.is_bad_archive()) {
            lock(&self.cache.state).remove(self.number);
        }
        let _ = self.slot.0.set(decoded.map(Arc::new));
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        // After a panic, those who wait must not wait for ever.
        self.slot.0.get_or_init(|| Err(Error::Invalid("decoding a block was given up".into())));
        lock(&self.cache.state).decoding -= self.memory;
        self.cache.memory_freed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ReadOptions;

    const SIZE: u64 = 1000;

    /// One that holds three blocks of `SIZE`.
    fn cache() -> Arc<BlockCache> {
        let options = ReadOptions::new().threads(2).max_memory(6 * (SIZE + OVERHEAD));
        Arc::new(BlockCache::new(&options.resources.start()))
    }

    fn is_miss(cache: &Arc<BlockCache>, number: u32) -> bool {
        let ticket = cache.request(number, SIZE).ticket;
        ticket.map(|ticket| ticket.complete(Ok(Vec::new().into()))).is_some()
    }

    #[test]
    fn the_block_that_was_used_longest_ago_makes_room() {
        let cache = cache();
        let misses = [1, 2, 3, 1, 4, 1, 3, 2].map(|number| is_miss(&cache, number));
        assert_eq!(misses, [true, true, true, false, true, false, false, true]);
    }

    #[test]
    fn damage_is_remembered_and_a_failed_read_is_not() {
        let cache = cache();
        let failed = Error::Io { action: String::new(), source: std::io::Error::other("") };
        for (number, error) in [(1, failed), (2, Error::Truncated { offset: 0 })] {
            cache.request(number, SIZE).ticket.unwrap().complete(Err(error));
        }
        assert_eq!([is_miss(&cache, 1), is_miss(&cache, 2)], [true, false]);
    }

    #[test]
    fn decoding_ahead_stops_at_the_memory_limit() {
        let (cache, cost) = (cache(), Cost { size: SIZE, memory: 2 * SIZE });
        let first = cache.request_ahead(1, cost);
        assert!(first.is_some() && cache.request_ahead(2, cost).is_none());
        drop(first);
        assert!(cache.request_ahead(2, cost).is_some());
    }
}
