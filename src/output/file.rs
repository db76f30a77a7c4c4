//! The file that an archive is written to. A failure leaves no part of it, and harms nothing.

use std::borrow::Cow;
use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::access::{Access, Origins};
use cz_os::blocking::Blocking;
use cz_os::descriptors::{Descriptor, is_device_path, open_named};
use cz_os::dir::Dir;
use cz_os::file_system::{appends, sync};
use cz_os::name_bytes;
use cz_os::names::Rules;
use cz_os::pending::PendingFile;
use cz_os::source::DiskName;
use cz_os::stat::{FileType, Stat};
use cz_os::undo::Undo;

use crate::error::ActionContext;
use crate::format::segment::{SIGNATURE, has_signature};
use crate::{Error, Result};

/// Which existing file an output may take the place of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Replace {
    /// No file: an existing one is an error.
    Nothing,
    /// Only an empty file, or a cz archive, told by its extension or its signature. This protects
    /// the first input when a user forgets the archive's name.
    Archive,
    /// Any file.
    Anything,
}

/// Somewhere to write, that counts only once it is committed.
pub struct OutputFile {
    route: Route,
    /// For an empty file that is written in place.
    undo: Cell<Option<Undo>>,
    /// The files that are, or will be replaced by, this output.
    pub own_files: Vec<Stat>,
}

enum Route {
    /// A descriptor, a pipe, a device, or an empty file that cannot be replaced.
    Direct(Blocking),
    /// A new file, which gets the name `path` at the commit. `old` is the file that it replaces.
    Renamed { pending: PendingFile, dir: Arc<Dir>, path: PathBuf, old: Option<Stat> },
}

impl OutputFile {
    /// Makes a new file readable by no one whom `source` shuts out.
    pub fn restricted(self, source: Option<Access>) -> Result<Self> {
        match self.route {
            // Start a new file: someone may have opened this one under its temporary name.
            Route::Renamed { pending, path, old, .. } if source.is_some() => {
                drop(pending);
                Self::renamed(path.clone(), old, source).at("create", &name_bytes(&path))
            }
            _ => Ok(self),
        }
    }

    /// A new file that will be called `path`, without a look at what is there now. It is no more
    /// readable than `source`.
    pub(super) fn beside(path: &Path, source: Option<&File>) -> Result<Self> {
        let source = source.and_then(Access::if_restricted);
        Self::renamed(path.to_owned(), None, source).at("create", &name_bytes(path))
    }

    pub fn create(path: &Path, replace: Replace) -> Result<Self> {
        let name = &name_bytes(path);
        if let Some(file) = open_descriptor(path).at("open", name)? {
            return Self::direct(file);
        }
        let old = match Stat::at(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            stat => Some(stat.at("create", name)?),
        };
        let refuse = |what| Err(Error::Occupied { path: path.into(), what });
        let is_empty = old.is_some_and(|old| old.size == 0);
        match old.map(|old| old.kind) {
            None if path.is_symlink() => refuse("is a symlink that leads nowhere"),
            None => Self::renamed(path.to_owned(), None, None).at("create", name),
            Some(FileType::Directory) => refuse("is a folder"),
            Some(FileType::File)
                if replace != Replace::Anything && !is_empty && !is_archive(path) =>
            {
                refuse("exists and is not a cz archive")
            }
            Some(FileType::File | FileType::BlockDevice(..)) if replace == Replace::Nothing => {
                Err(Error::Exists { path: path.into() })
            }
            Some(FileType::File) => {
                match path.canonicalize().and_then(|path| Self::renamed(path, old, None)) {
                    Err(error) if is_empty && is_fixed_in_place(&error) => {
                        let (file, undo) = open_empty(path).at("open", name)?;
                        Ok(Self { undo: Some(undo).into(), ..Self::direct(file)? })
                    }
                    output => output.at("create", name),
                }
            }
            // Windows takes `nul.cz` for the device that swallows everything.
            Some(_) if !is_device_path(path) && !Rules::OWN.can_hold(&last_part(path)) => {
                refuse("is the name of a device")
            }
            Some(_) => Self::direct(open_in_place(path).at("open", name)?),
        }
    }

    pub fn direct(file: Blocking) -> Result<Self> {
        let stat = Stat::of(&file).doing("use the output")?;
        let own_files = Vec::from_iter((stat.kind == FileType::File).then_some(stat));
        Ok(Self { route: Route::Direct(file), undo: Cell::default(), own_files })
    }

    fn renamed(path: PathBuf, old: Option<Stat>, source: Option<Access>) -> io::Result<Self> {
        let dir = folder_of(&path)?;
        let replaced = old.map(|_| Access::of(&DiskName::inside(&dir, &last_part(&path))));
        let origins = Origins { content: source, replaced: replaced.transpose()?.flatten() };
        let pending = PendingFile::new(&dir, origins.first_mode())?;
        origins.apply(&pending.file);
        let own_files = [Stat::of(&pending.file)?].into_iter().chain(old).collect();
        Ok(Self {
            route: Route::Renamed { pending, dir, path, old },
            undo: Cell::default(),
            own_files,
        })
    }

    /// What to write to.
    pub fn file(&self) -> Blocking<&File> {
        Blocking(match &self.route {
            Route::Direct(file) => file,
            Route::Renamed { pending, .. } => &pending.file,
        })
    }

    /// The file, if it is a new one, which can also be read and can seek.
    pub fn new_file(&self) -> Option<&File> {
        matches!(self.route, Route::Renamed { .. }).then(|| self.file().0)
    }

    /// As [`Self::new_file`], unless it replaces another.
    pub fn first_of_its_name(&self) -> Option<&File> {
        matches!(self.route, Route::Renamed { old: None, .. }).then(|| self.file().0)
    }

    /// Syncs the file, and then gives it its name.
    pub fn commit(self) -> Result<()> {
        match &self.route {
            Route::Direct(_) => self.publish(false).doing("write the output"),
            Route::Renamed { path, old, .. } => {
                self.publish(old.is_some()).at("write", &name_bytes(path))
            }
        }
    }

    /// As [`Self::commit`]. Unless it may `replace`, this fails if the name is taken.
    pub(super) fn publish(&self, replace: bool) -> io::Result<()> {
        sync(self.file().0)?;
        let Route::Renamed { pending, dir, path, old } = &self.route else {
            if let Some(undo) = self.undo.take() {
                undo.cancel();
            }
            return Ok(());
        };
        let was_empty = replace && old.is_some_and(|old| old.size == 0);
        match pending.commit(&last_part(path), replace) {
            Err(error) if was_empty && is_fixed_in_place(&error) => {
                let mut from = &pending.file;
                let (mut to, undo) = open_empty(path)?;
                from.rewind().and_then(|()| io::copy(&mut from, &mut to))?;
                sync(&to).map(|()| undo.cancel())
            }
            renamed => {
                dir.sync_name_of(&pending.file);
                renamed
            }
        }
    }
}

/// Opens a path such as `/dev/fd/3`. Renaming a new file into place would leave the descriptor's
/// holder with the old one, so the descriptor itself is written to. If that would overwrite bytes of
/// a file, this gives `None`, and the file is treated like any other that exists.
fn open_descriptor(path: &Path) -> io::Result<Option<Blocking>> {
    let Some(descriptor) = Descriptor::named_by(path) else { return Ok(None) };
    let file = open_in_place(path)?;
    let stat = Stat::of(&file)?;
    let overwrites =
        stat.kind == FileType::File && !appends(&file) && (&file.0).stream_position()? < stat.size;
    Ok((descriptor == Descriptor::STDOUT || !overwrites).then_some(file))
}

/// The folder that a new file at `path` lies in.
pub fn folder_of(path: &Path) -> io::Result<Arc<Dir>> {
    let name = last_part(path);
    if name.is_empty() || name_bytes(path).ends_with(b"/") || !Rules::OWN.can_hold(&name) {
        return Err(ErrorKind::InvalidFilename.into());
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    Dir::open(folder.unwrap_or(Path::new("."))).map(Arc::new)
}

pub fn last_part(path: &Path) -> Cow<'_, [u8]> {
    path.file_name().map(name_bytes).unwrap_or_default()
}

/// Opens an empty file, which is emptied again unless the [`Undo`] is cancelled.
fn open_empty(path: &Path) -> io::Result<(Blocking, Undo)> {
    let file = open_in_place(path)?;
    let undo = Undo::cut_back(&file, 0)?;
    Ok((file, undo))
}

fn open_in_place(path: &Path) -> io::Result<Blocking> {
    open_named(path, File::options().write(true))
}

/// Whether `error` means that the file cannot be replaced by renaming, as when it is mounted into a
/// container, or lies in someone else's folder.
fn is_fixed_in_place(error: &io::Error) -> bool {
    use ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), ResourceBusy | PermissionDenied | ReadOnlyFilesystem)
}

pub(super) fn is_archive(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = fs::File::open(path)
        .and_then(|file| file.take(SIGNATURE.len() as u64).read_to_end(&mut start));
    path.extension().is_some_and(|extension| extension == "cz")
        || read.is_ok() && has_signature(&start)
}
