//! Reading an archive from a file, also one on a failing disk.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::archive::READ;
use crate::archive::read::ReadAt;
use crate::error::ActionContext;
use crate::os::stat::{FileType, Stat};
use crate::os::{is_medium_error, name_bytes};
use crate::{Archive, Error, ReadOptions, Result};

const SECTOR_SIZE: usize = 512;

impl Archive {
    /// Opens the archive at `path`, which must be a file.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::from_file(File::open(&path).at("open", name_bytes(path.as_ref()))?, options)
    }

    /// Opens the archive that is all of `file`, whatever the file's position.
    pub fn from_file(file: File, options: &ReadOptions) -> Result<Self> {
        match Stat::of(&file).doing(READ)?.kind {
            FileType::File => Self::from_source(Arc::new(file), options),
            FileType::Directory => Err(io::ErrorKind::IsADirectory.into()).doing(READ),
            _ => {
                Err(Error::Invalid("a pipe or a device can be read only from start to end".into()))
            }
        }
    }
}

impl ReadAt for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        FileExt::read_at(self, out, offset)
    }
}

/// `None` for a pipe, and for a file whose position is not 0, which is then read as a pipe.
pub fn size_if_seekable(mut file: &File) -> io::Result<Option<u64>> {
    match Stat::of(file)? {
        Stat { kind: FileType::Directory, .. } => Err(io::ErrorKind::IsADirectory.into()),
        Stat { kind: FileType::File, size, .. } => {
            Ok((file.stream_position()? == 0).then_some(size))
        }
        _ => Ok(None),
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
    use std::io::Read;

    use super::*;
    use crate::archive::read::{InMemory, ReadAtCursor};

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
