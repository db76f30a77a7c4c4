//! The blocks that a writer may refer to: those of earlier segments, and those that it has cut.
//!
//! The writer knows a stored byte by its *address*: its offset in all blocks of the archive, joined.
//! The bytes in its buffer have addresses before it is known where their blocks will end.

use std::ops::Range;

use super::index::ChunkIndex;
use crate::archive::read::Outcome;
use crate::archive::read::blocks::DecodedFrames;
use crate::archive::read::history::{History, StoredContent};
use crate::format::records::{BlockName, Reference};
use crate::source::SharedBytes;
use crate::{Error, Result};

struct KnownBlock {
    address: u64,
    segment: u64,
    position: u64,
    health: Health,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Unchecked,
    /// With the checksum of its raw bytes.
    Valid(u32),
    Damaged,
}

pub struct KnownBlocks {
    /// The segments that were there before this writer.
    history: Option<History<SharedBytes>>,
    blocks: Vec<KnownBlock>,
    /// The address of the next block.
    pub end: u64,
    /// The ordinal of the segment that is being written, and the position of its next block.
    segment: u64,
    position: u64,
    /// How many blocks have been found damaged, and why the first is.
    pub damaged_count: usize,
    pub first_damage: Option<Error>,
}

impl KnownBlocks {
    pub fn new(history: Option<History<SharedBytes>>) -> Self {
        let (mut blocks, mut end) = (Vec::new(), 0);
        let tables = history.iter().map(|history| &history.blocks);
        for (frame, &segment) in tables.flat_map(|table| table.frames.iter().zip(&table.segments)) {
            let (position, health) = (frame.position(), Health::Unchecked);
            blocks.push(KnownBlock { address: end, segment, position, health });
            end += frame.raw_size();
        }
        let segment = history.as_ref().map_or(0, |history| history.last().ordinal) + 1;
        Self { history, blocks, end, segment, position: 0, damaged_count: 0, first_damage: None }
    }

    /// Those of the first `count` segments of `history`, whose blocks must all have been checked. Their chunks are
    /// not known.
    pub fn of_first(count: usize, history: &History<SharedBytes>) -> Self {
        let mut known = Self::new(None);
        for segment in &history.segments[..count] {
            let block_count =
                history.blocks.segments.partition_point(|&other| other <= segment.ordinal);
            for frame in &history.blocks.frames[segment.first_block as usize..block_count] {
                known.add(frame.raw_size(), frame.raw_crc.unwrap_or_default());
            }
            known.start_next_segment();
        }
        known
    }

    pub fn add(&mut self, size: u64, raw_crc: u32) {
        let Self { end: address, segment, position, .. } = *self;
        self.blocks.push(KnownBlock { address, segment, position, health: Health::Valid(raw_crc) });
        self.end += size;
        self.position += size;
    }

    pub fn start_next_segment(&mut self) {
        (self.segment, self.position) = (self.segment + 1, 0);
    }

    pub fn address(&self, block: u32, start: u32) -> u64 {
        self.blocks[block as usize].address + u64::from(start)
    }

    /// The number of the block that has `address`, which is below [`Self::end`].
    fn block_at(&self, address: u64) -> usize {
        self.blocks.partition_point(|block| block.address <= address) - 1
    }

    /// The start of `range`, as far as it lies in one block, or in the writer's buffer.
    pub fn first_part(&self, range: Range<u64>) -> Range<u64> {
        if range.start >= self.end {
            return range;
        }
        let next = self.blocks.get(self.block_at(range.start) + 1);
        range.start..range.end.min(next.map_or(self.end, |next| next.address))
    }

    /// `range` must lie in blocks that have been cut, or that [`Self::are_valid`].
    pub fn references(&self, mut range: Range<u64>) -> impl Iterator<Item = Reference> {
        std::iter::from_fn(move || {
            let part = Some(self.first_part(range.clone())).filter(|part| !part.is_empty())?;
            let block = &self.blocks[self.block_at(part.start)];
            let Health::Valid(raw_crc) = block.health else {
                unreachable!("a block is checked before it is referred to");
            };
            range.start = part.end;
            let back = self.segment - block.segment;
            Some(Reference {
                block: BlockName { back, position: block.position, raw_crc },
                start: (part.start - block.address) as u32,
                size: (part.end - part.start) as u32,
            })
        })
    }

    /// Whether these addresses lie in no damaged block. Each old block is read the first time.
    pub fn are_valid(&mut self, parts: &[Range<u64>]) -> Result<bool> {
        for part in parts.iter().filter(|part| !part.is_empty()) {
            if part.start >= self.end {
                continue;
            }
            for number in self.block_at(part.start)..=self.block_at(part.end.min(self.end) - 1) {
                if !self.check(number as u32)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Whether `content` is whole, and all of its blocks pass [`Self::check`].
    pub fn check_content(&mut self, content: &StoredContent) -> Result<bool> {
        for block in content.blocks() {
            self.check(block)?;
        }
        Ok(!self.is_lost(content))
    }

    /// Whether `content` is known not to be whole. This reads nothing.
    pub fn is_lost(&self, content: &StoredContent) -> bool {
        let is_damaged = |block: u32| self.blocks[block as usize].health == Health::Damaged;
        content.outcome != Outcome::Whole
            || self.damaged_count > 0 && content.blocks().any(is_damaged)
    }

    /// Whether a block's stored bytes have their checksum.
    pub fn check(&mut self, number: u32) -> Result<bool> {
        let is_unchecked = self.blocks[number as usize].health == Health::Unchecked;
        if let Some(history) = self.history.as_ref().filter(|_| is_unchecked) {
            history.resources().monitor.check_cancelled()?;
            let frame = history.frames().read(history.blocks.frames[number as usize]);
            self.note_health(number, frame.map(|frame| frame.raw_crc.unwrap_or_default()))?;
        }
        Ok(self.blocks[number as usize].health != Health::Damaged)
    }

    /// As [`Self::check`], but it also decodes them, and so finds all that `verify` would.
    pub fn decode_all(&mut self, numbers: &[u32]) -> Result<()> {
        let Some(history) = self.history.take() else { return Ok(()) };
        let frames = numbers.iter().map(|&number| history.blocks.frames[number as usize]);
        let mut decoded = DecodedFrames::new(frames.collect(), history.resources());
        let checked = numbers.iter().try_for_each(|&number| {
            history.resources().monitor.check_cancelled()?;
            self.note_health(
                number,
                decoded.next(history.frames()).map(|raw| crc32fast::hash(&raw)),
            )
        });
        self.history = Some(history);
        checked
    }

    fn note_health(&mut self, number: u32, raw_crc: Result<u32>) -> Result<()> {
        self.blocks[number as usize].health = match raw_crc {
            Ok(raw_crc) => Health::Valid(raw_crc),
            Err(error) if error.is_damage() => {
                self.damaged_count += 1;
                self.first_damage.get_or_insert(error);
                Health::Damaged
            }
            Err(error) => return Err(error),
        };
        Ok(())
    }

    /// The bytes that an old block takes in the archive.
    pub fn stored_size(&self, number: u32) -> u64 {
        self.history
            .as_ref()
            .map_or(0, |history| history.blocks.frames[number as usize].frame_size())
    }

    /// The chunks of the earlier segments. Those whose rows are damaged are simply stored again.
    pub fn read_chunks(&mut self) -> Result<ChunkIndex> {
        let mut index = ChunkIndex::default();
        let Some(history) = &mut self.history else { return Ok(index) };
        let (blocks, memory) = (&self.blocks, history.resources().memory);
        history.for_each_chunk(0, |name, parts| {
            let range_of = |(number, range): (u32, Range<u32>)| {
                let address = blocks[number as usize].address;
                address + u64::from(range.start)..address + u64::from(range.end)
            };
            index.add(name, parts.into_iter().map(range_of).collect());
            memory.check(index.memory_used as u64)
        })?;
        Ok(index)
    }
}
