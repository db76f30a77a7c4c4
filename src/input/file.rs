//! Reading an archive from a file, also one on a failing disk.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::Volumes;
use crate::archive::READ;
use crate::archive::read::ReadAt;
use crate::error::ActionContext;
use crate::os::name_bytes;
use crate::os::stat::{FileType, Stat};
use crate::output::volumes::names::VolumeSet;
use crate::{Archive, Error, ReadOptions, Result};

impl Archive {
    /// Opens the archive at `path`, which must be a file, or stand for volumes as in [`Input::open`](crate::Input::open).
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        if let Some(set) = VolumeSet::named_by(path.as_ref()) {
            return Self::from_source(Arc::new(Volumes::open(&set)?), options);
        }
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
