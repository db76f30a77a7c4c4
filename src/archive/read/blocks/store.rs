//! The block store: gives decoded blocks by their number, and decodes ahead on all cores.
//!
//! Frames are read on the caller's thread, so that the disk sees them in order, and the source need
//! not be one that threads can share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::cache::{BlockCache, Request, Reservation, Ticket, Urgency};
use super::decoded::{DecodedFrames, MIN_SIZE_FOR_WORKER, read_for_decoding};
use super::stash::{Access, Lookup};
use crate::Result;
use crate::archive::Resources;
use crate::archive::read::catalog::Catalog;
use crate::archive::read::frames::{FrameReader, FrameRef, FrameSource};
use crate::format::frame::{Frame, RawBytes};
use crate::source::Source;
use crate::workers::Cost;

/// With more blocks than this, searching all of them for one to decode ahead takes too long.
const FEW_BLOCKS: usize = 256;

pub struct BlockStore<S> {
    pub source: FrameSource<S>,
    /// The data frames, in order.
    pub blocks: Arc<Vec<FrameRef>>,
    cache: Arc<BlockCache>,
    /// Whether the blocks are at hand and few, and all fit in the cache at once.
    decodes_any_ahead: bool,
    /// Whether readers of other catalogs use the cache too. Its stash goes by the groups of one, so it is not used then.
    is_shared: bool,
    /// The memory that decoding the last block took beyond its frame, as a guess for the next.
    decoder_memory: AtomicU64,
}

impl<S: Source> BlockStore<S> {
    pub fn new(source: FrameSource<S>, blocks: impl Into<Arc<Vec<FrameRef>>>) -> Self {
        let (blocks, cache) = (blocks.into(), Arc::new(BlockCache::new(&source.resources)));
        let decodes_any_ahead = !source.bytes.is_remote()
            && blocks.len() <= FEW_BLOCKS
            && blocks.iter().map(FrameRef::raw_size).sum::<u64>() < cache.capacity;
        let (is_shared, decoder_memory) = (false, AtomicU64::new(0));
        Self { source, blocks, cache, decodes_any_ahead, is_shared, decoder_memory }
    }

    /// The same blocks and the same cache, for the reader of another snapshot.
    pub fn share(&self) -> Self
    where
        S: Clone,
    {
        Self {
            source: self.source.clone(),
            blocks: Arc::clone(&self.blocks),
            cache: Arc::clone(&self.cache),
            decodes_any_ahead: self.decodes_any_ahead,
            is_shared: true,
            decoder_memory: AtomicU64::new(0),
        }
    }

    pub fn frames(&self) -> FrameReader<'_> {
        self.source.reader()
    }

    pub fn resources(&self) -> &Resources {
        &self.source.resources
    }

    /// One block, from the cache if it is there. Any number of threads may ask at once, and each
    /// block is still decoded once. The workers must not ask, since this waits for them.
    pub fn get(&self, number: u32) -> Result<Arc<RawBytes>> {
        let request = self.request(number, None);
        self.decode_neighbours(number, &request, None);
        request.block.wait().cloned()
    }

    /// As [`Self::get`], for the bytes of `access`, which lie in its block from `start`. Copies some
    /// or all of them to `out`, which has their size, and gives their count.
    pub fn copy(
        &self,
        access: &Access,
        start: usize,
        out: &mut [u8],
        catalog: &Catalog,
    ) -> Result<usize> {
        if self.is_shared {
            out.copy_from_slice(&self.get(access.block)?[start..][..out.len()]);
            return Ok(out.len());
        }
        let is_thrashing = match self.cache.look_up_stash(access, out) {
            Lookup::Copied(count) => return Ok(count),
            Lookup::Missing => false,
            Lookup::Thrashing => true,
        };
        let request = self.request(access.block, Some(catalog));
        if !is_thrashing {
            self.decode_neighbours(access.block, &request, Some(catalog));
        } else if request.is_first_use {
            let threads = self.resources().workers.threads();
            let upcoming = self.cache.upcoming_blocks(access, threads, catalog);
            self.decode_ahead(upcoming, self.room_after(access.block), Some(catalog));
        }
        out.copy_from_slice(&request.block.wait()?[start..][..out.len()]);
        Ok(out.len())
    }

    /// Starts to decode the block, unless the cache has it.
    fn request(&self, number: u32, catalog: Option<&Catalog>) -> Request {
        let mut request = self.cache.request(number);
        if let Some(ticket) = request.ticket.take() {
            match self.reserve_and_read(self.blocks[number as usize], catalog) {
                Ok((frame, reservation)) => self.decode(frame, ticket, reservation),
                Err(error) => ticket.fail(error),
            }
        }
        request
    }

    /// A frame takes memory too, but only the frame tells how much decoding it takes. So a guess is
    /// reserved first.
    fn reserve_and_read(
        &self,
        block: FrameRef,
        catalog: Option<&Catalog>,
    ) -> Result<(Frame, Reservation)> {
        let mut cost = self.expected_cost(block);
        loop {
            let mut reservation = self.cache.reserve(cost, catalog);
            let frame;
            (frame, cost) = self.read(block)?;
            if reservation.resize(cost, Urgency::Requested, catalog) {
                return Ok((frame, reservation));
            }
            // The frame is dropped. Threads that held theirs while waiting could block each other.
        }
    }

    fn expected_cost(&self, block: FrameRef) -> Cost {
        let memory = block.frame_size() + self.decoder_memory.load(Relaxed);
        Cost { size: block.raw_size(), memory: memory.min(self.resources().memory.0) }
    }

    fn read(&self, block: FrameRef) -> Result<(Frame, Cost)> {
        let (frame, cost) = read_for_decoding(self.frames(), block)?;
        self.decoder_memory.store(cost.memory.saturating_sub(block.frame_size()), Relaxed);
        Ok((frame, cost))
    }

    fn decode(&self, frame: Frame, ticket: Ticket, reservation: Reservation) {
        let (workers, size) = (self.resources().workers.clone(), frame.header.raw_size() as u64);
        cz_os::pages::before_allocating(reservation.memory());
        let job = move || ticket.complete(frame.decode_with(&workers), reservation);
        if size < MIN_SIZE_FOR_WORKER { job() } else { self.resources().workers.spawn(job) }
    }

    /// Decodes ahead what is likely to be asked for after block `number`.
    fn decode_neighbours(&self, number: u32, request: &Request, catalog: Option<&Catalog>) {
        if !request.is_first_use {
            return;
        }
        let threads = self.resources().workers.threads();
        let later = number + 1..self.blocks.len() as u32;
        if self.decodes_any_ahead && request.has_other_blocks {
            // No block can push another out, so idle threads may as well decode any.
            let missing = later.chain(0..number).filter(|&other| !self.cache.has(other));
            self.decode_ahead(missing.take(threads), u64::MAX, catalog);
        } else if request.follows_used_block {
            self.frames().prefetch(self.blocks[number as usize..].iter().take(1 + 2 * threads));
            self.decode_ahead(later.take(threads), self.room_after(number), catalog);
        }
    }

    /// How many bytes may be decoded ahead while block `number` is read.
    fn room_after(&self, number: u32) -> u64 {
        (self.cache.capacity / 2).saturating_sub(self.blocks[number as usize].raw_size())
    }

    /// Starts on these blocks, up to `room` bytes of them, as far as memory allows. Any error is left
    /// for whoever asks for that block.
    fn decode_ahead(
        &self,
        numbers: impl IntoIterator<Item = u32>,
        mut room: u64,
        catalog: Option<&Catalog>,
    ) {
        if self.resources().workers.threads() == 1 {
            return;
        }
        for number in numbers {
            let block = self.blocks[number as usize];
            if !(MIN_SIZE_FOR_WORKER..=room).contains(&block.raw_size()) {
                return;
            }
            room -= block.raw_size();
            if self.cache.has(number) {
                continue;
            }
            let mut reservation = self.cache.empty_reservation();
            if !reservation.resize(self.expected_cost(block), Urgency::Ahead, catalog) {
                return;
            }
            let Ok((frame, cost)) = self.read(block) else { return };
            if !reservation.resize(cost, Urgency::Ahead, catalog) {
                return;
            }
            let Some(ticket) = self.cache.request_ahead(number) else { return };
            self.decode(frame, ticket, reservation);
        }
    }

    /// Blocks whose order is known in advance. They bypass the cache, and so take little memory.
    pub fn in_order(&self, numbers: &[u32]) -> DecodedFrames {
        let frames = numbers.iter().map(|&number| self.blocks[number as usize]);
        DecodedFrames::new(frames.collect(), self.resources())
    }
}
