//! Makes the names of one group on the disk, once its content is whole.

use std::fs::File;
use std::io;
use std::sync::Arc;

use super::destination::Destination;
use super::folders::{Due, WITHOUT_ENTRY, is_unfinished};
use super::metadata::Metadata;
use super::trouble::Trouble;
use crate::Result;
use crate::archive::SizeBudget;
use crate::archive::observer::{Observer, Warning};
use crate::format::entry::{Entry, EntryKind, Owner, Timestamp, inodes, split_path};
use crate::os::dir::Target;
use crate::os::pending::{PendingFile, Temporary};
use crate::os::source::Source;
use crate::os::stat::{Stat, Type};
use crate::text::escape;
use crate::tree::access::PRIVATE;
use crate::tree::pack::kind_of;

pub struct Maker<'a> {
    pub destination: Destination<'a>,
    pub metadata: Metadata<'a>,
    pub trouble: Trouble<'a>,
    pub observer: &'a dyn Observer,
    pub makes_devices: bool,
    /// Unlike the reader's, it counts the hard links that became copies.
    pub budget: SizeBudget,
}

/// An open file to copy, and its size.
type Content<'a> = Option<(&'a File, u64)>;

impl Maker<'_> {
    /// `original` has the group's content and its size, and lies in the first name's folder.
    pub fn make(&mut self, group: &[Entry], original: Option<(PendingFile, u64)>) -> Result<()> {
        let mut inodes = inodes(group);
        let Some(first) = inodes.next() else { return Ok(()) };
        if let EntryKind::HardLink(target) = &first[0].kind {
            return first.iter().try_for_each(|link| self.make_late_link(link, target));
        }
        let Some((original, size)) = original else {
            return self.make_names(&first[0], first, None, None);
        };
        let content = Some((&original.file, size));
        // The copies come first: until the original has a name, no one else can change it.
        for names in inodes {
            self.make_names(&names[0], names, content, None)?;
        }
        let made = self.name_file(&first[0], &original);
        let target = self.trouble.conclude(&first[0], size, made).then(|| first[0].path.clone());
        self.make_names(&first[0], &first[1..], content, target)
    }

    /// Makes `names` for the file that `model` describes: each as a link to `target` or to the name
    /// before it, or else as a file of its own.
    fn make_names(
        &mut self,
        model: &Entry,
        names: &[Entry],
        content: Content<'_>,
        mut target: Option<Arc<[u8]>>,
    ) -> Result<()> {
        let size = content.map_or(0, |(_, size)| size);
        for name in names {
            let link = target.as_ref().map(|target| self.destination.new_link(&name.path, target));
            let made = match link {
                Some(Ok(link)) => self.place(&name.path, &link),
                refused => {
                    let made = self
                        .make_alone(&Entry { path: name.path.clone(), ..model.clone() }, content)?;
                    if let (Ok(()), Some(Err(error))) = (&made, refused) {
                        self.report_copy(name, &error);
                    }
                    made
                }
            };
            if self.trouble.conclude(name, size, made) {
                target = Some(name.path.clone());
            }
        }
        Ok(())
    }

    /// A link whose content has passed under another name.
    fn make_late_link(&mut self, link: &Entry, target: &[u8]) -> Result<()> {
        let made = match self.destination.has_made(target) {
            true => match self.destination.new_link(&link.path, target) {
                Ok(temporary) => self.place(&link.path, &temporary),
                Err(refusal) => self.copy_from_disk(link, target, &refusal)?,
            },
            false => {
                let target = if target.is_empty() { "a file".into() } else { escape(target) };
                let why = format!("it is a hard link to {target} that was not extracted");
                Err(io::Error::other(why))
            }
        };
        self.trouble.conclude(link, 0, made);
        Ok(())
    }

    /// The outer error is the size limit's, and the inner one the file's.
    fn copy_from_disk(
        &mut self,
        link: &Entry,
        target: &[u8],
        refusal: &io::Error,
    ) -> Result<io::Result<()>> {
        let (model, file) = match self.read_back(target) {
            Ok(found) => found,
            Err(error) => return Ok(Err(error)),
        };
        let content = file.as_ref().map(|(file, stat)| (file, stat.size));
        let made = self.make_alone(&Entry { path: link.path.clone(), ..model }, content)?;
        Ok(made.inspect(|()| self.report_copy(link, refusal)))
    }

    /// Describes what is at `path` now, and opens it if it is a file.
    fn read_back(&mut self, path: &[u8]) -> io::Result<(Entry, Option<(File, Stat)>)> {
        let source = Source::inside(&self.destination.parent(path)?, split_path(path).1);
        let stat = source.stat()?;
        let file = match stat.kind {
            Type::Directory => return Err(io::Error::other("it is a hard link to a folder")),
            Type::File => Some(source.open()?),
            _ => None,
        };
        // The metadata must be that of the very file whose content is copied.
        let stat = file.as_ref().map_or(stat, |(_, stat)| *stat);
        let entry = Entry::new(path, kind_of(&source, &stat)?)
            .with_mode(stat.mode)
            .with_mtime(Timestamp::new(stat.seconds, stat.nanoseconds))
            .with_owner(Owner::real(stat.uid, stat.gid, "", ""));
        Ok((Entry { xattrs: source.xattrs(stat.kind)?.into(), ..entry }, file))
    }

    fn report_copy(&self, link: &Entry, refusal: &io::Error) {
        let reason = format_args!("it is a copy, since no hard link can be made: {refusal}");
        self.observer.remark(Warning::new(&link.path, reason));
    }

    /// The outer error is the size limit's, and the inner one the file's.
    fn make_alone(&mut self, entry: &Entry, content: Content<'_>) -> Result<io::Result<()>> {
        let Some((original, size)) = content else { return Ok(self.make_other(entry)) };
        self.budget.spend(size)?;
        let copy = self.destination.new_file(&entry.path, PRIVATE);
        let copy = copy.and_then(|copy| copy.copy_of(original, size)?.finish());
        Ok(copy.and_then(|copy| self.name_file(entry, &copy)))
    }

    fn name_file(&mut self, entry: &Entry, file: &PendingFile) -> io::Result<()> {
        self.metadata.apply(Target::Open(&file.file), entry, self.destination.hands_down_acls());
        self.destination.commit(file, &entry.path)
    }

    fn place(&mut self, path: &[u8], temporary: &Temporary) -> io::Result<()> {
        self.destination.place(path, |name, replace| temporary.commit(name, replace))
    }

    fn make_other(&mut self, entry: &Entry) -> io::Result<()> {
        let node = match entry.kind {
            EntryKind::Directory => return self.destination.make_folder(entry),
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..) if !self.makes_devices => {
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
        let target = Target::Named(&dir, &temporary.name);
        self.metadata.apply(target, entry, self.destination.hands_down_acls());
        self.place(&entry.path, &temporary)
    }

    /// Gives the folders their metadata, children first. Unless the run `saw_all_names`, one
    /// without an entry may have lost it, and stays closed.
    pub fn finish_folders(&mut self, saw_all_names: bool) {
        for (path, due) in self.destination.take_folders() {
            let finished = self.destination.open_folder(&path).and_then(|folder| {
                if let Due::Metadata(entry) = due {
                    self.metadata.apply(Target::Open(&folder), &entry, true);
                    return Ok(());
                }
                let stat = Stat::of(&folder)?;
                // Without the second mark, it waits for the entry of another run.
                let is_ours = stat.mode & WITHOUT_ENTRY != 0 || self.destination.has_made(&path);
                if saw_all_names && is_ours {
                    self.metadata.apply_usual(&folder)?;
                } else if is_unfinished(&stat) {
                    let reason = "its mode is not known, so it stays closed to others";
                    self.observer.remark(Warning::new(&path, reason));
                }
                Ok(())
            });
            if let Err(error) = finished {
                let reason = format_args!("cannot set its metadata: {error}");
                self.observer.warn(Warning::new(&path, reason));
            }
        }
    }
}
