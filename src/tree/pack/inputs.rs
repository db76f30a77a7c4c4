//! The paths that the user gave: finding them, and warning of those whose data will not be stored.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::descriptors::Descriptor;
use cz_os::name_bytes;
use cz_os::path::{drive_size, spelled_as_listed};
use cz_os::source::{Follow, Opener, end_of_last_link, split};
use cz_os::stat::{FileType, Stat};

use super::Pack;
use super::gitignore::Rules;
use super::list::Root;
use crate::Result;
use crate::archive::read::history::SnapshotTree;
use crate::error::ActionContext;
use crate::format::entry::EntryKind;
use crate::format::path::{relative_path, split_path};
use crate::report::{Monitor, Warning, WarningKind};
use crate::select::excludes::{DiskPlace, Excludes};

const NULL_DEVICE: FileType = FileType::CharDevice(1, 3);
const NO_DATA: &str = "it is a pipe or a device, so only its name is stored";
const BECAME_LINK: &str = "it has become a symlink, so what it held stays as it was; end its name \
                           with / to pack the folder that it leads to, or exclude it once";

/// An input that exists, and has something to pack.
pub struct FoundInput {
    pub root: Root,
    pub stat: Stat,
    pub place: DiskPlace,
    /// Set for a folder that is entered only because an include may match in it: what to say if none does.
    pub exclusion: Option<Warning>,
}

struct Finder<'a> {
    options: &'a Pack,
    excludes: &'a Excludes,
    monitor: &'a Monitor,
    last_snapshot: Option<&'a SnapshotTree>,
    opener: Opener,
    /// The folder of the last input.
    last_folder: Vec<u8>,
    /// The [`Root::followed`] of inputs in that folder.
    last_followed: usize,
    /// Git's rules for what is in that folder, if they are asked for.
    last_rules: Option<Rules>,
}

/// The paths of the inputs that are not packed.
#[derive(Default)]
pub struct Skipped {
    /// They are missing, or have made way for a symlink.
    pub missing: Vec<Arc<[u8]>>,
    pub excluded: Vec<Arc<[u8]>>,
}

/// Calls `take` for each input that is to be packed. Fails if a named one cannot be read, or none can.
/// A named one that the `last_snapshot` has counts as a listed one.
pub fn find(
    options: &Pack,
    excludes: &Excludes,
    monitor: &Monitor,
    last_snapshot: Option<&SnapshotTree>,
    mut take: impl FnMut(FoundInput),
) -> Result<Skipped> {
    let mut finder = Finder {
        options,
        excludes,
        monitor,
        last_snapshot,
        opener: Opener::new(2),
        last_folder: Vec::new(),
        last_followed: 0,
        last_rules: None,
    };
    let may_be_missing = |path: &[u8]| last_snapshot.is_some_and(|tree| tree.has(path));
    let named = options.named.iter().map(|input| (input, true));
    let mut not_failed = options.named.len() + options.listed.len();
    let (mut skipped, mut has_noted_paths) = (Skipped::default(), false);
    for (input, is_named) in named.chain(options.listed.iter().map(|input| (input, false))) {
        let is_empty = input.as_os_str().is_empty();
        let on_disk = if is_empty { PathBuf::new() } else { options.base.join(input) };
        let (path, was_shortened) = stored_path(&name_bytes(input));
        let (path, place) = (spelled_as_listed(path, &on_disk), excludes.place_of(&on_disk));
        match finder.look_at(&name_bytes(&on_disk)) {
            Err(error) if is_named && !may_be_missing(&path) || not_failed == 1 => {
                return Err(error).at("read", &name_bytes(&on_disk));
            }
            Err(error) => {
                monitor.warn(Warning::failed(&name_bytes(&on_disk), &error));
                not_failed -= 1;
                skipped.missing.push(path.into());
                continue;
            }
            Ok((stat, followed)) => {
                let mut exclusion = excludes
                    .covers_at(&path, &place)
                    .then(|| finder.exclusion(&on_disk, &path, is_named));
                let is_entered = || {
                    stat.kind == FileType::Directory && excludes.may_include_below(&path, &place)
                };
                if let Some(warning) = exclusion.take_if(|_| !is_entered()) {
                    monitor.warn(warning);
                    skipped.excluded.extend((!path.is_empty()).then(|| path.into()));
                } else if finder.has_become_link(&on_disk, &path, &stat, is_named) {
                    monitor.warn(Warning::loss(
                        WarningKind::Link,
                        &name_bytes(&on_disk),
                        BECAME_LINK,
                    ));
                    skipped.missing.push(path.into());
                } else {
                    finder.report_if_without_data(&on_disk, &path, &stat, is_named);
                    if !excludes.is_included(&path, &place) {
                        finder.report_if_ignored(&on_disk, &stat);
                    }
                    let on_disk = name_bytes(&on_disk).to_vec();
                    let root = Root { on_disk, path: path.into(), followed };
                    take(FoundInput { root, stat, place, exclusion });
                }
            }
        }
        if was_shortened && !std::mem::replace(&mut has_noted_paths, true) {
            monitor.warn(Warning::relative_paths());
        }
    }
    Ok(skipped)
}

/// As [`relative_path`], which knows nothing of drives.
fn stored_path(input: &[u8]) -> (Vec<u8>, bool) {
    let (drive, rest) = input.split_at(drive_size(input));
    let (path, was_shortened) = relative_path(rest);
    (path, was_shortened || !drive.is_empty())
}

impl Finder<'_> {
    /// The input's stat, and its [`Root::followed`].
    fn look_at(&mut self, on_disk: &[u8]) -> io::Result<(Stat, usize)> {
        let folder = split(on_disk).0;
        if folder != self.last_folder {
            self.last_followed = end_of_last_link(folder)?;
            self.last_folder = folder.into();
            self.last_rules = None;
        }
        let follow = Follow { folders: self.last_followed, last: self.options.follow_symlinks };
        Ok((self.opener.source(on_disk, follow)?.stat()?, follow.folders))
    }

    /// Excluding `*.o` from the inputs `*` means to drop some of them. But an exclude that matches
    /// a folder above an input is likely to be an accident.
    fn exclusion(&self, on_disk: &Path, path: &[u8], is_named: bool) -> Warning {
        let (kind, name) = (WarningKind::Excluded, &name_bytes(on_disk));
        match is_named && self.excludes.covers(split_path(path).0) {
            true => Warning::skipped(kind, name, "an exclude matches a folder above it"),
            false => Warning::caution(kind, name, "it is an input, but an exclude leaves it out"),
        }
    }

    /// Git's rules apply only to what the walk finds, and an input is packed as it was asked for.
    fn report_if_ignored(&mut self, on_disk: &Path, stat: &Stat) {
        let Some(name) = on_disk.file_name().filter(|_| self.options.gitignore) else { return };
        if self.last_rules.is_none() {
            let folder = Path::new(".").join(on_disk.parent().unwrap_or(on_disk));
            self.last_rules = Rules::above(&name_bytes(&folder)).map(Rules::with_own_files);
        }
        let rules = self.last_rules.as_ref().and_then(|rules| rules.below(&name_bytes(name)));
        if rules.is_some_and(|rules| rules.ignores(stat.kind == FileType::Directory)) {
            let reason = "git ignores it, but it is an input, and so is packed";
            self.monitor.warn(Warning::caution(
                WarningKind::Excluded,
                &name_bytes(on_disk),
                reason,
            ));
        }
    }

    /// True for a folder that was backed up, and has been moved away with a link left in its place.
    fn has_become_link(&self, on_disk: &Path, path: &[u8], stat: &Stat, is_named: bool) -> bool {
        stat.kind == FileType::Symlink
            && !self.options.no_recursion
            && !self.options.follow_symlinks
            && self.last_snapshot.is_some_and(|tree| tree.below(path).next().is_some())
            && (is_named || on_disk.is_dir())
    }

    /// Warns of an input that seems to have data, such as a pipe, but will be stored without it.
    fn report_if_without_data(&self, on_disk: &Path, path: &[u8], stat: &Stat, is_named: bool) {
        let is_link = stat.kind == FileType::Symlink;
        let behind = if is_link && is_named { Stat::at(on_disk).unwrap_or(*stat) } else { *stat };
        let name = &name_bytes(on_disk);
        // `None` outside a snapshot. A job that no one watches must tell of a link the first time.
        let last_kind = self.last_snapshot.map(|tree| Some(&tree.get(path)?.entry.kind));
        let is_new_link =
            is_link && last_kind.is_some_and(|kind| !matches!(kind, Some(EntryKind::Symlink(_))));
        match behind.kind {
            NULL_DEVICE => {}
            FileType::Fifo | FileType::CharDevice(..) | FileType::BlockDevice(..) if !is_named => {
                self.monitor.warn(Warning::note(WarningKind::NoData, name, NO_DATA));
            }
            FileType::Fifo | FileType::CharDevice(..) | FileType::BlockDevice(..) => {
                self.monitor.warn(Warning::loss(WarningKind::NoData, name, NO_DATA));
            }
            _ if is_link && is_named && Descriptor::named_by(on_disk).is_some() => {
                let reason = "it stands for a descriptor, so only its name is stored";
                self.monitor.warn(Warning::loss(WarningKind::NoData, name, reason));
            }
            FileType::Directory if is_link => {
                let reason = "it is a symlink to a folder, and is stored as a link; \
                              end its name with / to pack the folder";
                let warning = if is_new_link { Warning::caution } else { Warning::note };
                self.monitor.warn(warning(WarningKind::Link, name, reason));
            }
            _ if is_named && is_link && last_kind == Some(Some(&EntryKind::File)) => {
                let reason =
                    "it has become a symlink, so the backup now has the link and not the file";
                self.monitor.warn(Warning::caution(WarningKind::Link, name, reason));
            }
            FileType::File if is_named && last_kind == Some(Some(&EntryKind::Directory)) => {
                let reason = "it is no longer a folder, so what that held counts as removed";
                self.monitor.warn(Warning::caution(WarningKind::Path, name, reason));
            }
            _ => {}
        }
    }
}
