//! Makes the names of one group on the disk, once its content is whole.

use std::fs::File;
use std::io;
use std::sync::Arc;

use cz_os::access::PRIVATE;
use cz_os::dir::Handle;
use cz_os::names::SYMLINKS_HAVE_KINDS;
use cz_os::pending::{PendingFile, Temporary};
use cz_os::source::DiskName;
use cz_os::stat::{FileType, Stat};

use super::destination::Destination;
use super::folders::{FolderMetadata, WITHOUT_ENTRY, is_unfinished};
use super::log::Log;
use super::metadata::MetadataSetter;
use super::state::RestoreState;
use crate::Result;
use crate::archive::read::Outcome;
use crate::format::entry::{Entry, EntryKind, Owner, Timestamp};
use crate::format::group::inodes;
use crate::format::path::split_path;
use crate::report::{Warning, WarningKind, refusal};
use crate::text::escape;
use crate::tree::fingerprint::Fingerprint;
use crate::tree::pack::kind_of;

/// Windows follows no more.
const MAX_LINKS_IN_A_ROW: usize = 63;

/// What one thread needs to make files, links and folders in the destination.
pub struct Maker {
    pub destination: Destination,
    pub metadata: MetadataSetter,
    state: Arc<RestoreState>,
}

/// An open file to copy, and its size.
type Original<'a> = Option<(&'a File, u64)>;

impl Maker {
    pub fn new(state: &Arc<RestoreState>) -> Self {
        let (destination, metadata) = (Destination::new(state), state.metadata.clone());
        Self { destination, metadata, state: Arc::clone(state) }
    }

    pub fn log(&mut self) -> &mut Log {
        &mut self.destination.log
    }

    /// Counts bytes that are about to be written.
    pub fn spend(&self, size: u64) -> Result<()> {
        self.state.budget.spend(size)
    }

    /// Reports a name whose content was lost, or could not be read.
    pub fn report_loss(&mut self, path: &Arc<[u8]>, outcome: Outcome) {
        match outcome.warning(path) {
            Some(_) if self.destination.has_made(path) => {
                self.log().outdated(path.clone(), outcome)
            }
            Some(warning) => self.log().warn(warning),
            None => {}
        }
    }

    /// Makes all names of `group`. `original` is the file that its content was written to, with its
    /// size. It has no name yet, and lies in the folder of the first entry. With its `fingerprint`, files that
    /// are right already are left alone.
    pub fn make(
        &mut self,
        group: &[Entry],
        original: Option<(PendingFile, u64)>,
        fingerprint: Option<&Fingerprint>,
    ) -> Result<()> {
        let mut inodes = inodes(group);
        // The first file, followed by its hard links. The other `inodes` are its copies.
        let Some(first) = inodes.next() else { return Ok(()) };
        if let EntryKind::HardLink(target) = &first[0].kind {
            return first.iter().try_for_each(|link| self.make_late_link(link, target));
        }
        let Some((original, size)) = original else {
            let is_kept =
                first[0].kind != EntryKind::Directory && self.keep_if_unchanged(first, None);
            return if is_kept { Ok(()) } else { self.make_names(&first[0], first, None, None) };
        };
        let content = Some((&original.file, size));
        // The copies come first: until the original has a name, no one else can change it.
        for names in inodes {
            if !self.keep_if_unchanged(names, fingerprint) {
                self.make_names(&names[0], names, content, None)?;
            }
        }
        if self.keep_if_unchanged(first, fingerprint) {
            return Ok(());
        }
        let made = self.name_file(&first[0], &original);
        let target = self.log().add_outcome(&first[0], size, made).then(|| first[0].path.clone());
        self.make_names(&first[0], &first[1..], content, target)
    }

    /// Makes `names` for the file that `model` describes: each as a link to `target` or to the name
    /// before it, or else as a file of its own.
    fn make_names(
        &mut self,
        model: &Entry,
        names: &[Entry],
        content: Original<'_>,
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
            if self.log().add_outcome(name, size, made) {
                target = Some(name.path.clone());
            }
        }
        Ok(())
    }

    /// Makes a hard link to a file that an earlier group has made, or a copy if no link can be
    /// made.
    fn make_late_link(&mut self, link: &Entry, target: &[u8]) -> Result<()> {
        let made = if self.destination.has_made(target) {
            if !self.state.was_empty && self.keep_if_linked(link, target) {
                return Ok(());
            }
            match self.destination.new_link(&link.path, target) {
                Ok(temporary) => self.place(&link.path, &temporary),
                Err(cause) => self.copy_from_disk(link, target, &cause)?,
            }
        } else {
            let target = if target.is_empty() { "a file".into() } else { escape(target) };
            let mut why = format!("it is a hard link to {target} that was not extracted");
            if self.destination.has_made(&link.path) {
                why += "; an older version was restored";
            }
            Err(refusal(WarningKind::Link, why))
        };
        self.log().add_outcome(link, 0, made);
        Ok(())
    }

    /// The outer error is the size limit's, and the inner one the file's.
    fn copy_from_disk(
        &mut self,
        link: &Entry,
        target: &[u8],
        cause: &io::Error,
    ) -> Result<io::Result<()>> {
        let (model, file) = match self.read_back(target) {
            Ok(found) => found,
            Err(error) => return Ok(Err(error)),
        };
        let content = file.as_ref().map(|(file, stat)| (file, stat.size));
        let made = self.make_alone(&Entry { path: link.path.clone(), ..model }, content)?;
        Ok(made.inspect(|()| self.report_copy(link, cause)))
    }

    /// Describes what is at `path` now, and opens it if it is a file.
    fn read_back(&mut self, path: &[u8]) -> io::Result<(Entry, Option<(File, Stat)>)> {
        let source = DiskName::inside(&self.destination.parent(path)?, split_path(path).1);
        let stat = source.stat()?;
        let file = match stat.kind {
            FileType::Directory => {
                return Err(refusal(
                    WarningKind::Link,
                    "it is a hard link, and a folder has its target's name",
                ));
            }
            FileType::File => Some(source.open()?),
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

    fn report_copy(&mut self, link: &Entry, cause: &io::Error) {
        let reason = format_args!("it is a copy, since no hard link can be made: {cause}");
        self.log().warn(Warning::note(WarningKind::Link, &link.path, reason));
    }

    /// The outer error is the size limit's, and the inner one the file's.
    fn make_alone(&mut self, entry: &Entry, content: Original<'_>) -> Result<io::Result<()>> {
        let Some((original, size)) = content else { return Ok(self.make_without_content(entry)) };
        self.spend(size)?;
        let copy = self.destination.new_file(&entry.path, PRIVATE);
        let copy = copy.and_then(|copy| copy.copy_of(original, size)?.finish());
        Ok(copy.and_then(|copy| self.name_file(entry, &copy)))
    }

    fn name_file(&mut self, entry: &Entry, file: &PendingFile) -> io::Result<()> {
        self.set_metadata(Handle::Open(&file.file), entry);
        self.destination.commit(file, &entry.path)
    }

    fn place(&mut self, path: &[u8], temporary: &Temporary) -> io::Result<()> {
        self.destination.place(path, |name, replace| temporary.commit(name, replace))
    }

    pub fn check_may_make(&self, entry: &Entry) -> io::Result<()> {
        match entry.kind.is_device() && !self.state.options.devices {
            true => Err(refusal(WarningKind::Device, "it is a device")),
            false => Ok(()),
        }
    }

    fn make_without_content(&mut self, entry: &Entry) -> io::Result<()> {
        self.check_may_make(entry)?;
        let file_type = match entry.kind {
            EntryKind::Directory => {
                self.note_if_updated(entry);
                return self.destination.make_folder(entry);
            }
            EntryKind::CharDevice(major, minor) => FileType::CharDevice(major, minor),
            EntryKind::BlockDevice(major, minor) => FileType::BlockDevice(major, minor),
            _ => FileType::Fifo,
        };
        let dir = self.destination.parent(&entry.path)?;
        let (temporary, ()) = Temporary::new(&dir, |name| match &entry.kind {
            EntryKind::Symlink(target) => dir.make_symlink(name, target),
            _ => dir.make_node(name, file_type),
        })?;
        let target = Handle::Named(&dir, &temporary.name);
        self.set_metadata(target, entry);
        self.place(&entry.path, &temporary)?;
        if SYMLINKS_HAVE_KINDS {
            self.state.made().symlinks.push(Arc::clone(&entry.path));
        }
        Ok(())
    }

    /// Makes those symlinks anew whose folder came after them.
    pub fn correct_symlinks(&mut self) {
        let mut links = std::mem::take(&mut self.state.made().symlinks);
        // Threads have listed them in any order.
        links.sort();
        for _ in 0..MAX_LINKS_IN_A_ROW {
            let count = links.len();
            links.retain(|path| {
                let corrected = self
                    .destination
                    .parent(path)
                    .and_then(|dir| dir.correct_symlink(split_path(path).1));
                self.log().attempt(path, corrected) == Some(false)
            });
            if links.len() == count {
                return;
            }
        }
    }

    fn set_metadata(&mut self, target: Handle<'_>, entry: &Entry) {
        let may_have_acl = entry.kind == EntryKind::Directory || self.state.may_inherit_acls();
        self.metadata.apply(target, entry, may_have_acl, &mut self.destination.log);
    }

    /// Gives a folder its metadata. If `saw_all_names` is false, a folder without an entry may have
    /// had one in the damage, and so stays closed to others.
    pub fn finish_folder(&mut self, path: &[u8], metadata: &FolderMetadata, saw_all_names: bool) {
        let finished = self.destination.open_folder(path).and_then(|folder| {
            if let FolderMetadata::Stored(entry) = metadata {
                self.set_metadata(Handle::Open(&folder), entry);
                return Ok(());
            }
            let stat = Stat::of(&folder)?;
            // If an interrupted extraction made it for an entry, only one with that entry may open it.
            let needs_no_entry = stat.mode & WITHOUT_ENTRY != 0 || self.destination.has_made(path);
            if saw_all_names && needs_no_entry {
                self.metadata.apply_usual(&folder)?;
            } else if is_unfinished(&stat) {
                let reason = "its mode is not known, so it stays closed to others";
                self.log().warn(Warning::note(WarningKind::Metadata, path, reason));
            }
            Ok(())
        });
        if let Err(error) = finished {
            let reason = format_args!("cannot set its metadata: {error}");
            self.log().warn(Warning::loss(WarningKind::Metadata, path, reason));
        }
    }
}
