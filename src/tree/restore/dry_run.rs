//! A dry run: says what would be done with a group whose names have been claimed, and changes nothing.

use std::io;

use cz_os::stat::FileType;

use super::folders::FolderMetadata;
use super::maker::Maker;
use crate::format::entry::{Entry, EntryKind};
use crate::format::group::inodes;
use crate::report::Action;
use crate::tree::fingerprint::Fingerprint;

impl Maker {
    /// The content has `size` bytes. Its fingerprint is needed only if a file on the disk may have it.
    pub fn pretend_to_make(&mut self, group: &[Entry], size: u64, content: Option<&Fingerprint>) {
        for names in inodes(group) {
            let is_kept = match &names[0].kind {
                EntryKind::HardLink(target) => self.keep_if_linked(&names[0], target),
                _ => self.keep_if_unchanged(names, content),
            };
            for name in names.iter().filter(|_| !is_kept) {
                let made = match names[0].kind {
                    EntryKind::Directory => self.pretend_to_make_folder(name),
                    _ => self
                        .check_may_make(&names[0])
                        .and_then(|()| self.pretend_to_name(&name.path)),
                };
                self.log().add_outcome(name, size, made);
            }
        }
    }

    pub fn pretend_to_name(&mut self, path: &[u8]) -> io::Result<()> {
        let action = self.destination.look_at(path)?.map_or(Action::Create, |_| Action::Replace);
        self.destination.note_made(action, path);
        Ok(())
    }

    fn pretend_to_make_folder(&mut self, entry: &Entry) -> io::Result<()> {
        let path = &entry.path;
        if self.destination.state.linked_folders.contains_key(&**path) {
            return Ok(());
        }
        match self.destination.look_at(path)? {
            None => self.log().done(Action::Create, path.clone()),
            Some((_, stat)) if stat.kind == FileType::Directory => self.note_if_updated(entry),
            Some((dir, _)) => {
                self.destination.check_is_no_linked_folder(&dir, path)?;
                self.destination.check_replaceable(path)?;
                self.log().done(Action::Replace, path.clone());
            }
        }
        self.destination.state.made().add_folder(path.clone(), FolderMetadata::Usual);
        Ok(())
    }
}
