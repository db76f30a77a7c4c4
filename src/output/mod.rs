//! Where an archive is written to.

mod append;
mod file;
pub mod folder;
mod lock;
pub mod rewrite;
mod seal_guard;
pub mod volumes;

use std::fmt;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use cz_os::access::{Access, Origins};
use cz_os::blocking::Blocking;
use cz_os::descriptors::stdout;
use cz_os::name_bytes;
use cz_os::stat::Stat;

use self::append::Addition;
pub(crate) use self::append::moved_end_names;
use self::file::OutputFile;
pub use self::file::{Replace, folder_of, last_part};
use self::folder::{FolderAddition, NewFiles, is_folder_name};
use self::seal_guard::SealGuard;
use self::volumes::names::VolumeSet;
use self::volumes::{VolumeFiles, remove_stale};
use crate::archive::Resources;
use crate::archive::read::history::History;
use crate::error::ActionContext;
use crate::format::label::Label;
use crate::source::SharedBytes;
use crate::{Error, ReadOptions, Result, WriteOptions};

pub const WRITE: &str = "write the output";

/// Somewhere to write an archive. What is written to a file counts only once it is
/// [committed](Self::commit): an error or a drop leaves the disk as it was.
///
/// ```
/// use cz::{Entry, EntryKind, Output, ReadOptions, WriteOptions, Writer};
/// # let scratch = tempfile::tempdir()?;
/// # let path = scratch.path().join("logs.cz");
///
/// for day in ["monday", "tuesday"] {
///     let output = Output::append(&path, &ReadOptions::new())?;
///     let mut writer = Writer::new(output, &WriteOptions::new())?;
///     writer.add_file(&Entry::new(day, EntryKind::File), &b"rain"[..])?;
///     writer.finish()?.commit()?;
/// }
/// assert_eq!(cz::Archive::open(&path, &ReadOptions::new())?.members().count(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a file is left as it was unless `commit` is called"]
pub struct Output<'a> {
    target: Target<'a>,
    written: u64,
    /// The volumes that a single file takes the place of.
    stale: Vec<PathBuf>,
}

enum Target<'a> {
    File(OutputFile),
    Volumes(Box<VolumeFiles>),
    Addition(Box<Addition>),
    Folder(Box<FolderAddition>),
    Stdout(Blocking),
    Writer(&'a mut (dyn Write + Send)),
}

impl<'a> Output<'a> {
    /// A new file, which gets its name when it is committed. If it takes another's place, it takes
    /// that one's owner, mode and ACL too. A pipe, a device and a descriptor's path, such as
    /// `/dev/stdout`, are written in place. An archive of that name in volumes is replaced too,
    /// unless nothing may be.
    pub fn create(path: impl AsRef<Path>, replace: Replace) -> Result<Self> {
        let path = path.as_ref();
        let may_replace = replace != Replace::Nothing && path.symlink_metadata().is_err();
        let set = may_replace.then(|| VolumeSet::of(path)).flatten();
        let stale = set.map(|set| set.sure_parts()).unwrap_or_default();
        Ok(Self { stale, ..Self::new(Target::File(OutputFile::create(path, replace)?)) })
    }

    /// New files of `volume_size` bytes each, called `PATH.001`, `PATH.002` and so on. Joined, they are
    /// what [`Self::create`] would give. They take the place of `path` and of all its old volumes.
    pub fn volumes(path: impl AsRef<Path>, volume_size: u64, replace: Replace) -> Result<Self> {
        let volumes = VolumeFiles::create(path.as_ref(), volume_size, replace)?;
        Ok(Self::new(Target::Volumes(Box::new(volumes))))
    }

    /// A new archive that is a folder, with a file for each snapshot. The folder must be missing or empty.
    pub fn folder(path: impl AsRef<Path>) -> Result<Self> {
        let (path, what) = (path.as_ref(), "is a folder that holds an archive already");
        if path.is_dir() && folder::Folder::open(path)?.is_archive() {
            return Err(Error::Occupied { path: path.into(), what });
        }
        match FolderAddition::open(path, &ReadOptions::new().resources.start())? {
            addition if addition.is_first() => Ok(Self::new(Target::Folder(addition.into()))),
            _ => Err(Error::Occupied { path: path.into(), what }),
        }
    }

    /// The end of a cz archive, which is made if it is missing or empty. Exactly one whole archive
    /// must be written to it, or the commit fails. Its entries then replace earlier ones of the same paths.
    /// If `path` is a folder or ends in `/`, that is a new file in it, and the other files never change.
    ///
    /// This waits for other writers, and locks the file until the output is committed or dropped. Readers
    /// meanwhile see the archive as it was.
    /// It fails if the structure of an archive without snapshots is damaged. What a killed writer has left at its end is
    /// moved to a file of its own, with a warning to the observer in `options`.
    ///
    /// A sealed archive needs its key in `options`, and a new one is sealed with that. A
    /// [`Writer`](crate::Writer) must then get its options through [`Self::seal`].
    pub fn append(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let (path, resources) = (path.as_ref(), &options.resources.start());
        Ok(Self::new(match is_folder_name(path) {
            true => Target::Folder(FolderAddition::open(path, resources)?.into()),
            false => Target::Addition(Addition::open(path, resources)?.into()),
        }))
    }

    /// As [`Self::append`], but it fails if there is no archive yet, as when its disk is not mounted.
    pub fn append_existing(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let (path, name) = (path.as_ref(), &name_bytes(path.as_ref()));
        Stat::at(path).at("open", name)?;
        match Self::append(path, options)? {
            output if output.is_appending() => Ok(output),
            _ => {
                Err(io::Error::new(io::ErrorKind::NotFound, "it holds no archive")).at("open", name)
            }
        }
    }

    /// Standard output, without a buffer. Committing it does not wait for the disk.
    pub fn stdout() -> Result<Self> {
        Ok(Self::new(Target::Stdout(stdout().doing("use standard output")?)))
    }

    /// Any writer. Committing it only flushes it.
    pub fn from_writer(writer: &'a mut (impl Write + Send)) -> Self {
        Self::new(Target::Writer(writer))
    }

    fn new(target: Target<'a>) -> Self {
        Self { target, written: 0, stale: Vec::new() }
    }

    /// Whether it is a terminal, to which a program may want to refuse to write an archive.
    pub fn is_terminal(&self) -> bool {
        self.file().is_some_and(File::is_terminal)
    }

    /// Whether it adds to an existing archive, rather than starts a new one.
    pub fn is_appending(&self) -> bool {
        match &self.target {
            Target::Addition(addition) => !addition.is_first(),
            Target::Folder(addition) => !addition.is_first(),
            _ => false,
        }
    }

    /// Whether it adds to an archive that is sealed.
    pub fn is_sealed(&self) -> bool {
        self.is_appending() && self.guard().is_some_and(|guard| guard.sealing.seals())
    }

    fn guard(&self) -> Option<&SealGuard> {
        match &self.target {
            Target::Addition(addition) => Some(&addition.guard),
            Target::Folder(addition) => Some(&addition.guard),
            _ => None,
        }
    }

    /// `options`, with the seal that what is appended must have. Fails if they have a key, and the archive
    /// is not sealed. A sealed archive keeps its keys, and any other in `options` is a warning. Packing and
    /// converting call this themselves.
    pub fn seal(&self, options: &WriteOptions) -> Result<WriteOptions> {
        let Some(guard) = self.guard() else { return Ok(options.clone()) };
        // A folder is there to take snapshots.
        let dedup =
            options.dedup || matches!(self.target, Target::Folder(_)) && !self.is_appending();
        Ok(WriteOptions { sealing: guard.sealing_for(&options.sealing)?, dedup, ..options.clone() })
    }

    /// Makes the output permanent, and returns how many bytes were written to it. A new file is
    /// synced, and then gets its name.
    pub fn commit(self) -> Result<u64> {
        match self.target {
            Target::File(file) => file.commit()?,
            Target::Volumes(volumes) => volumes.commit()?,
            Target::Addition(addition) => addition.commit()?,
            Target::Folder(addition) => addition.commit()?,
            Target::Stdout(stdout) => stdout.close().doing(WRITE)?,
            Target::Writer(writer) => writer.flush().doing(WRITE)?,
        }
        remove_stale(&self.stale).map(|()| self.written)
    }

    fn file(&self) -> Option<&File> {
        match &self.target {
            Target::File(file) => Some(file.file().0),
            Target::Addition(addition) => Some(addition.file()),
            Target::Stdout(stdout) => Some(stdout),
            Target::Volumes(_) | Target::Folder(_) | Target::Writer(_) => None,
        }
    }

    /// The file, if it is a new one, which can also be read and can seek.
    pub(crate) fn new_file(&self) -> Option<&File> {
        if let Target::File(file) = &self.target { file.new_file() } else { None }
    }

    /// The files that it writes, if it is a folder.
    pub(crate) fn new_files(&mut self) -> Option<&mut NewFiles> {
        if let Target::Folder(addition) = &mut self.target {
            Some(&mut addition.files)
        } else {
            None
        }
    }

    /// In a folder, the highest number in a file's name. That file may be too damaged to tell it.
    pub(crate) fn highest_number(&self) -> u64 {
        if let Target::Folder(addition) = &self.target {
            addition.files.folder.highest_number()
        } else {
            0
        }
    }

    /// Says that the snapshot with this label comes next. In a folder, that starts a file.
    pub(crate) fn start_snapshot(&mut self, label: &Label) -> Result<()> {
        self.new_files().map_or(Ok(()), |files| files.start_file(label.highest()).doing(WRITE))
    }

    /// The snapshots of the archive that it appends to, if that has any.
    pub(crate) fn history(
        &mut self,
        resources: &Resources,
    ) -> Result<Option<History<SharedBytes>>> {
        match &mut self.target {
            Target::Addition(addition) => addition.history(resources),
            Target::Folder(addition) => addition.history(resources),
            _ => Ok(None),
        }
    }

    /// As [`Self::history`], once the new segment has been written.
    pub(crate) fn reread_history(
        &mut self,
        resources: &Resources,
    ) -> Result<Option<History<SharedBytes>>> {
        match &mut self.target {
            Target::Addition(addition) => addition.reread_history(resources),
            Target::Folder(addition) => addition.history(resources),
            _ => Ok(None),
        }
    }

    /// Gives a new file, unless it replaces one, the owner, mode and ACL of `original`, whose place it is
    /// meant to take. False if the owner could not be kept.
    pub(crate) fn take_access_of(&mut self, original: &File) -> bool {
        if let Some(files) = self.new_files() {
            files.origins = Origins { content: None, replaced: Access::of_open(original) };
            let owner = |stat: io::Result<Stat>| stat.ok().map(|stat| stat.uid);
            return owner(files.folder.dir().own_stat()) == owner(Stat::of(original));
        }
        let Target::File(output) = &self.target else { return true };
        let Some((new, access)) = output.first_of_its_name().zip(Access::of_open(original)) else {
            return true;
        };
        access.pass_on(new);
        Stat::of(new).ok().map(|stat| stat.uid) == Stat::of(original).ok().map(|stat| stat.uid)
    }

    /// The files that this output is, or will replace.
    pub(crate) fn own_files(&self) -> Vec<Stat> {
        match &self.target {
            Target::File(file) => {
                let stale = self.stale.iter().filter_map(|path| Stat::at(path).ok());
                stale.chain(file.own_files.iter().copied()).collect()
            }
            Target::Volumes(volumes) => volumes.own_files.clone(),
            Target::Addition(addition) => addition.own_files(),
            Target::Folder(addition) => Vec::from_iter(addition.own_stat()),
            _ => Vec::from_iter(self.file().and_then(Stat::of_regular)),
        }
    }

    /// Fails if this output would overwrite the input at `path`, which has this `stat`.
    pub(crate) fn check_is_not(&self, path: &Path, stat: Option<Stat>) -> Result<()> {
        let is_addition = self.guard().is_some();
        match stat.is_some_and(|stat| !is_addition && self.own_files().contains(&stat)) {
            true => Err(Error::SameFile { path: path.into() }),
            false => Ok(()),
        }
    }

    /// Closes a new file to all who lack this access.
    pub(crate) fn restricted(mut self, access: Option<Access>) -> Result<Self> {
        if !self.is_appending()
            && let Some(files) = self.new_files()
        {
            files.origins.content = access;
            return Ok(self);
        }
        match self.target {
            Target::File(_) | Target::Volumes(_) if self.written > 0 => {
                Err(Error::Invalid("the output has already been written to".into()))
            }
            Target::File(file) => {
                Ok(Self { target: Target::File(file.restricted(access)?), ..self })
            }
            Target::Volumes(volumes) => {
                Ok(Self::new(Target::Volumes(Box::new(volumes.restricted(access)?))))
            }
            _ => Ok(self),
        }
    }
}

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = match &mut self.target {
            Target::File(file) => file.file().write(bytes),
            Target::Volumes(volumes) => volumes.write(bytes),
            Target::Addition(addition) => addition.write(bytes),
            Target::Folder(addition) => addition.write(bytes),
            Target::Stdout(stdout) => stdout.write(bytes),
            Target::Writer(writer) => writer.write(bytes),
        }?;
        self.written += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.target {
            Target::Addition(addition) => addition.flush(),
            Target::Writer(writer) => writer.flush(),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Output").field("written", &self.written).finish_non_exhaustive()
    }
}
