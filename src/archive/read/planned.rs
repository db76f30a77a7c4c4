//! Reading many contents in an order that is known in advance. Each block is decoded ahead of its
//! turn, and dropped after it.

use std::sync::Arc;

use super::blocks::DecodedFrames;
use super::catalog::{EntryId, Extent, ExtentPlace, GroupId};
use super::layout::FrameRef;
use super::piece::{Bytes, Outcome, Piece, Sink};
use super::read_at::ReadAt;
use super::reader::Reader;
use crate::archive::SizeBudget;
use crate::format::frame::{FrameKind, RawBytes};
use crate::format::group::inodes;
use crate::{Error, Result};

impl<S: ReadAt> Reader<S> {
    /// The blocks that reading these contents in this order decodes.
    fn blocks_for<'a>(
        &'a self,
        groups: impl Iterator<Item = GroupId> + 'a,
    ) -> impl Iterator<Item = u32> + 'a {
        let mut last = None;
        let whole = groups.filter(|&group| self.catalog.outcome(group) == Outcome::Whole);
        whole.flat_map(|group| self.catalog.extents(group, 0)).filter_map(move |extent| {
            let ExtentPlace::Block { number, .. } = extent.place else { return None };
            (last.replace(number) != Some(number)).then_some(number)
        })
    }

    /// How many bytes are decoded to read these contents in this order.
    pub fn decoding_cost(&self, groups: impl Iterator<Item = GroupId>) -> u64 {
        let sizes = self.blocks_for(groups).map(|number| self.block(number).raw_size());
        sizes.fold(0, u64::saturating_add)
    }

    pub fn block(&self, number: u32) -> &FrameRef {
        &self.store.blocks[number as usize]
    }

    /// Prepares to read these contents in this order, and reports the progress of that.
    pub fn plan<'a>(
        &'a self,
        groups: impl Iterator<Item = GroupId> + Clone + 'a,
    ) -> Planned<'a, S> {
        let sizes = self.blocks_for(groups.clone()).map(|number| self.block(number).frame_size());
        self.resources().monitor.start_progress(Some(sizes.fold(0, u64::saturating_add)));
        Planned {
            reader: self,
            blocks: self.store.in_order(self.blocks_for(groups)),
            current: None,
        }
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
        let mut planned = self.plan(runs.clone().map(|run| catalog.group(run[0])));
        for run in runs {
            let group = catalog.group(run[0]);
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
                match planned.bytes(&extent) {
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

    /// Checks the rest of the archive, after these contents have been read.
    pub fn check_rest(&self, read: impl Iterator<Item = GroupId>) -> Result<()> {
        let mut offsets = Vec::from_iter(self.blocks_for(read).map(|n| self.block(n).offset()));
        offsets.sort_unstable();
        let was_read = |frame: &FrameRef| {
            frame.row.kind == FrameKind::ENTRIES || offsets.binary_search(&frame.offset()).is_ok()
        };
        self.store.frames().check_all(&self.frames, was_read)
    }
}

/// Gives the bytes of extents, which must be asked for in the order that was planned.
pub struct Planned<'a, S> {
    reader: &'a Reader<S>,
    blocks: DecodedFrames<'a>,
    /// The number and the bytes of the block that the last extent lay in.
    current: Option<(u32, Result<Arc<RawBytes>>)>,
}

impl<S: ReadAt> Planned<'_, S> {
    /// Drops the current block if `extent` lies in another, and says whether it has.
    fn drop_block_before(&mut self, extent: &Extent) -> bool {
        let ExtentPlace::Block { number, .. } = extent.place else { return false };
        self.current.take_if(|(current, _)| *current != number).is_some()
    }

    /// `None` for a hole.
    pub fn bytes(&mut self, extent: &Extent) -> Result<Option<Bytes>> {
        let ExtentPlace::Block { number, start } = extent.place else { return Ok(None) };
        self.drop_block_before(extent);
        let monitor = &self.reader.resources().monitor;
        if self.current.is_none() {
            monitor.check_cancelled()?;
        }
        let (_, block) = self.current.get_or_insert_with(|| {
            let block = self.blocks.next().map(Arc::new);
            monitor.advance(self.reader.block(number).frame_size());
            (number, block)
        });
        let range = start as usize..start as usize + extent.size() as usize;
        Ok(Some(Bytes::new(block.as_ref().map_err(Error::duplicate)?, range)))
    }
}
