//! Reading a file at any offset.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

/// A file that any number of threads read at offsets of their own.
pub struct PositionalFile(Arc<File>);

impl PositionalFile {
    /// For a file whose position no one needs.
    pub fn new(file: impl Into<Arc<File>>) -> Self {
        Self(file.into())
    }

    /// For a file that is also read or written in order. Its position is left alone.
    pub fn beside(file: impl Into<Arc<File>>) -> io::Result<Self> {
        Ok(Self::new(file))
    }

    pub fn file(&self) -> &File {
        &self.0
    }

    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        self.0.read_at(out, offset)
    }
}
