//! The file or pipe that an archive is read from, and the choice of reader for it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use super::members::Members;
use crate::archive::Filter;
use crate::archive::catalog::{Catalog, Listed};
use crate::archive::player::Events;
use crate::error::Context;
use crate::os::blocking::Blocking;
use crate::os::descriptors::{open_named, stdin};
use crate::os::stat::{Stat, Type};
use crate::os::{is_medium_error, name_bytes};
use crate::{ReadOptions, Result, SeekReader, StreamReader};

const SECTOR_SIZE: usize = 512;

/// An open archive.
pub struct Input {
    /// The file or pipe itself.
    pub file: Blocking,
    /// `None` if it cannot seek.
    pub size: Option<u64>,
}

/// How the members of an archive are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The first damage ends it.
    Strict,
    /// Damage is reported and passed.
    PastDamage,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut file = match name_bytes(path) {
                b"-" => stdin()?,
                // Opened anew, a descriptor's file is read from its start, whoever else reads it.
                _ => File::open(path)
                    .map(Blocking)
                    .or_else(|_| open_named(path, File::options().read(true)))?,
            };
            let stat = Stat::of(&*file)?;
            if stat.kind == Type::Directory {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            let can_seek = stat.kind == Type::File && file.stream_position()? == 0;
            Ok(Self { file, size: can_seek.then_some(stat.size) })
        };
        open().at("open", name_bytes(path))
    }

    /// The seeking reader, if the archive can seek and its names are sound. Otherwise the stream
    /// reader takes over: it gives all that precedes the damage, and then reports it.
    pub fn seek_reader(&self, options: &ReadOptions) -> Result<Option<SeekReader<&Blocking>>> {
        match self.size.map(|_| SeekReader::new(&self.file, options)) {
            Some(Err(error)) if error.is_bad_archive() => self.rewind().map(|()| None),
            reader => reader.transpose(),
        }
    }

    /// For an archive that can seek.
    pub(super) fn rewind(&self) -> Result<()> {
        (&self.file).rewind().doing("read the archive")
    }

    /// Gives `consume` the events of what `filter` passes, from start to end of the archive.
    pub fn stream<T>(
        &self,
        filter: Option<Filter>,
        reading: Reading,
        options: &ReadOptions,
        consume: impl FnOnce(&mut dyn Events) -> T,
    ) -> T {
        self.size.inspect(|&size| options.resources.observer.expect(size));
        let goes_on = reading == Reading::PastDamage;
        let input: Box<dyn Read> =
            if goes_on { Box::new(self.forgiving()) } else { Box::new(&self.file) };
        consume(&mut StreamReader::new(input, options).past_damage(goes_on).only(filter).player)
    }

    /// Gives `visit` each member, in the order of their paths. After an error of the archive's, it
    /// has been given those that precede the fault.
    pub fn list(
        &self,
        members: &Members,
        options: &ReadOptions,
        mut visit: impl FnMut(&Listed) -> Result<()>,
    ) -> Result<()> {
        let mut visit_all = |catalog: &Catalog| {
            let mut wanted = members.select(&catalog.listed);
            wanted.sort_by_key(|&(_, i)| catalog.listed[i].entry.path());
            wanted.into_iter().try_for_each(|(_, i)| visit(&catalog.listed[i]))
        };
        if let Some(reader) = self.seek_reader(options)? {
            return visit_all(reader.catalog());
        }
        let (catalog, read) =
            Catalog::read(&mut *self.outline(options), options.resources.memory());
        visit_all(&catalog).and(read)
    }

    /// The events of the whole archive, with the sizes of content instead of its bytes.
    pub fn outline(&self, options: &ReadOptions) -> Box<dyn Events + '_> {
        Box::new(StreamReader::new(&self.file, options).without_content().player)
    }

    /// Reads the archive with zeros in place of bad sectors.
    pub fn forgiving(&self) -> impl Read + Seek {
        Forgiving { file: &self.file, size: self.size }
    }
}

struct Forgiving<R> {
    file: R,
    size: Option<u64>,
}

impl<R: Read + Seek> Read for Forgiving<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = match (self.file.read(out), self.size) {
            (Err(error), Some(size)) if is_medium_error(&error) => size,
            (read, _) => return read,
        };
        let position = self.file.stream_position()?;
        let in_sector = SECTOR_SIZE - (position % SECTOR_SIZE as u64) as usize;
        let count = size.saturating_sub(position).min(in_sector.min(out.len()) as u64) as usize;
        self.file.read(&mut out[..count]).or_else(|_| {
            out[..count].fill(0);
            self.file.seek_relative(count as i64).map(|()| count)
        })
    }
}

impl<R: Seek> Seek for Forgiving<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fails any read that touches its second sector.
    struct BadDisk(io::Cursor<Vec<u8>>);

    impl Read for BadDisk {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            let start = self.0.position() as usize;
            let is_bad = start < 2 * SECTOR_SIZE && start + out.len() > SECTOR_SIZE;
            if is_bad { Err(io::Error::from_raw_os_error(5)) } else { self.0.read(out) }
        }
    }

    impl Seek for BadDisk {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }

    #[test]
    fn a_bad_sector_reads_as_zeros() {
        let (file, mut read) = (BadDisk(io::Cursor::new(vec![7; 2000])), Vec::new());
        Forgiving { file, size: Some(2000) }.read_to_end(&mut read).unwrap();
        assert_eq!(read, [vec![7; 512], vec![0; 512], vec![7; 976]].concat());
    }
}
