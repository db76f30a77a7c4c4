//! Works out what a snapshot has to record as omitted.

use std::sync::Arc;

use super::Missing;
use crate::archive::read::history::{SnapshotTree, Version};
use crate::format::omissions::Omissions;
use crate::tree::pack::Pack;
use crate::tree::pack::list::FileList;

/// Those that the walk has shown, and the folders that are `unmounted`.
pub fn of_walk(list: &FileList, unmounted: &[Arc<[u8]>]) -> Omissions {
    let mut omissions = Omissions::default();
    list.unread
        .iter()
        .chain(&list.left_out)
        .chain(unmounted)
        .for_each(|path| omissions.insert(path));
    omissions
}

/// The `earlier` omissions that must be kept. If last night's job excluded `srv/cache` and tonight's backs up only `etc`,
/// the tree still has `srv`, and `srv/cache` must stay protected. A hash does not show where a path lies, so one is
/// dropped only if tonight's walk has stored that path, or has covered the whole `tree`.
pub fn carried_over(
    mut earlier: Omissions,
    own: &Omissions,
    (pack, missing): (&Pack, Missing),
    list: &FileList,
    tree: &SnapshotTree,
) -> Omissions {
    let is_covered = |Version { entry, .. }: &Version| {
        list.find(&entry.path).is_some() || pack.has_dump(&entry.path) || own.covers(&entry.path)
    };
    if earlier.is_subset(own) || missing == Missing::AreRemoved && tree.versions().all(is_covered) {
        return Omissions::default();
    }
    list.names.iter().for_each(|listed| earlier.remove(&listed.path));
    earlier
}
