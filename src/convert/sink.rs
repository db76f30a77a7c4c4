//! Where members of a foreign archive go: it makes their names safe, and names what is left out.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::ops::Range;

use crate::archive::MAX_GROUP_WEIGHT;
use crate::archive::observer::Warning;
use crate::format::entry::{Entry, EntryKind, relative_path};
use crate::{Error, Result, Writer};

pub struct Sink<'a, W: Write> {
    writer: &'a mut Writer<W>,
    size: u64,
    max_size: u64,
    has_noticed_paths: bool,
}

impl<'a, W: Write> Sink<'a, W> {
    pub fn new(writer: &'a mut Writer<W>, max_size: Option<u64>) -> Self {
        Self { writer, size: 0, max_size: max_size.unwrap_or(u64::MAX), has_noticed_paths: false }
    }

    pub fn warn(&self, warning: Warning) {
        self.writer.resources().observer.warn(warning);
    }

    pub fn skip(&self, path: &[u8], why: impl Display) {
        self.warn(Warning::skipped(path, why));
    }

    /// Adds an entry without content.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        self.admit(entry).map_or(Ok(()), |entry| self.writer.add(&entry))
    }

    /// Adds a file of `size` bytes: `content` fills `regions`, and the rest is holes. The inner
    /// error is the content's, and leaves the file out.
    pub fn add_file(
        &mut self,
        entry: Entry,
        regions: &[Range<u64>],
        size: u64,
        content: &mut dyn Read,
    ) -> Result<io::Result<()>> {
        let Some(entry) = self.admit(entry) else { return Ok(Ok(())) };
        self.size = self.size.saturating_add(size);
        if self.size > self.max_size {
            return Err(Error::SizeLimit { limit: self.max_size });
        }
        self.writer.begin(vec![entry])?;
        let mut offset = 0;
        for region in regions {
            self.writer.hole(region.start - offset)?;
            let wanted = region.end - region.start;
            match self.writer.fill(content, wanted)? {
                Ok(count) if count == wanted => offset = region.end,
                Ok(_) => return self.withdraw(io::ErrorKind::UnexpectedEof.into()),
                Err(error) => return self.withdraw(error),
            }
        }
        // Reading on to the end is also what makes a zip member check its CRC.
        match content.read(&mut [0]) {
            Ok(0) => self.writer.hole(size - offset).and_then(|()| self.writer.end()).map(Ok),
            Ok(_) => self.withdraw(io::Error::other("it holds more than its size says")),
            Err(error) => self.withdraw(error),
        }
    }

    fn withdraw(&mut self, error: io::Error) -> Result<io::Result<()>> {
        self.writer.withdraw().map(|()| Err(error))
    }

    /// The entry as it is stored, if it is.
    fn admit(&mut self, mut entry: Entry) -> Option<Entry> {
        let (path, was_shortened) = relative_path(&entry.path);
        if was_shortened && !std::mem::replace(&mut self.has_noticed_paths, true) {
            self.writer.resources().observer.notice(crate::tree::RELATIVE_PATHS);
        }
        let given = std::mem::replace(&mut entry.path, path.into());
        if let EntryKind::HardLink(target) = &mut entry.kind {
            *target = relative_path(target).0.into();
        }
        // The top folder has no entry, and tar writes a file that is named twice as its own link.
        let is_top = entry.path.is_empty() && entry.kind == EntryKind::Directory;
        if is_top || entry.kind == EntryKind::HardLink(entry.path.clone()) {
            return None;
        }
        let fits = entry.weight() <= MAX_GROUP_WEIGHT;
        let checked = if fits { entry.check() } else { Err("its metadata is larger than 8 MiB") };
        checked.map_err(|why| self.skip(&given, why)).ok().map(|()| entry)
    }
}
