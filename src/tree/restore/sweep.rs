//! Deletes from the restored folders what the archive lacks. In doubt a name stays.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::sync::Arc;

use cz_os::descent::Descent;
use cz_os::dir::{Dir, Handle};
use cz_os::name_path;
use cz_os::source::DiskName;
use cz_os::stat::{FileId, FileType, Stat};

use super::restorer::Extraction;
use super::spellings::{Spellings, are_one, first_difference};
use super::state::RestoreState;
use crate::Result;
use crate::format::omissions::Omissions;
use crate::format::path::{ancestors, join, split_path};
use crate::report::{Action, Warning, WarningKind};
use crate::select::excludes::Excludes;
use crate::tree::path_set::PathSet;

/// Gathers what is restored, by its paths on the disk.
pub struct Sweep {
    omissions: Omissions,
    /// They are matched against paths on the disk, which differ from the archive's if those are stripped.
    excludes: Excludes,
    /// The archive's own files or folder, and the folders that are restored into through symlinks.
    spared: HashSet<FileId>,
    /// Every path that is restored, and the folders above those.
    wanted: PathSet,
    spellings: Spellings,
    /// The folders that have an entry, each with its path in the archive.
    folders: BTreeMap<Arc<[u8]>, Arc<[u8]>>,
    pub(super) memory_used: u64,
}

/// A folder on the disk that is still to be listed.
struct Visit {
    on_disk: Vec<u8>,
    /// The path that it has in the archive, or would have. `None` if only what lies deeper may be deleted.
    stored: Option<Vec<u8>>,
}

/// One pass through a folder and all below it.
struct Pass<'a> {
    sweep: &'a Sweep,
    extraction: &'a Extraction<'a>,
    state: &'a RestoreState,
    descent: Descent,
    visits: Vec<Visit>,
    /// The folders that the archive lacks, the upper ones first.
    extra_folders: Vec<Vec<u8>>,
    /// The folders in which something stays.
    kept: PathSet,
}

impl Sweep {
    pub fn new(omissions: Omissions, excludes: Excludes, spared: Vec<FileId>) -> Self {
        let (wanted, spellings, folders) = Default::default();
        Self {
            omissions,
            excludes,
            spared: spared.into_iter().collect(),
            wanted,
            spellings,
            folders,
            memory_used: 0,
        }
    }

    pub(super) fn add_wanted(&mut self, on_disk: &[u8]) {
        for path in ancestors(on_disk).filter(|path| !path.is_empty()) {
            if self.wanted.contains(path) {
                break;
            }
            self.wanted.insert(path);
            self.spellings.insert(path);
            self.memory_used += PathSet::MEMORY;
        }
    }

    pub(super) fn add_folder(&mut self, on_disk: Arc<[u8]>, stored: Arc<[u8]>) {
        self.memory_used += 3 * PathSet::MEMORY + (on_disk.len() + stored.len()) as u64;
        self.folders.insert(on_disk, stored);
    }

    /// Spares a folder that files have been restored into through a symlink.
    pub(super) fn spare(&mut self, folder: &Dir) {
        self.spared.extend(folder.own_stat().ok().map(|stat| stat.id));
    }

    /// Deletes a folder that stands where a file is to be restored.
    pub(super) fn make_way(
        &self,
        on_disk: &[u8],
        extraction: &Extraction<'_>,
        state: &RestoreState,
    ) -> Result<bool> {
        let (parent, name) = split_path(on_disk);
        let is_folder = || extraction.folder.join(name_path(on_disk)).is_dir();
        let Some(stored) = self.folders.get(parent).filter(|_| is_folder()) else {
            return Ok(false);
        };
        let mut pass = Pass::new(self, extraction, state);
        let is_below_mount = ancestors(parent).any(|folder| {
            !folder.is_empty()
                && self.folders.contains_key(split_path(folder).0)
                && pass.is_mount_point(folder)
        });
        if !is_below_mount
            && !pass.is_in_spared_folder(parent)
            && let Ok(dir) = pass.reach(parent)
            && let Ok(Some(stat @ Stat { kind: FileType::Directory, .. })) = dir.stat(name)
        {
            pass.take_extra(&dir, on_disk.into(), join(stored, name), &stat);
        }
        let is_in_the_way = !pass.visits.is_empty();
        pass.run().map(|kept| is_in_the_way && !kept.contains(on_disk))
    }

    pub(super) fn run(&self, extraction: &Extraction<'_>, state: &RestoreState) -> Result<()> {
        let mut pass = Pass::new(self, extraction, state);
        let is_uppermost =
            |path: &[u8]| !ancestors(path).skip(1).any(|above| self.folders.contains_key(above));
        for (path, stored) in self.folders.iter().rev().filter(|(path, _)| is_uppermost(path)) {
            if !pass.is_in_spared_folder(path) {
                pass.visits.push(Visit { on_disk: path.to_vec(), stored: Some(stored.to_vec()) });
            }
        }
        pass.run().map(drop)
    }
}

impl<'a> Pass<'a> {
    fn new(sweep: &'a Sweep, extraction: &'a Extraction<'a>, state: &'a RestoreState) -> Self {
        let descent = Descent::new(Arc::clone(&state.top), state.threads + 1);
        let (visits, extra_folders, kept) = Default::default();
        Self { sweep, extraction, state, descent, visits, extra_folders, kept }
    }

    /// Gives the folders in which something stays.
    fn run(mut self) -> Result<PathSet> {
        while let Some(visit) = self.visits.pop().filter(|_| !self.state.is_missing) {
            self.extraction.resources.monitor.check_cancelled()?;
            if let Err(error) = self.list(&visit) {
                self.report_unlisted(&visit.on_disk, &error);
            }
        }
        while let Some(path) = self.extra_folders.pop() {
            if !self.kept.contains(&path) {
                let (parent, name) = split_path(&path);
                let dir = self.reach(parent);
                self.delete(&path, || dir?.remove_empty_folder(name));
            }
        }
        Ok(self.kept)
    }

    fn reach(&mut self, folder: &[u8]) -> io::Result<Arc<Dir>> {
        self.descent.reach(folder, |dir, path| dir.enter(split_path(path).1))
    }

    fn list(&mut self, visit: &Visit) -> io::Result<()> {
        let (dir, mut children) = (self.reach(&visit.on_disk)?, Vec::new());
        DiskName::inside(&dir, b".").list(|name, stat| children.push((name.to_vec(), stat)))?;
        children.sort_by(|(a, _), (b, _)| a.cmp(b));
        let first_visit = self.visits.len();
        for (name, stat) in children {
            let (path, Ok(stat)) = (join(&visit.on_disk, &name), stat) else {
                self.keep(&visit.on_disk);
                continue;
            };
            match (self.as_wanted(&path), &visit.stored) {
                (Some(on_disk), _) => {
                    self.keep(&visit.on_disk);
                    if stat.kind == FileType::Directory
                        && !self.sweep.spared.contains(&stat.id)
                        && !self.is_mount_point(&path)
                    {
                        let stored =
                            self.sweep.folders.get(&on_disk[..]).map(|stored| stored.to_vec());
                        self.visits.push(Visit { on_disk, stored });
                    }
                }
                (None, Some(stored)) => self.take_extra(&dir, path, join(stored, &name), &stat),
                (None, None) => {}
            }
        }
        self.visits[first_visit..].reverse();
        Ok(())
    }

    /// The restored path that `path` is. A disk that ignores case may list it under another spelling.
    fn as_wanted(&mut self, path: &[u8]) -> Option<Vec<u8>> {
        let Sweep { wanted, spellings, .. } = self.sweep;
        if wanted.contains(path) {
            return Some(path.into());
        }
        let alias = spellings.alias_of(path, wanted)?;
        let (end, other) = first_difference(path, &alias)?;
        let (folder, name) = split_path(&path[..end]);
        let is_same = self
            .reach(folder)
            .and_then(|dir| Ok(dir.stat(other)?.is_some() && are_one(&dir, name, other)?));
        is_same.unwrap_or(true).then(|| alias.to_vec())
    }

    /// For a name in `dir` that the archive lacks, and would have as `stored`.
    fn take_extra(&mut self, dir: &Dir, path: Vec<u8>, stored: Vec<u8>, stat: &Stat) {
        let (name, is_folder) = (split_path(&path).1, stat.kind == FileType::Directory);
        let is_spared = stat.kind == FileType::Other
            || self.sweep.spared.contains(&stat.id)
            || self.extraction.selector.is_excluded(&stored)
            || self.sweep.excludes.covers(&path)
            || self.sweep.omissions.covers(&stored)
            || is_folder
                && (self.is_mount_point(&path)
                    || !dir.own_stat().is_ok_and(|own| own.id.device == stat.id.device));
        if is_spared {
            self.keep(&path);
        } else if is_folder {
            if stat.mode & 0o700 != 0o700 && !self.state.options.is_dry_run {
                // If this fails, so will listing or deleting, with a warning.
                let _ = Handle::Named(dir, name).set_mode(stat.mode | 0o700);
            }
            self.extra_folders.push(path.clone());
            self.visits.push(Visit { on_disk: path, stored: Some(stored) });
        } else {
            self.delete(&path, || dir.remove(name));
        }
    }

    fn is_in_spared_folder(&self, path: &[u8]) -> bool {
        let stat_of = |path| Stat::at(&self.extraction.folder.join(name_path(path)));
        ancestors(path).flat_map(stat_of).any(|stat| self.sweep.spared.contains(&stat.id))
    }

    fn is_mount_point(&self, path: &[u8]) -> bool {
        Stat::is_mount_point(&self.extraction.folder.join(name_path(path)))
    }

    fn delete(&mut self, path: &[u8], remove: impl FnOnce() -> io::Result<()>) {
        let monitor = &self.extraction.resources.monitor;
        match if self.state.options.is_dry_run { Ok(()) } else { remove() } {
            Ok(()) => monitor.action(Action::Delete, path),
            Err(error) => {
                monitor.warn(Warning::loss(
                    WarningKind::Io,
                    path,
                    format_args!("cannot delete it: {error}"),
                ));
                self.keep(path);
            }
        }
    }

    fn keep(&mut self, path: &[u8]) {
        for path in ancestors(path) {
            if self.kept.contains(path) {
                break;
            }
            self.kept.insert(path);
        }
    }

    fn report_unlisted(&mut self, folder: &[u8], error: &io::Error) {
        self.keep(folder);
        let monitor = &self.extraction.resources.monitor;
        let is_linked = |path: &[u8]| self.extraction.folder.join(name_path(path)).is_symlink();
        if ancestors(folder).any(|path| !path.is_empty() && is_linked(path)) {
            let reason = "nothing is deleted from it, since the way there leads through a symlink";
            monitor.warn(Warning::caution(WarningKind::Link, folder, reason));
        } else if !matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) {
            let reason = format_args!("cannot list it, so nothing is deleted from it: {error}");
            monitor.warn(Warning::loss(WarningKind::Io, folder, reason));
        }
    }
}
