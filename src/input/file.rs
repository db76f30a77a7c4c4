//! Opening an archive that is a file, a set of volumes, or a pipe with a name.

use std::fs::File;
use std::io::{self, IsTerminal, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::{Input, Volumes};
use crate::archive::READ;
use crate::archive::read::{ReadAt, SharedBytes};
use crate::error::ActionContext;
use crate::os::access::Access;
use crate::os::blocking::Blocking;
use crate::os::descriptors::{open_named, stdin};
use crate::os::name_bytes;
use crate::os::stat::{FileType, Stat};
use crate::output::volumes::names::VolumeSet;
use crate::{Archive, Error, Output, ReadOptions, Result};

impl Input<'_> {
    /// A file, a named pipe, or a descriptor's path such as `/dev/fd/3`. For an archive in
    /// [volumes](Output::volumes), it is any of those, or their name without a number. Each that is missing
    /// or has the wrong size is a warning, and counts as damage where it is read.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        if let Some(set) = VolumeSet::named_by(path) {
            return Self::from_volumes(&set, options);
        }
        // Opened anew, a descriptor's file is read from its start, whoever else reads it.
        let file =
            File::open(path).or_else(|_| open_named(path, File::options().read(true)).map(|f| f.0));
        file.and_then(|file| Self::from_file(path, file, options)).at("open", name_bytes(path))
    }

    /// Standard input. It can seek if it is a file that has not been read from.
    pub fn stdin(options: &ReadOptions) -> Result<Self> {
        let input = stdin().and_then(|file| Self::from_file(Path::new("-"), file.0, options));
        input.doing("use standard input")
    }

    fn from_file(path: &Path, file: File, options: &ReadOptions) -> io::Result<Self> {
        let size = size_if_seekable(&file)?;
        let file = Arc::new(file);
        let seekable = size.map(|size| (Arc::clone(&file) as SharedBytes, size));
        let pipe = Self::from_reader(Blocking(Arc::clone(&file)), options);
        Ok(Self { path: path.into(), file: Some(file), seekable, ..pipe })
    }

    fn from_volumes(set: &VolumeSet, options: &ReadOptions) -> Result<Self> {
        let (volumes, first) =
            (Arc::new(Volumes::open(set)?), set.paths().next().unwrap_or_default());
        let input = Self {
            path: set.archive.clone(),
            file: Some(Arc::new(File::open(&first).at("open", name_bytes(&first))?)),
            volumes: Some(Arc::clone(&volumes)),
            ..Self::from_source(volumes.clone(), options)?
        };
        volumes.report_faults(&input.resources.monitor);
        Ok(input)
    }

    /// Its volumes, if it is split. They can say which of them an error points to.
    pub fn volumes(&self) -> Option<Arc<Volumes>> {
        self.volumes.clone()
    }

    /// Whether it is a terminal, which a program may want to refuse as an archive.
    pub fn is_terminal(&self) -> bool {
        self.file.as_ref().is_some_and(|file| file.is_terminal())
    }

    /// Who may read it, if not everyone may.
    pub(super) fn access(&self) -> Option<Access> {
        self.file.as_deref().and_then(Access::if_restricted)
    }

    /// The name for its nameless streams: `db.sql` for `db.sql.cz`.
    pub(crate) fn stream_name(&self) -> Vec<u8> {
        let stem = self.path.file_name().map(name_bytes).and_then(|name| name.strip_suffix(b".cz"));
        stem.filter(|stem| !matches!(*stem, b"" | b"." | b"..")).unwrap_or(b"stream").into()
    }
}

impl Output<'_> {
    /// Declares that this output is made from `input`. A new file then becomes readable by no one
    /// who cannot read the input. Fails if both are the same file. Call it before writing;
    /// converting and repairing call it themselves.
    pub fn made_from(self, input: &Input<'_>) -> Result<Self> {
        self.check_is_not(&input.path, input.file.as_deref().and_then(Stat::of_regular))?;
        self.restricted(input.access())
    }
}

impl Archive {
    /// Opens the archive at `path`, which must be a file, or stand for volumes as in [`Input::open`].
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
fn size_if_seekable(mut file: &File) -> io::Result<Option<u64>> {
    match Stat::of(file)? {
        Stat { kind: FileType::Directory, .. } => Err(io::ErrorKind::IsADirectory.into()),
        Stat { kind: FileType::File, size, .. } => {
            Ok((file.stream_position()? == 0).then_some(size))
        }
        _ => Ok(None),
    }
}
