//! The paths that the user gave: finding them, and warning of those whose data will not be stored.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Pack;
use super::list::Root;
use crate::Result;
use crate::error::ActionContext;
use crate::format::path::{relative_path, split_path};
use crate::os::descriptors::Descriptor;
use crate::os::source::{Follow, Opener, end_of_last_link, split};
use crate::os::stat::{FileType, Stat};
use crate::os::{name_bytes, name_path};
use crate::report::{Monitor, Warning, WarningKind};
use crate::select::excludes::{DiskPlace, Excludes};

const NULL_DEVICE: FileType = FileType::CharDevice(1, 3);
const NO_DATA: &str = "it is a pipe or a device, so only its name is stored";

/// An input that exists and is not excluded.
pub struct FoundInput {
    pub root: Root,
    pub stat: Stat,
    pub place: DiskPlace,
}

struct Finder<'a> {
    options: &'a Pack,
    excludes: &'a Excludes,
    monitor: &'a Monitor,
    opener: Opener,
    /// The folder of the last input.
    last_folder: Vec<u8>,
    /// The [`Root::followed`] of inputs in that folder.
    last_followed: usize,
}

/// Calls `take` for each input that is to be packed. Fails if a named one cannot be read, or none can.
/// A named one that `may_be_missing` counts as a listed one. Gives the paths of those that are missing.
pub fn find(
    options: &Pack,
    excludes: &Excludes,
    monitor: &Monitor,
    may_be_missing: &dyn Fn(&[u8]) -> bool,
    mut take: impl FnMut(FoundInput),
) -> Result<Vec<Arc<[u8]>>> {
    let mut finder = Finder {
        options,
        excludes,
        monitor,
        opener: Opener::new(2),
        last_folder: Vec::new(),
        last_followed: 0,
    };
    let named = options.named.iter().map(|input| (input, true));
    let mut not_failed = options.named.len() + options.listed.len();
    let (mut missing, mut has_noted_paths) = (Vec::new(), false);
    for (input, is_named) in named.chain(options.listed.iter().map(|input| (input, false))) {
        let is_empty = input.as_os_str().is_empty();
        let on_disk = if is_empty { PathBuf::new() } else { options.base.join(input) };
        let (path, was_shortened) = relative_path(name_bytes(input));
        let place = excludes.place_of(&on_disk);
        match finder.look_at(name_bytes(&on_disk)) {
            Err(error) if is_named && !may_be_missing(&path) || not_failed == 1 => {
                return Err(error).at("read", name_bytes(&on_disk));
            }
            Err(error) => {
                monitor.warn(Warning::failed(name_bytes(&on_disk), &error));
                not_failed -= 1;
                missing.push(path.into());
                continue;
            }
            Ok(_) if excludes.covers_at(&path, &place) => {
                finder.report_excluded(&on_disk, &path, is_named);
            }
            Ok((stat, followed)) => {
                finder.report_if_without_data(&on_disk, &stat, is_named);
                let on_disk = name_bytes(&on_disk).to_vec();
                let root = Root { on_disk, path: path.into(), followed };
                take(FoundInput { root, stat, place });
            }
        }
        if was_shortened && !std::mem::replace(&mut has_noted_paths, true) {
            monitor.warn(Warning::relative_paths());
        }
    }
    Ok(missing)
}

impl Finder<'_> {
    /// The input's stat, and its [`Root::followed`].
    fn look_at(&mut self, on_disk: &[u8]) -> io::Result<(Stat, usize)> {
        let folder = split(on_disk).0;
        if folder != self.last_folder {
            self.last_followed = end_of_last_link(folder)?;
            self.last_folder = folder.into();
        }
        let follow = Follow { folders: self.last_followed, last: self.options.follow_symlinks };
        Ok((self.opener.source(on_disk, follow)?.stat()?, follow.folders))
    }

    /// Excluding `*.o` from the inputs `*` means to drop some of them. But an exclude that matches
    /// a folder above an input is likely to be an accident.
    fn report_excluded(&self, on_disk: &Path, path: &[u8], is_named: bool) {
        let name = name_bytes(on_disk);
        if is_named && self.excludes.covers(split_path(path).0) {
            self.monitor.warn(Warning::skipped(
                WarningKind::Excluded,
                name,
                "an exclude matches a folder above it",
            ));
        } else {
            let reason = "it is an input, but an exclude leaves it out";
            self.monitor.warn(Warning::caution(WarningKind::Excluded, name, reason));
        }
    }

    /// Warns of an input that seems to have data, such as a pipe, but will be stored without it.
    fn report_if_without_data(&self, on_disk: &Path, stat: &Stat, is_named: bool) {
        let is_link = stat.kind == FileType::Symlink;
        let behind = if is_link && is_named { Stat::at(on_disk).unwrap_or(*stat) } else { *stat };
        let name = name_bytes(on_disk);
        match behind.kind {
            NULL_DEVICE => {}
            FileType::Fifo | FileType::CharDevice(..) | FileType::BlockDevice(..) if !is_named => {
                self.monitor.warn(Warning::note(WarningKind::NoData, name, NO_DATA));
            }
            FileType::Fifo | FileType::CharDevice(..) | FileType::BlockDevice(..) => {
                self.monitor.warn(Warning::loss(WarningKind::NoData, name, NO_DATA));
            }
            _ if is_link && is_named && Descriptor::named_by(name_path(name)).is_some() => {
                let reason = "it stands for a descriptor, so only its name is stored";
                self.monitor.warn(Warning::loss(WarningKind::NoData, name, reason));
            }
            FileType::Directory if is_link => {
                let reason = "it is a symlink to a folder, and is stored as a link; \
                              end its name with / to pack the folder";
                self.monitor.warn(Warning::note(WarningKind::Link, name, reason));
            }
            _ => {}
        }
    }
}
