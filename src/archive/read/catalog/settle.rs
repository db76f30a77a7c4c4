//! What extraction makes of a catalog. That is its current entries, unless some are left out: earlier versions
//! then stay, or stand in the way of others.

use super::{Catalog, EntryId, Node};
use crate::format::entry::EntryKind;
use crate::format::tree::{LeftOut, Tree};

/// An entry that is made, and the entry whose content and metadata it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Made {
    pub name: EntryId,
    pub file: EntryId,
}

/// The fate of the entries that [`Catalog::tangled`] gives.
pub struct Settled {
    pub made: Vec<Made>,
    pub left_out: Vec<(EntryId, LeftOut)>,
}

impl Catalog {
    /// Every version of each path whose fate may depend on the order of the entries, in that order. Most archives
    /// have none.
    pub fn tangled(&self) -> Vec<EntryId> {
        let mut is_tangled = vec![false; self.names.len()];
        let is_file = |id| !self.is_folder(Node::Named(id));
        for (index, &id) in self.by_path.iter().enumerate() {
            let (path, next) = (self.path(id), self.by_path.get(index + 1));
            if !is_tangled[id as usize]
                && !path.is_empty()
                && next.is_some_and(|&next| self.path(next).starts_with(path))
                && self.versions(id).any(is_file)
            {
                for &below in self.below(path) {
                    (is_tangled[id as usize], is_tangled[below as usize]) = (true, true);
                }
            }
            is_tangled[id as usize] |= matches!(
                self.file_kind(id),
                EntryKind::CharDevice(..) | EntryKind::BlockDevice(..)
            );
        }
        for link in self.late_links() {
            for id in [Some(link), self.late_target(link)].into_iter().flatten() {
                self.with_path(self.path(id)).iter().for_each(|&id| is_tangled[id as usize] = true);
            }
        }
        let current = self.by_path.iter().filter(|&&id| is_tangled[id as usize]);
        let mut tangled = Vec::from_iter(current.flat_map(|&id| self.versions(id)));
        tangled.extend(&self.dropped_links);
        tangled.sort_unstable();
        tangled
    }

    pub fn settle(&self, tangled: &[EntryId]) -> Settled {
        let (mut tree, mut left_out) = (Tree::<Made>::new(), Vec::new());
        let dangling = EntryKind::HardLink(Default::default());
        for &name in tangled {
            let file = match self.late_target(name) {
                Some(target) => tree.link_target(self.path(target)).map(|target| target.file),
                None => Some(name),
            };
            let kind = file.map_or(&dangling, |file| self.file_kind(file));
            let made = Made { name, file: file.unwrap_or(name) };
            if let Err(reason) = tree.add(self.path(name), kind, made) {
                left_out.push((name, reason));
            }
        }
        Settled { made: tree.into_values().collect(), left_out }
    }
}
