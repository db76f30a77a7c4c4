//! The block store: gives decoded blocks by their number, and decodes ahead on all cores.
//!
//! Frames are read on the caller's thread, so that the disk sees them in order, and the source need
//! not be one that threads can share.

use std::sync::Arc;

use super::cache::{BlockCache, Ticket};
use super::layout::{FrameReader, FrameRef};
use super::read_at::ReadAt;
use crate::Result;
use crate::archive::Resources;
use crate::format::frame::{Frame, RawBytes};
use crate::workers::{Cost, Queue};

/// Handing a smaller block to another thread takes about as long as decoding it.
const MIN_SIZE_FOR_WORKER: u64 = 16 << 10;
/// So many bytes of the quickest chains are decoded in about the time that starting threads takes.
const QUICK_BYTES_WITHOUT_WORKERS: u64 = 3 << 19;
/// With more blocks than this, searching all of them for one to decode ahead takes too long.
const FEW_BLOCKS: usize = 256;

pub struct BlockStore<S> {
    pub source: S,
    /// The data frames, in order.
    pub blocks: Vec<FrameRef>,
    pub resources: Resources,
    cache: Arc<BlockCache>,
    /// Whether the blocks are few, and all fit in the cache at once.
    fits_cache: bool,
}

impl<S: ReadAt> BlockStore<S> {
    pub fn new(source: S, blocks: Vec<FrameRef>, resources: &Resources) -> Self {
        let cache = Arc::new(BlockCache::new(resources));
        let fits_cache = blocks.len() <= FEW_BLOCKS
            && blocks.iter().map(FrameRef::raw_size).sum::<u64>() < cache.capacity;
        Self { source, blocks, resources: resources.clone(), cache, fits_cache }
    }

    pub fn frames(&self) -> FrameReader<'_> {
        FrameReader::new(&self.source, &self.resources)
    }

    /// One block, from the cache if it is there. Any number of threads may ask at once, and each
    /// block is still decoded once. The workers must not ask, since this waits for them.
    pub fn get(&self, number: u32) -> Result<Arc<RawBytes>> {
        let size = self.blocks[number as usize].raw_size();
        let request = self.cache.request(number, size);
        if let Some(mut ticket) = request.ticket {
            match read_for_decoding(self.frames(), self.blocks[number as usize]) {
                Ok((frame, cost)) => {
                    ticket.wait_for_memory(cost.memory);
                    self.decode(frame, ticket);
                }
                Err(error) => ticket.complete(Err(error)),
            }
        }
        let threads = self.resources.workers.threads();
        let later = number + 1..self.blocks.len() as u32;
        if self.fits_cache && request.is_one_of_many {
            // No block can push another out, so idle threads may as well decode any.
            let missing = later.chain(0..number).filter(|&other| !self.cache.has(other));
            self.decode_ahead(missing.take(threads), u64::MAX);
        } else if request.is_sequential {
            self.decode_ahead(later.take(threads), (self.cache.capacity / 2).saturating_sub(size));
        }
        request.slot.wait()
    }

    fn decode(&self, frame: Frame, ticket: Ticket) {
        let workers = self.resources.workers.clone();
        let is_small = (frame.header.raw_size() as u64) < MIN_SIZE_FOR_WORKER;
        let job = move || ticket.complete(frame.decode_with(&workers));
        if is_small { job() } else { self.resources.workers.spawn(job) }
    }

    /// Starts on these blocks, up to `room` bytes of them, as far as memory allows. Any error is left
    /// for whoever asks for that block.
    fn decode_ahead(&self, numbers: impl Iterator<Item = u32>, mut room: u64) {
        if self.resources.workers.threads() == 1 {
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
            let Ok((frame, cost)) = read_for_decoding(self.frames(), block) else { return };
            let Some(ticket) = self.cache.request_ahead(number, cost) else { return };
            self.decode(frame, ticket);
        }
    }

    /// Blocks whose order is known in advance. They bypass the cache, and so take little memory.
    pub fn in_order(&self, numbers: &[u32]) -> DecodedFrames {
        let frames = numbers.iter().map(|&number| self.blocks[number as usize]);
        DecodedFrames::new(frames.collect(), &self.resources)
    }
}

fn read_for_decoding(reader: FrameReader<'_>, frame: FrameRef) -> Result<(Frame, Cost)> {
    let size = frame.raw_size();
    let frame = reader.read(frame)?;
    let (_, memory) = frame.chain_and_memory()?;
    reader.memory.check(memory)?;
    Ok((frame, Cost { size, memory }))
}

/// The raw bytes of a series of frames. An error comes in the place of the frame that has it.
pub struct DecodedFrames {
    frames: std::vec::IntoIter<FrameRef>,
    queue: Queue<Result<RawBytes>>,
    /// A frame that has been read, until the queue has room for it.
    waiting: Option<(Result<Frame>, Cost)>,
    quick_bytes_left: u64,
}

impl DecodedFrames {
    pub fn new(frames: Vec<FrameRef>, resources: &Resources) -> Self {
        Self {
            frames: frames.into_iter(),
            queue: resources.queue(),
            waiting: None,
            quick_bytes_left: QUICK_BYTES_WITHOUT_WORKERS,
        }
    }

    /// The next frame's bytes. Panics if all frames have been taken.
    pub fn next(&mut self, reader: FrameReader<'_>) -> Result<RawBytes> {
        if self.queue.is_empty()
            && self.waiting.is_none()
            && let Some(next) = self.frames.next()
        {
            let (frame, cost) = read_for_decoding(reader, next)?;
            if cost.size < MIN_SIZE_FOR_WORKER {
                return frame.decode();
            }
            if cost.size <= self.quick_bytes_left && frame.chain_and_memory()?.0.decodes_quickly() {
                self.quick_bytes_left -= cost.size;
                return frame.decode();
            }
            self.waiting = Some((Ok(frame), cost));
        }
        self.fill_queue(reader);
        let raw = self.queue.pop().expect("no more frames are taken than were named");
        if self.queue.workers().threads() > 1 {
            self.fill_queue(reader);
        }
        raw
    }

    fn fill_queue(&mut self, reader: FrameReader<'_>) {
        while self.queue.has_room(Cost::default()) {
            let read = |frame| match read_for_decoding(reader, frame) {
                Ok((frame, cost)) => (Ok(frame), cost),
                Err(error) => (Err(error), Cost::default()),
            };
            let Some((frame, cost)) = self.waiting.take().or_else(|| self.frames.next().map(read))
            else {
                return;
            };
            if !self.queue.has_room(cost) {
                self.waiting = Some((frame, cost));
                return;
            }
            self.queue.submit(cost, |workers| frame?.decode_with(workers));
        }
    }
}
