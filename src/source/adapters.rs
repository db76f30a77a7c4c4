//! Sources that are made of memory or of a reader, and those that change what another source shows.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Mutex;

use cz_os::is_medium_error;

use super::{Ranges, Source};
use crate::workers::lock;

const SECTOR_SIZE: usize = 512;

/// A slice, a vector or a mapped file.
pub struct InMemory<T>(pub T);

impl<T: AsRef<[u8]>> Source for InMemory<T> {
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

impl<R: Read + Seek> Source for Seeking<R> {
    fn size(&self) -> io::Result<u64> {
        lock(&self.0).seek(SeekFrom::End(0))
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let mut input = lock(&self.0);
        input.seek(SeekFrom::Start(offset))?;
        input.read(out)
    }
}

/// The first `size` bytes of a source. What is appended to it later does not show.
pub struct Prefix<S> {
    pub source: S,
    pub size: u64,
}

impl<S: Source> Source for Prefix<S> {
    fn is_remote(&self) -> bool {
        self.source.is_remote()
    }

    fn prefetch(&self, ranges: Ranges<'_>) {
        self.source.prefetch(ranges);
    }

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

impl<S: Source> Source for ZeroBadSectors<S> {
    fn is_remote(&self) -> bool {
        self.0.is_remote()
    }

    fn prefetch(&self, ranges: Ranges<'_>) {
        self.0.prefetch(ranges);
    }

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
    use crate::source::SourceCursor;

    /// Fails any read that touches its second sector.
    struct BadDisk(InMemory<Vec<u8>>);

    impl Source for BadDisk {
        fn size(&self) -> io::Result<u64> {
            self.0.size()
        }

        fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
            let start = offset as usize;
            let is_bad = start < 2 * SECTOR_SIZE && start + out.len() > SECTOR_SIZE;
            let bad_sector =
                || (1..).map(io::Error::from_raw_os_error).find(is_medium_error).unwrap();
            if is_bad { Err(bad_sector()) } else { self.0.read_at(offset, out) }
        }
    }

    #[test]
    fn a_bad_sector_reads_as_zeros() {
        let (disk, mut read) = (ZeroBadSectors(BadDisk(InMemory(vec![7; 2000]))), Vec::new());
        SourceCursor::new(&disk, 0).read_to_end(&mut read).unwrap();
        assert_eq!(read, [vec![7; 512], vec![0; 512], vec![7; 976]].concat());
    }
}
