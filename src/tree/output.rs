//! The file that an archive is written to. A failure leaves no part of it, and harms nothing.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Context;
use crate::format::segment::has_signature;
use crate::os::dir::{Dir, Target};
use crate::os::pending::PendingFile;
use crate::os::source::Source;
use crate::os::stat::{FileId, Stat, Type};
use crate::os::{self, name_bytes};
use crate::text::escape;
use crate::{Error, Result};

/// Which existing file an output may take the place of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replace {
    /// None.
    Nothing,
    /// Only a cz archive, by its name or its start: the user may have left out the archive's name.
    Archive,
    /// Any.
    Anything,
}

/// Somewhere to write, that counts only once it is committed.
pub struct Output {
    place: Place,
    /// The files that are, or will be replaced by, this output.
    pub own_files: Vec<FileId>,
}

enum Place {
    /// Standard output, a pipe or a device.
    Direct(File),
    Renamed {
        pending: PendingFile,
        dir: Arc<Dir>,
        path: PathBuf,
        replace: bool,
    },
}

impl Output {
    /// `-` is standard output.
    pub fn create(path: &Path, replace: Replace) -> Result<Self> {
        let name = name_bytes(path);
        let stdout = || os::stdout().doing("use standard output");
        if name == b"-" {
            return Self::direct(stdout()?);
        }
        let old = match Source::new(name, true).and_then(|source| source.stat()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            stat => Some(stat.at("create", name)?),
        };
        let refuse = |why| Err(Error::Invalid(format!("{} {why}", escape(name))));
        match old.map(|old| old.kind) {
            None => Self::renamed(path.to_owned(), None).at("create", name),
            Some(Type::Directory) => refuse("is a folder; the archive's name comes first"),
            Some(Type::File) if path.starts_with("/dev/stdout") => Self::direct(stdout()?),
            Some(Type::File) if replace != Replace::Anything && !is_archive(path) => refuse(
                "exists and is not a cz archive, so even -f keeps it; the archive's name comes first",
            ),
            Some(Type::File | Type::BlockDevice(..)) if replace == Replace::Nothing => {
                refuse("exists; -f replaces it")
            }
            Some(Type::File) => {
                path.canonicalize().and_then(|path| Self::renamed(path, old)).at("create", name)
            }
            Some(Type::Symlink) => refuse("is a symlink that leads nowhere"),
            Some(_) => Self::direct(File::options().write(true).open(path).at("open", name)?),
        }
    }

    fn direct(file: File) -> Result<Self> {
        let stat = Stat::of(&file).doing("use the output")?;
        let own_files = Vec::from_iter((stat.kind == Type::File).then_some(stat.id));
        Ok(Self { place: Place::Direct(file), own_files })
    }

    fn renamed(path: PathBuf, old: Option<Stat>) -> io::Result<Self> {
        if path.file_name().is_none() || name_bytes(&path).ends_with(b"/") {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let dir = Arc::new(Dir::open(folder.unwrap_or(Path::new(".")))?);
        let pending = PendingFile::new(&dir, old.map_or(0o666, |_| 0o600))?;
        if let Some(old) = old {
            // A private archive stays private. Not everyone, nor every file system, can do this.
            let _ = Target::Open(&pending.file).set_owner(old.uid, old.gid);
            let _ = Target::Open(&pending.file).set_mode(old.mode & 0o777);
        }
        let own_files =
            [Stat::of(&pending.file)?.id].into_iter().chain(old.map(|old| old.id)).collect();
        Ok(Self { place: Place::Renamed { pending, dir, path, replace: old.is_some() }, own_files })
    }

    /// What to write to.
    pub fn file(&self) -> &File {
        match &self.place {
            Place::Direct(file) | Place::Renamed { pending: PendingFile { file, .. }, .. } => file,
        }
    }

    /// Whether it is a new file, which can also be read and can seek.
    pub fn is_new_file(&self) -> bool {
        matches!(self.place, Place::Renamed { .. })
    }

    /// Fails if `input` is the file that this output would replace.
    pub fn check_is_not(&self, input: &Path) -> Result<()> {
        let stat = Source::new(name_bytes(input), true).and_then(|source| source.stat());
        match stat.is_ok_and(|stat| self.own_files.contains(&stat.id)) {
            true => Err(Error::Invalid(format!(
                "{} is both an input and the output",
                escape(name_bytes(input))
            ))),
            false => Ok(()),
        }
    }

    /// Syncs the file, and then gives it its name.
    pub fn commit(self) -> Result<()> {
        match self.place {
            Place::Direct(file) => match file.sync_all() {
                // Pipes and most devices have nothing to sync.
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
                synced => synced.doing("write the output"),
            },
            Place::Renamed { pending, dir, path, replace } => {
                let name = path.file_name().map(name_bytes).unwrap_or_default();
                let renamed = pending.file.sync_all().and_then(|()| pending.commit(name, replace));
                // A folder that cannot be read cannot be synced; the archive is whole all the same.
                let _ = dir.open_folder(b".").and_then(|folder| folder.sync_all());
                renamed.at("write", name_bytes(&path))
            }
        }
    }
}

fn is_archive(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = fs::File::open(path).and_then(|file| file.take(8).read_to_end(&mut start));
    path.extension().is_some_and(|extension| extension == "cz")
        || read.is_ok() && has_signature(&start)
}
