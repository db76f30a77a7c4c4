//! Replacing the end of an archive, so that at any moment the disk has the old archive or the new one.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::name_bytes;
use cz_os::positional::PositionalFile;
use cz_os::stat::{FileType, Stat};

use super::file::{OutputFile, Replace};
use super::folder::{Folder, NewFiles};
use super::lock::{has_name, lock_folder, open_locked};
use super::volumes::names::VolumeSet;
use crate::error::ActionContext;
use crate::report::{Monitor, Warning, WarningKind};
use crate::source::SharedBytes;
use crate::{Error, Result};

/// Keeps other writers from an archive that exists.
pub struct WriterLock {
    path: PathBuf,
    /// The archive's file or folder. A folder that takes no lock has none.
    file: Option<File>,
    /// The file's size at the start. On a disk without locks, another writer may append to it.
    size: u64,
}

impl WriterLock {
    /// Waits for any other writer.
    pub fn take(path: &Path, monitor: &Monitor) -> Result<Self> {
        if let Some(set) = VolumeSet::named_by(path) {
            let what = "is in volumes, which cannot be changed; join them with `cat`";
            return Err(Error::Occupied { path: set.archive, what });
        }
        let locked = match Stat::at(path).at("open", &name_bytes(path))?.kind {
            FileType::Directory => lock_folder(path, monitor).map(|file| (file, 0)),
            FileType::File => {
                open_locked(path, monitor).map(|(file, stat)| (Some(file), stat.size))
            }
            _ => {
                return Err(Error::Occupied {
                    path: path.into(),
                    what: "is no file, and no folder",
                });
            }
        };
        let (file, size) = locked.at("open", &name_bytes(path))?;
        Ok(Self { path: path.into(), file, size })
    }
}

/// Takes the segments that replace an archive's from some offset on. Dropping it leaves the archive as it was.
pub struct Rewrite {
    target: Target,
    lock: WriterLock,
}

enum Target {
    /// A copy, which takes the place of the locked file.
    File(OutputFile),
    Folder(NewFiles),
}

impl Rewrite {
    /// `folder` is the archive, if it is one, as it was opened under the lock. One of its files starts at `start`.
    pub fn new(lock: WriterLock, folder: Option<Arc<Folder>>, start: u64) -> Result<Self> {
        let target = match (folder, &lock.file) {
            (Some(folder), _) => Target::Folder(NewFiles::new(folder, start)),
            (None, Some(old)) => {
                let new = OutputFile::create(&lock.path, Replace::Anything)?;
                copy_start(old, start, new.file().0).at("write", &name_bytes(&lock.path))?;
                Target::File(new)
            }
            (None, None) => return Err(changed_meanwhile(&lock.path)),
        };
        Ok(Self { target, lock })
    }

    /// Says that a snapshot starts, up to which no `number` is higher than this.
    pub fn start_snapshot(&mut self, number: u64) -> Result<()> {
        let Target::Folder(files) = &mut self.target else { return Ok(()) };
        files.start_file(number).at("write", &name_bytes(&self.lock.path))
    }

    /// The whole archive, as it will be.
    pub fn bytes(&mut self) -> Result<SharedBytes> {
        let bytes = match &mut self.target {
            Target::File(new) => new
                .file()
                .0
                .try_clone()
                .and_then(PositionalFile::beside)
                .map(|file| Arc::new(file) as _),
            Target::Folder(files) => files.bytes(),
        };
        bytes.at("write", &name_bytes(&self.lock.path))
    }

    /// Whether what comes before the new segments has been copied.
    pub fn copies_start(&self) -> bool {
        matches!(self.target, Target::File(_))
    }

    /// To be called after [`Self::bytes`], and once the old archive is read no more.
    pub fn commit(self, monitor: &Monitor) -> Result<()> {
        let WriterLock { path, file: locked, size } = self.lock;
        let (path, owner) = (&path, |file: &File| Stat::of(file).ok().map(|stat| stat.uid));
        let keeps_owner = match self.target {
            Target::File(new) => {
                let is_unchanged = |old: &File| {
                    has_name(old, path) && Stat::of(old).is_ok_and(|now| now.size == size)
                };
                let old = locked.filter(is_unchanged).ok_or_else(|| changed_meanwhile(path))?;
                let keeps_owner = owner(new.file().0) == owner(&old);
                replace(old, &new).map(|()| keeps_owner)
            }
            Target::Folder(files) => {
                let [new, old] = [files.first_file(), files.folder.last_file()];
                let keeps_owner = new.as_ref().map(owner) == old.as_ref().map(owner);
                drop((new, old));
                files.commit().map(|()| keeps_owner)
            }
        }
        .at("write", &name_bytes(path))?;
        if !keeps_owner {
            let reason = "it now belongs to you, and its former owner may not be able to add to it";
            monitor.warn(Warning::caution(WarningKind::Metadata, &name_bytes(path), reason));
        }
        Ok(())
    }
}

impl Write for Rewrite {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.target {
            Target::File(new) => new.file().write(bytes),
            Target::Folder(files) => files.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Windows replaces no open file on FAT or on a server, so there the lock has to go first. If another writer then
/// opens the file, that stops the renaming in turn.
fn replace(locked: File, new: &OutputFile) -> io::Result<()> {
    match new.publish(true) {
        Err(error) if cfg!(windows) && error.kind() == io::ErrorKind::PermissionDenied => {
            drop(locked);
            new.publish(true)
        }
        published => published,
    }
}

/// Where the file system can, the two files then share these bytes.
fn copy_start(mut old: &File, size: u64, mut new: &File) -> io::Result<()> {
    old.rewind()?;
    match io::copy(&mut old.take(size), &mut new)? == size {
        true => Ok(()),
        false => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

fn changed_meanwhile(path: &Path) -> Error {
    Error::Occupied { path: path.into(), what: "has been changed meanwhile, and is left as it is" }
}
