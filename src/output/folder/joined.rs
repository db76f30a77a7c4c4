//! Reads files of a folder as if they were joined.

use std::io;
use std::sync::Arc;

use cz_os::dir::Dir;
use cz_os::positional::PositionalFile;

use crate::error::ActionContext;
use crate::source::Source;

#[derive(Clone)]
pub struct Part {
    pub name: Arc<[u8]>,
    /// Where it starts in the archive.
    pub start: u64,
    pub size: u64,
    /// Kept open if there are descriptors to spare, so that it can be read even after a prune has removed it.
    file: Option<Arc<PositionalFile>>,
}

#[derive(Clone)]
pub struct Joined {
    pub dir: Arc<Dir>,
    pub parts: Vec<Part>,
}

impl Joined {
    pub fn new(dir: &Arc<Dir>) -> Self {
        Self { dir: Arc::clone(dir), parts: Vec::new() }
    }

    pub fn end(&self) -> u64 {
        self.parts.last().map_or(0, |last| last.start + last.size)
    }

    pub fn push(&mut self, name: &[u8], size: u64, file: Option<Arc<PositionalFile>>) {
        self.parts.push(Part { name: name.into(), start: self.end(), size, file });
    }

    /// How many parts start before `offset`.
    pub fn count_before(&self, offset: u64) -> usize {
        self.parts.partition_point(|part| part.start < offset)
    }

    /// The part that has the byte at `offset`, or else the last.
    pub fn part_at(&self, offset: u64) -> Option<&Part> {
        self.parts[..self.count_before(offset.saturating_add(1))].last()
    }
}

impl Source for Joined {
    fn size(&self) -> io::Result<u64> {
        Ok(self.end())
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let Some(part) = self.part_at(offset).filter(|_| offset < self.end()) else { return Ok(0) };
        let count = (part.start + part.size - offset).min(out.len() as u64) as usize;
        let file = match &part.file {
            Some(file) => Arc::clone(file),
            None => {
                PositionalFile::new(self.dir.open_named_file(&part.name).at("open", &part.name)?)
                    .into()
            }
        };
        file.read_at(offset - part.start, &mut out[..count])
    }
}
