//! Adding a segment to an archive file, so that no failure and no other writer harms either.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::output::{Output, Replace};
use crate::archive::append::whole_length;
use crate::archive::observer::{Observer, Warning};
use crate::error::Context;
use crate::os::file_system::{is_unsupported, sync};
use crate::os::name_bytes;
use crate::os::stat::{Stat, Type};
use crate::os::undo::{self, Undo};
use crate::text::escape;
use crate::{Error, ReadOptions, Result};

/// How often the archive may be replaced under us before we give up.
const MAX_TRIES: usize = 100;
const KEEPS_CHANGING: &str = "other programs keep replacing it";

/// A segment on its way into an archive. What is written counts only once it is committed.
pub struct Addition {
    path: PathBuf,
    options: ReadOptions,
    place: Place,
}

enum Place {
    /// There is no archive yet, or only an `empty` file, which is locked.
    New { output: Output, empty: Option<File> },
    /// The end of the locked archive. `undo` comes first, so that it runs while the lock is held.
    End { undo: Undo, file: File, start: u64, stat: Stat },
}

impl Addition {
    /// Waits for any other writer. An unfinished segment at the end is moved to a file of its own.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let (name, observer) = (name_bytes(path), &*options.resources.observer);
        let place = match open_locked(path, observer) {
            Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => {
                Place::New { output: Output::beside(path, None)?, empty: None }
            }
            opened => match opened.at("open", name)? {
                (_, stat) if stat.kind != Type::File => {
                    let why = "is not a file; join archives with `cat`";
                    return Err(Error::Invalid(format!("{} {why}", escape(name))));
                }
                (file, stat) if stat.size == 0 => {
                    let output = Output::create(path, Replace::Archive)?;
                    Place::New { output, empty: Some(file) }
                }
                (file, stat) => Place::at_end(file, stat.size, path, options)?,
            },
        };
        Ok(Self { path: path.into(), options: options.clone(), place })
    }

    /// Whether this is the archive's first segment, unless another writer is faster.
    pub fn is_first(&self) -> bool {
        matches!(self.place, Place::New { .. })
    }

    /// The archive, which must not go into itself.
    pub fn own_files(&self) -> Vec<Stat> {
        match &self.place {
            Place::New { output, .. } => output.own_files.clone(),
            Place::End { stat, .. } => vec![*stat],
        }
    }

    /// Syncs the segment, and keeps it. If another writer has made or replaced the archive meanwhile,
    /// the segment goes to the end of that one.
    pub fn commit(mut self) -> Result<()> {
        let path = self.path.clone();
        let name = name_bytes(&path);
        for _ in 0..MAX_TRIES {
            match self.place {
                Place::End { undo, file, start, .. } => {
                    sync(&file).at("write", name)?;
                    if is_called(&file, &path) {
                        undo.cancel();
                        return Ok(());
                    }
                    let output = Output::beside(&path, Some(&file))?;
                    copy_from(&file, start, output.file()).at("write", name)?;
                    drop(undo);
                    self.place = Place::New { output, empty: None };
                }
                Place::New { output, empty } => {
                    match output.publish(empty.as_ref().is_some_and(|e| is_called(e, &path))) {
                        Err(error) if error.kind() == ErrorKind::AlreadyExists => drop(empty),
                        published => return published.at("write", name),
                    }
                    self = Self::open(&path, &self.options)?;
                    copy_from(output.file().0, 0, &self).at("write", name)?;
                }
            }
        }
        Err(io::Error::other(KEEPS_CHANGING)).at("write", name)
    }
}

impl Place {
    fn at_end(file: File, size: u64, path: &Path, options: &ReadOptions) -> Result<Self> {
        let (name, start) = (name_bytes(path), whole_length(&file, options)?);
        if start < size {
            let kept = escape(name_bytes(&keep_tail(&file, start, path)?));
            let reason = format!(
                "it ended in an unfinished addition, which is now in {kept}: \
                 delete it, or use `cz extract --salvage` on it"
            );
            options.resources.observer.caution(Warning::new(name, reason));
            file.set_len(start).at("write", name)?;
        }
        (&file).seek(SeekFrom::Start(start)).at("open", name)?;
        let stat = Stat::of(&file).at("open", name)?;
        let undo = Undo::cut_back(&file, start).at("open", name)?;
        Ok(Self::End { undo, file, start, stat })
    }
}

impl Write for &Addition {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Nothing may be written after a signal has cut the archive back.
        let _no_signal = undo::hold();
        match &self.place {
            Place::New { output, .. } => output.file().write(bytes),
            Place::End { file, .. } => Write::write(&mut &*file, bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn open_locked(path: &Path, observer: &dyn Observer) -> io::Result<(File, Stat)> {
    for _ in 0..MAX_TRIES {
        let file = File::options().read(true).write(true).open(path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                observer.notice("the archive is locked by another writer; waiting for it");
                file.lock()?;
            }
            Err(TryLockError::Error(error)) if is_unsupported(&error) => {
                let reason = "its file system has no locks, so let no one else add to it meanwhile";
                observer.caution(Warning::new(name_bytes(path), reason));
            }
            locked => locked?,
        }
        // While we waited, the name may have been given to a new archive.
        if is_called(&file, path) {
            return Stat::of(&file).map(|stat| (file, stat));
        }
    }
    Err(io::Error::other(KEEPS_CHANGING))
}

fn is_called(file: &File, path: &Path) -> bool {
    match (Stat::of(file), Stat::at(path)) {
        (Ok(open), Ok(named)) => open.id == named.id && open.is_like(&named),
        _ => false,
    }
}

fn copy_from(mut file: &File, start: u64, mut out: impl Write) -> io::Result<()> {
    file.seek(SeekFrom::Start(start))?;
    io::copy(&mut file, &mut out).map(drop)
}

/// A killed writer and a cut copy leave the same bytes, and the copy's may be all that is left.
fn keep_tail(archive: &File, start: u64, path: &Path) -> Result<PathBuf> {
    let mut names = (1..).map(|n| path.with_added_extension(format!("unfinished-{n}")));
    let name = names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
    let output = Output::beside(&name, Some(archive))?;
    copy_from(archive, start, output.file()).at("write", name_bytes(&name))?;
    output.commit().map(|()| name)
}
