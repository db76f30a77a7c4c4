//! The blocks that were used last, and those that are being decoded, within one limit on memory.
//!
//! Whoever decodes a block first takes a [`Reservation`], which evicts idle blocks or waits for
//! other threads. A block is never evicted while it is in use, since that would free nothing.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use super::stash::{Access, Lookup, Stash};
use crate::archive::Resources;
use crate::archive::read::catalog::Catalog;
use crate::format::frame::RawBytes;
use crate::workers::{Cost, lock};
use crate::{Error, Result};

/// A dozen blocks of the default level.
const MAX_CAPACITY: u64 = 192 << 20;
/// For a long read the stash may outgrow that, up to the memory limit divided by this.
const STASH_MEMORY_DIVISOR: u64 = 4;
/// The memory limit divided by this is left for the gaps between buffers.
const SLACK_DIVISOR: u64 = 8;
/// About what the cache's own tables take for a block.
const OVERHEAD: u64 = 256;

/// Where a block will be once it is decoded.
type BlockSlot = OnceLock<Result<Arc<RawBytes>>>;

#[derive(Default)]
struct Cached {
    slot: Arc<BlockSlot>,
    /// 0 until it is decoded.
    size: u64,
    /// Those who read it, wait for it or decode it. Without any, it is *idle*.
    users: usize,
    last_use: u64,
    /// False while it has only been decoded ahead.
    was_requested: bool,
}

struct CacheState {
    blocks: HashMap<u32, Cached>,
    /// The idle blocks' numbers, by their last use.
    idle: BTreeMap<u64, u32>,
    clock: u64,
    /// The bytes of all decoded blocks, and of the idle ones among them.
    size: u64,
    idle_size: u64,
    /// The sum of all reservations.
    reserved: Cost,
    /// The threads that wait for memory.
    waiting: usize,
    stash: Stash,
}

pub struct BlockCache {
    state: Mutex<CacheState>,
    memory_freed: Condvar,
    /// The bytes of decoded blocks to keep. Blocks that are in use may exceed it.
    pub capacity: u64,
    /// For the decoded blocks, the stash and all decoding together. One decoder alone may exceed it.
    max_memory: u64,
    /// With one thread the callers decode, and must then take turns.
    takes_turns: bool,
}

pub struct Request {
    pub block: BlockInUse,
    /// Set if the block was not in the cache. The caller must then decode it.
    pub ticket: Option<Ticket>,
    pub is_first_use: bool,
    /// Whether the block before it has been used too.
    pub follows_used_block: bool,
    pub has_other_blocks: bool,
}

/// Keeps a block in the cache. Its holder must not wait for memory once the block is decoded.
pub struct BlockInUse {
    cache: Arc<BlockCache>,
    number: u32,
    slot: Arc<BlockSlot>,
}

/// Held by whoever must decode a block and fill its slot. Other threads may be waiting for that.
pub struct Ticket {
    cache: Arc<BlockCache>,
    number: u32,
    outcome: Option<(Result<RawBytes>, Option<Reservation>)>,
}

/// Memory for reading and decoding one block.
pub struct Reservation {
    cache: Arc<BlockCache>,
    cost: Cost,
}

/// Why a block is decoded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    Requested,
    /// No one needs it yet, so it gets only memory that is to spare.
    Ahead,
}

impl BlockCache {
    pub fn new(resources: &Resources) -> Self {
        let limit = resources.memory_for_jobs();
        let (capacity, max_memory) = (MAX_CAPACITY.min(limit / 2), limit - limit / SLACK_DIVISOR);
        let state = CacheState {
            blocks: HashMap::new(),
            idle: BTreeMap::new(),
            clock: 0,
            size: 0,
            idle_size: 0,
            reserved: Cost::default(),
            waiting: 0,
            stash: Stash::new(capacity, limit / STASH_MEMORY_DIVISOR),
        };
        let takes_turns = resources.workers.threads() == 1;
        Self {
            state: state.into(),
            memory_freed: Condvar::new(),
            capacity,
            max_memory,
            takes_turns,
        }
    }

    pub fn has(&self, number: u32) -> bool {
        lock(&self.state).blocks.contains_key(&number)
    }

    /// As [`Stash::look_up`].
    pub fn look_up_stash(&self, access: &Access, out: &mut [u8]) -> Lookup {
        let state = &mut *lock(&self.state);
        state.stash.look_up(access, state.blocks.contains_key(&access.block), out)
    }

    /// The first `count` blocks that a read will need after `access`, and that the stash cannot
    /// stand in for.
    pub fn upcoming_blocks(&self, access: &Access, count: usize, catalog: &Catalog) -> Vec<u32> {
        let (state, mut numbers) = (lock(&self.state), Vec::new());
        let mut upcoming = state.stash.upcoming_blocks(access, self.capacity / 2, catalog);
        while numbers.len() < count
            && let Some(number) = upcoming.next()
        {
            let is_used = state.blocks.get(&number).is_some_and(|cached| cached.was_requested);
            if !is_used && !numbers.contains(&number) {
                numbers.push(number);
            }
        }
        numbers
    }

    pub fn request(self: &Arc<Self>, number: u32) -> Request {
        let state = &mut *lock(&self.state);
        let before = number.checked_sub(1).and_then(|before| state.blocks.get(&before));
        let follows_used_block = before.is_some_and(|before| before.was_requested);
        let ticket = self.ticket_if_missing(state, number);
        let cached = state.start_use(number);
        let is_first_use = !std::mem::replace(&mut cached.was_requested, true);
        let block = BlockInUse { cache: Arc::clone(self), number, slot: Arc::clone(&cached.slot) };
        let has_other_blocks = state.blocks.len() > 1;
        Request { block, ticket, is_first_use, follows_used_block, has_other_blocks }
    }

    /// `None` if the block is there already.
    pub fn request_ahead(self: &Arc<Self>, number: u32) -> Option<Ticket> {
        self.ticket_if_missing(&mut lock(&self.state), number)
    }

    fn ticket_if_missing(self: &Arc<Self>, state: &mut CacheState, number: u32) -> Option<Ticket> {
        (!state.blocks.contains_key(&number)).then(|| {
            state.start_use(number);
            Ticket { cache: Arc::clone(self), number, outcome: None }
        })
    }

    /// Waits until there is memory for a requested block. With a `catalog`, what sequential reads
    /// still need of evicted blocks is stashed.
    pub fn reserve(self: &Arc<Self>, cost: Cost, catalog: Option<&Catalog>) -> Reservation {
        let mut reservation = self.empty_reservation();
        let mut state = lock(&self.state);
        while !reservation.resize_locked(&mut state, cost, Urgency::Requested, catalog) {
            state.waiting += 1;
            state = self.memory_freed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.waiting -= 1;
        }
        reservation
    }

    pub fn empty_reservation(self: &Arc<Self>) -> Reservation {
        Reservation { cache: Arc::clone(self), cost: Cost::default() }
    }

    /// Whether `memory` more can be reserved now.
    fn admits(&self, state: &CacheState, memory: u64, urgency: Urgency) -> bool {
        let fits = state.memory_in_use() + state.stash.size() + memory <= self.max_memory;
        match urgency {
            Urgency::Requested if self.takes_turns && state.reserved.memory > 0 => false,
            // If nothing is in use, waiting gains nothing, and the stash must give way.
            Urgency::Requested => fits || state.memory_in_use() == 0,
            Urgency::Ahead => {
                let spare = self.max_memory - self.capacity;
                fits && state.waiting == 0 && state.reserved.memory + memory <= spare
            }
        }
    }

    /// Evicts the blocks that have been idle the longest, until all reservations fit.
    fn make_room(&self, state: &mut CacheState, catalog: Option<&Catalog>) {
        let for_stash = self.max_memory.saturating_sub(state.memory_in_use());
        while (state.size + state.reserved.size > self.capacity
            || state.idle_size + state.stash.size() > for_stash)
            && let Some((_, number)) = state.idle.pop_first()
            && let Some(evicted) = state.blocks.remove(&number)
        {
            if let (Some(catalog), Some(Ok(block))) = (catalog, evicted.slot.get()) {
                // The block and its pieces are in memory at once.
                let room = for_stash.min(self.max_memory.saturating_sub(state.size));
                state.stash.keep_pieces(number, block, room, catalog);
            }
            state.size -= evicted.size;
            state.idle_size -= evicted.size;
        }
        state.stash.shrink_to(for_stash);
    }

    fn wake_waiting(&self, state: MutexGuard<'_, CacheState>) {
        // Waking costs a system call, even if no one waits.
        if state.waiting > 0 {
            drop(state);
            self.memory_freed.notify_all();
        }
    }
}

impl CacheState {
    /// What no eviction can free.
    fn memory_in_use(&self) -> u64 {
        self.size - self.idle_size + self.reserved.memory
    }

    fn start_use(&mut self, number: u32) -> &mut Cached {
        let cached = self.blocks.entry(number).or_default();
        if cached.users == 0 && self.idle.remove(&cached.last_use).is_some() {
            self.idle_size -= cached.size;
        }
        cached.users += 1;
        cached
    }

    /// Damage is remembered, but a failed read is tried again next time.
    fn end_use(&mut self, number: u32) {
        let Some(cached) = self.blocks.get_mut(&number) else { return };
        cached.users -= 1;
        if cached.users > 0 {
            return;
        }
        if matches!(cached.slot.get(), Some(Err(error)) if !error.is_bad_archive()) {
            self.size -= cached.size;
            self.blocks.remove(&number);
        } else {
            self.clock += 1;
            cached.last_use = self.clock;
            self.idle_size += cached.size;
            self.idle.insert(self.clock, number);
        }
    }

    /// Changes a reservation from `own` to `cost`.
    fn set_reserved(&mut self, own: &mut Cost, cost: Cost) {
        self.reserved.size = self.reserved.size - own.size + cost.size;
        self.reserved.memory = self.reserved.memory - own.memory + cost.memory;
        *own = cost;
    }
}

impl BlockInUse {
    pub fn wait(&self) -> Result<&Arc<RawBytes>> {
        self.slot.wait().as_ref().map_err(Error::duplicate)
    }
}

impl Drop for BlockInUse {
    fn drop(&mut self) {
        let mut state = lock(&self.cache.state);
        state.end_use(self.number);
        self.cache.wake_waiting(state);
    }
}

impl Reservation {
    pub fn memory(&self) -> u64 {
        self.cost.memory
    }

    /// Changes it to `cost`, if that needs no waiting. `catalog` is as for [`BlockCache::reserve`].
    pub fn resize(&mut self, cost: Cost, urgency: Urgency, catalog: Option<&Catalog>) -> bool {
        let cache = Arc::clone(&self.cache);
        let mut state = lock(&cache.state);
        let is_resized = self.resize_locked(&mut state, cost, urgency, catalog);
        cache.wake_waiting(state);
        is_resized
    }

    fn resize_locked(
        &mut self,
        state: &mut CacheState,
        cost: Cost,
        urgency: Urgency,
        catalog: Option<&Catalog>,
    ) -> bool {
        let before = self.cost;
        state.set_reserved(&mut self.cost, Cost::default());
        if cost.memory > before.memory && !self.cache.admits(state, cost.memory, urgency) {
            state.set_reserved(&mut self.cost, before);
            return false;
        }
        state.set_reserved(&mut self.cost, Cost { size: cost.size + OVERHEAD, ..cost });
        self.cache.make_room(state, catalog);
        true
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut state = lock(&self.cache.state);
        state.set_reserved(&mut self.cost, Cost::default());
        self.cache.wake_waiting(state);
    }
}

impl Ticket {
    /// The block takes the place of the `reservation` under which it was decoded.
    pub fn complete(mut self, decoded: Result<RawBytes>, reservation: Reservation) {
        self.outcome = Some((decoded, Some(reservation)));
    }

    pub fn fail(mut self, error: Error) {
        self.outcome = Some((Err(error), None));
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        // After a panic, those who wait must not wait for ever.
        let given_up = || (Err(Error::Invalid("decoding a block was given up".into())), None);
        let (decoded, mut reservation) = self.outcome.take().unwrap_or_else(given_up);
        let size = decoded.as_ref().map_or(0, |block| block.len() as u64) + OVERHEAD;
        let mut state = lock(&self.cache.state);
        if let Some(reservation) = &mut reservation {
            state.set_reserved(&mut reservation.cost, Cost::default());
        }
        if let Some(cached) = state.blocks.get_mut(&self.number) {
            cached.size = size;
            let _ = cached.slot.set(decoded.map(Arc::new));
            state.size += size;
        }
        state.end_use(self.number);
        self.cache.wake_waiting(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ReadOptions;

    const SIZE: u64 = 1000;
    const LIMIT: u64 = 6 * (SIZE + OVERHEAD);

    /// One that holds three blocks of `SIZE`.
    fn cache() -> Arc<BlockCache> {
        let options = ReadOptions::new().threads(2).max_memory(LIMIT);
        Arc::new(BlockCache::new(&options.resources.start()))
    }

    fn cost(memory: u64) -> Cost {
        Cost { size: SIZE, memory }
    }

    fn is_miss(cache: &Arc<BlockCache>, number: u32) -> bool {
        let Request { ticket: Some(ticket), .. } = cache.request(number) else { return false };
        ticket.complete(Ok(vec![0; SIZE as usize].into()), cache.reserve(cost(SIZE), None));
        true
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
            cache.request(number).ticket.unwrap().fail(error);
        }
        assert_eq!([is_miss(&cache, 1), is_miss(&cache, 2)], [true, false]);
    }

    #[test]
    fn decoding_ahead_stops_at_the_memory_limit() {
        let cache = cache();
        let [mut first, mut second] = [(); 2].map(|()| cache.empty_reservation());
        assert!(first.resize(cost(2 * SIZE), Urgency::Ahead, None));
        assert!(!second.resize(cost(2 * SIZE), Urgency::Ahead, None));
        drop(first);
        assert!(second.resize(cost(2 * SIZE), Urgency::Ahead, None));
    }

    #[test]
    fn a_decoder_takes_memory_from_idle_blocks_but_not_from_those_in_use() {
        let cache = cache();
        assert!([1, 2, 3].into_iter().all(|number| is_miss(&cache, number)));
        let (in_use, mut reservation) = (cache.request(1), cache.empty_reservation());
        assert!(reservation.resize(cost(LIMIT / 3 * 2), Urgency::Requested, None));
        assert_eq!([1, 2, 3].map(|number| cache.has(number)), [true, false, false]);
        assert!(!reservation.resize(cost(LIMIT), Urgency::Requested, None));
        drop(in_use);
        assert!(reservation.resize(cost(LIMIT), Urgency::Requested, None) && !cache.has(1));
    }
}
