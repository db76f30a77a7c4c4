//! Where the bytes of an archive that can seek come from.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use crate::os::is_medium_error;
use crate::workers::lock;

const SECTOR_SIZE: usize = 512;

/// Bytes that can be read at any offset, through a shared reference.
pub trait ReadAt {
    fn size(&self) -> io::Result<u64>;

    /// As [`Read::read`], from `offset`.
    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize>;
}

/// An archive's bytes, for any number of threads.
pub type SharedBytes = Arc<dyn ReadAt + Send + Sync>;

impl<T: ReadAt + ?Sized> ReadAt for Arc<T> {
    fn size(&self) -> io::Result<u64> {
        T::size(self)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        T::read_at(self, offset, out)
    }
}

impl<T: ReadAt + ?Sized> ReadAt for &T {
    fn size(&self) -> io::Result<u64> {
        T::size(self)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        T::read_at(self, offset, out)
    }
}

/// A slice, a vector or a mapped file.
pub struct InMemory<T>(pub T);

impl<T: AsRef<[u8]>> ReadAt for InMemory<T> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.as_ref().len() as u64)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.0.as_ref().get(offset..));
        rest.unwrap_or_default().read(out)
    }
}

/// Anything that can seek, for one thread at a time.
pub struct Seeking<R>(Mutex<R>);

impl<R> Seeking<R> {
    pub fn new(input: R) -> Self {
        Self(Mutex::new(input))
    }
}

impl<R: Read + Seek> ReadAt for Seeking<R> {
    fn size(&self) -> io::Result<u64> {
        lock(&self.0).seek(SeekFrom::End(0))
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let mut input = lock(&self.0);
        input.seek(SeekFrom::Start(offset))?;
        input.read(out)
    }
}

/// `Read` and `Seek` over a [`ReadAt`], with a position of its own.
pub struct ReadAtCursor<S> {
    source: S,
    position: u64,
}

impl<S: ReadAt> ReadAtCursor<S> {
    pub fn new(source: S, position: u64) -> Self {
        Self { source, position }
    }
}

impl<S: ReadAt> Read for ReadAtCursor<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read_at(self.position, out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<S: ReadAt> Seek for ReadAtCursor<S> {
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

/// The first `size` bytes of a source. What is appended to it later does not show.
pub struct Prefix<S> {
    pub source: S,
    pub size: u64,
}

impl<S: ReadAt> ReadAt for Prefix<S> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        match self.size.saturating_sub(offset).min(out.len() as u64) as usize {
            0 => Ok(0),
            count => self.source.read_at(offset, &mut out[..count]),
        }
    }
}

/// Gives zeros in place of bad sectors. The checksums then show which frames are lost.
pub struct ZeroBadSectors<S>(pub S);

impl<S: ReadAt> ReadAt for ZeroBadSectors<S> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        match self.0.read_at(offset, out) {
            Err(error) if is_medium_error(&error) => {}
            read => return read,
        }
        let in_sector = SECTOR_SIZE - (offset % SECTOR_SIZE as u64) as usize;
        let count =
            self.size()?.saturating_sub(offset).min(in_sector.min(out.len()) as u64) as usize;
        self.0.read_at(offset, &mut out[..count]).or_else(|_| {
            out[..count].fill(0);
            Ok(count)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fails any read that touches its second sector.
    struct BadDisk(InMemory<Vec<u8>>);

    impl ReadAt for BadDisk {
        fn size(&self) -> io::Result<u64> {
            self.0.size()
        }

        fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
            let start = offset as usize;
            let is_bad = start < 2 * SECTOR_SIZE && start + out.len() > SECTOR_SIZE;
            if is_bad { Err(io::Error::from_raw_os_error(5)) } else { self.0.read_at(offset, out) }
        }
    }

    #[test]
    fn a_bad_sector_reads_as_zeros() {
        let (disk, mut read) = (ZeroBadSectors(BadDisk(InMemory(vec![7; 2000]))), Vec::new());
        ReadAtCursor::new(&disk, 0).read_to_end(&mut read).unwrap();
        assert_eq!(read, [vec![7; 512], vec![0; 512], vec![7; 976]].concat());
    }
}
