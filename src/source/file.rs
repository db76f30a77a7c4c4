//! A file as a source.

use std::io;

use cz_os::positional::PositionalFile;

use super::Source;

impl Source for PositionalFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file().metadata()?.len())
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        PositionalFile::read_at(self, offset, out)
    }
}
