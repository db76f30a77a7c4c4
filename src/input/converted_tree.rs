//! Which entries a converted archive gets, and in which order, so that it extracts to the same tree.

use std::collections::HashMap;

use crate::archive::Resources;
use crate::archive::read::Piece;
use crate::archive::read::catalog::{Catalog, EntryId, LeftOutEntry, Tree};
use crate::format::entry::{Entry, EntryKind};
use crate::format::limits::RECORD_MEMORY;
use crate::format::path::ancestors;
use crate::format::tree::{Devices, LeftOut, TreeSteps};
use crate::report::{Monitor, Severity, Warning};
use crate::select::Selector;
use crate::{Result, WriteOptions};

/// What kind of archive is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Plain,
    /// There an entry replaces the one at its path, even if it is then left out.
    Snapshot,
    /// Some programs that extract a tar write through its symlinks.
    Tar,
}

impl Target {
    pub fn of(options: &WriteOptions) -> Self {
        if options.dedup { Self::Snapshot } else { Self::Plain }
    }
}

/// An entry that the tree leaves out may be the newest version of someone's file, which `cat` still gives. So it is
/// kept wherever the new archive would leave it out in the same way.
pub struct ConvertedTree {
    /// With the folders above them, sorted by content. No order of these changes the tree.
    pub members: Vec<EntryId>,
    /// These come before the members, so that they find no target.
    pub dangling: Vec<EntryId>,
    /// These come after the members, which are in their way.
    pub conflicting: Vec<EntryId>,
    /// Why each of those is left out.
    reasons: HashMap<EntryId, LeftOutEntry>,
    /// What the new archive does not get.
    dropped: Vec<LeftOutEntry>,
}

impl ConvertedTree {
    pub fn new(catalog: &Catalog, selector: &Selector, target: Target) -> Self {
        let Tree { mut members, left_out, .. } = selector.tree(catalog);
        members.extend(selector.parents(catalog, &members));
        catalog.sort_by_content(&mut members);
        let mut tree = Self {
            members,
            dangling: Vec::new(),
            conflicting: Vec::new(),
            reasons: HashMap::new(),
            dropped: Vec::new(),
        };
        if !left_out.is_empty() {
            tree.add_left_out(left_out, catalog, target);
        }
        tree
    }

    fn add_left_out(&mut self, left_out: Vec<LeftOutEntry>, catalog: &Catalog, target: Target) {
        let mut steps = TreeSteps::new(Devices::Made);
        for &id in self.members.iter().filter(|&&id| !catalog.path(id).is_empty()) {
            let _ = steps.add(catalog.path(id), catalog.file_kind(id), id);
        }
        let is_symlink = |id| matches!(catalog.file_kind(id), EntryKind::Symlink(_));
        for entry in left_out {
            let path = catalog.path(entry.id);
            let can_be_kept = match target {
                Target::Plain => true,
                Target::Snapshot => {
                    catalog.is_dangling(entry.id) || catalog.with_path(path).is_empty()
                }
                Target::Tar => !ancestors(path)
                    .skip(1)
                    .filter_map(|above| steps.link_target(above))
                    .any(is_symlink),
            };
            match steps.check(path, catalog.file_kind(entry.id)) {
                Err(LeftOut::Dangling) if can_be_kept && entry.reason == LeftOut::Dangling => {
                    self.dangling.push(entry.id)
                }
                Err(LeftOut::BelowFile | LeftOut::OverFolder) if can_be_kept => {
                    _ = self.reasons.insert(entry.id, entry)
                }
                _ => self.dropped.push(entry),
            }
        }
        self.conflicting.extend(self.reasons.keys());
        catalog.sort_by_content(&mut self.conflicting);
    }

    pub fn has_left_out(&self) -> bool {
        self.dangling.len() + self.conflicting.len() + self.dropped.len() > 0
    }

    /// All that is kept, sorted by content, for an input that can be read only in that order. The conflicting entries
    /// are dropped unless they conflict then too.
    pub fn in_archive_order(&mut self, catalog: &Catalog) -> Vec<EntryId> {
        let mut all = [&self.members[..], &self.dangling, &self.conflicting].concat();
        catalog.sort_by_content(&mut all);
        if self.conflicting.is_empty() {
            return all;
        }
        let mut steps = TreeSteps::new(Devices::Made);
        all.retain(|&id| {
            let (path, kind) = (catalog.path(id), catalog.file_kind(id));
            let dropped = self.reasons.get(&id).filter(|_| steps.check(path, kind).is_ok());
            match dropped {
                Some(&entry) => self.dropped.push(entry),
                None => _ = steps.add(path, kind, ()),
            }
            dropped.is_none()
        });
        all
    }

    pub fn report_dropped(&self, catalog: &Catalog, monitor: &Monitor) {
        self.dropped.iter().for_each(|entry| monitor.warn(entry.warning(Severity::Loss, catalog)));
    }

    /// In the order of writing.
    pub fn groups<'a>(
        &'a self,
        catalog: &'a Catalog,
    ) -> impl Iterator<Item = &'a [EntryId]> + Clone {
        [&self.dangling, &self.members, &self.conflicting]
            .into_iter()
            .flat_map(|names| catalog.groups_of(names))
    }
}

/// For an input whose names are not known in advance, and that becomes a snapshot: drops each entry that conflicts
/// with earlier ones, as extraction would. In the snapshot it would replace one of them.
pub struct ConflictFilter {
    steps: TreeSteps<()>,
    memory_used: u64,
    is_dropping: bool,
}

impl ConflictFilter {
    pub fn new() -> Self {
        Self { steps: TreeSteps::new(Devices::Made), memory_used: 0, is_dropping: false }
    }

    /// Whether `piece` is kept. Each group must have one name.
    pub fn keeps(&mut self, piece: &Piece, resources: &Resources) -> Result<bool> {
        if let Piece::Begin(group) = piece {
            let Entry { path, kind, .. } = &group[0];
            let kind = match kind {
                EntryKind::HardLink(target) if self.steps.link_target(target).is_some() => {
                    &EntryKind::File
                }
                kind => kind,
            };
            let reason =
                self.steps.add(path, kind, ()).err().filter(|&reason| reason != LeftOut::Dangling);
            if let Some(reason) = reason {
                resources.monitor.warn(Warning::left_out(Severity::Loss, path, reason));
            }
            self.is_dropping = reason.is_some();
            self.memory_used += (RECORD_MEMORY + path.len()) as u64;
            resources.memory.check(self.memory_used)?;
        }
        Ok(!self.is_dropping)
    }
}
