//! Holds content from a pipe back until all names are known, and then plays it as a file would.

use std::collections::VecDeque;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use tempfile::{SpooledData, SpooledTempFile};

use crate::archive::catalog::{Catalog, Extent};
use crate::archive::player::{Event, Events, Outcome};
use crate::error::Context;
use crate::os::file_system::release_start;
use crate::{ReadOptions, Result};

const SPOOL: &str = "use a temporary file";
const MAX_IN_MEMORY: u64 = 16 << 20;
const CHUNK_SIZE: usize = 256 << 10;
const RELEASE_STEP: u64 = 16 << 20;

/// Content without its holes, and the catalog that says whose it is.
pub struct Spool {
    data: SpooledData,
    pub catalog: Catalog,
}

impl Spool {
    /// Reads `events` to their end; after an error it has what came before. What does not fit in
    /// memory goes to a nameless file in `folder`, which is made if need be. Each event is first
    /// offered to `divert`, which says whether it has dealt with it.
    pub fn fill(
        events: &mut dyn Events,
        folder: &Path,
        options: &ReadOptions,
        divert: &mut dyn FnMut(&Event<'_>) -> Result<bool>,
    ) -> (Self, Result<()>) {
        let memory = options.resources.memory();
        // The vector doubles as it grows.
        let room = MAX_IN_MEMORY.min(memory.0 / 4) as usize;
        let file = SpooledTempFile::new_in(room, folder);
        let mut recorder = Recorder { events, file, folder, room, divert };
        let (catalog, read) = Catalog::read(&mut recorder, memory);
        (Self { data: recorder.file.into_inner(), catalog }, read)
    }

    /// Plays groups, each given by its indices in the catalog. If they are `in_order`, the disk gets
    /// its room back as they pass.
    pub fn play(&mut self, groups: VecDeque<Vec<usize>>, in_order: bool) -> impl Events {
        let released = in_order.then_some(0);
        Replay { spool: self, groups, open: None, chunk: Vec::new(), released }
    }
}

/// Writes content to the file, and passes on only its size.
struct Recorder<'a> {
    events: &'a mut dyn Events,
    file: SpooledTempFile,
    folder: &'a Path,
    /// How much more fits in memory.
    room: usize,
    divert: &'a mut dyn FnMut(&Event<'_>) -> Result<bool>,
}

impl Events for Recorder<'_> {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        let Some(event) = self.events.next_event()? else { return Ok(None) };
        if (self.divert)(&event)? {
            return Ok(Some(Event::Passed(0)));
        }
        let Event::Data(data) = event else { return Ok(Some(event)) };
        if data.len() > self.room && !self.file.is_rolled() {
            std::fs::create_dir_all(self.folder).doing(SPOOL)?;
        }
        self.room = self.room.saturating_sub(data.len());
        self.file.write_all(data).doing(SPOOL)?;
        Ok(Some(Event::Passed(data.len() as u64)))
    }

    fn last_data(&self, _count: usize) -> &[u8] {
        &[]
    }
}

struct Replay<'a> {
    spool: &'a mut Spool,
    groups: VecDeque<Vec<usize>>,
    open: Option<Cursor>,
    chunk: Vec<u8>,
    /// How much of the file's start has been given back, if that is allowed.
    released: Option<u64>,
}

/// How much of a group's content has been played.
struct Cursor {
    extent: Arc<Extent>,
    offset: u64,
    holes_done: usize,
    /// Of the next byte, in the spool.
    position: u64,
}

impl Events for Replay<'_> {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        let Some(open) = &mut self.open else {
            let Some(indices) = self.groups.pop_front() else { return Ok(None) };
            let extent = Arc::clone(&self.spool.catalog.listed[indices[0]].extent);
            self.open = Some(Cursor { position: extent.start, extent, offset: 0, holes_done: 0 });
            return Ok(Some(Event::Begin(self.spool.catalog.group(&indices))));
        };
        let next_hole = open.extent.holes.get(open.holes_done).copied();
        let data_left = next_hole.map_or(open.extent.size, |hole| hole.0) - open.offset;
        if data_left > 0 {
            let (position, size) = (open.position, data_left.min(CHUNK_SIZE as u64));
            open.offset += size;
            open.position += size;
            self.read(position, size as usize).doing(SPOOL)?;
            return Ok(Some(Event::Data(&self.chunk)));
        }
        let Some((_, size)) = next_hole else {
            self.open = None;
            return Ok(Some(Event::End(Outcome::Whole)));
        };
        open.offset += size;
        open.holes_done += 1;
        Ok(Some(Event::Hole(size)))
    }

    fn last_data(&self, count: usize) -> &[u8] {
        &self.chunk[self.chunk.len() - count..]
    }
}

impl Replay<'_> {
    fn read(&mut self, position: u64, size: usize) -> std::io::Result<()> {
        self.chunk.resize(size, 0);
        match &mut self.spool.data {
            SpooledData::InMemory(bytes) => {
                bytes.set_position(position);
                bytes.read_exact(&mut self.chunk)
            }
            SpooledData::OnDisk(file) => {
                if let Some(released) = self.released.as_mut()
                    && position >= *released + RELEASE_STEP
                {
                    release_start(file, position);
                    *released = position;
                }
                file.seek(SeekFrom::Start(position))?;
                file.read_exact(&mut self.chunk)
            }
        }
    }
}
