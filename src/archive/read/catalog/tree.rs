//! The one answer to "what is the tree?": which entries extraction makes, and which it leaves out.
//!
//! For most paths the newest version wins. But a file cannot take the place of a folder that holds something,
//! nothing can lie below a file, and a late link takes whatever is at its target just then. The paths that these
//! rules touch go through the spec's steps, in the order of the archive.

use std::collections::{BTreeMap, HashSet};

use super::{Catalog, EntryId, LeftOutEntry, NO_ENTRY, StoredEntry};
use crate::format::entry::EntryKind;
use crate::format::tree::{Devices, TreeSteps};
use crate::report::{Severity, Warning};

/// What extracting some or all paths into an empty folder makes.
#[derive(Default)]
pub struct Tree {
    /// Sorted by path.
    pub members: Vec<EntryId>,
    /// Sorted by path.
    pub left_out: Vec<LeftOutEntry>,
    /// The late links that get another target in this tree than in the whole.
    pub relinked: BTreeMap<EntryId, LinkTarget>,
}

#[derive(Clone, Copy)]
pub struct LinkTarget {
    /// What was at the target's path. It may be a link itself.
    pub entry: EntryId,
    /// The entry that has the content and the metadata.
    pub file: EntryId,
}

impl Tree {
    /// The entry that has the content and the metadata of this one.
    pub fn file(&self, id: EntryId) -> EntryId {
        self.relinked.get(&id).map_or(id, |target| target.file)
    }

    pub fn left_out_at(&self, path: &[u8], catalog: &Catalog) -> Option<LeftOutEntry> {
        let index = self.left_out.binary_search_by_key(&path, |entry| catalog.path(entry.id));
        index.ok().map(|index| self.left_out[index])
    }
}

impl LeftOutEntry {
    /// As [`Self::warning`], in the words of extraction.
    pub fn skipped(self, catalog: &Catalog) -> Warning {
        let (kind, why) = Warning::why_left_out(self.reason);
        Warning::skipped(kind, catalog.path(self.id), why)
    }

    pub fn warning(self, severity: Severity, catalog: &Catalog) -> Warning {
        Warning::left_out(severity, catalog.path(self.id), self.reason)
    }
}

impl Catalog {
    /// The tree of the paths for which `is_wanted` holds. `selected` are the catalog's members among those,
    /// sorted by path. A path that is not wanted is in no other's way.
    pub fn tree(
        &self,
        mut selected: Vec<EntryId>,
        is_wanted: &dyn Fn(&[u8]) -> bool,
        devices: Devices,
    ) -> Tree {
        let mut tree = self.take_steps(is_wanted, devices);
        selected.retain(|id| self.order_dependent.binary_search(id).is_err());
        if !tree.members.is_empty() {
            selected.append(&mut tree.members);
            selected.sort_by_key(|&id| self.path(id));
        }
        Tree { members: selected, ..tree }
    }

    /// What the tree of all paths leaves out, if devices are made.
    pub fn left_out(&self) -> &[LeftOutEntry] {
        &self.left_out
    }

    /// The newest version of `path` that is no dangling link, even if it is left out. Failing that, such a link.
    pub fn newest_at(&self, path: &[u8]) -> Option<EntryId> {
        let member = self.with_path(path).first().copied();
        let index = self.left_out.binary_search_by_key(&path, |entry| self.path(entry.id));
        match index.map(|index| self.left_out[index].id) {
            Ok(id) if self.is_dangling(id) => member.or(Some(id)),
            Ok(id) => Some(id),
            Err(_) => member,
        }
    }

    /// Whether it is a hard link that names no content, not even that of an entry which is left out.
    pub fn is_dangling(&self, id: EntryId) -> bool {
        matches!(self.file_kind(id), EntryKind::HardLink(_))
    }

    /// What [`Self::newest_at`] gives for each path, and all streams, in the order in which they are fastest to read.
    pub fn newest(&self) -> Vec<EntryId> {
        let mut newest = self.by_content();
        if !self.left_out.is_empty() {
            newest.extend(self.left_out.iter().map(|entry| entry.id));
            newest.retain(|&id| {
                self.path(id).is_empty() || self.newest_at(self.path(id)) == Some(id)
            });
            self.sort_by_content(&mut newest);
        }
        newest
    }

    /// Works out the tree of all paths, once every entry has been added.
    pub(super) fn resolve_tree(&mut self) {
        let mut sorted = Vec::from_iter(0..self.names.len() as EntryId);
        sorted.sort_by(|&a, &b| self.path(a).cmp(self.path(b)));
        let mut is_member = vec![true; sorted.len()];
        for pair in sorted.windows(2) {
            // Streams have the empty path, and are joined, not replaced.
            if self.path(pair[0]) == self.path(pair[1]) && !self.path(pair[0]).is_empty() {
                self.names[pair[1] as usize].previous = pair[0];
                is_member[pair[0] as usize] = false;
            }
        }
        self.order_dependent = self.find_order_dependent(&sorted);
        let Tree { members, left_out, relinked } = self.take_steps(&|_| true, Devices::Made);
        self.order_dependent.iter().for_each(|&id| is_member[id as usize] = false);
        members.iter().for_each(|&id| is_member[id as usize] = true);
        relinked.into_iter().for_each(|(link, target)| self.join_link(link, target));
        if !self.has_settled_links {
            self.join_links_to_left_out(&sorted);
        }
        sorted.retain(|&id| is_member[id as usize]);
        (self.by_path, self.left_out) = (sorted, left_out);
        for id in (0..self.names.len()).filter(|&id| is_member[id]) {
            self.names[id].is_member = true;
            let inode = self.names[id].inode as usize;
            let file = &mut self.names[inode];
            file.first_member = file.first_member.min(id as EntryId);
            file.link_count += 1;
        }
    }

    fn join_link(&mut self, link: EntryId, LinkTarget { entry, file }: LinkTarget) {
        let StoredEntry { path_start, path_size, previous, .. } = *self.name(link);
        self.names[link as usize] =
            StoredEntry { path_start, path_size, previous, late_target: entry, ..*self.name(file) };
    }

    /// A link to an entry that is left out is left out too. But as that entry's content can still be read, so can the
    /// link's.
    fn join_links_to_left_out(&mut self, sorted: &[EntryId]) {
        for link in self.order_dependent.clone() {
            let EntryKind::HardLink(target) = self.file_kind(link) else { continue };
            let earlier =
                &sorted[..sorted.partition_point(|&id| (self.path(id), id) < (target, link))];
            let latest = earlier.last().filter(|&&id| self.path(id) == &target[..]);
            let is_file = |id: &&EntryId| {
                !self.is_dangling(**id) && *self.file_kind(**id) != EntryKind::Directory
            };
            if let Some(&entry) = latest.filter(is_file) {
                self.join_link(link, LinkTarget { entry, file: entry });
            }
        }
    }

    /// `sorted` has all entries, by path and then in order.
    fn find_order_dependent(&self, sorted: &[EntryId]) -> Vec<EntryId> {
        let from = |path: &[u8]| &sorted[sorted.partition_point(|&id| self.path(id) < path)..];
        let (mut found, mut is_below_file) = (Vec::new(), vec![false; sorted.len()]);
        let (mut link_targets, mut rest) = (HashSet::new(), sorted);
        while let Some(&first) = rest.first() {
            let path = self.path(first);
            let later_versions =
                rest[1..].iter().take_while(|&&id| self.name(id).previous != NO_ENTRY);
            let versions;
            (versions, rest) = rest.split_at(1 + later_versions.count());
            let kinds = || versions.iter().map(|&id| self.file_kind(id));
            let mut is_found = is_below_file[first as usize];
            if !is_found
                && !path.is_empty()
                && rest.first().is_some_and(|&next| self.path(next).starts_with(path))
                && kinds().any(|kind| *kind != EntryKind::Directory)
            {
                let prefix = [path, b"/"].concat();
                for &below in
                    from(&prefix).iter().take_while(|&&id| self.path(id).starts_with(&prefix))
                {
                    (is_found, is_below_file[below as usize]) = (true, true);
                }
            }
            for kind in kinds() {
                if let EntryKind::HardLink(target) = kind {
                    link_targets.insert(&target[..]);
                }
                is_found |= kind.is_device() || matches!(kind, EntryKind::HardLink(_));
            }
            if is_found {
                found.extend(versions);
            }
        }
        for target in link_targets.into_iter().filter(|target| !target.is_empty()) {
            found.extend(from(target).iter().take_while(|&&id| self.path(id) == target));
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The tree of the wanted entries among those whose order matters.
    fn take_steps(&self, is_wanted: &dyn Fn(&[u8]) -> bool, devices: Devices) -> Tree {
        let (mut steps, mut tree) = (TreeSteps::<EntryId>::new(devices), Tree::default());
        let (mut left_out, dangling) = (BTreeMap::new(), EntryKind::HardLink(Default::default()));
        for &id in self.order_dependent.iter().filter(|&&id| is_wanted(self.path(id))) {
            let target_path = match (self.late_target(id), self.file_kind(id)) {
                (Some(target), _) => Some(self.path(target)),
                (None, EntryKind::HardLink(path)) if !self.has_settled_links => Some(&path[..]),
                _ => None,
            };
            // A link whose target is not wanted keeps the one that it has in the whole.
            let kind = match target_path
                .filter(|path| is_wanted(path))
                .map(|path| steps.link_target(path))
            {
                Some(None) => &dangling,
                Some(Some(entry))
                    if Some(entry) != self.late_target(id) || tree.file(entry) != entry =>
                {
                    let file = tree.file(entry);
                    tree.relinked.insert(id, LinkTarget { entry, file });
                    self.file_kind(file)
                }
                _ => self.file_kind(id),
            };
            match steps.add(self.path(id), kind, id) {
                Ok(()) => left_out.remove(self.path(id)),
                Err(reason) => left_out.insert(self.path(id), LeftOutEntry { id, reason }),
            };
        }
        Tree {
            members: steps.into_values().collect(),
            left_out: left_out.into_values().collect(),
            ..tree
        }
    }
}
