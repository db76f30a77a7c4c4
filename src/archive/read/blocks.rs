//! The block store: gives decoded blocks by their number, and decodes ahead on all cores.
//!
//! Frames are read on the caller's thread, so that the disk sees them in order, and the source need
//! not be one that threads can share.

use std::iter::Peekable;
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

pub struct BlockStore<S> {
    pub source: S,
    /// The data frames, in order.
    pub blocks: Vec<FrameRef>,
    pub resources: Resources,
    cache: Arc<BlockCache>,
}

impl<S: ReadAt> BlockStore<S> {
    pub fn new(source: S, blocks: Vec<FrameRef>, resources: &Resources) -> Self {
        let cache = Arc::new(BlockCache::new(resources));
        Self { source, blocks, resources: resources.clone(), cache }
    }

    pub fn frames(&self) -> FrameReader<'_> {
        FrameReader { source: &self.source, memory: self.resources.memory }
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
        if request.is_sequential {
            self.decode_ahead(number);
        }
        request.slot.wait()
    }

    fn decode(&self, frame: Frame, ticket: Ticket) {
        let workers = self.resources.workers.clone();
        let is_small = (frame.header.raw_size() as u64) < MIN_SIZE_FOR_WORKER;
        let job = move || ticket.complete(frame.decode_with(&workers));
        if is_small { job() } else { self.resources.workers.spawn(job) }
    }

    /// Starts on the blocks after `number`, one for each thread, as far as memory allows. Any error
    /// is left for whoever asks for that block.
    fn decode_ahead(&self, number: u32) {
        let threads = self.resources.workers.threads();
        let mut size = self.blocks[number as usize].raw_size();
        let later = (number + 1..).zip(&self.blocks[number as usize + 1..]);
        for (number, &block) in later.take(if threads > 1 { threads } else { 0 }) {
            size += block.raw_size();
            if size > self.cache.capacity / 2 || block.raw_size() < MIN_SIZE_FOR_WORKER {
                return;
            }
            if self.cache.has(number) {
                continue;
            }
            let Ok((frame, cost)) = read_for_decoding(self.frames(), block) else { return };
            let Some(ticket) = self.cache.request_ahead(number, cost) else { return };
            self.decode(frame, ticket);
        }
    }

    /// Blocks whose order is known in advance. They pass the cache by, and so take little memory.
    pub fn in_order<'a>(&'a self, numbers: impl Iterator<Item = u32> + 'a) -> DecodedFrames<'a> {
        let frames = numbers.map(|number| self.blocks[number as usize]);
        DecodedFrames::new(self.frames(), frames, &self.resources)
    }
}

fn read_for_decoding(reader: FrameReader<'_>, frame: FrameRef) -> Result<(Frame, Cost)> {
    let (size, frame) = (frame.raw_size(), reader.read(frame)?);
    let memory = frame.chain_and_memory()?.1;
    reader.memory.check(memory)?;
    Ok((frame, Cost { size, memory }))
}

/// The raw bytes of a series of frames. An error comes in the place of the frame that has it.
pub struct DecodedFrames<'a> {
    reader: FrameReader<'a>,
    frames: Peekable<Box<dyn Iterator<Item = FrameRef> + 'a>>,
    queue: Queue<Result<RawBytes>>,
    /// A frame that has been read, until the queue has room for it.
    waiting: Option<(Result<Frame>, Cost)>,
}

impl<'a> DecodedFrames<'a> {
    pub fn new(
        reader: FrameReader<'a>,
        frames: impl Iterator<Item = FrameRef> + 'a,
        resources: &Resources,
    ) -> Self {
        let frames: Box<dyn Iterator<Item = FrameRef>> = Box::new(frames);
        Self { reader, frames: frames.peekable(), queue: resources.queue(), waiting: None }
    }

    /// There must be one more.
    pub fn next(&mut self) -> Result<RawBytes> {
        let is_small = |frame: &FrameRef| frame.raw_size() < MIN_SIZE_FOR_WORKER;
        if self.queue.is_empty()
            && self.waiting.is_none()
            && let Some(small) = self.frames.next_if(is_small)
        {
            return read_for_decoding(self.reader, small)?.0.decode();
        }
        self.fill_queue();
        let raw = self.queue.pop().expect("no more frames are taken than were named");
        if self.queue.workers().threads() > 1 {
            self.fill_queue();
        }
        raw
    }

    fn fill_queue(&mut self) {
        while self.queue.has_room(Cost::default()) {
            let read = |frame| match read_for_decoding(self.reader, frame) {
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
