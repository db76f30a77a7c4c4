//! Holds content from a pipe back until all names are known.

use std::io::{Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::archive::catalog::Catalog;
use crate::archive::player::{Event, Events};
use crate::error::Context;
use crate::{ReadOptions, Result};

const SPOOL: &str = "use a temporary file";
const MAX_IN_MEMORY: u64 = 16 << 20;
const CHUNK_SIZE: u64 = 256 << 10;

/// Content without its holes, and the catalog that says whose it is.
pub struct Spool {
    file: SpooledTempFile,
    pub catalog: Catalog,
}

impl Spool {
    /// Reads `events` to their end; after an error it has what came before. Each event is first
    /// offered to `divert`, which says whether it has dealt with it.
    pub fn fill(
        events: &mut dyn Events,
        options: &ReadOptions,
        divert: &mut dyn FnMut(&Event<'_>) -> Result<bool>,
    ) -> (Self, Result<()>) {
        let memory = options.resources.memory();
        // The vector doubles as it grows.
        let file = SpooledTempFile::new(MAX_IN_MEMORY.min(memory.0 / 4) as usize);
        let mut recorder = Recorder { events, file, divert };
        let (catalog, read) = Catalog::read(&mut recorder, memory);
        (Self { file: recorder.file, catalog }, read)
    }

    /// Gives `pour` the content of the entry with this index in the catalog, piece by piece.
    pub fn play(
        &mut self,
        index: usize,
        mut pour: impl FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        let extent = &self.catalog.listed[index].extent;
        self.file.seek(SeekFrom::Start(extent.start)).doing(SPOOL)?;
        let (mut offset, mut chunk) = (0, Vec::new());
        for &(hole_start, hole_size) in extent.holes.iter().chain(&[(extent.size, 0)]) {
            while offset < hole_start {
                chunk.resize((hole_start - offset).min(CHUNK_SIZE) as usize, 0);
                self.file.read_exact(&mut chunk).doing(SPOOL)?;
                pour(Event::Data(&chunk))?;
                offset += chunk.len() as u64;
            }
            pour(Event::Hole(hole_size))?;
            offset += hole_size;
        }
        Ok(())
    }
}

/// Writes content to the file, and passes on only its size.
struct Recorder<'a> {
    events: &'a mut dyn Events,
    file: SpooledTempFile,
    divert: &'a mut dyn FnMut(&Event<'_>) -> Result<bool>,
}

impl Events for Recorder<'_> {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        let Some(event) = self.events.next_event()? else { return Ok(None) };
        if (self.divert)(&event)? {
            return Ok(Some(Event::Passed(0)));
        }
        let Event::Data(data) = event else { return Ok(Some(event)) };
        self.file.write_all(data).doing(SPOOL)?;
        Ok(Some(Event::Passed(data.len() as u64)))
    }

    fn last_data(&self, _count: usize) -> &[u8] {
        &[]
    }
}
