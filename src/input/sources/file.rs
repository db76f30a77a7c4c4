//! Opening an archive that is a file, a set of volumes, or a pipe with a name.

use std::fs::File;
use std::io::{self, IsTerminal, Seek};
use std::path::Path;
use std::sync::Arc;

use cz_os::access::Access;
use cz_os::append_lock::Finished;
use cz_os::blocking::Blocking;
use cz_os::descriptors::{open_named, stdin};
use cz_os::name_bytes;
use cz_os::positional::PositionalFile;
use cz_os::stat::{FileId, FileType, Stat};

use super::moved_ends;
use super::volume_files::VolumeFiles;
use crate::archive::READ;
use crate::archive::read::history::MovedEnd;
use crate::error::ActionContext;
use crate::input::Input;
use crate::output::folder::Folder;
use crate::output::last_part;
use crate::output::volumes::names::VolumeSet;
use crate::report::{Warning, WarningKind};
use crate::source::{Prefix, SharedBytes};
use crate::{Error, Output, ReadOptions, Result};

impl Input<'_> {
    /// A file, a named pipe, or a descriptor's path such as `/dev/fd/3`. For an archive in
    /// [volumes](Output::volumes), it is any of those, or their name without a number. Each that is missing
    /// or has the wrong size is a warning, and counts as damage where it is read. So is each that belongs to
    /// another archive. The same holds for the files of an archive that is a [folder](Output::folder).
    ///
    /// If a writer is appending to the file, this reads the archive as it was before that began.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        if let Some(input) = Self::from_folder(path, options)? {
            return Ok(input);
        }
        if let Some(set) = VolumeSet::named_by(path) {
            return Self::from_volumes(&set, options);
        }
        // Where the system opens a descriptor's file anew, it is read from its start, whoever else reads it.
        let file =
            File::open(path).or_else(|_| open_named(path, File::options().read(true)).map(|f| f.0));
        file.and_then(|file| Self::from_file(path, file, options)).at("open", &name_bytes(path))
    }

    /// Standard input. It can seek if it is a file that has not been read from.
    pub fn stdin(options: &ReadOptions) -> Result<Self> {
        let input = stdin().and_then(|file| Self::from_file(Path::new("-"), file.0, options));
        input.doing("use standard input")
    }

    fn from_file(path: &Path, file: File, options: &ReadOptions) -> io::Result<Self> {
        let finished = can_seek(&file)?.then(|| Finished::of(&file)).transpose()?;
        let file = Arc::new(file);
        let pipe = Self::from_reader(Blocking(Arc::clone(&file)), options);
        let mut input = Self { path: path.into(), file: Some(Arc::clone(&file)), ..pipe };
        // What cannot be read at offsets is read as a pipe.
        if let Some(finished) = finished
            && let Ok(source) = PositionalFile::beside(file)
        {
            input.limit_to(source, finished);
        }
        Ok(input)
    }

    fn limit_to(&mut self, source: PositionalFile, Finished { size, is_appended_to }: Finished) {
        self.seekable = Some((Arc::new(Prefix { source, size }) as SharedBytes, size));
        (self.frames, self.has_sought_strays) = (None, false);
        if is_appended_to {
            let reason = "a job is adding to it; this reads what was there before";
            self.resources.monitor.warn(Warning::note(
                WarningKind::Lock,
                &name_bytes(&self.path),
                reason,
            ));
        }
    }

    /// Looks at the file anew if its size has changed, as when a writer has moved an unfinished end away.
    /// True if it has.
    pub(crate) fn catch_up(&mut self) -> Result<bool> {
        let Some(file) = self
            .file
            .clone()
            .filter(|_| self.volumes.is_none() && self.folder.is_none() && self.reader.is_none())
        else {
            return Ok(false);
        };
        if self.seekable.is_none() || !can_seek(&file).doing(READ)? {
            return Ok(false);
        }
        let finished = Finished::of(&file).doing(READ)?;
        if Some(finished.size) == self.size() {
            return Ok(false);
        }
        self.limit_to(PositionalFile::beside(file).doing(READ)?, finished);
        Ok(true)
    }

    /// The unfinished ends that lie beside it.
    pub(crate) fn moved_ends(&self) -> Vec<MovedEnd> {
        if self.file.is_some() { moved_ends::beside(&self.path) } else { Vec::new() }
    }

    /// As [`Self::open`], for what must be able to seek.
    pub(crate) fn open_seekable(path: &Path, options: &ReadOptions) -> Result<Self> {
        if let Some(input) = Self::from_folder(path, options)? {
            return Ok(input);
        }
        match VolumeSet::named_by(path) {
            Some(set) => Self::from_volumes(&set, options),
            None => {
                let input = Self::from_whole_file(
                    File::open(path).at("open", &name_bytes(path))?,
                    options,
                )?;
                Ok(Self { path: path.into(), ..input })
            }
        }
    }

    /// All of `file`, whatever its position.
    pub(crate) fn from_whole_file(file: File, options: &ReadOptions) -> Result<Self> {
        match Stat::of(&file).doing(READ)?.kind {
            FileType::File => {
                let (size, file) = (Finished::of(&file).doing(READ)?.size, Arc::new(file));
                let input = Self::from_source(
                    Arc::new(Prefix { source: PositionalFile::new(Arc::clone(&file)), size }),
                    options,
                )?;
                Ok(Self { file: Some(file), ..input })
            }
            FileType::Directory => Err(io::ErrorKind::IsADirectory.into()).doing(READ),
            _ => {
                Err(Error::Invalid("a pipe or a device can be read only from start to end".into()))
            }
        }
    }

    fn from_volumes(set: &VolumeSet, options: &ReadOptions) -> Result<Self> {
        let (volumes, first) =
            (Arc::new(VolumeFiles::open(set)?), set.paths().next().unwrap_or_default());
        let input = Self {
            path: set.archive.clone(),
            file: Some(Arc::new(File::open(&first).at("open", &name_bytes(&first))?)),
            volumes: Some(Arc::clone(&volumes)),
            ..Self::from_source(volumes.clone(), options)?
        };
        volumes.report_faults(&input.resources.monitor);
        Ok(input)
    }

    /// `None` unless `path` is a folder with files of an archive.
    fn from_folder(path: &Path, options: &ReadOptions) -> Result<Option<Self>> {
        let folder = path.is_dir().then(|| Folder::open(path)).transpose()?;
        let Some(folder) = folder.filter(Folder::is_archive) else { return Ok(None) };
        let input = Self::from_source(folder.bytes(), options)?;
        folder.report(&input.resources.monitor);
        let file = folder.last_file().map(Arc::new);
        Ok(Some(Self { path: path.into(), file, folder: Some(folder.into()), ..input }))
    }

    /// Where its folder first lacks a file, or has one that is cut short.
    pub(crate) fn first_gap(&self) -> Option<u64> {
        self.folder.as_ref()?.first_gap.as_ref().map(|&(offset, _)| offset)
    }

    /// The files or the folder that it is, on this machine's disks.
    pub(crate) fn own_ids(&self) -> Vec<FileId> {
        let volumes =
            self.volumes.iter().flat_map(|volumes| volumes.paths()).map(|path| Stat::at(&path));
        let folder = self.folder.iter().map(|folder| folder.dir().own_stat());
        let stats = volumes.chain(folder).chain(self.file.as_deref().map(Stat::of));
        stats.flatten().map(|stat| stat.id).collect()
    }

    /// Whether it is a terminal, which a program may want to refuse as an archive.
    pub fn is_terminal(&self) -> bool {
        self.file.as_ref().is_some_and(|file| file.is_terminal())
    }

    /// Who may read it, if not everyone may.
    pub(crate) fn access(&self) -> Option<Access> {
        self.file.as_deref().and_then(Access::if_restricted)
    }

    /// The name for its nameless streams: `db.sql` for `db.sql.cz`.
    pub(crate) fn stream_name(&self) -> Vec<u8> {
        let name = last_part(&self.path);
        name.strip_suffix(b".cz")
            .filter(|stem| !matches!(*stem, b"" | b"." | b".."))
            .unwrap_or(b"stream")
            .into()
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

/// False for a pipe, and for a file whose position is not 0, which is then read as a pipe.
fn can_seek(mut file: &File) -> io::Result<bool> {
    match Stat::of(file)?.kind {
        FileType::Directory => Err(io::ErrorKind::IsADirectory.into()),
        FileType::File => Ok(file.stream_position()? == 0),
        _ => Ok(false),
    }
}
