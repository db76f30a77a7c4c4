//! The file that an archive is written to. A failure leaves no part of it, and harms nothing.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::access::{Access, Sources};
use crate::error::Context;
use crate::format::segment::has_signature;
use crate::os::blocking::Blocking;
use crate::os::descriptors::{Descriptor, open_named, stdout};
use crate::os::dir::Dir;
use crate::os::file_system::{appends, sync};
use crate::os::name_bytes;
use crate::os::pending::PendingFile;
use crate::os::source::Source;
use crate::os::stat::{Stat, Type};
use crate::os::undo::Undo;
use crate::text::escape;
use crate::{Error, Result};

/// Which existing file an output may take the place of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replace {
    /// None.
    Nothing,
    /// Only an empty file, or a cz archive by its name or its start: the user may have left out the
    /// archive's name.
    Archive,
    /// Any.
    Anything,
}

/// Somewhere to write, that counts only once it is committed.
pub struct Output {
    place: Place,
    /// For an empty file that is written in place.
    undo: Cell<Option<Undo>>,
    /// The files that are, or will be replaced by, this output.
    pub own_files: Vec<Stat>,
}

enum Place {
    /// A descriptor, a pipe, a device, or an empty file that cannot be replaced.
    Direct(Blocking),
    Renamed {
        pending: PendingFile,
        dir: Arc<Dir>,
        path: PathBuf,
        old: Option<Stat>,
    },
}

impl Output {
    /// `-` is standard output.
    pub fn create(path: &Path, replace: Replace) -> Result<Self> {
        Self::open(path, replace, None)
    }

    /// As [`Self::create`], for what is made from `source`: no one gets to read it who could not
    /// read that.
    pub fn create_from(path: &Path, replace: Replace, source: &File) -> Result<Self> {
        Self::open(path, replace, Access::if_restricted(source))
    }

    /// A file that is to be called `path`, whatever has that name now.
    pub(super) fn beside(path: &Path, source: Option<&File>) -> Result<Self> {
        let source = source.and_then(Access::if_restricted);
        Self::renamed(path.to_owned(), None, source).at("create", name_bytes(path))
    }

    fn open(path: &Path, replace: Replace, source: Option<Access>) -> Result<Self> {
        let name = name_bytes(path);
        if name == b"-" {
            return Self::direct(stdout().doing("use standard output")?);
        }
        if let Some(file) = open_descriptor(path).at("open", name)? {
            return Self::direct(file);
        }
        let old = match Stat::at(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            stat => Some(stat.at("create", name)?),
        };
        let refuse = |why| Err(Error::Invalid(format!("{} {why}", escape(name))));
        let is_empty = old.is_some_and(|old| old.size == 0);
        match old.map(|old| old.kind) {
            None if path.is_symlink() => refuse("is a symlink that leads nowhere"),
            None => Self::renamed(path.to_owned(), None, source).at("create", name),
            Some(Type::Directory) => refuse("is a folder; the archive's name comes first"),
            Some(Type::File) if replace != Replace::Anything && !is_empty && !is_archive(path) => {
                refuse(
                    "exists and is not a cz archive, so even -f keeps it; \
                     the archive's name comes first",
                )
            }
            Some(Type::File | Type::BlockDevice(..)) if replace == Replace::Nothing => {
                refuse("exists; -f replaces it")
            }
            Some(Type::File) => {
                match path.canonicalize().and_then(|path| Self::renamed(path, old, source)) {
                    Err(error) if is_empty && is_fixed_in_place(&error) => {
                        let (file, undo) = open_empty(path).at("open", name)?;
                        Ok(Self { undo: Some(undo).into(), ..Self::direct(file)? })
                    }
                    output => output.at("create", name),
                }
            }
            Some(_) => Self::direct(open_in_place(path).at("open", name)?),
        }
    }

    fn direct(file: Blocking) -> Result<Self> {
        let stat = Stat::of(&*file).doing("use the output")?;
        let own_files = Vec::from_iter((stat.kind == Type::File).then_some(stat));
        Ok(Self { place: Place::Direct(file), undo: Cell::default(), own_files })
    }

    fn renamed(path: PathBuf, old: Option<Stat>, source: Option<Access>) -> io::Result<Self> {
        if path.file_name().is_none() || name_bytes(&path).ends_with(b"/") {
            return Err(ErrorKind::InvalidFilename.into());
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let dir = Arc::new(Dir::open(folder.unwrap_or(Path::new(".")))?);
        let replaced = old.map(|_| Access::of(&Source::inside(&dir, last_part(&path))));
        let sources = Sources { content: source, replaced: replaced.transpose()?.flatten() };
        let pending = PendingFile::new(&dir, sources.first_mode())?;
        sources.apply(&pending.file);
        let own_files = [Stat::of(&pending.file)?].into_iter().chain(old).collect();
        Ok(Self {
            place: Place::Renamed { pending, dir, path, old },
            undo: Cell::default(),
            own_files,
        })
    }

    /// What to write to.
    pub fn file(&self) -> Blocking<&File> {
        Blocking(match &self.place {
            Place::Direct(file) => file,
            Place::Renamed { pending, .. } => &pending.file,
        })
    }

    /// The file, if it is a new one, which can also be read and can seek.
    pub fn new_file(&self) -> Option<&File> {
        matches!(self.place, Place::Renamed { .. }).then(|| self.file().0)
    }

    /// Fails if `input` is the file that this output would replace. `-` is standard input.
    pub fn check_is_not(&self, input: &Path) -> Result<()> {
        let stat = match name_bytes(input) {
            b"-" => Stat::of(io::stdin()),
            _ => Stat::at(input),
        };
        match stat.is_ok_and(|stat| self.own_files.contains(&stat)) {
            true => Err(Error::Invalid(format!(
                "{} is both an input and the output",
                escape(name_bytes(input))
            ))),
            false => Ok(()),
        }
    }

    /// Syncs the file, and then gives it its name.
    pub fn commit(self) -> Result<()> {
        match &self.place {
            Place::Direct(_) => self.publish(false).doing("write the output"),
            Place::Renamed { path, old, .. } => {
                self.publish(old.is_some()).at("write", name_bytes(path))
            }
        }
    }

    /// As [`Self::commit`]. Unless it may `replace`, this fails if the name is taken.
    pub(super) fn publish(&self, replace: bool) -> io::Result<()> {
        sync(self.file().0)?;
        let Place::Renamed { pending, dir, path, old } = &self.place else {
            self.undo.take().into_iter().for_each(Undo::cancel);
            return Ok(());
        };
        let was_empty = replace && old.is_some_and(|old| old.size == 0);
        match pending.commit(last_part(path), replace) {
            Err(error) if was_empty && is_fixed_in_place(&error) => {
                let (mut from, (mut to, undo)) = (&pending.file, open_empty(path)?);
                from.rewind().and_then(|()| io::copy(&mut from, &mut to))?;
                sync(&to).map(|()| undo.cancel())
            }
            renamed => {
                // A folder that cannot be read cannot be synced; the archive is whole all the same.
                let _ = dir.open_folder(b".").and_then(|folder| folder.sync_all());
                renamed
            }
        }
    }
}

/// Whoever holds a descriptor would not see a file that was put in its file's place. So it is
/// written through, unless that would overwrite bytes in a file: those get the usual care.
fn open_descriptor(path: &Path) -> io::Result<Option<Blocking>> {
    let Some(descriptor) = Descriptor::named_by(path) else { return Ok(None) };
    let mut file = open_in_place(path)?;
    let stat = Stat::of(&*file)?;
    let overwrites =
        stat.kind == Type::File && !appends(&file) && file.stream_position()? < stat.size;
    Ok((descriptor == Descriptor::Own(1) || !overwrites).then_some(file))
}

fn last_part(path: &Path) -> &[u8] {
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

/// As when the file is mounted into a container, or lies in a folder of someone else's.
fn is_fixed_in_place(error: &io::Error) -> bool {
    use ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), ResourceBusy | PermissionDenied | ReadOnlyFilesystem)
}

fn is_archive(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = fs::File::open(path).and_then(|file| file.take(8).read_to_end(&mut start));
    path.extension().is_some_and(|extension| extension == "cz")
        || read.is_ok() && has_signature(&start)
}
