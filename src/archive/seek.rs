//! The reader for files: lists from the entries frames alone, and decodes only the blocks needed.

use std::collections::VecDeque;
use std::io::{Read, Seek};
use std::sync::Arc;

use super::READ;
use super::catalog::{Catalog, Extent, Listed};
use super::content::Content;
use super::indexed::{Indexed, Locator};
use super::options::ReadOptions;
use super::player::{Event, Events, Outcome, Plan, Player, Script, Step};
use super::scanner::Scanner;
use super::stream_plan::StreamPlan;
use crate::error::Context;
use crate::format::frame::Kind;
use crate::format::parity;
use crate::text::escape;
use crate::{Error, Result};

/// Reads any entry of an archive that can seek, decoding only the blocks that hold it.
///
/// ```
/// use std::io::{Cursor, Read};
/// # let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
/// # writer.add_file(&cz::Entry::new("a.txt", cz::EntryKind::File), &b"rain"[..])?;
/// # let archive = writer.finish()?;
///
/// let mut reader = cz::SeekReader::new(Cursor::new(archive), &cz::ReadOptions::new())?;
/// assert_eq!(reader.entries()[0].size(), 4);
/// let mut text = String::new();
/// reader.open("a.txt")?.read_to_string(&mut text)?;
/// assert_eq!(text, "rain");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct SeekReader<R: Read + Seek> {
    pub(crate) player: Player<SeekPlan<R>>,
    by_path: Vec<usize>,
}

impl<R: Read + Seek> SeekReader<R> {
    /// Reads the index and all the names.
    pub fn new(input: R, options: &ReadOptions) -> Result<Self> {
        let memory = options.resources.memory();
        let mut source = Indexed::new(input, memory);
        if let Err(error) = source.locate_frames() {
            // Read from the start, the fault has the same name and place as in a pipe.
            source.input.rewind().doing(READ)?;
            Scanner::new(&mut source.input, memory).check_rest()?;
            return Err(error);
        }
        let mut plan = StreamPlan::new(&mut source);
        plan.decodes = false;
        let unlimited = ReadOptions { max_size: None, ..options.clone() };
        let (catalog, read) = Catalog::read(&mut Player::new(plan, &unlimited), memory);
        read?;
        let blocks = source.frames.iter().filter(|frame| frame.row.kind == Kind::DATA);
        let blocks = blocks.scan(0, |end, &frame| {
            *end += u64::from(frame.row.raw_size.get());
            Some((*end, frame))
        });
        let (blocks, requests) = (blocks.collect(), VecDeque::new());
        let plan = SeekPlan {
            source,
            blocks,
            catalog,
            requests,
            one_by_one: false,
            open: None,
            loaded: None,
        };
        Ok(Self { player: Player::new(plan, options), by_path: Vec::new() })
    }

    /// Every entry that no later one replaces, in the order in which they are fastest to read.
    pub fn entries(&self) -> &[Listed] {
        &self.catalog().listed
    }

    /// The content of the entry with this path. The last block stays decoded, so that its other
    /// files cost little. The empty path gives the archive's streams, joined.
    pub fn open(&mut self, path: impl AsRef<[u8]>) -> Result<Content<'_>> {
        let path = path.as_ref();
        if self.by_path.is_empty() {
            self.by_path = self.catalog().by_path();
        }
        let listed = self.entries();
        let at = self.by_path.partition_point(|&i| listed[i].entry.path() < path);
        let Some(&index) = self.by_path.get(at).filter(|&&i| listed[i].entry.path() == path) else {
            let source = std::io::Error::new(std::io::ErrorKind::NotFound, "not in the archive");
            return Err(source).at("open", path);
        };
        if !listed[listed[index].inode].entry.kind.has_content() {
            return Err(Error::Invalid(format!("{} is not a file", escape(path))));
        }
        let same_path = self.by_path[at..].iter().take_while(|&&i| listed[i].entry.path() == path);
        self.request(same_path.copied().collect(), true).next_event()?;
        Ok(Content::new(&mut self.player))
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        &self.player.plan.catalog
    }

    /// How many bytes are decoded to play these entries in this order.
    pub(crate) fn decoding_cost(&self, indices: &[usize]) -> u64 {
        let blocks = &self.player.plan.blocks;
        let (mut cost, mut loaded) = (0u64, None);
        for extent in indices.iter().map(|&i| &self.entries()[i].extent) {
            let Some(last_byte) = extent.data_size().checked_sub(1) else { continue };
            let [first, last] = [extent.start, extent.start + last_byte]
                .map(|position| blocks.partition_point(|block| block.0 <= position));
            let unloaded = first + usize::from(loaded == Some(first));
            let start = unloaded.checked_sub(1).map_or(0, |before| blocks[before].0);
            cost = cost.saturating_add(blocks[last].0 - start);
            loaded = Some(last);
        }
        cost
    }

    /// The recovery percentage that would protect a copy as well as this archive is protected.
    pub(crate) fn recovery(&self) -> u8 {
        parity::percent_of(self.player.plan.source.frames.iter().map(|frame| frame.row))
    }

    /// Plays these entries. Neighbours that share content are one group, unless `one_by_one`.
    /// Neighbouring streams always are.
    pub(crate) fn request(&mut self, indices: Vec<usize>, one_by_one: bool) -> &mut dyn Events {
        let holds_block = self.player.restart();
        let plan = &mut self.player.plan;
        (plan.requests, plan.one_by_one, plan.open) = (indices.into(), one_by_one, None);
        plan.loaded = plan.loaded.filter(|_| holds_block);
        &mut self.player
    }
}

/// How much of a group's content has been listed.
struct Reading {
    is_stream: bool,
    extent: Arc<Extent>,
    offset: u64,
    holes_done: usize,
    /// Of the next byte, among the raw bytes of all blocks.
    position: u64,
}

impl Reading {
    fn of(listed: &Listed) -> Self {
        let (is_stream, extent) = (listed.is_stream(), Arc::clone(&listed.extent));
        Self { is_stream, position: extent.start, extent, offset: 0, holes_done: 0 }
    }
}

pub struct SeekPlan<R> {
    source: Indexed<R>,
    /// Each data frame, and the position at which its raw bytes end.
    blocks: Vec<(u64, Locator)>,
    catalog: Catalog,
    requests: VecDeque<usize>,
    one_by_one: bool,
    open: Option<Reading>,
    /// The block that was listed last.
    loaded: Option<usize>,
}

impl<R: Read + Seek> Plan for SeekPlan<R> {
    fn advance(&mut self, script: &mut Script) -> Result<bool> {
        let Some(open) = &mut self.open else { return Ok(self.begin(script)) };
        let next_hole = open.extent.holes.get(open.holes_done);
        let data_left = next_hole.map_or(open.extent.size, |hole| hole.0) - open.offset;
        if data_left > 0 {
            let index = self.blocks.partition_point(|block| block.0 <= open.position);
            let (end, frame) = self.blocks[index];
            if self.loaded != Some(index) {
                script.block(self.source.read(frame)?, true)?;
                self.loaded = Some(index);
            }
            let start = frame.row.raw_size.get() as usize - (end - open.position) as usize;
            let size = data_left.min(end - open.position);
            script.push(Step::Data(start..start + size as usize));
            open.offset += size;
            open.position += size;
        } else if let Some(&(_, size)) = next_hole {
            script.emit(Event::Hole(size));
            open.offset += size;
            open.holes_done += 1;
        } else if open.is_stream
            && let Some(next) = self.requests.pop_front_if(|i| self.catalog.listed[*i].is_stream())
        {
            *open = Reading::of(&self.catalog.listed[next]);
        } else {
            script.emit(Event::End(Outcome::Whole));
            self.open = None;
        }
        Ok(true)
    }
}

impl<R> SeekPlan<R> {
    fn begin(&mut self, script: &mut Script) -> bool {
        let Some(first) = self.requests.pop_front() else { return false };
        let extent = Arc::clone(&self.catalog.listed[first].extent);
        let shares = |i: &mut usize| {
            !self.one_by_one && Arc::ptr_eq(&self.catalog.listed[*i].extent, &extent)
        };
        let mut indices = vec![first];
        indices.extend(std::iter::from_fn(|| self.requests.pop_front_if(shares)));
        script.emit(Event::Begin(self.catalog.group(&indices)));
        self.open = Some(Reading::of(&self.catalog.listed[first]));
        true
    }
}
