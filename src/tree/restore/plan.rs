//! Plans an extraction from the catalog, for an archive whose entries can be read before its
//! content.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::ExtractOptions;
use crate::archive::read::Outcome;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId, Tree};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::{ancestors, depth};
use crate::format::tree::{Devices, LeftOut};
use crate::report::Warning;
use crate::select::Selector;

/// For a pipe the plan is empty, as the default is.
#[derive(Default)]
pub struct Plan {
    /// What is to be read, in the order of its content.
    pub names: Vec<EntryId>,
    /// For the entries that are left out without a try.
    pub(super) warnings: Vec<Warning>,
    /// Late links whose targets are extracted too, in order.
    pub(super) late_links: Vec<LateLink>,
    /// Entries that are not extracted, for folders that may have to be made.
    pub(super) parents: Vec<Entry>,
    /// Wanted folders that have replaced an earlier entry, and so come after some of their files.
    pub(super) late_folders: Vec<Entry>,
    /// The folders that are made or entered, if the user's symlinks may stand for them.
    pub(super) folders: BTreeSet<Vec<u8>>,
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
        let is_wanted =
            |path: &[u8]| selector.rank(path).is_some() && depth(path) >= options.strip_components;
        let devices = if options.devices { Devices::Made } else { Devices::LeftOut };
        let tree = catalog.tree(selector.select(catalog), &is_wanted, devices);
        let (selected, mut plan) = (&tree.members, Self::default());
        let is_folder = |id: &EntryId| *catalog.file_kind(*id) == EntryKind::Directory;
        plan.parents
            .extend(selector.parents(catalog, selected).into_iter().map(|id| catalog.entry(id)));
        for &id in selected {
            // A folder that a file was to replace is made only for what it holds. If the disk has that file, it stays.
            let newest = tree.left_out_at(catalog.path(id), catalog);
            if newest.is_some_and(|entry| entry.reason == LeftOut::OverFolder) {
                plan.parents.push(catalog.entry(id));
                continue;
            }
            plan.add(catalog, id, devices);
            if is_folder(&id) && catalog.versions(id).skip(1).any(|id| is_folder(&id)) {
                plan.late_folders.push(catalog.entry(id));
            }
        }
        for id in selected.iter().filter(|_| options.keeps_directory_symlinks) {
            let folders = ancestors(catalog.path(*id)).skip(usize::from(!is_folder(id)));
            for folder in folders.filter(|folder| !folder.is_empty()) {
                if !plan.folders.insert(folder.into()) {
                    break;
                }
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
        let mut dangling = Vec::new();
        for &entry in tree.left_out.iter().filter(|entry| catalog.group(entry.id) < group_count) {
            // The restorer reports what it is given, and makes the folders above it.
            match entry.reason {
                LeftOut::Dangling => dangling.push(entry.id),
                LeftOut::Device => plan.names.push(entry.id),
                LeftOut::OverFolder if follows_member_below(entry.id, selected, catalog) => {
                    plan.names.push(entry.id)
                }
                _ => plan.warnings.push(entry.skipped(catalog)),
            }
        }
        plan.names.extend(tree.relinked.iter().flat_map(|(&link, target)| [link, target.entry]));
        plan.names.retain(|&id| catalog.group(id) < group_count);
        plan.order(catalog, &tree, dangling, options);
        plan
    }

    /// For an archive that is read in order although it is damaged: none of the `catalog`'s paths
    /// replaces anything.
    pub fn doubting(catalog: &Catalog) -> Self {
        let in_doubt = catalog.by_path().iter().map(|&id| catalog.path(id).into()).collect();
        Self { in_doubt, ..Self::default() }
    }

    /// Sorts the names. A late link whose target is extracted too keeps its own turn, so that the
    /// tree is the one that a pipe gives. Any other takes its content from the archive.
    fn order(
        &mut self,
        catalog: &Catalog,
        tree: &Tree,
        dangling: Vec<EntryId>,
        options: &ExtractOptions,
    ) {
        self.names.sort_unstable();
        self.names.dedup();
        let is_extracted = |target: &EntryId| {
            self.names.binary_search(target).is_ok()
                && catalog.is_whole(*target)
                && depth(catalog.path(*target)) >= options.strip_components
        };
        let target_of =
            |id| tree.relinked.get(&id).map(|target| target.entry).or(catalog.late_target(id));
        let late = |&id: &EntryId| Some((id, catalog.path(target_of(id).filter(is_extracted)?)));
        // No file has the empty path.
        let dangling = dangling.into_iter().map(|id| (id, &b""[..]));
        let links = BTreeMap::from_iter(self.names.iter().filter_map(late).chain(dangling));
        self.names.retain(|id| !links.contains_key(id));
        catalog.sort_by_content(&mut self.names);

        let mut groups = catalog.groups_of(&self.names).peekable();
        let mut groups_before = 0;
        for (link, target) in links {
            while groups.next_if(|names| catalog.inode(names[0]) < link).is_some() {
                groups_before += 1;
            }
            let entry = Entry { kind: EntryKind::HardLink(target.into()), ..catalog.entry(link) };
            self.late_links.push(LateLink { groups_before, entry });
        }
    }

    /// Plans one member. If it is lost, it is still read, to be reported, and so is the latest version that can be made.
    fn add(&mut self, catalog: &Catalog, newest: EntryId, devices: Devices) {
        let can_be_made = |&id: &EntryId| match catalog.file_kind(id) {
            EntryKind::HardLink(_) => false,
            kind if kind.is_device() => devices == Devices::Made,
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

/// Whether one of `members`, which are sorted by path, lies below the path of `id` and is made before its turn.
fn follows_member_below(id: EntryId, members: &[EntryId], catalog: &Catalog) -> bool {
    let prefix = [catalog.path(id), b"/"].concat();
    let later = &members[members.partition_point(|&member| catalog.path(member) < &prefix[..])..];
    let mut below = later.iter().take_while(|&&member| catalog.path(member).starts_with(&prefix));
    below.any(|&member| member < catalog.inode(id) && catalog.group(member) != catalog.group(id))
}
