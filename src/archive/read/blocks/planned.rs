//! Reading many contents in an order that is known in advance. Each block is decoded ahead of its
//! turn, and dropped after it.

use std::collections::HashMap;
use std::sync::Arc;

use super::decoded::DecodedFrames;
use super::schedule::{Schedule, Stretch};
use super::store::BlockStore;
use crate::archive::OnDamage;
use crate::archive::read::catalog::{Extent, ExtentPlace};
use crate::archive::read::piece::Bytes;
use crate::format::frame::RawBytes;
use crate::source::Source;
use crate::{Error, Result};

/// The stash has room for this many bytes, and grows only if that saves much decoding.
const FIRST_STASH_SIZE: u64 = 256 << 20;
/// It never takes more than the memory limit divided by this.
const STASH_MEMORY_DIVISOR: u64 = 4;
/// About what working out a schedule takes for each extent.
const EXTENT_MEMORY: u64 = 64;

fn stretch_of(extent: &Extent) -> Option<Stretch> {
    let ExtentPlace::Block { number, start } = extent.place else { return None };
    Some(Stretch { block: number, start, size: extent.size() as u32 })
}

impl<S: Source> BlockStore<S> {
    /// The schedule for extents that come back to no block that they have left, or hardly ever.
    pub fn schedule_in_order(&self, extents: impl Iterator<Item = Extent>) -> Schedule {
        Schedule::without_stash(extents.filter_map(|extent| stretch_of(&extent)))
    }

    /// The schedule for extents that may lie in any order.
    pub fn schedule(&self, extents: impl Iterator<Item = Extent>) -> Result<Schedule> {
        let mut reads = Vec::new();
        for stretch in extents.filter_map(|extent| stretch_of(&extent)) {
            reads.push(stretch);
            self.resources().memory.check(reads.len() as u64 * EXTENT_MEMORY)?;
        }
        let mut blocks = Vec::from_iter(reads.iter().map(|read| read.block));
        blocks.sort_unstable();
        blocks.dedup();
        // Decoding as much as is given out is no waste: a plain archive would take that too.
        let needed = self.raw_size_of(&blocks).max(reads.iter().map(|r| u64::from(r.size)).sum());
        let max_size = self.resources().memory_for_jobs() / STASH_MEMORY_DIVISOR;
        let mut size = FIRST_STASH_SIZE.min(max_size);
        loop {
            self.resources().monitor.check_cancelled()?;
            let schedule = Schedule::with_stash(&reads, size);
            if size == max_size || self.raw_size_of(&schedule.decodes) / 3 <= needed / 2 {
                return Ok(schedule);
            }
            size = size.saturating_mul(2).min(max_size);
        }
    }

    pub fn raw_size_of(&self, blocks: &[u32]) -> u64 {
        let sizes = blocks.iter().map(|&number| self.blocks[number as usize].raw_size());
        sizes.fold(0, u64::saturating_add)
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
    /// When salvaging, each block that fails is reported, once.
    pub on_damage: OnDamage,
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
    pub fn new(schedule: Schedule, store: &BlockStore<impl Source>) -> Self {
        let sizes = schedule.decodes.iter().map(|&n| store.blocks[n as usize].frame_size());
        store.resources().monitor.start_progress(Some(sizes.fold(0, u64::saturating_add)));
        let blocks = store.in_order(&schedule.decodes);
        Self {
            schedule,
            blocks,
            current: None,
            stash: HashMap::new(),
            done: Done::default(),
            on_damage: OnDamage::Stop,
        }
    }

    /// The index of the stretch that serves the next read, if the stash does.
    fn next_from_stash(&self) -> Option<u32> {
        let &(read, index) = self.schedule.from_stash.get(self.done.from_stash)?;
        (read == self.done.reads).then_some(index)
    }

    /// Drops the current block if `extent` needs another, and says whether it has.
    pub fn drop_block_before(&mut self, extent: &Extent) -> bool {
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
        store: &BlockStore<impl Source>,
        extent: &Extent,
    ) -> Result<Option<Bytes>> {
        let Some(stretch) = stretch_of(extent) else { return Ok(None) };
        self.drop_block_before(extent);
        let (from_stash, read) = (self.next_from_stash(), self.done.reads);
        self.done.reads += 1;
        let monitor = &store.resources().monitor;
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
            if let (Err(error), OnDamage::Salvage) = (&block, self.on_damage)
                && error.is_bad_archive()
            {
                monitor.damage(error);
            }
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
