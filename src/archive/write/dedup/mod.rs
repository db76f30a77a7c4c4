//! Storing content once, however far apart it repeats.
//!
//! Content is cut into chunks where its own bytes say so, so that an insertion moves no later cut. A
//! chunk that the archive has becomes a reference. Any other goes into the writer's buffer as ever, so
//! blocks stay large and solid.

mod base;
mod chunker;
mod index;
mod known;

use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::Arc;

pub use self::base::{Base, Repeat, Repeats};
use self::chunker::{Chunker, MAX_CHUNK_SIZE};
use self::index::ChunkIndex;
pub use self::known::KnownBlocks;
use super::Writer;
use super::blocks::Cut;
use crate::Result;
use crate::archive::WRITE;
use crate::archive::read::history::StoredContent;
use crate::error::ActionContext;
use crate::format::chunks::{ChunkName, ChunkRows};
use crate::format::entry::{Entry, Timestamp};
use crate::format::label::Label;
use crate::format::records::Record;
use crate::format::snapshot::SnapshotFields;

/// So much content is gathered before it is cut.
const STAGE_SIZE: usize = 8 * MAX_CHUNK_SIZE;
/// The last chunk of a file that grows gets one more part each time. With this many, the last few are
/// stored anew as one, so that restoring it does not take a block from every night.
const MAX_PARTS: usize = 8;
const ROWS_PER_FRAME: usize = 1 << 15;
/// With this many repeats held back, they are written even though the file may prove unchanged.
const MAX_HELD_REPEATS: usize = 1 << 20;

/// Where the archive has a stretch of a content.
pub struct Location {
    /// Where it starts in the content.
    pub offset: u64,
    pub addresses: Range<u64>,
}

pub struct Dedup {
    pub blocks: KnownBlocks,
    pub base: Base,
    chunker: Chunker,
    /// Read when the first chunk comes, so that a night without changes is spared that.
    chunks: Option<ChunkIndex>,
    /// How many of those the archive's chunk frames list.
    listed_count: usize,
    /// The end of the open group's content, which is not cut into chunks yet.
    staged: Vec<u8>,
    /// The open group's names, while it has brought no new bytes. It may prove to be in `base`.
    held: Option<Vec<Entry>>,
    /// What has been cut since the last new bytes.
    repeats: Repeats,
    /// The size that the open group's file had in the snapshot before, or 0.
    earlier_size: u64,
    /// Set if the caller wants to know where the open group's content lies.
    trace: Option<Vec<Location>>,
}

impl Dedup {
    pub fn new(blocks: KnownBlocks) -> Self {
        Self {
            blocks,
            base: Base::default(),
            chunker: Chunker::default(),
            chunks: None,
            listed_count: 0,
            staged: Vec::new(),
            held: None,
            repeats: Repeats::default(),
            earlier_size: 0,
            trace: None,
        }
    }

    pub(super) fn begin(&mut self, group: Vec<Entry>) {
        let earlier = self.base.tree.get(&group[0].path);
        self.earlier_size = earlier.map_or(0, |version| version.content.size());
        self.held = Some(group);
    }

    /// Forgets the open group. True if none of its records have been given out.
    pub(super) fn withdraw(&mut self) -> bool {
        self.staged.clear();
        self.repeats.0.clear();
        self.held.take().is_some()
    }

    fn note_place(&mut self, offset: u64, addresses: Range<u64>) {
        let Some(trace) = &mut self.trace else { return };
        match trace.last_mut() {
            Some(Location { offset: start, addresses: last })
                if last.end == addresses.start && *start + (last.end - last.start) == offset =>
            {
                last.end = addresses.end;
            }
            _ => trace.push(Location { offset, addresses }),
        }
    }

    /// Takes the bytes at `addresses` as the open group's at `offset`.
    fn add_repeat(&mut self, offset: u64, addresses: Range<u64>) {
        self.note_place(offset, addresses.clone());
        self.repeats.push(Repeat::Stored(addresses));
    }

    fn chunks(&mut self) -> Result<&mut ChunkIndex> {
        let chunks = match self.chunks.take() {
            Some(chunks) => chunks,
            None => self.blocks.read_chunks().inspect(|old| self.listed_count = old.len())?,
        };
        Ok(self.chunks.insert(chunks))
    }

    /// Where the archive has a valid chunk with this name and size.
    fn find(&mut self, name: &ChunkName, size: usize) -> Result<Option<Vec<Range<u64>>>> {
        let Some(parts) = self.chunks()?.find(name, size) else { return Ok(None) };
        Ok(self.blocks.are_valid(&parts)?.then_some(parts))
    }

    /// If `chunk`, at `offset` of its file, is what was that file's last chunk with more appended, gives
    /// where the old part lies, or as much of its start as is to be kept.
    fn find_start(&mut self, chunk: &[u8], offset: u64) -> Result<Vec<Range<u64>>> {
        let size = self.earlier_size.saturating_sub(offset);
        if !(1..chunk.len() as u64).contains(&size) {
            return Ok(Vec::new());
        }
        let name = self.chunker.name_of(&chunk[..size as usize]);
        let mut parts = self.find(&name, size as usize)?.unwrap_or_default();
        if parts.len() >= MAX_PARTS {
            // Only parts that at least double in size are merged, so each byte is stored just a few times.
            let mut merged_size = chunk.len() as u64 - size;
            while let Some(last) = parts.last()
                && (parts.len() >= MAX_PARTS || last.end - last.start <= merged_size)
            {
                merged_size += last.end - last.start;
                parts.pop();
            }
        }
        Ok(parts)
    }
}

impl<W: Write> Writer<W> {
    /// Starts a snapshot segment. Only `time` and what ties it to earlier segments are taken from
    /// `fields`.
    pub(crate) fn start_snapshot(
        &mut self,
        fields: SnapshotFields,
        label: Label,
        blocks: KnownBlocks,
    ) {
        self.frames.label = label;
        let recovery = self.options.recovery.unwrap_or(0);
        self.frames.snapshot = Some(SnapshotFields { recovery, ..fields });
        let chunker = Chunker::new(self.frames.sealing.as_ref().map(|(key, _)| &**key));
        *self.dedup = Dedup { chunker, ..Dedup::new(blocks) };
    }

    /// Starts the next snapshot, after [`Self::end_segment`].
    pub(crate) fn next_snapshot(&mut self, time: Option<Timestamp>, label: Label) {
        self.frames.start_next_snapshot(time, label);
        self.dedup.blocks.start_next_segment();
    }

    pub(super) fn is_deduplicating(&self) -> bool {
        self.frames.snapshot.is_some()
    }

    /// Takes away `path`, and all below it. The empty path takes everything.
    pub(crate) fn remove(&mut self, path: &Arc<[u8]>) -> Result<()> {
        self.push(if path.is_empty() { Record::Clear } else { Record::Remove(Arc::clone(path)) })
    }

    /// Says that the open group's file may be one of `size` bytes that has grown.
    pub(crate) fn set_earlier_size(&mut self, size: u64) {
        self.dedup.earlier_size = size;
    }

    /// Starts to note where the open group's content comes to lie.
    pub(crate) fn trace_addresses(&mut self) {
        self.dedup.trace = Some(Vec::new());
    }

    /// What has been noted since, once the group has ended.
    pub(crate) fn take_trace(&mut self) -> Vec<Location> {
        self.dedup.trace.take().unwrap_or_default()
    }

    /// Adds to the open group bytes that this writer has been given before.
    pub(crate) fn repeat(&mut self, addresses: Range<u64>) -> Result<()> {
        self.cut_chunks(1)?;
        let offset = self.group_size;
        self.grow_group(addresses.end - addresses.start)?;
        self.dedup.add_repeat(offset, addresses);
        Ok(())
    }

    /// Lists a chunk whose bytes lie at these addresses.
    pub(crate) fn list_chunk(&mut self, name: ChunkName, parts: Vec<Range<u64>>) -> Result<()> {
        self.dedup.chunks().map(|chunks| chunks.add(name, parts))
    }

    /// Adds a group whose content is in the archive, unless that is damaged. True if it has.
    pub(crate) fn add_again(&mut self, group: Vec<Entry>, content: &StoredContent) -> Result<bool> {
        if !self.dedup.blocks.check_content(content)? {
            return Ok(false);
        }
        self.begin(group)?;
        self.grow_group(content.size())?;
        self.dedup.repeats = Repeats::of(content, &self.dedup.blocks);
        self.end().map(|()| true)
    }

    /// As [`Self::fill`], through the stage.
    pub(super) fn stage(&mut self, content: &mut dyn Read, limit: u64) -> Result<io::Result<u64>> {
        let mut total = 0;
        while total < limit {
            let staged = &mut self.dedup.staged;
            let wanted = (limit - total).min((STAGE_SIZE - staged.len()) as u64);
            let count = match content.take(wanted).read_to_end(staged) {
                Ok(count) => count as u64,
                Err(error) => return Ok(Err(error)),
            };
            total += count;
            self.grow_group(count)?;
            if self.dedup.staged.len() == STAGE_SIZE {
                self.cut_chunks(MAX_CHUNK_SIZE)?;
            }
            if count < wanted {
                break;
            }
        }
        Ok(Ok(total))
    }

    pub(super) fn stage_hole(&mut self, size: u64) -> Result<()> {
        self.cut_chunks(1)?;
        self.grow_group(size)?;
        self.dedup.repeats.push(Repeat::Hole(size));
        Ok(())
    }

    /// Gives out all that is held back of the open group, unless that would leave the tree as it is.
    /// True if it has.
    pub(super) fn end_staged(&mut self) -> Result<bool> {
        self.cut_chunks(1)?;
        let Dedup { held, base, repeats, blocks, .. } = &*self.dedup;
        if held.as_ref().is_some_and(|group| base.has(group, repeats, blocks)) {
            self.dedup.withdraw();
            return Ok(false);
        }
        self.release().map(|()| true)
    }

    pub(super) fn flush_staged(&mut self) -> Result<()> {
        self.cut_chunks(1).and_then(|()| self.release())
    }

    /// Cuts chunks off the stage as long as it has `min_size` bytes.
    fn cut_chunks(&mut self, min_size: usize) -> Result<()> {
        self.guarded(|writer| {
            let mut staged = std::mem::take(&mut writer.dedup.staged);
            let first_offset = writer.group_size - staged.len() as u64;
            let mut start = 0;
            while staged.len() - start >= min_size {
                let chunk = writer.dedup.chunker.first_chunk(&staged[start..]);
                writer.add_chunk(chunk, first_offset + start as u64)?;
                start += chunk.len();
            }
            staged.drain(..start);
            writer.dedup.staged = staged;
            Ok(())
        })
    }

    fn add_chunk(&mut self, chunk: &[u8], offset: u64) -> Result<()> {
        let name = self.dedup.chunker.name_of(chunk);
        let mut parts = match self.dedup.find(&name, chunk.len())? {
            Some(parts) => parts,
            None => self.dedup.find_start(chunk, offset)?,
        };
        let mut known_size = 0;
        for part in &parts {
            self.dedup.add_repeat(offset + known_size, part.clone());
            known_size += part.end - part.start;
        }
        self.resources.monitor.advance(known_size);
        let new = &chunk[known_size as usize..];
        if !new.is_empty() || self.dedup.repeats.0.len() >= MAX_HELD_REPEATS {
            self.release()?;
        }
        if new.is_empty() {
            return Ok(());
        }
        let address = self.dedup.blocks.end + self.filled as u64;
        self.fill_buffer(&mut { new }, new.len() as u64)?.doing("read from memory")?;
        self.dedup.note_place(offset + known_size, address..address + new.len() as u64);
        parts.push(address..address + new.len() as u64);
        let chunks = self.dedup.chunks()?;
        chunks.add(name, parts);
        let memory_used = chunks.memory_used as u64;
        self.resources.memory.check(memory_used)
    }

    /// Makes records of the names and the repeats that are held back.
    fn release(&mut self) -> Result<()> {
        if let Some(group) = self.dedup.held.take() {
            self.push(Record::Group(group))?;
        }
        for repeat in std::mem::take(&mut self.dedup.repeats).0 {
            match repeat {
                Repeat::Hole(size) => self.push(Record::Hole(size))?,
                Repeat::Stored(range) => self.push_range(range)?,
            }
        }
        Ok(())
    }

    fn push_range(&mut self, mut range: Range<u64>) -> Result<()> {
        while !range.is_empty() {
            if !self.pending.has_room_for_range(range.clone(), &self.dedup.blocks) {
                self.guarded(|writer| writer.cut(Cut::Everything))?;
            }
            range.start = self.pending.push_range(range.clone(), &self.dedup.blocks);
        }
        Ok(())
    }

    /// Lists the chunks that this segment has brought. All blocks must have been cut.
    pub(super) fn write_chunk_frames(&mut self) -> Result<()> {
        let Dedup { chunks: Some(chunks), listed_count, blocks, .. } = &mut *self.dedup else {
            return Ok(());
        };
        for first in (*listed_count..chunks.len()).step_by(ROWS_PER_FRAME) {
            let mut rows = ChunkRows::default();
            for number in first..chunks.len().min(first + ROWS_PER_FRAME) {
                let (name, parts) = chunks.row(number);
                let references = parts.into_iter().flat_map(|part| blocks.references(part));
                rows.add(name, &Vec::from_iter(references));
            }
            self.frames.write(&rows.into_frame()).doing(WRITE)?;
        }
        *listed_count = chunks.len();
        Ok(())
    }
}
