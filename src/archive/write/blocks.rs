//! The writer's buffer: where it is cut into blocks, and their way through the workers.

use std::io::Write;
use std::sync::Arc;

use super::Writer;
use super::job::{BlockJob, PackedBlock};
use crate::Result;
use crate::archive::WRITE;
use crate::choose::{Cuts, More};
use crate::codec::buffer;
use crate::error::ActionContext;
use crate::workers::{Cost, Queue};

/// The buffer starts at this size, so that a small archive never allocates a whole block.
const FIRST_BUFFER_SIZE: usize = 256 << 10;
/// No block grows past this.
const MAX_GROWN_SIZE: usize = 128 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    Everything,
    /// What follows the last cut stays in the buffer, to start the next block.
    FullBlocks,
}

impl<W: Write> Writer<W> {
    /// Puts the next `size` bytes in one block, which may grow to hold them.
    pub(crate) fn keep_together(&mut self, size: usize) -> Result<()> {
        if size > self.block_size && !self.may_grow_to(size) {
            return Ok(());
        }
        self.guarded(|writer| {
            if writer.filled + size > writer.block_size {
                writer.cut(Cut::Everything)?;
            }
            if size > writer.block_size {
                // Waiting before the buffer is filled keeps one large block fewer in memory.
                writer.wait_for_room(BlockJob::default().cost(size, &writer.options))?;
                (writer.buffer, writer.limit) = (buffer::zeroed(size), size);
            }
            writer.layout.keep_together(writer.filled..writer.filled + size);
            Ok(())
        })
    }

    /// A block does not grow past a size that the user has set, nor if the memory limit would then
    /// refuse it.
    fn may_grow_to(&self, size: usize) -> bool {
        let cost = BlockJob::default().cost(size, &self.options);
        self.options.chooser.lets_blocks_grow() && cost.memory <= self.resources.memory.0
    }

    pub(super) fn make_space(&mut self) -> Result<()> {
        self.guarded(|writer| {
            if writer.filled == writer.limit {
                writer.cut(Cut::FullBlocks)?;
            }
            if writer.filled == writer.buffer.len() {
                writer.grow();
            }
            while writer.write_oldest(Queue::pop_ready)? {}
            Ok(())
        })
    }

    fn grow(&mut self) {
        let size = if self.buffer.is_empty() { FIRST_BUFFER_SIZE } else { self.block_size };
        let mut larger = match std::mem::take(&mut self.recycled) {
            recycled if recycled.capacity() >= self.block_size => recycled,
            _ => buffer::zeroed(size.min(self.block_size)),
        };
        larger.resize(larger.capacity().min(self.block_size), 0);
        larger[..self.filled].copy_from_slice(&self.buffer[..self.filled]);
        self.buffer = larger;
    }

    /// Turns the buffer into blocks.
    pub(super) fn cut(&mut self, cut: Cut) -> Result<()> {
        let everything = cut == Cut::Everything;
        let starts = self.pending.starts();
        let larger = self.filled + self.block_size;
        let more = match everything {
            true => More::Nothing,
            false if larger <= MAX_GROWN_SIZE && self.may_grow_to(larger) => More::Room,
            false => More::Data,
        };
        let Cuts { offsets: mut ends, is_complete } =
            self.options.chooser.cuts(&self.buffer[..self.filled], &starts, &mut self.layout, more);
        if is_complete {
            ends.push(self.filled);
        }
        let (mut from, mut ends) = (0, ends.into_iter().peekable());
        while let Some(&end) = ends.peek() {
            let plan =
                self.options.chooser.plan(&self.buffer, from..end, &starts, &mut self.layout);
            let end = from + plan.len;
            ends.next_if_eq(&end);
            if self.is_deduplicating() && end > from {
                self.dedup
                    .blocks
                    .add((end - from) as u64, crc32fast::hash(&self.buffer[from..end]));
            }
            let takes_all = everything && end == self.filled;
            let records = self.pending.take(end - from, takes_all, &self.dedup.blocks);
            if records.is_empty() {
                break;
            }
            let mut job = BlockJob::new(&records, plan);
            if job.has_entries() {
                self.index_names(&records)?;
            }
            job.plan.is_increment = self.frames.snapshot.is_some_and(|fields| fields.earlier > 0);
            while job.cost(end - from, &self.options).memory > self.resources.memory.0
                && job.plan.economise()
            {}
            let cost = job.cost(end - from, &self.options);
            self.resources.memory.check(cost.memory)?;
            self.wait_for_room(cost)?;
            job.block = self.take_block(from, end);
            let options = Arc::clone(&self.options);
            self.queue.submit(cost, move |workers| job.run(&options, workers));
            from = end;
        }
        if from < self.filled {
            self.buffer.copy_within(from..self.filled, 0);
        }
        self.filled -= from;
        self.layout.advance(from);
        if self.filled == self.limit {
            // Nothing could be cut off, since it is all one unfinished picture or stream.
            self.limit = self.filled + self.block_size;
            self.buffer.resize(self.limit, 0);
        } else if self.limit > self.block_size && self.filled < self.block_size {
            (self.buffer, self.limit) = (self.buffer[..self.filled].to_vec(), self.block_size);
        }
        Ok(())
    }

    fn wait_for_room(&mut self, cost: Cost) -> Result<()> {
        while !self.queue.has_room(cost) {
            let shed =
                |packed: &mut Result<PackedBlock>| packed.as_mut().map_or(0, PackedBlock::shed);
            if !self.write_oldest(Queue::pop_ready)? && !self.queue.shrink_next(shed) {
                self.write_oldest(Queue::pop)?;
            }
        }
        Ok(())
    }

    fn take_block(&mut self, from: usize, end: usize) -> Vec<u8> {
        if end - from == self.limit {
            return std::mem::take(&mut self.buffer);
        }
        let mut block = buffer::with_capacity(end - from);
        block.extend_from_slice(&self.buffer[from..end]);
        block
    }

    /// Writes the frames that `pop` gives, and says whether it gave any.
    pub(super) fn write_oldest(
        &mut self,
        pop: fn(&mut Queue<Result<PackedBlock>>) -> Option<Result<PackedBlock>>,
    ) -> Result<bool> {
        let Some(packed) = pop(&mut self.queue).transpose()? else { return Ok(false) };
        packed.frames.iter().try_for_each(|frame| self.frames.write(frame)).doing(WRITE)?;
        self.resources.monitor.advance(packed.size as u64);
        let block = packed.into_block();
        if (self.block_size..2 * self.block_size).contains(&block.capacity()) {
            self.recycled = block;
        }
        Ok(true)
    }
}
