//! Dumps: files whose content comes from a command or a pipe, and not from the disk.

use std::fmt;
use std::io::{self, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use cz_os::access::PRIVATE;
use cz_os::stat::FileType;
use cz_os::users;

use super::describe::Describer;
use super::list::FileList;
use crate::archive::read::history::SnapshotTree;
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::format::path::{ancestors, are_nested, relative_path};
use crate::report::{Warning, WarningKind};
use crate::text::escape;
use crate::workers::lock;
use crate::{Error, Result, Writer};

#[derive(Clone)]
pub struct Dump {
    pub path: Vec<u8>,
    producer: Arc<Mutex<Producer>>,
}

enum Producer {
    Command(Box<Command>),
    /// `None` once it has been read.
    Reader(Option<Box<dyn Read + Send>>),
}

impl Dump {
    pub fn of_command(name: &[u8], command: Command) -> Self {
        Self::new(name, Producer::Command(command.into()))
    }

    pub fn of_reader(name: &[u8], reader: Box<dyn Read + Send>) -> Self {
        Self::new(name, Producer::Reader(Some(reader)))
    }

    fn new(name: &[u8], producer: Producer) -> Self {
        Self { path: relative_path(name).0, producer: Arc::new(producer.into()) }
    }

    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        match &mut *lock(&self.producer) {
            Producer::Command(command) => {
                Ok(Box::new(Running(command.stdout(Stdio::piped()).spawn()?)))
            }
            Producer::Reader(reader) => {
                reader.take().ok_or_else(|| io::Error::other("its reader has been used up"))
            }
        }
    }

    /// The outer error is the archive's, and the inner one the dump's.
    fn store(&self, entry: Entry, writer: &mut Writer<impl Write>) -> Result<io::Result<u64>> {
        let mut content = match self.open() {
            Ok(content) => content,
            Err(error) => return Ok(Err(error)),
        };
        writer.begin(vec![entry])?;
        match writer.fill(&mut content, u64::MAX)? {
            Ok(size) => writer.end().map(|()| Ok(size)),
            failed => writer.withdraw().map(|()| failed),
        }
    }
}

/// A command line may hold a password, so it is not shown.
impl fmt::Debug for Dump {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dump").field("path", &escape(&self.path)).finish_non_exhaustive()
    }
}

/// Reads a command's output, and ends in an error unless the command succeeds.
struct Running(Child);

impl Read for Running {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.stdout.as_mut().map_or(Ok(0), |stdout| stdout.read(out))?;
        if count > 0 || out.is_empty() {
            return Ok(count);
        }
        match self.0.wait()? {
            status if status.success() => Ok(0),
            status => Err(io::Error::other(format!("its command failed ({status})"))),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Fails if a dump would replace or hide another, a name from the disk, or a folder that `tree` keeps.
pub fn check_paths(dumps: &[Dump], list: &FileList, tree: &SnapshotTree) -> Result<()> {
    let is_no_folder = |path: &[u8]| match list.find(path) {
        Some(index) => list.names[index].stat.kind != FileType::Directory,
        None => tree.get(path).is_some_and(|version| version.entry.kind != EntryKind::Directory),
    };
    for (index, Dump { path, .. }) in dumps.iter().enumerate() {
        if path.is_empty() {
            return Err(Error::Invalid("a dump needs a file name".into()));
        }
        let mut above = ancestors(path).skip(1).filter(|folder| !folder.is_empty());
        let rival = if dumps[..index].iter().any(|other| are_nested(&other.path, path)) {
            "another dump"
        } else if list.find(path).is_some() || list.has_below(path) {
            "a path from the disk"
        } else if tree.below(path).next().is_some() || above.any(is_no_folder) {
            "a path in the archive"
        } else {
            continue;
        };
        let path = escape(path);
        return Err(Error::Invalid(format!("{path}: this name for a dump clashes with {rival}")));
    }
    Ok(())
}

/// Stores each with this `time`. One that fails is a warning. Gives how many have been stored.
pub fn store_all(
    dumps: &[Dump],
    describer: &Describer<'_>,
    time: Timestamp,
    writer: &mut Writer<impl Write>,
) -> Result<usize> {
    let (monitor, mut count) = (writer.resources().monitor.clone(), 0);
    for dump in dumps {
        let owner = describer.owner(users::own_uid(), users::own_gid());
        let entry = Entry::new(&dump.path, EntryKind::File).with_mode(PRIVATE).with_mtime(time);
        let earlier_size = writer.dedup.base.tree.get(&dump.path).map(|old| old.content.size());
        match dump.store(Entry { owner, ..entry }, writer)? {
            Ok(size) => {
                count += 1;
                if size == 0 && earlier_size != Some(0) {
                    monitor.warn(Warning::caution(
                        WarningKind::Io,
                        &dump.path,
                        "the dump is empty",
                    ));
                }
            }
            Err(error) => {
                let fate = if earlier_size.is_some() { "it stays as it was" } else { "skipped" };
                let reason = format_args!("{fate}: {error}");
                monitor.warn(Warning::loss(WarningKind::Io, &dump.path, reason));
                writer.omissions.insert(&dump.path);
            }
        }
    }
    Ok(count)
}
