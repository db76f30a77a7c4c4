//! Decides which paths of the last snapshot are gone. In doubt a path stays, since pruning would one
//! day make a wrong removal final.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::name_path;
use cz_os::stat::FileType;

use super::stamp;
use crate::archive::read::history::{SnapshotTree, Version};
use crate::format::entry::EntryKind;
use crate::format::path::{ancestors, depth};
use crate::report::{Monitor, Warning, WarningKind};
use crate::select::excludes::Excludes;
use crate::tree::pack::Pack;
use crate::tree::pack::list::{FileList, ListedName, Root};

const UNMOUNTED: &str = "it seems not to be mounted, so what it held stays as it was; \
                         if that is gone for good, exclude it once";
const EMPTY_TOP: &str = "it is empty, and may not be mounted, so what it held stays as it was";

#[derive(Default)]
pub struct Removals {
    /// Each stands for all below it too.
    pub gone: Vec<Arc<[u8]>>,
    /// Folders that seem not to be mounted. They keep their entries, by which the next snapshot can
    /// tell that too.
    pub unmounted: Vec<Arc<[u8]>>,
}

enum Fate {
    Gone,
    /// It stays, and so does all below it that is not excluded.
    Kept,
    /// It stays, and what is below it is decided on its own.
    KeptAlone,
}

struct Finder<'a> {
    pack: &'a Pack,
    excludes: &'a Excludes,
    list: &'a FileList,
    tree: &'a SnapshotTree,
    monitor: &'a Monitor,
    /// The inputs' paths in the archive.
    inputs: HashSet<&'a [u8]>,
    /// The folders on the disk that stand for the top of the archive. As a rule there is one.
    tops: HashSet<PathBuf>,
}

/// `tree` is that of the last snapshot.
pub fn find(
    pack: &Pack,
    excludes: &Excludes,
    list: &FileList,
    tree: &SnapshotTree,
    monitor: &Monitor,
) -> Removals {
    let inputs = HashSet::from_iter(list.roots.iter().map(|root| &root.path[..]));
    let tops = list.roots.iter().filter_map(top_of).collect();
    let finder = Finder { pack, excludes, list, tree, monitor, inputs, tops };
    let mut removals = Removals::default();
    let mut kept = HashSet::<&[u8]>::from_iter(list.unread.iter().map(|path| &path[..]));
    if finder.is_top_unmounted() {
        monitor.warn(Warning::loss(WarningKind::Io, &list.roots[0].on_disk, EMPTY_TOP));
        kept.insert(b"");
    }
    let (mut on_disk, mut gone) = (list.names.iter().peekable(), HashSet::<&[u8]>::new());
    // A folder comes before all that is in it.
    for version in tree.versions().filter(|version| !version.entry.path.is_empty()) {
        let path = &version.entry.path;
        while on_disk.next_if(|listed| listed.path < *path).is_some() {}
        let is_in = |set: &HashSet<&[u8]>| ancestors(path).any(|path| set.contains(path));
        let fate = match on_disk.peek().filter(|listed| listed.path == *path) {
            Some(listed)
                if finder.is_unmounted(version, listed) && !is_in(&kept) && !is_in(&gone) =>
            {
                monitor.warn(Warning::loss(WarningKind::Io, &list.on_disk(listed), UNMOUNTED));
                removals.unmounted.push(Arc::clone(path));
                Fate::Kept
            }
            Some(_) => continue,
            None if is_in(&gone) || pack.has_dump(path) => continue,
            None if is_in(&kept) && (list.has_below(path) || !finder.is_all_excluded(path)) => {
                continue;
            }
            None if is_in(&kept) => Fate::Gone,
            None => finder.fate(version),
        };
        match fate {
            Fate::Gone => {
                removals.gone.push(Arc::clone(path));
                gone.insert(path);
            }
            Fate::Kept => _ = kept.insert(path),
            Fate::KeptAlone => {}
        }
    }
    removals
}

fn top_of(root: &Root) -> Option<PathBuf> {
    let parts = if root.path.is_empty() { 0 } else { depth(&root.path) + 1 };
    name_path(&root.on_disk).ancestors().nth(parts).map(Path::to_owned)
}

impl Finder<'_> {
    /// The top has no entry, and so no stamp that could tell an emptied folder from another.
    fn is_top_unmounted(&self) -> bool {
        let is_empty = |root: &Root| root.path.is_empty() && is_empty_folder(&root.on_disk);
        self.list.names.is_empty()
            && self.list.roots.iter().any(is_empty)
            && self.tree.below(b"").next().is_some()
    }

    /// Whether what is on the disk only has the place of what `version` describes.
    fn is_unmounted(&self, version: &Version, listed: &ListedName) -> bool {
        let (entry, stat) = (&version.entry, &listed.stat);
        // A link that is followed is stored as a link only if it leads nowhere.
        if self.list.follows && stat.kind == FileType::Symlink {
            return !matches!(entry.kind, EntryKind::Symlink(_));
        }
        if entry.kind != EntryKind::Directory
            || stat.kind != FileType::Directory
            || stamp::matches(entry.stamp, stat)
        {
            return false;
        }
        let has_lost_mount = stamp::has_lost_mount(entry.stamp, self.list, listed);
        let is_bare = has_lost_mount
            || self.inputs.contains(&entry.path[..])
                && stamp::is_another_folder(entry.stamp, stat)
                && is_empty_folder(&self.list.on_disk(listed));
        let is_missing = |below: &Version| self.list.find(&below.entry.path).is_none();
        let is_unmounted = is_bare && self.tree.below(&entry.path).any(is_missing);
        if has_lost_mount && !is_unmounted && self.tree.below(&entry.path).next().is_some() {
            let reason = "it is no longer on the disk that it was on, but has all of its files";
            self.monitor.warn(Warning::caution(
                WarningKind::Io,
                &self.list.on_disk(listed),
                reason,
            ));
        }
        is_unmounted
    }

    /// For a path that the walk has not come upon.
    fn fate(&self, version: &Version) -> Fate {
        let (path, is_folder) = (&version.entry.path, version.entry.kind == EntryKind::Directory);
        let is_no_folder = |path| {
            let listed = self.list.find(path).map(|index| &self.list.names[index]);
            listed.is_some_and(|listed| listed.stat.kind != FileType::Directory)
        };
        if self.list.has_below(path) {
            return if is_folder { Fate::KeptAlone } else { Fate::Gone };
        }
        if ancestors(path).skip(1).any(is_no_folder) || self.is_all_excluded(path) {
            return Fate::Gone;
        }
        if is_folder && stamp::was_mount_point(version.entry.stamp) && self.is_missing(path) {
            self.monitor.warn(Warning::loss(WarningKind::Io, path, UNMOUNTED));
            return Fate::Kept;
        }
        if !self.pack.no_recursion && ancestors(path).any(|path| self.inputs.contains(path)) {
            return Fate::Gone;
        }
        // A list of files simply leaves out what has been deleted.
        if !self.pack.listed.is_empty() && self.is_missing(path) {
            return Fate::Gone;
        }
        let reason = "it is not among the inputs, and stays as it was; an exclude would remove it";
        self.monitor.warn(Warning::note(WarningKind::Excluded, path, reason));
        Fate::Kept
    }

    /// Whether `path` is excluded, and no include brings back anything below it.
    fn is_all_excluded(&self, path: &[u8]) -> bool {
        let mut below = self.tree.below(path).take_while(|_| self.excludes.has_includes());
        self.is_excluded(path) && below.all(|version| self.is_excluded(&version.entry.path))
    }

    fn is_excluded(&self, path: &[u8]) -> bool {
        let is_at = |top: &Path| {
            self.excludes.covers_at(path, &self.excludes.place_of(&top.join(name_path(path))))
        };
        let mut tops = self
            .tops
            .iter()
            .map(PathBuf::as_path)
            .chain(self.tops.is_empty().then_some(&*self.pack.base));
        !self.excludes.is_empty() && tops.any(is_at)
    }

    fn is_missing(&self, path: &[u8]) -> bool {
        let is_missing_in = |top: &PathBuf| {
            let found = top.join(name_path(path)).symlink_metadata();
            found.is_err_and(|e| matches!(e.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory))
        };
        !self.tops.is_empty() && self.tops.iter().all(is_missing_in)
    }
}

fn is_empty_folder(on_disk: &[u8]) -> bool {
    name_path(on_disk).read_dir().is_ok_and(|mut names| names.next().is_none())
}
