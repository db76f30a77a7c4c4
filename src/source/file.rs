//! A file as a source.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::Source;

impl Source for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        FileExt::read_at(self, out, offset)
    }
}
