//! What an archive's names say about an extraction, where they are known before its content.

use std::sync::Arc;

use super::ExtractOptions;
use crate::archive::read::Outcome;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::depth;
use crate::select::Selector;

/// The default knows nothing, as for a pipe.
#[derive(Default)]
pub struct Plan {
    /// What is to be read, in the order of its content.
    pub names: Vec<EntryId>,
    /// Hard links that are made only if their target has been, each with the number of groups of
    /// `names` that precede it.
    pub(super) late_links: Vec<(usize, Entry)>,
    /// Entries that are not extracted, for folders that may have to be made.
    pub(super) parents: Vec<Entry>,
    /// Wanted folders that have replaced an earlier entry, and so come after some of their files.
    pub(super) late_folders: Vec<Entry>,
    /// The paths of all versions of the files, as a pipe would show them. When two are stripped to
    /// one name, this order decides which keeps it.
    pub(super) arrivals: Vec<Arc<[u8]>>,
    /// The paths that may have a newer version in damage. They replace nothing on the disk.
    pub(super) in_doubt: Vec<Arc<[u8]>>,
    /// Those among them that are known to have one.
    pub(super) outdated: Vec<(Arc<[u8]>, Outcome)>,
}

impl Plan {
    /// Only the first `group_count` groups of the archive are read.
    pub fn new(
        catalog: &Catalog,
        selector: &Selector,
        options: &ExtractOptions,
        group_count: GroupId,
    ) -> Self {
        let (selected, mut plan) = (selector.select(catalog), Self::default());
        let is_folder = |id: &EntryId| *catalog.file_kind(*id) == EntryKind::Directory;
        let parents = selector.parents(catalog, &selected).into_iter();
        let parents = parents.filter_map(|id| catalog.versions(id).find(is_folder));
        plan.parents.extend(parents.map(|id| catalog.entry(id)));
        for &id in &selected {
            plan.add(catalog, id, options);
            // What lay in a replaced folder is still there.
            match catalog.versions(id).skip(1).find(is_folder) {
                Some(_) if is_folder(&id) => plan.late_folders.push(catalog.entry(id)),
                Some(replaced) => plan.parents.push(catalog.entry(replaced)),
                None => {}
            }
        }
        if options.strip_components > 0 && !options.overwrite {
            let versions = selected.iter().flat_map(|&id| catalog.versions(id));
            let mut files = Vec::from_iter(versions.filter(|id| !is_folder(id)));
            if files.len() > selected.iter().filter(|id| !is_folder(id)).count() {
                catalog.sort_by_content(&mut files);
                plan.arrivals = files.into_iter().map(|id| catalog.path(id).into()).collect();
            }
        }
        // These are read only so that they are reported.
        let links = catalog.dropped_links.iter().filter(|&&id| selector.wants(catalog.path(id)));
        plan.names.extend(links);
        plan.names.retain(|&id| catalog.group(id) < group_count);
        plan.order(catalog, options);
        plan
    }

    /// Sorts the names. A late link whose target is extracted too keeps its own turn, so that the
    /// tree is the one that a pipe gives. Any other takes its content from the archive.
    fn order(&mut self, catalog: &Catalog, options: &ExtractOptions) {
        self.names.sort_unstable();
        let is_extracted = |target: &EntryId| {
            self.names.binary_search(target).is_ok()
                && catalog.is_whole(*target)
                && depth(catalog.path(*target)) >= options.strip_components
        };
        let late = |&id: &EntryId| Some((id, catalog.late_target(id).filter(is_extracted)?));
        let links = Vec::from_iter(self.names.iter().filter_map(late));
        self.names.retain(|id| links.binary_search_by_key(id, |&(link, _)| link).is_err());
        catalog.sort_by_content(&mut self.names);

        let (mut runs, mut passed) = (catalog.runs(&self.names).peekable(), 0);
        for (link, target) in links {
            while runs.next_if(|run| catalog.inode(run[0]) < link).is_some() {
                passed += 1;
            }
            self.late_links.push((passed, catalog.entry_linked_to(link, Some(target))));
        }
    }

    /// An entry that is left out replaces nothing. So if the newest version cannot be made, the last
    /// that can is read too.
    fn add(&mut self, catalog: &Catalog, newest: EntryId, options: &ExtractOptions) {
        let can_be_made = |&id: &EntryId| match catalog.file_kind(id) {
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..) => options.devices,
            _ => catalog.is_whole(id),
        };
        self.names.push(newest);
        let Some(made) = catalog.versions(newest).find(can_be_made) else { return };
        if made != newest {
            self.names.push(made);
        }
        let mut newer = catalog.versions(newest).take_while(|&id| id != made);
        let lost = newer.find(|&id| !catalog.is_whole(id));
        if let Some(lost) = lost {
            self.outdated.push((catalog.path(lost).into(), catalog.outcome(catalog.group(lost))));
        }
        if lost.is_some() || catalog.group(made) < catalog.groups_in_doubt {
            self.in_doubt.push(catalog.path(made).into());
        }
    }
}
