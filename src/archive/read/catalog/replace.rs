//! The rule that a later entry replaces an earlier one with the same path, and what follows from it
//! for hard links. `spec/entries.md` states it under "The tree".

use super::{Catalog, EntryId, NO_ENTRY, StoredEntry};
use crate::archive::read::piece::Outcome;
use crate::format::entry::EntryKind;

impl Catalog {
    /// This name, and then the versions of its path that it has replaced, the newest first.
    pub fn versions(&self, id: EntryId) -> impl Iterator<Item = EntryId> {
        let previous = |&id: &EntryId| Some(self.name(id).previous).filter(|&id| id != NO_ENTRY);
        std::iter::successors(Some(id), previous)
    }

    pub fn is_whole(&self, id: EntryId) -> bool {
        self.outcome(self.group(id)) == Outcome::Whole
    }

    /// Decides which names are current, once all have been added.
    pub(super) fn apply_replacements(&mut self) {
        let mut sorted = Vec::from_iter(0..self.names.len() as EntryId);
        sorted.sort_by(|&a, &b| self.path(a).cmp(self.path(b)));
        for pair in sorted.windows(2) {
            // Streams have the empty path, and are joined, not replaced.
            if self.path(pair[0]) == self.path(pair[1]) && !self.path(pair[0]).is_empty() {
                self.names[pair[1] as usize].previous = pair[0];
            }
        }
        if !self.has_settled_links {
            self.resolve_late_links(&sorted);
        }

        let mut is_current = vec![true; self.names.len()];
        for (id, name) in
            self.names.iter().enumerate().filter(|(_, name)| name.previous != NO_ENTRY)
        {
            let is_dropped = self.is_dropped_link(id as EntryId);
            is_current[if is_dropped { id } else { name.previous as usize }] = false;
        }
        sorted.retain(|&id| is_current[id as usize]);
        self.by_path = sorted;
        for id in (0..self.names.len()).filter(|&id| is_current[id]) {
            self.names[id].is_current = true;
            let inode = self.names[id].inode as usize;
            let file = &mut self.names[inode];
            file.first_current = file.first_current.min(id as EntryId);
            file.link_count += 1;
        }
    }

    /// Joins each late link to the file that was at its target path when the link came. A link that
    /// finds no file replaces nothing. `sorted` has all entries, by path and then by id.
    fn resolve_late_links(&mut self, sorted: &[EntryId]) {
        for id in 0..self.names.len() as EntryId {
            let previous = self.name(id).previous;
            if previous != NO_ENTRY {
                self.names[id as usize].previous = self.past_dropped_link(previous);
            }
            let EntryKind::HardLink(target) = self.file_kind(id) else { continue };
            let after = sorted.partition_point(|&other| (self.path(other), other) < (target, id));
            let latest = sorted[..after].last().filter(|&&other| self.path(other) == &target[..]);
            let file = latest.map(|&latest| self.past_dropped_link(latest)).filter(|&file| {
                !matches!(self.file_kind(file), EntryKind::Directory | EntryKind::HardLink(_))
            });
            if let Some(file) = file {
                let StoredEntry { path_start, path_size, previous, .. } = *self.name(id);
                self.names[id as usize] = StoredEntry {
                    path_start,
                    path_size,
                    previous,
                    late_target: file,
                    ..*self.name(file)
                };
            } else if self.is_dropped_link(id) {
                self.dropped_links.push(id);
            }
        }
    }

    /// Whether it is a hard link without a target, whose path has an earlier entry.
    fn is_dropped_link(&self, id: EntryId) -> bool {
        self.name(id).previous != NO_ENTRY && matches!(self.file_kind(id), EntryKind::HardLink(_))
    }

    /// The version that is in effect after `id`: itself, or the one before if it is a dropped link.
    fn past_dropped_link(&self, id: EntryId) -> EntryId {
        if self.is_dropped_link(id) { self.name(id).previous } else { id }
    }
}
