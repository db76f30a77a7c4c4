//! Moves the bytes that are still needed from the old segments to the new ones.
//!
//! Each block goes to the first snapshot that needs any of it. As a rule it is copied as it is, with the bytes that
//! nothing needs any more. Only where those would add up to much is a block decoded, and the rest packed anew.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::ops::Range;

use crate::archive::read::blocks::DecodedFrames;
use crate::archive::read::catalog::{Extent, ExtentPlace};
use crate::archive::read::frames::FrameRef;
use crate::archive::read::history::History;
use crate::choose::level_of;
use crate::codec::Chain;
use crate::format::frame::Frame;
use crate::input::steps::Step;
use crate::source::SharedBytes;
use crate::{Result, Writer};

/// Of a new segment's blocks, at most one stored byte in this many is not needed.
const WASTE_DIVISOR: u64 = 16;
/// Each night leaves a small block, which packs poorly alone. Once a snapshot has taken over this many that are below
/// this size, they are merged.
const MIN_MERGED_COUNT: usize = 8;
const SMALL_SIZE: u64 = 256 << 10;
/// For entries, and at least for small blocks.
const USUAL_LEVEL: u8 = 6;

/// So many blocks are looked at to tell which stages an archive uses.
const SAMPLED_BLOCK_COUNT: usize = 16;

/// A byte of the old archive: its block's number, and then its offset there. So no range spans two blocks.
pub type Place = u64;

pub fn places(block: u32, range: Range<u32>) -> Range<Place> {
    let first = u64::from(block) << u32::BITS;
    first + u64::from(range.start)..first + u64::from(range.end)
}

/// `None` for a hole.
pub fn places_of(extent: &Extent) -> Option<Range<Place>> {
    let ExtentPlace::Block { number, start } = extent.place else { return None };
    Some(places(number, start..start + extent.size() as u32))
}

/// Hashes of what has been moved, in order.
#[derive(Default)]
pub struct MovedChecksums {
    /// The addresses of the blocks that were copied.
    pub copies: BTreeSet<u64>,
    /// Of their coded bytes.
    pub copied: crc32fast::Hasher,
    /// Of the raw bytes of all other blocks.
    pub repacked: crc32fast::Hasher,
}

impl MovedChecksums {
    pub fn add_copy(&mut self, frame: &Frame) {
        self.copied.update(&frame.raw_crc.unwrap_or_default().to_le_bytes());
        self.copied.update(frame.coded());
    }
}

pub struct Mover<'a> {
    history: &'a History<SharedBytes>,
    /// For each block that has not moved yet, the stretches that any snapshot needs. They ascend, and do not touch.
    needed: BTreeMap<u32, Vec<Range<u32>>>,
    pub moves: Moves,
    pub checksums: MovedChecksums,
}

/// For the place at which each stretch starts, its address in the new archive.
pub struct Moves(BTreeMap<Place, u64>);

impl Moves {
    /// `places` must lie in one stretch that has moved, or that stays.
    pub fn addresses(&self, places: Range<Place>) -> Range<u64> {
        let (start, address) =
            self.0.range(..=places.start).next_back().expect("needed bytes have moved");
        address + (places.start - start)..address + (places.end - start)
    }
}

impl<'a> Mover<'a> {
    /// The blocks before `first_block` stay where they are.
    pub fn new(history: &'a History<SharedBytes>, first_block: u32, steps: &[Step]) -> Self {
        let mut needed = BTreeMap::<u32, Vec<Range<u32>>>::new();
        for extent in
            steps.iter().flat_map(Step::groups).flat_map(|group| group.content().extents())
        {
            if let ExtentPlace::Block { number, start } = extent.place
                && number >= first_block
            {
                needed.entry(number).or_default().push(start..start + extent.size() as u32);
            }
        }
        needed.values_mut().for_each(merge);
        let (mut moves, mut address) = (BTreeMap::new(), 0);
        for (frame, number) in history.blocks.frames.iter().zip(0..first_block) {
            moves.insert(places(number, 0..0).start, address);
            address += frame.raw_size();
        }
        Self { history, needed, moves: Moves(moves), checksums: MovedChecksums::default() }
    }

    fn frame(&self, block: u32) -> FrameRef {
        self.history.blocks.frames[block as usize]
    }

    /// Whether the archive uses stages that an older cz lacks. If it does not, pruning must not add any, or that cz
    /// could no longer read it. A sample may miss some, which costs only a little size.
    pub fn finds_late_stages(&self) -> bool {
        let frames = &self.history.blocks.frames;
        let sample = frames.iter().step_by(frames.len().div_ceil(SAMPLED_BLOCK_COUNT).max(1));
        sample
            .flat_map(|&frame| self.history.frames().read(frame)?.stages())
            .any(|stages| stages.iter().any(Chain::has_late_stage))
    }

    /// Those that `step` is the first to need.
    fn blocks_for(&self, step: &Step) -> BTreeSet<u32> {
        let used = step.groups().flat_map(|group| group.content().blocks());
        used.filter(|block| self.needed.contains_key(block)).collect()
    }

    /// The most parity, in percent, that any of those blocks has had.
    pub fn recovery_for(&self, step: &Step) -> u8 {
        let History { segments, blocks, .. } = self.history;
        let ordinals = self.blocks_for(step).into_iter().map(|b| blocks.segments[b as usize]);
        let indices = BTreeSet::from_iter(ordinals)
            .into_iter()
            .flat_map(|ordinal| segments.binary_search_by_key(&ordinal, |s| s.ordinal));
        indices.filter_map(|index| Some(segments[index].fields?.recovery)).max().unwrap_or(0)
    }

    /// Writes the blocks that `step` is the first to need.
    pub fn move_for(&mut self, step: &Step, writer: &mut Writer<impl Write>) -> Result<()> {
        let (mut merged, mut others): (Vec<u32>, Vec<u32>) =
            self.blocks_for(step).into_iter().partition(|&block| self.is_small(block));
        if merged.len() < MIN_MERGED_COUNT {
            others.append(&mut merged);
        }
        let (copied, wasteful) = self.divide(others);
        // Small blocks come last, so that a later prune still finds them.
        for is_small in [false, true] {
            let [copied, wasteful] = [&copied, &wasteful].map(|blocks| {
                Vec::from_iter(blocks.iter().copied().filter(|&b| self.is_small(b) == is_small))
            });
            copied.iter().try_for_each(|&block| self.copy(block, writer))?;
            let mut decoded = self.decode(&wasteful);
            for &block in &wasteful {
                writer.start_block(self.level_of(block)?, self.needed_size(block) as usize)?;
                self.repack(block, &decoded.next(self.history.frames())?, writer)?;
            }
        }
        self.merge_blocks(&merged, writer)?;
        writer.start_block(USUAL_LEVEL, 0)
    }

    fn merge_blocks(&mut self, blocks: &[u32], writer: &mut Writer<impl Write>) -> Result<()> {
        let level = blocks.iter().try_fold(USUAL_LEVEL, |level, &block| {
            self.level_of(block).map(|own| own.max(level))
        })?;
        writer.start_block(level, 0)?;
        let mut decoded = self.decode(blocks);
        for &block in blocks {
            self.repack(block, &decoded.next(self.history.frames())?, writer)?;
        }
        Ok(())
    }

    fn decode(&self, blocks: &[u32]) -> DecodedFrames {
        let frames = blocks.iter().map(|&block| self.frame(block));
        DecodedFrames::new(frames.collect(), self.history.resources())
    }

    /// Only the last few blocks of a segment count. An earlier one is small because the user, or its content, has
    /// asked for that.
    fn is_small(&self, block: u32) -> bool {
        let segments = &self.history.blocks.segments[block as usize..];
        self.frame(block).raw_size() < SMALL_SIZE
            && segments.get(MIN_MERGED_COUNT - 1) != Some(&segments[0])
    }

    fn needed_size(&self, block: u32) -> u64 {
        self.needed[&block].iter().map(|range| range.len() as u64).sum()
    }

    fn level_of(&self, block: u32) -> Result<u8> {
        Ok(level_of(&self.history.frames().read(self.frame(block))?.stages()?))
    }

    /// Gives those to copy, and those to pack anew, each in order.
    fn divide(&self, mut blocks: Vec<u32>) -> (Vec<u32>, Vec<u32>) {
        // In 65,536ths.
        let needed_share =
            |block: u32| (self.needed_size(block) << 16) / self.frame(block).raw_size();
        let needed = |block: u32| (self.frame(block).frame_size() * needed_share(block)) >> 16;
        let waste = |block: u32| self.frame(block).frame_size() - needed(block);
        let mut allowed = blocks.iter().map(|&block| needed(block)).sum::<u64>() / WASTE_DIVISOR;
        blocks.sort_by_cached_key(|&block| std::cmp::Reverse(needed_share(block)));
        let fits =
            |&block: &u32| allowed.checked_sub(waste(block)).map(|left| allowed = left).is_some();
        let (mut copied, mut wasteful): (Vec<u32>, Vec<u32>) = blocks.into_iter().partition(fits);
        copied.sort_unstable();
        wasteful.sort_unstable();
        (copied, wasteful)
    }

    fn copy(&mut self, block: u32, writer: &mut Writer<impl Write>) -> Result<()> {
        let frame = self.history.frames().read(self.frame(block))?;
        self.checksums.add_copy(&frame);
        let address = writer.copy_block(frame)?;
        self.checksums.copies.insert(address);
        self.moves.0.insert(places(block, 0..0).start, address);
        self.finish(block);
        Ok(())
    }

    fn repack(&mut self, block: u32, raw: &[u8], writer: &mut Writer<impl Write>) -> Result<()> {
        let ranges = self.finish(block);
        let bytes = |range: &Range<u32>| &raw[range.start as usize..range.end as usize];
        let mut address = writer.store_moved(ranges.iter().map(bytes))?;
        for range in &ranges {
            self.checksums.repacked.update(bytes(range));
            self.moves.0.insert(places(block, range.clone()).start, address);
            address += range.len() as u64;
        }
        Ok(())
    }

    /// Gives the stretches of `block` that are needed, and takes it off the list.
    fn finish(&mut self, block: u32) -> Vec<Range<u32>> {
        self.history.resources().monitor.advance(self.frame(block).frame_size());
        self.needed.remove(&block).unwrap_or_default()
    }
}

/// Sorts `ranges`, and joins those that touch or overlap.
fn merge(ranges: &mut Vec<Range<u32>>) {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        if touches {
            last.end = last.end.max(next.end);
        }
        touches
    });
}
