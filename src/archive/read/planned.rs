//! Reading many contents in an order that is known in advance. Each block is decoded ahead of its
//! turn, and dropped after it.

use std::collections::HashMap;
use std::sync::Arc;

use super::blocks::{BlockStore, DecodedFrames};
use super::catalog::{EntryId, Extent, ExtentPlace, GroupId};
use super::layout::FrameRef;
use super::piece::{Bytes, Outcome, Piece, Sink};
use super::read_at::ReadAt;
use super::reader::Reader;
use super::schedule::{Schedule, Stretch};
use crate::archive::SizeBudget;
use crate::format::frame::{FrameKind, RawBytes};
use crate::format::group::inodes;
use crate::{Error, Result};

/// The stash has room for this many bytes, and grows only if that saves much decoding.
const FIRST_STASH_SIZE: u64 = 256 << 20;
/// It never takes more than the memory limit divided by this.
const STASH_MEMORY_DIVISOR: u64 = 4;
/// About what working out a schedule takes for each extent.
const EXTENT_WEIGHT: u64 = 64;

fn stretch_of(extent: &Extent) -> Option<Stretch> {
    let ExtentPlace::Block { number, start } = extent.place else { return None };
    Some(Stretch { block: number, start, size: extent.size() as u32 })
}

impl<S: ReadAt> BlockStore<S> {
    /// The schedule for extents that may lie in any order.
    pub fn schedule(&self, extents: impl Iterator<Item = Extent>) -> Result<Schedule> {
        let mut reads = Vec::new();
        for stretch in extents.filter_map(|extent| stretch_of(&extent)) {
            reads.push(stretch);
            self.resources.memory.check(reads.len() as u64 * EXTENT_WEIGHT)?;
        }
        let mut blocks = Vec::from_iter(reads.iter().map(|read| read.block));
        blocks.sort_unstable();
        blocks.dedup();
        // Decoding as much as is given out is no waste: a plain archive would take that too.
        let needed = self.raw_size_of(&blocks).max(reads.iter().map(|r| u64::from(r.size)).sum());
        let max_size = self.resources.memory_for_jobs() / STASH_MEMORY_DIVISOR;
        let mut size = FIRST_STASH_SIZE.min(max_size);
        loop {
            self.resources.monitor.check_cancelled()?;
            let schedule = Schedule::with_stash(&reads, size);
            if size == max_size || self.raw_size_of(&schedule.decodes) / 3 <= needed / 2 {
                return Ok(schedule);
            }
            size = size.saturating_mul(2).min(max_size);
        }
    }

    fn raw_size_of(&self, blocks: &[u32]) -> u64 {
        let sizes = blocks.iter().map(|&number| self.blocks[number as usize].raw_size());
        sizes.fold(0, u64::saturating_add)
    }
}

impl<S: ReadAt> Reader<S> {
    /// The schedule for reading these contents in this order, without those that are lost.
    fn schedule(&self, groups: impl Iterator<Item = GroupId>) -> Result<Schedule> {
        let whole = groups.filter(|&group| self.catalog.outcome(group) == Outcome::Whole);
        let extents = whole.flat_map(|group| self.catalog.extents(group, 0));
        match self.is_snapshot() {
            true => self.store.schedule(extents),
            false => Ok(Schedule::without_stash(extents.filter_map(|extent| stretch_of(&extent)))),
        }
    }

    fn is_snapshot(&self) -> bool {
        self.snapshot_recovery.is_some()
    }

    /// How many bytes are decoded to read these contents in this order.
    pub fn decoding_cost(&self, groups: impl Iterator<Item = GroupId>) -> Result<u64> {
        Ok(self.store.raw_size_of(&self.schedule(groups)?.decodes))
    }

    pub fn block(&self, number: u32) -> &FrameRef {
        &self.store.blocks[number as usize]
    }

    /// Prepares to read these contents in this order, and reports the progress of that.
    pub fn plan(&self, groups: impl Iterator<Item = GroupId>) -> Result<Planned> {
        Ok(Planned::new(self.schedule(groups)?, &self.store))
    }

    /// Gives `sink` each run, of entries that share a content, as a group. With `salvages`, a block
    /// that fails to decode is reported and skipped.
    pub fn read<'a>(
        &'a self,
        runs: impl Iterator<Item = &'a [EntryId]> + Clone + 'a,
        salvages: bool,
        budget: &SizeBudget,
        sink: Sink<'_>,
    ) -> Result<()> {
        let catalog = &self.catalog;
        let groups = runs.clone().map(|run| catalog.group(run[0]));
        if self.is_snapshot() {
            // A few references can stand for so much content that even planning it takes long.
            let sizes = groups.clone().map(|group| catalog.size(group));
            budget.check(sizes.fold(0, u64::saturating_add))?;
        }
        let mut planned = self.plan(groups)?;
        for run in runs {
            let group = catalog.group(run[0]);
            if !salvages {
                self.check_whole(group)?;
            }
            let entries = catalog.entries(run);
            let copies = inodes(&entries).count() as u64;
            let mut outcome = catalog.outcome(group);
            sink(Piece::Begin(entries))?;
            if outcome != Outcome::Whole {
                // The plan has left out its blocks.
                sink(Piece::End(outcome))?;
                continue;
            }
            for extent in catalog.extents(group, 0) {
                if planned.drop_block_before(&extent) {
                    sink(Piece::BlockDone)?;
                }
                let is_new_block = planned.current.is_none();
                match planned.bytes(&self.store, &extent) {
                    Ok(bytes) if outcome == Outcome::Whole => {
                        budget.spend(extent.size().saturating_mul(copies))?;
                        sink(bytes.map_or(Piece::Hole(extent.size()), Piece::Data))?;
                    }
                    // The group is lost, but its remaining blocks must be taken to stay in step
                    // with the plan.
                    Ok(_) => {}
                    Err(error) if salvages && error.is_bad_archive() => {
                        if is_new_block {
                            self.resources().monitor.damage(&error);
                        }
                        outcome = Outcome::after(&error);
                    }
                    Err(error) => return Err(error),
                }
            }
            sink(Piece::End(outcome))?;
        }
        Ok(())
    }

    /// Checks the rest of the archive, after these contents have been read. A snapshot is not held
    /// to what it does not need.
    pub fn check_rest(&self, read: impl Iterator<Item = GroupId>) -> Result<()> {
        if self.is_snapshot() {
            return Ok(());
        }
        let blocks = self.schedule(read)?.decodes.into_iter();
        let mut offsets = Vec::from_iter(blocks.map(|number| self.block(number).offset()));
        offsets.sort_unstable();
        let was_read = |frame: &FrameRef| {
            frame.row.kind == FrameKind::ENTRIES || offsets.binary_search(&frame.offset()).is_ok()
        };
        self.store.frames().check_all(&self.frames, was_read)
    }
}

/// Gives the bytes of extents, which must be asked for in the order that was planned.
pub struct Planned {
    schedule: Schedule,
    blocks: DecodedFrames,
    /// The number and the bytes of the block that was decoded last.
    current: Option<(u32, Result<Arc<RawBytes>>)>,
    /// By their index in the schedule.
    stash: HashMap<u32, Result<Bytes>>,
    done: Done,
}

/// How much of each of a schedule's lists has been carried out.
#[derive(Default)]
struct Done {
    reads: u32,
    decodes: u32,
    stashed: usize,
    from_stash: usize,
}

impl Planned {
    /// Reports the progress of the reading.
    pub fn new(schedule: Schedule, store: &BlockStore<impl ReadAt>) -> Self {
        let sizes = schedule.decodes.iter().map(|&n| store.blocks[n as usize].frame_size());
        store.resources.monitor.start_progress(Some(sizes.fold(0, u64::saturating_add)));
        let blocks = store.in_order(&schedule.decodes);
        Self { schedule, blocks, current: None, stash: HashMap::new(), done: Done::default() }
    }

    /// The index of the stretch that serves the next read, if the stash does.
    fn next_from_stash(&self) -> Option<u32> {
        let &(read, index) = self.schedule.from_stash.get(self.done.from_stash)?;
        (read == self.done.reads).then_some(index)
    }

    /// Drops the current block if `extent` needs another, and says whether it has.
    fn drop_block_before(&mut self, extent: &Extent) -> bool {
        let Some(stretch) = stretch_of(extent).filter(|_| self.next_from_stash().is_none()) else {
            return false;
        };
        let Some((_, block)) = self.current.take_if(|(number, _)| *number != stretch.block) else {
            return false;
        };
        while let Some(stashed) = self.schedule.stashed.get(self.done.stashed)
            && stashed.decode < self.done.decodes
        {
            let copy = cut(&block, stashed.stretch).map(|bytes| bytes.to_vec().into());
            self.stash.insert(self.done.stashed as u32, copy);
            self.done.stashed += 1;
        }
        true
    }

    /// `None` for a hole. `store` is the one that the plan was made for.
    pub fn bytes(
        &mut self,
        store: &BlockStore<impl ReadAt>,
        extent: &Extent,
    ) -> Result<Option<Bytes>> {
        let Some(stretch) = stretch_of(extent) else { return Ok(None) };
        self.drop_block_before(extent);
        let (from_stash, read) = (self.next_from_stash(), self.done.reads);
        self.done.reads += 1;
        let monitor = &store.resources.monitor;
        if self.current.is_none() || from_stash.is_some() {
            monitor.check_cancelled()?;
        }
        if let Some(index) = from_stash {
            self.done.from_stash += 1;
            let bytes = self.stash[&index].as_ref().cloned().map_err(Error::duplicate);
            if self.schedule.stashed[index as usize].last_read == read {
                self.stash.remove(&index);
            }
            return bytes.map(Some);
        }
        let (_, block) = self.current.get_or_insert_with(|| {
            self.done.decodes += 1;
            let block = self.blocks.next(store.frames()).map(Arc::new);
            monitor.advance(store.blocks[stretch.block as usize].frame_size());
            (stretch.block, block)
        });
        cut(block, stretch).map(Some)
    }
}

fn cut(block: &Result<Arc<RawBytes>>, Stretch { start, size, .. }: Stretch) -> Result<Bytes> {
    let range = start as usize..start as usize + size as usize;
    Ok(Bytes::new(block.as_ref().map_err(Error::duplicate)?, range))
}
