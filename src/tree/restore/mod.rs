//! Restoring a tree. Every call is relative to a folder handle, and none follows a symlink.

mod content;
mod destination;
mod metadata;
mod strip;

use std::io;
use std::path::{Path, PathBuf};

use self::content::NewFile;
use self::destination::Destination;
use self::metadata::Metadata;
use self::strip::{Stripped, Stripper};
use crate::archive::observer::{Observer, Warning};
use crate::archive::player::{Event, Events, Outcome};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, inodes, retain_names};
use crate::os::dir::Target;
use crate::os::pending::{PendingFile, Temporary};
use crate::os::source::Source;
use crate::os::stat::Type;
use crate::os::{name_bytes, stops_all_writing};
use crate::{ReadOptions, Result};

/// How to restore.
#[derive(Clone, Debug, Default)]
pub struct RestoreOptions {
    /// Whether existing files are replaced, and existing folders get the archive's metadata.
    pub overwrite: bool,
    /// How many leading parts to drop from each path.
    pub strip_components: usize,
    /// Whether to create devices.
    pub devices: bool,
    /// Whose files they become when root restores them.
    pub owners: Owners,
    /// The archive, which gives its name and its mode to the file for nameless streams.
    pub archive: PathBuf,
}

/// How root finds a file's owner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Owners {
    /// By name if this machine knows it, or else by id.
    #[default]
    ByName,
    /// By id alone.
    ById,
    /// It keeps the file, without setuid and setgid.
    Ignored,
}

/// Writes what `events` give into `folder`, which is made if need be. Trouble with one entry, and
/// damage that the reader goes on past, go to the observer in `reading`.
pub fn restore(
    events: &mut dyn Events,
    folder: &Path,
    options: &RestoreOptions,
    reading: &ReadOptions,
) -> Result<()> {
    let (observer, memory) = (&*reading.resources.observer, reading.resources.memory());
    // What is no archive at all makes no folder.
    let first = events.next_event()?;
    let destination =
        Destination::open(folder, options.overwrite).at("use the folder", name_bytes(folder))?;
    let metadata = Metadata::new(options.owners, observer);
    let mut restorer = Restorer {
        destination,
        metadata,
        options,
        observer,
        group: Vec::new(),
        file: None,
        streams: Streams::None,
        stripper: Stripper::new(options.strip_components, options.overwrite),
    };
    let mut played = first.map_or(Ok(()), |event| restorer.play(event));
    played = played.and_then(|()| {
        while let Some(event) = events.next_event()? {
            restorer.play(event)?;
            memory.check(restorer.destination.folders_weight)?;
        }
        restorer.commit_streams()
    });
    restorer.finish_folders();
    played
}

/// The name for an archive's nameless streams: `db.sql` for `db.sql.cz`.
pub fn stream_name(archive: &Path) -> Vec<u8> {
    let stem = archive.file_name().map(name_bytes).and_then(|name| name.strip_suffix(b".cz"));
    stem.filter(|stem| !matches!(*stem, b"" | b"." | b"..")).unwrap_or(b"stream").into()
}

/// All of an archive's nameless streams go into one file.
enum Streams {
    None,
    Paused(NewFile),
    /// The file is being written, or has been given up.
    Taken,
}

struct Restorer<'a> {
    destination: Destination,
    metadata: Metadata<'a>,
    options: &'a RestoreOptions,
    observer: &'a dyn Observer,
    /// The names of the open group that will be made.
    group: Vec<Entry>,
    file: Option<NewFile>,
    streams: Streams,
    stripper: Stripper,
}

impl Restorer<'_> {
    fn play(&mut self, event: Event<'_>) -> Result<()> {
        match (event, &mut self.file) {
            (Event::Begin(group), _) if group[0].kind == EntryKind::Stream => {
                self.begin_stream()?
            }
            (Event::Begin(group), _) => self.begin(group)?,
            (Event::Data(data), Some(file)) => file.write(data).at("write", &self.group[0].path)?,
            (Event::Hole(size), Some(file)) => file.skip(size),
            (Event::End(outcome), _) => self.end(outcome)?,
            (Event::Damage(error), _) => self.observer.damage(&error),
            _ => {}
        }
        Ok(())
    }

    /// Turns trouble with one entry into a warning, unless it would strike every entry.
    fn attempt<T>(&self, path: &[u8], result: io::Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if !stops_all_writing(&error) => {
                self.observer.warn(match error.kind() {
                    io::ErrorKind::AlreadyExists => {
                        Warning::new(path, "exists and is kept; --overwrite replaces it")
                    }
                    _ => Warning::skipped(path, error),
                });
                Ok(None)
            }
            result => result.map(Some).at("write", path),
        }
    }

    fn begin(&mut self, group: Vec<Entry>) -> Result<()> {
        let mut fatal = Ok(());
        self.group = retain_names(group, |entry| {
            let claimed = match self.stripper.strip(entry) {
                Stripped::Away => return false,
                Stripped::OntoAnother => Err(io::ErrorKind::AlreadyExists.into()),
                _ if entry.kind == EntryKind::Directory => return true,
                _ => self.destination.claim(&entry.path),
            };
            self.attempt(&entry.path, claimed)
                .map_err(|error| fatal = Err(error))
                .is_ok_and(|c| c.is_some())
        });
        fatal?;
        // A name in a folder that cannot be written to must not cost the others their content.
        while let Some(first) = self.group.first().filter(|first| first.kind.has_content()) {
            let path = first.path.clone();
            let file = self.destination.new_file(&path, 0o600);
            self.file = self.attempt(&path, file)?;
            if self.file.is_some() {
                break;
            }
            self.group = retain_names(std::mem::take(&mut self.group), |entry| entry.path != path);
        }
        Ok(())
    }

    fn begin_stream(&mut self) -> Result<()> {
        let entry = Entry::new(stream_name(&self.options.archive), EntryKind::Stream);
        match std::mem::replace(&mut self.streams, Streams::Taken) {
            Streams::None => {
                // What a private archive holds stays private.
                let archive =
                    Source::new(name_bytes(&self.options.archive), true).and_then(|s| s.stat());
                let mode = archive.map_or(0o666, |stat| stat.mode & 0o666 | 0o600);
                let claimed = self.destination.claim(&entry.path);
                let file = claimed.and_then(|()| self.destination.new_file(&entry.path, mode));
                self.file = self.attempt(&entry.path, file)?;
            }
            Streams::Paused(file) => self.file = Some(file),
            Streams::Taken => {}
        }
        self.group.extend(self.file.is_some().then_some(entry));
        Ok(())
    }

    fn commit_streams(&mut self) -> Result<()> {
        let Streams::Paused(file) = std::mem::replace(&mut self.streams, Streams::Taken) else {
            return Ok(());
        };
        let entry = Entry::new(stream_name(&self.options.archive), EntryKind::Stream);
        let size = file.size();
        // An entry of the same name is no older version of the stream.
        let committed = match self.destination.has_made(&entry.path) {
            true => Err(io::Error::other("a file has this name too; `cz cat` gives the stream")),
            false => {
                file.finish().and_then(|pending| self.destination.commit(pending, &entry.path))
            }
        };
        self.conclude(&[entry], committed, size)
    }

    fn end(&mut self, outcome: Outcome) -> Result<()> {
        let (group, file) = (std::mem::take(&mut self.group), self.file.take());
        match (outcome, group.first().map(|first| &first.kind)) {
            (Outcome::Lost, _) => {
                for Entry { path, .. } in &group {
                    self.observer.warn(match self.destination.has_made(path) {
                        true => Warning::new(
                            path,
                            "lost: it lies in damage; an older version was restored",
                        ),
                        false => Warning::lost(path),
                    });
                }
            }
            (Outcome::Withdrawn, _) | (_, None) => {}
            (_, Some(EntryKind::Stream)) => {
                self.streams = file.map_or(Streams::Taken, Streams::Paused);
            }
            _ => self.make(&group, file)?,
        }
        Ok(())
    }

    fn make(&mut self, group: &[Entry], file: Option<NewFile>) -> Result<()> {
        let mut inodes = inodes(group);
        let Some(first) = inodes.next() else { return Ok(()) };
        let Some(file) = file else {
            let made = self.make_other(&first[0]);
            return self.conclude(first, made, 0);
        };
        let size = file.size();
        let original = file.finish().at("write", &first[0].path)?;
        // The copies come first: until the original has a name, no one else can change it.
        for names in inodes {
            let copy = self.destination.new_file(&names[0].path, 0o600);
            let copy = copy.and_then(|copy| copy.copy_of(&original.file, size)?.finish());
            let made = copy.and_then(|copy| self.make_file(&names[0], copy));
            self.conclude(names, made, size)?;
        }
        let made = self.make_file(&first[0], original);
        self.conclude(first, made, size)
    }

    /// Reports on a file's first name, and makes its others.
    fn conclude(&mut self, names: &[Entry], made: io::Result<()>, size: u64) -> Result<()> {
        let mut made = Some(made);
        for name in names {
            let made =
                made.take().unwrap_or_else(|| self.destination.link(&name.path, &names[0].path));
            if self.attempt(&name.path, made)?.is_some() {
                self.observer.entry(name, size);
            }
        }
        Ok(())
    }

    fn make_file(&mut self, entry: &Entry, file: PendingFile) -> io::Result<()> {
        self.metadata.apply(Target::Open(&file.file), entry);
        self.destination.commit(file, &entry.path)
    }

    fn make_other(&mut self, entry: &Entry) -> io::Result<()> {
        let node = match entry.kind {
            EntryKind::Directory => return self.destination.make_folder(entry),
            EntryKind::HardLink(ref target) => return self.destination.link(&entry.path, target),
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..) if !self.options.devices => {
                return Err(io::Error::other("it is a device; --devices creates it"));
            }
            EntryKind::CharDevice(major, minor) => Type::CharDevice(major, minor),
            EntryKind::BlockDevice(major, minor) => Type::BlockDevice(major, minor),
            _ => Type::Fifo,
        };
        let dir = self.destination.parent(&entry.path)?;
        let (temporary, ()) = Temporary::new(&dir, |name| match &entry.kind {
            EntryKind::Symlink(target) => dir.make_symlink(name, target),
            _ => dir.make_node(name, node),
        })?;
        self.metadata.apply(Target::Named(&dir, &temporary.name), entry);
        self.destination.place(&entry.path, |name, replace| temporary.commit(name, replace))
    }

    /// Children first, since a folder's mode may shut us out and any change inside moves its time.
    fn finish_folders(&mut self) {
        self.file = None;
        self.streams = Streams::Taken;
        while let Some((entry, folder)) = self.destination.pop_folder() {
            match folder {
                Ok(folder) => self.metadata.apply(Target::Open(&folder), &entry),
                Err(error) => self.observer.warn(Warning::new(
                    &entry.path,
                    format_args!("cannot set its metadata: {error}"),
                )),
            }
        }
    }
}
