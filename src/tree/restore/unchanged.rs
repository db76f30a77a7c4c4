//! Leaving alone what is right already, so that restoring in place touches only what differs.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};

use cz_os::source::DiskName;
use cz_os::stat::{FileType, Stat};

use super::content::NewFile;
use super::maker::Maker;
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::format::path::split_path;
use crate::report::{Action, WarningKind, refusal};
use crate::tree::compare::TimePrecision;
use crate::tree::fingerprint::{Fingerprint, is_zeros, next_bytes_are};
use crate::tree::pack::kind_of;

/// What is on the disk under all names of one file, and has its kind and metadata.
pub struct Matching {
    stat: Stat,
    /// Set for a regular file.
    file: Option<File>,
}

impl Matching {
    /// Whether the file goes on with `data`. As long as it does, nothing has to be written.
    pub fn next_bytes_are(&self, data: &[u8]) -> bool {
        self.file.as_ref().is_some_and(|file| next_bytes_are(file, data).unwrap_or(false))
    }

    /// The same for a hole of `size` bytes at `offset`.
    pub fn has_zeros(&self, offset: u64, size: u64) -> bool {
        let (Some(mut file), end) = (self.file.as_ref(), offset.saturating_add(size)) else {
            return false;
        };
        is_zeros(file, offset..end).unwrap_or(false) && file.seek(SeekFrom::Start(end)).is_ok()
    }

    /// Whether it has not changed since it was opened, and ends after `size` bytes.
    pub fn ends_at(&self, size: u64) -> bool {
        self.stat.size == size
            && self
                .file
                .as_ref()
                .is_some_and(|file| Stat::of(file).is_ok_and(|now| now == self.stat))
    }

    /// Gives `new`, which is empty, the start that the file has been found to share with the archive's.
    pub fn copy_start(&self, start: &Fingerprint, new: NewFile) -> io::Result<NewFile> {
        let Some(file) = &self.file else { return Ok(new) };
        let new = new.copy_of(file, start.size)?;
        match start.matches(new.file())? {
            true => Ok(new),
            false => {
                Err(refusal(WarningKind::Changed, "it changed on the disk while it was restored"))
            }
        }
    }
}

impl Maker {
    /// `names` are a file and its hard links. Whatever cannot be looked at is simply replaced.
    pub fn find_matching(&mut self, names: &[Entry]) -> Option<Matching> {
        let (model, state) = (names.first()?, &self.destination.state);
        if !state.options.overwrite || state.was_empty || self.destination.has_made(&model.path) {
            return None;
        }
        let (dir, stat) = self.destination.look_at(&model.path).ok()??;
        let mtime = Timestamp::new(stat.seconds, stat.nanoseconds);
        if stat.kind == FileType::Directory || !TimePrecision::Exact.matches(model.mtime, mtime) {
            return None;
        }
        let name = DiskName::inside(&dir, split_path(&model.path).1);
        let is_linked = |link: &Entry| matches!(self.destination.look_at(&link.path), Ok(Some((_, own))) if own == stat && name.has_unique_id());
        let is_matching = names[1..].iter().all(is_linked)
            && kind_of(&name, &stat).ok()? == model.kind
            && self.metadata.has_access(model, &stat, &name.xattrs(stat.kind).ok()?);
        match stat.kind {
            _ if !is_matching => None,
            FileType::File => name
                .open()
                .ok()
                .filter(|(_, opened)| *opened == stat)
                .map(|(file, _)| Matching { stat, file: Some(file) }),
            _ => Some(Matching { stat, file: None }),
        }
    }

    /// Leaves `names` alone, if the disk has them as they are. `content` is that of a regular file.
    pub fn keep_if_unchanged(&mut self, names: &[Entry], content: Option<&Fingerprint>) -> bool {
        if names[0].kind == EntryKind::File && content.is_none() {
            return false;
        }
        let Some(matching) = self.find_matching(names) else { return false };
        let size = content.map_or(0, |content| content.size);
        let is_same = matching.file.as_ref().zip(content).is_none_or(|(file, content)| {
            matching.stat.size == size && content.matches(file).unwrap_or(false)
        });
        is_same && self.keep(names, &matching, size)
    }

    /// Leaves `names` alone, unless the disk has them as hard links of another file of the archive.
    pub fn keep(&mut self, names: &[Entry], Matching { stat, .. }: &Matching, size: u64) -> bool {
        if stat.has_links && !self.destination.state.made().kept_links.insert(stat.id) {
            return false;
        }
        for name in names {
            self.destination.note_made(Action::Keep, &name.path);
            self.log().add_outcome(name, size, Ok(()));
        }
        true
    }

    /// Leaves a late link alone, if it and `target` are one file already.
    pub fn keep_if_linked(&mut self, link: &Entry, target: &[u8]) -> bool {
        let mut look_at = |path| self.destination.look_at(path).ok().flatten();
        let (Some((dir, own)), Some((_, other))) = (look_at(&link.path), look_at(target)) else {
            return false;
        };
        let is_linked =
            own == other && DiskName::inside(&dir, split_path(&link.path).1).has_unique_id();
        if is_linked {
            self.destination.note_made(Action::Keep, &link.path);
            self.log().add_outcome(link, 0, Ok(()));
        }
        is_linked
    }

    /// Notes a folder that is there, and is about to get another owner, mode or attributes.
    pub fn note_if_updated(&mut self, folder: &Entry) {
        let destination = &mut self.destination;
        if destination.may_replace(&folder.path)
            && !destination.has_made(&folder.path)
            && let Ok(Some((dir, stat @ Stat { kind: FileType::Directory, .. }))) =
                destination.look_at(&folder.path)
            && let xattrs = DiskName::inside(&dir, split_path(&folder.path).1).xattrs(stat.kind)
            && !xattrs.is_ok_and(|xattrs| self.metadata.has_access(folder, &stat, &xattrs))
        {
            destination.log.done(Action::Update, folder.path.clone());
        }
    }
}
