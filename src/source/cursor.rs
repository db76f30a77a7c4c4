//! Reading a source as if it were a file.

use std::io::{self, Read, Seek, SeekFrom};

use super::Source;

/// `Read` and `Seek` over a [`Source`], with a position of its own.
pub struct SourceCursor<S> {
    source: S,
    position: u64,
}

impl<S: Source> SourceCursor<S> {
    pub fn new(source: S, position: u64) -> Self {
        Self { source, position }
    }

    /// From the start, for a reader that will go on to the end.
    pub fn to_end(source: S) -> Self {
        source.prefetch(&mut std::iter::once(0..u64::MAX));
        Self::new(source, 0)
    }
}

impl<S: Source> Read for SourceCursor<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read_at(self.position, out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<S: Source> Seek for SourceCursor<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = position_after(to, self.position, || self.source.size())?;
        Ok(self.position)
    }
}

/// Where a seek from `position` leads.
pub fn position_after(
    to: SeekFrom,
    position: u64,
    size: impl FnOnce() -> io::Result<u64>,
) -> io::Result<u64> {
    let target = match to {
        SeekFrom::Start(offset) => Some(offset),
        SeekFrom::Current(distance) => position.checked_add_signed(distance),
        SeekFrom::End(distance) => size()?.checked_add_signed(distance),
    };
    target.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, "a seek out of range"))
}
