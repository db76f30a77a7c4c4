//! Plans an extraction from the catalog, for an archive whose entries can be read before its
//! content.

use std::collections::HashSet;
use std::sync::Arc;

use super::ExtractOptions;
use crate::archive::read::Outcome;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId, Made, Node};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::depth;
use crate::select::Selector;

/// For a pipe the plan is empty, as the default is.
#[derive(Default)]
pub struct Plan {
    /// What is to be read, in the order of its content.
    pub names: Vec<EntryId>,
    /// Late links whose targets are extracted too, in order.
    pub(super) late_links: Vec<LateLink>,
    /// Entries that are not extracted, for folders that may have to be made.
    pub(super) parents: Vec<Entry>,
    /// Wanted folders that have replaced an earlier entry, and so come after some of their files.
    pub(super) late_folders: Vec<Entry>,
    /// The paths of all versions of the files, as a pipe would show them. When two are stripped to
    /// one name, this order decides which keeps it.
    pub(super) arrivals: Vec<Arc<[u8]>>,
    /// The paths that may have a newer version in damage. They replace nothing on the disk.
    pub(super) in_doubt: Vec<Arc<[u8]>>,
    /// Those of `in_doubt` whose newer version is known to be lost.
    pub(super) outdated: Vec<(Arc<[u8]>, Outcome)>,
}

pub(super) struct LateLink {
    /// How many groups of [`Plan::names`] are made before it.
    pub groups_before: usize,
    pub entry: Entry,
}

impl Plan {
    /// Only the first `group_count` groups of the archive are read.
    pub fn new(
        catalog: &Catalog,
        selector: &Selector,
        options: &ExtractOptions,
        group_count: GroupId,
    ) -> Self {
        let selected = selector.select(catalog);
        let mut plan = Self::default();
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
        // Without the older version, a folder would be made there, and keep the newest out.
        let clashes = catalog.clashes().filter(|&id| selector.rank(catalog.path(id)).is_some());
        plan.names.extend(clashes.filter_map(|id| catalog.version_in_the_way(id)));
        plan.add_versions_that_matter(catalog, selector);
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

    /// For an archive that is read in order although it is damaged: none of the `catalog`'s paths
    /// replaces anything.
    pub fn doubting(catalog: &Catalog) -> Self {
        let in_doubt = catalog.by_path().iter().map(|&id| catalog.path(id).into()).collect();
        Self { in_doubt, ..Self::default() }
    }

    /// Once an entry is left out, older versions may decide what is made. They are then all made in turn, as
    /// from a pipe. That is the last resort, since each replaces what the disk has.
    fn add_versions_that_matter(&mut self, catalog: &Catalog, selector: &Selector) {
        let tangled = catalog.tangled();
        let settled = catalog.settle(&tangled);
        if settled.left_out.is_empty() {
            return;
        }
        let is_wanted = |id: EntryId| selector.rank(catalog.path(id)).is_some();
        let is_old_folder =
            |id| catalog.is_folder(Node::Named(id)) && catalog.with_path(catalog.path(id)) != [id];
        let result = |mut made: Vec<Made>| {
            made.retain(|made| is_wanted(made.name) && !is_old_folder(made.name));
            made
        };
        // Made early, these would keep out what is in their way.
        let left_out =
            HashSet::<_>::from_iter(settled.left_out.iter().map(|&(id, _)| catalog.path(id)));
        self.late_folders.retain(|folder| !left_out.contains(&folder.path[..]));

        self.names.sort_unstable();
        let is_planned = |id: &EntryId| self.names.binary_search(id).is_ok();
        let planned = Vec::from_iter(tangled.iter().copied().filter(is_planned));
        // Without its target, a link would be made in its target's turn and not in its own.
        let is_early = |&id: &EntryId| {
            catalog.late_target(id).is_some_and(|target| is_wanted(target) && !is_planned(&target))
        };
        if planned.iter().any(is_early)
            || result(catalog.settle(&planned).made) != result(settled.made)
        {
            self.names
                .extend(tangled.into_iter().filter(|&id| is_wanted(id) && catalog.is_whole(id)));
        }
    }

    /// Sorts the names. A late link whose target is extracted too keeps its own turn, so that the
    /// tree is the one that a pipe gives. Any other takes its content from the archive.
    fn order(&mut self, catalog: &Catalog, options: &ExtractOptions) {
        self.names.sort_unstable();
        self.names.dedup();
        let is_extracted = |target: &EntryId| {
            self.names.binary_search(target).is_ok()
                && catalog.is_whole(*target)
                && depth(catalog.path(*target)) >= options.strip_components
        };
        let late = |&id: &EntryId| Some((id, catalog.late_target(id).filter(is_extracted)?));
        let links = Vec::from_iter(self.names.iter().filter_map(late));
        self.names.retain(|id| links.binary_search_by_key(id, |&(link, _)| link).is_err());
        catalog.sort_by_content(&mut self.names);

        let mut runs = catalog.runs(&self.names).peekable();
        let mut groups_before = 0;
        for (link, target) in links {
            while runs.next_if(|run| catalog.inode(run[0]) < link).is_some() {
                groups_before += 1;
            }
            let entry = catalog.entry_linked_to(link, Some(target));
            self.late_links.push(LateLink { groups_before, entry });
        }
    }

    /// Plans one path. If its newest version cannot be made, it is still read, to be reported, and
    /// so is the latest version that can be made.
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
