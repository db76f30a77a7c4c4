//! Lists everything to pack. Every name of a file must be known before its content is written.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use cz_os::name_path;
use cz_os::source::Opener;
use cz_os::stat::{FileId, FileType, Stat};

use super::Pack;
use super::caches;
use super::gitignore::Rules;
use super::inputs::{self, FoundInput};
use super::list::{FileList, ListedName};
use crate::Result;
use crate::archive::Resources;
use crate::archive::read::history::SnapshotTree;
use crate::format::limits::MAX_PATH_SIZE;
use crate::format::path::join;
use crate::report::{Monitor, Severity, Warning, WarningKind};
use crate::select::excludes::{DiskPlace, Excludes};
use crate::text::escape;
use crate::tree::file_workers::FileWorkers;

/// How many folders a thread lists in one round. The names found are held twice until the round
/// ends.
const FOLDERS_PER_THREAD: usize = 64;

/// Recognises a folder that the walk has looped back to. The id alone is not unique on every file
/// system.
#[derive(PartialEq, Eq)]
struct FolderIdentity {
    id: FileId,
    seconds: i64,
    nanoseconds: u32,
    /// A checksum of the names in it, whatever their order.
    names: u32,
}

/// A folder that is being walked, and the ones above it.
struct Ancestry {
    identity: FolderIdentity,
    above: Option<Arc<Ancestry>>,
}

/// A loop, since one call for each folder of a deep path could overflow a worker's stack.
impl Drop for Ancestry {
    fn drop(&mut self) {
        let mut above = self.above.take();
        while let Some(mut folder) = above.and_then(Arc::into_inner) {
            above = folder.above.take();
        }
    }
}

/// A name, and what the walk needs to go on below it.
struct Visit {
    listed: ListedName,
    above: Option<Arc<Ancestry>>,
    rules: Option<Rules>,
    place: DiskPlace,
    /// Whether an exclude covers it, or git or a cache tag leaves out it or a folder above it. Such a folder is entered only
    /// to look for what the includes bring back.
    is_excluded: bool,
    is_ignored: bool,
}

impl Visit {
    fn is_left_out(&self) -> bool {
        self.is_excluded || self.is_ignored
    }
}

/// What a part of the walk has come upon.
#[derive(Default)]
struct Walked {
    names: Vec<ListedName>,
    /// Folders that are left out, unless an include brings back something below them.
    searched: Vec<ListedName>,
    /// The paths of inputs that are excluded or emptied, each with what to say if nothing below it is packed.
    emptied: Vec<(Arc<[u8]>, Warning)>,
    /// The folders that are still to be listed.
    folders: VecDeque<Visit>,
    warnings: Vec<Warning>,
    unread: Vec<Arc<[u8]>>,
    left_out: Vec<Arc<[u8]>>,
    has_excluded: bool,
}

struct Walker<'a> {
    /// Only its roots, until the walk is over.
    list: FileList,
    options: &'a Pack,
    excludes: &'a Excludes,
    /// The archive being written, which must not go into itself.
    own_files: &'a [Stat],
}

/// Goes breadth first, and lists many folders at once. [`inputs::find`] explains `last_snapshot`.
pub fn walk(
    options: &Pack,
    excludes: &Excludes,
    own_files: &[Stat],
    last_snapshot: Option<&SnapshotTree>,
    resources: &Resources,
) -> Result<FileList> {
    let monitor = &resources.monitor;
    let (roots, follows) = (Arc::default(), options.follow_symlinks);
    let list =
        FileList { names: Vec::new(), roots, unread: Vec::new(), left_out: Vec::new(), follows };
    let mut walker = Walker { list, options, excludes, own_files };
    let mut all = Walked::default();
    let take = |input| walker.add_input(input, &mut all);
    let skipped = inputs::find(options, excludes, monitor, last_snapshot, take)?;
    all.unread = skipped.missing;
    all.left_out.extend(skipped.excluded);
    all.warnings.drain(..).for_each(|warning| monitor.warn(warning));
    all.has_excluded =
        !options.named.is_empty() && walker.list.roots.is_empty() && all.unread.is_empty();

    let workers = FileWorkers::new(resources);
    while !all.folders.is_empty() {
        let count = all.folders.len().min(resources.workers.threads() * FOLDERS_PER_THREAD);
        let round = all.folders.drain(..count).map(|folder| (Some(folder), Walked::default()));
        let mut round = Vec::from_iter(round);
        workers.for_each(&mut round, |opener, (folder, found)| {
            if let Some(folder) = folder.take() {
                walker.list_folder(opener, folder, found);
            }
        })?;
        for (_, mut found) in round {
            all.names.append(&mut found.names);
            all.searched.append(&mut found.searched);
            all.emptied.append(&mut found.emptied);
            all.unread.append(&mut found.unread);
            all.left_out.append(&mut found.left_out);
            all.folders.append(&mut found.folders);
            all.has_excluded |= found.has_excluded;
            found.warnings.into_iter().for_each(|warning| monitor.warn(warning));
        }
    }
    let mut list =
        FileList { names: all.names, unread: all.unread, left_out: all.left_out, ..walker.list };
    drop_repeats(&mut list, monitor);
    for (path, warning) in all.emptied {
        let is_filled =
            if path.is_empty() { !list.names.is_empty() } else { list.has_below(&path) };
        if !is_filled {
            monitor.warn(warning);
        }
    }
    if list.names.is_empty() && all.has_excluded {
        let reason = "the excludes leave nothing to pack";
        monitor.warn(Warning::loss(WarningKind::Excluded, b"the archive", reason));
    }
    all.searched.retain(|folder| list.has_below(&folder.path));
    if !all.searched.is_empty() {
        list.names.append(&mut all.searched);
        drop_repeats(&mut list, monitor);
    }
    drop_conflicts(&mut list, monitor);
    Ok(list)
}

impl Walked {
    fn keep(&mut self, listed: ListedName) {
        // The folder that stands for the archive's top has no entry.
        if !listed.path.is_empty() {
            self.names.push(listed);
        }
    }
}

impl Walker<'_> {
    fn add_input(&mut self, input: FoundInput, found: &mut Walked) {
        let FoundInput { root, stat, place, exclusion } = input;
        let is_excluded = exclusion.is_some();
        found.emptied.extend(exclusion.map(|warning| (Arc::clone(&root.path), warning)));
        let needs_rules = self.options.gitignore && stat.kind == FileType::Directory;
        let rules = needs_rules.then(|| Rules::above(&root.on_disk)).flatten();
        let listed =
            ListedName { path: root.path.clone(), stat, root: self.list.roots.len() as u32 };
        Arc::make_mut(&mut self.list.roots).push(root);
        self.add(
            Visit { listed, above: None, rules, place, is_excluded, is_ignored: false },
            found,
        );
    }

    fn add(&self, visit: Visit, found: &mut Walked) {
        use {Severity::*, WarningKind::*};
        let listed = &visit.listed;
        let mut warn = |severity, kind, reason: &str| {
            found.warnings.push(Warning::new(severity, kind, &self.list.on_disk(listed), reason));
        };
        let path = Arc::clone(&listed.path);
        match listed.stat.kind {
            kind if visit.is_left_out() => {
                if kind == FileType::Directory
                    && !self.options.no_recursion
                    && self.excludes.may_include_below(&listed.path, &visit.place)
                    && !self.is_off_limits(&visit)
                {
                    found.folders.push_back(visit);
                }
            }
            _ if self.is_archive(&listed.stat) => {
                warn(Note, Excluded, "skipped: it is the archive itself");
            }
            _ if listed.path.len() > MAX_PATH_SIZE => {
                warn(Loss, Path, "skipped: its path is longer than 64 KiB");
            }
            FileType::Other => warn(Note, Unsupported, "skipped: an archive cannot hold a socket"),
            FileType::Directory if self.options.no_recursion => found.keep(visit.listed),
            FileType::Directory if self.is_off_limits(&visit) => {
                warn(Note, Excluded, "it is another file system, and is not entered");
                found.keep(visit.listed);
            }
            FileType::Directory => return found.folders.push_back(visit),
            _ => return found.keep(visit.listed),
        }
        found.left_out.push(path);
    }

    /// A folder's times move as the archive's files are made in it.
    fn is_archive(&self, stat: &Stat) -> bool {
        let is_same_folder = |own: &Stat| {
            own.kind == FileType::Directory && (own.kind, own.id) == (stat.kind, stat.id)
        };
        self.own_files.iter().any(|own| own == stat || is_same_folder(own))
    }

    /// Whether `folder` is a mount point that must not be entered. Only folders are checked: on
    /// a union file system, files show the device of their layer.
    fn is_off_limits(&self, folder: &Visit) -> bool {
        let device_above = folder.above.as_ref().map(|above| above.identity.id.device);
        self.options.one_file_system
            && device_above.is_some_and(|device| device != folder.listed.stat.id.device)
            && !Stat::is_on_mount_of_parent(&name_path(&self.list.on_disk(&folder.listed)))
    }

    fn list_folder(&self, opener: &mut Opener, visit: Visit, found: &mut Walked) {
        let is_left_out = visit.is_left_out();
        let Visit { listed: folder, above, rules, place, is_ignored, .. } = visit;
        // No one has asked for what is in it, unless an include points there.
        let is_wanted = !is_left_out || self.excludes.names_include_below(&folder.path, &place);
        let severity = if is_wanted { Severity::Loss } else { Severity::Note };
        let (on_disk, mut children) = (self.list.on_disk(&folder), Vec::new());
        let read = self.list.with_disk_name(opener, &folder, |folder| {
            folder.list(|name, stat| children.push((name.to_vec(), stat)))
        });
        if let Err(error) = read {
            let reason = format_args!("cannot list it: {error}");
            found.warnings.push(Warning::new(severity, WarningKind::Io, &on_disk, reason));
            found.unread.push(Arc::clone(&folder.path));
        }
        let identity = identity_of(&folder.stat, &children);
        let mut ancestors = std::iter::successors(above.as_deref(), |next| next.above.as_deref());
        if ancestors.any(|ancestor| ancestor.identity == identity) {
            let reason = "skipped: it leads back to a folder above it";
            found.warnings.push(Warning::new(severity, WarningKind::Link, &on_disk, reason));
            found.left_out.push(folder.path);
            return;
        }
        let is_cache = self.options.excludes_caches
            && caches::is_cache(&self.list, opener, &folder, &children);
        let is_input = above.is_none();
        let count = children.len();
        let mut excluded = 0;
        let above = Some(Arc::new(Ancestry { identity, above }));
        let rules = rules.filter(|rules| !rules.is_bare_repository()).map(Rules::with_own_files);
        found.names.reserve_exact(count + 1);
        for (name, stat) in children {
            let (path, place) = (join(&folder.path, &name), place.below(&name));
            let rules = rules.as_ref().and_then(|rules| rules.below(&name));
            let is_folder = stat.as_ref().is_ok_and(|stat| stat.kind == FileType::Directory);
            let is_excluded = self.excludes.covers_at(&path, &place);
            let is_cached = is_cache && name != caches::TAG_NAME;
            let is_ignored =
                (is_ignored || is_cached || rules.as_ref().is_some_and(|r| r.ignores(is_folder)))
                    && !self.excludes.is_included(&path, &place);
            excluded += usize::from(is_excluded || is_ignored);
            match stat {
                Ok(stat) => {
                    let (listed, above) =
                        (ListedName { path: path.into(), stat, root: folder.root }, above.clone());
                    self.add(Visit { listed, above, rules, place, is_excluded, is_ignored }, found);
                }
                Err(_) if is_excluded || is_ignored => found.left_out.push(path.into()),
                Err(error) => {
                    found.warnings.push(Warning::failed(&join(&on_disk, &name), &error));
                    found.unread.push(path.into());
                }
            }
        }
        found.has_excluded = excluded > 0;
        if is_input && excluded > 0 && excluded == count && !is_left_out {
            let reason = "all that it holds is excluded or ignored";
            let warning = Warning::caution(WarningKind::Excluded, &on_disk, reason);
            found.emptied.push((Arc::clone(&folder.path), warning));
        }
        if is_left_out { found.searched.push(folder) } else { found.keep(folder) }
    }
}

fn identity_of(folder: &Stat, children: &[(Vec<u8>, io::Result<Stat>)]) -> FolderIdentity {
    let names = children.iter().map(|(name, _)| crc32fast::hash(name)).fold(0, u32::wrapping_add);
    FolderIdentity {
        id: folder.id,
        seconds: folder.seconds,
        nanoseconds: folder.nanoseconds,
        names,
    }
}

/// Sorts the names by path. Where several inputs give the same path, the first input's is kept.
fn drop_repeats(list: &mut FileList, monitor: &Monitor) {
    let mut names = std::mem::take(&mut list.names);
    names.sort_unstable_by(|a, b| (&a.path, a.root).cmp(&(&b.path, b.root)));
    names.dedup_by(|later, first| {
        if later.path != first.path {
            return false;
        }
        let (kept, dropped) = (list.on_disk(first), list.on_disk(later));
        let are_folders =
            [&*first, &*later].iter().all(|listed| listed.stat.kind == FileType::Directory);
        if !(are_folders || later.stat == first.stat || kept == dropped) {
            let why = format!("{} is stored under that path", escape(&kept));
            monitor.warn(Warning::skipped(WarningKind::Path, &dropped, why));
        }
        true
    });
    list.names = names;
}

/// One input may lie below another that is no folder, as with `link link/file`. No reader could
/// restore both. If the upper one is a symlink, it is dropped. Otherwise what lies below it is.
fn drop_conflicts(list: &mut FileList, monitor: &Monitor) {
    if list.roots.len() < 2 {
        return;
    }
    let (names, mut is_dropped) = (&list.names, vec![false; list.names.len()]);
    for (i, listed) in
        names.iter().enumerate().filter(|(_, listed)| listed.stat.kind != FileType::Directory)
    {
        let prefix = [&listed.path[..], b"/"].concat();
        let first = names.partition_point(|other| *other.path < *prefix);
        let count = names[first..].partition_point(|other| other.path.starts_with(&prefix));
        if count == 0 || is_dropped[i] {
            continue;
        }
        let (losers, why) = match listed.stat.kind {
            FileType::Symlink => {
                (i..i + 1, "it is a symlink, and other inputs lie below it".into())
            }
            _ => (first..first + count, format!("{} is stored as no folder", escape(&listed.path))),
        };
        for loser in losers {
            monitor.warn(Warning::skipped(WarningKind::Path, &list.on_disk(&names[loser]), &why));
            is_dropped[loser] = true;
        }
    }
    let mut is_dropped = is_dropped.into_iter();
    list.names.retain(|_| is_dropped.next() == Some(false));
}
