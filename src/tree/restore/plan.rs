//! What an archive's names say about an extraction, where they are known before its content.

use std::sync::Arc;

use super::ExtractOptions;
use crate::archive::read::Outcome;
use crate::archive::read::catalog::{Catalog, NameId};
use crate::format::entry::{Entry, EntryKind};
use crate::select::Selector;

/// The default knows nothing, as for a pipe.
#[derive(Default)]
pub struct Plan {
    /// What is to be read, in the order of its content.
    pub names: Vec<NameId>,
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
    pub fn new(catalog: &Catalog, selector: &Selector, options: &ExtractOptions) -> Self {
        let (selected, mut plan) = (selector.select(catalog), Self::default());
        let is_folder = |id: &NameId| *catalog.file_kind(*id) == EntryKind::Directory;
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
        catalog.sort_by_content(&mut plan.names);
        plan
    }

    /// An entry that is left out replaces nothing. So if the newest version cannot be made, the last
    /// that can is read too.
    fn add(&mut self, catalog: &Catalog, newest: NameId, options: &ExtractOptions) {
        let can_be_made = |&id: &NameId| match catalog.file_kind(id) {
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
