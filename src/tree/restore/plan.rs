//! What an archive's names say about an extraction, where they are known before its content.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use super::RestoreOptions;
use crate::archive::Filter;
use crate::archive::catalog::{Catalog, Listed};
use crate::archive::player::Outcome;
use crate::format::entry::{Entry, EntryKind, retain_names};
use crate::tree::members::Members;

/// The default knows nothing, as for a pipe.
#[derive(Default)]
pub struct Plan {
    /// The indices of the wanted entries, in the order of their content.
    pub selected: Vec<usize>,
    /// Entries that are not extracted, for folders that may have to be made. A later one counts.
    pub parents: Vec<Entry>,
    /// Wanted folders that have replaced an earlier entry, and so come after some of their files.
    pub late_folders: Vec<Entry>,
    /// The files' paths in the order that a pipe would show, if that decides which keeps a stripped
    /// name and older versions are passed over.
    pub arrivals: Vec<Arc<[u8]>>,
    /// The paths that may have a newer version in damage. They replace nothing on the disk.
    pub in_doubt: Vec<Arc<[u8]>>,
    /// Those among them that are known to have one.
    pub outdated: Vec<(Arc<[u8]>, Outcome)>,
}

impl Plan {
    pub fn new(catalog: &Catalog, members: &Members, options: &RestoreOptions) -> Self {
        let listed = &catalog.listed;
        let (selected, parents) = members.select_with_parents(listed);
        let is_folder = |name: &&Listed| name.entry.kind == EntryKind::Directory;
        // What lay in a replaced folder is still listed.
        let old_folders = || catalog.replaced.iter().filter(is_folder).map(Listed::entry);
        let parents = old_folders().chain(parents.iter().map(|&i| &listed[i].entry));
        let mut plan = Self { parents: parents.cloned().collect(), ..Self::default() };
        let replaced = HashSet::<_>::from_iter(old_folders().map(Entry::path));
        for &i in &selected {
            let (entry, is_outdated) = (&listed[i].entry, catalog.has_lost_version(i));
            if entry.kind == EntryKind::Directory && replaced.contains(entry.path()) {
                plan.late_folders.push(entry.clone());
            }
            if is_outdated {
                plan.outdated.push((entry.path.clone(), catalog.lost[&entry.path].1));
            }
            if is_outdated || listed[i].extent.group < catalog.groups_in_doubt {
                plan.in_doubt.push(entry.path.clone());
            }
        }
        plan.late_folders.sort_by(|a, b| a.path.cmp(&b.path));
        if options.strip_components > 0 && !options.overwrite && !catalog.replaced.is_empty() {
            let old = catalog.replaced.iter().filter(|name| members.wants(name.entry.path()));
            let all = old.chain(selected.iter().map(|&i| &listed[i]));
            let mut files = Vec::from_iter(all.filter(|name| !is_folder(name)));
            files.sort_by_key(|name| name.extent.group);
            plan.arrivals = files.into_iter().map(|name| name.entry.path.clone()).collect();
        }
        Self { selected, ..plan }
    }

    /// Also gives the filter with which a reading from start to end yields the selected entries.
    pub fn with_filter(
        catalog: &Catalog,
        members: &Arc<Members>,
        options: &RestoreOptions,
    ) -> (Self, Option<Filter>) {
        let plan = Self::new(catalog, members, options);
        if catalog.replaced.is_empty() && members.is_everything() {
            return (plan, None);
        }
        let numbered =
            |indices: &[usize]| (catalog.listed[indices[0]].extent.group, catalog.group(indices));
        let mut wanted = VecDeque::from_iter(catalog.by_content(&plan.selected).map(numbered));
        let lost = HashSet::<u64>::from_iter(catalog.lost.values().map(|&(group, _)| group));
        let (members, mut next) = (Arc::clone(members), 0);
        let filter = move |group| {
            let number = next;
            next += 1;
            match wanted.pop_front_if(|wanted| wanted.0 == number) {
                Some((_, names)) => names,
                // It is passed on so that its loss is reported.
                None if lost.contains(&number) => {
                    retain_names(group, |entry| members.wants(&entry.path))
                }
                None => Vec::new(),
            }
        };
        (plan, Some(Box::new(filter)))
    }
}

/// For a pipe: passes the members, and the folders that may lie above them.
pub fn filter_with_parents(members: &Arc<Members>) -> Option<Filter> {
    let own = Arc::clone(members);
    let passes = move |entry: &mut Entry| {
        own.wants(&entry.path)
            || entry.kind == EntryKind::Directory && own.may_want_below(&entry.path)
    };
    (!members.is_everything())
        .then(|| Box::new(move |group| retain_names(group, &passes)) as Filter)
}
