//! The paths that the user gave: finding them, and speaking up when one will not give its data.

use std::io;
use std::path::{Path, PathBuf};

use super::PackOptions;
use super::nodes::Root;
use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::error::Context;
use crate::format::entry::{relative_path, split_path};
use crate::os::descriptors::Descriptor;
use crate::os::source::{Follow, Opener, end_of_last_link, split};
use crate::os::stat::{Stat, Type};
use crate::os::{name_bytes, name_path};
use crate::tree::RELATIVE_PATHS;
use crate::tree::excludes::Place;

const NULL_DEVICE: Type = Type::CharDevice(1, 3);
const NO_DATA: &str = "it is a pipe or a device, so only its name is stored; \
                       to pack its data, use `cz < PATH > NEW.cz`";

/// What to pack.
#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs<'a> {
    /// Paths that someone chose one by one. Each must exist.
    pub named: &'a [PathBuf],
    /// Paths from a list, as `find` makes it. Some may have vanished since.
    pub listed: &'a [PathBuf],
}

/// An input that exists and is not excluded.
pub struct Found {
    pub root: Root,
    pub path: Vec<u8>,
    pub stat: Stat,
    pub place: Place,
}

struct Finder<'a> {
    options: &'a PackOptions,
    observer: &'a dyn Observer,
    opener: Opener,
    /// The folder of the last input, and its [`Root::followed`].
    last_folder: (Vec<u8>, usize),
}

/// Calls `take` for each input that is to be packed. Fails if a named one cannot be read, or none can.
pub fn find(
    inputs: Inputs<'_>,
    options: &PackOptions,
    observer: &dyn Observer,
    mut take: impl FnMut(Found),
) -> Result<()> {
    let mut finder =
        Finder { options, observer, opener: Opener::new(2), last_folder: (Vec::new(), 0) };
    let named = inputs.named.iter().map(|input| (input, true));
    let (mut unread, mut is_noticed) = (inputs.named.len() + inputs.listed.len(), false);
    for (input, is_named) in named.chain(inputs.listed.iter().map(|input| (input, false))) {
        let is_empty = input.as_os_str().is_empty();
        let on_disk = if is_empty { PathBuf::new() } else { options.base.join(input) };
        let (path, was_shortened) = relative_path(name_bytes(input));
        let place = options.excludes.place_of(&on_disk);
        match finder.look_at(name_bytes(&on_disk)) {
            Err(error) if is_named || unread == 1 => {
                return Err(error).at("read", name_bytes(&on_disk));
            }
            Err(error) => {
                observer.warn(Warning::skipped(name_bytes(&on_disk), error));
                unread -= 1;
                continue;
            }
            Ok(_) if options.excludes.covers_at(&path, &place) => {
                finder.report_excluded(&on_disk, &path, is_named);
            }
            Ok((stat, followed)) => {
                finder.report_if_hollow(&on_disk, &stat, is_named);
                let on_disk = name_bytes(&on_disk).to_vec();
                let root = Root { on_disk, stored_size: path.len(), followed };
                take(Found { root, path, stat, place });
            }
        }
        if was_shortened && !std::mem::replace(&mut is_noticed, true) {
            observer.notice(RELATIVE_PATHS);
        }
    }
    Ok(())
}

impl Finder<'_> {
    fn look_at(&mut self, on_disk: &[u8]) -> io::Result<(Stat, usize)> {
        let folder = split(on_disk).0;
        if folder != self.last_folder.0 {
            self.last_folder = (folder.into(), end_of_last_link(folder)?);
        }
        let follow = Follow { folders: self.last_folder.1, last: self.options.follow_symlinks };
        Ok((self.opener.source(on_disk, follow)?.stat()?, follow.folders))
    }

    /// `* --exclude '*.o'` means to drop some inputs. A match on a folder above one is an accident.
    fn report_excluded(&self, on_disk: &Path, path: &[u8], is_named: bool) {
        let name = name_bytes(on_disk);
        if is_named && self.options.excludes.covers(split_path(path).0) {
            self.observer.warn(Warning::skipped(name, "an exclude matches a folder above it"));
        } else {
            let reason = "it is an input, but an exclude leaves it out";
            self.observer.caution(Warning::new(name, reason));
        }
    }

    /// Speaks up for an input that looks as if it had data, and will be stored without.
    fn report_if_hollow(&self, on_disk: &Path, stat: &Stat, is_named: bool) {
        let is_link = stat.kind == Type::Symlink;
        let behind = if is_link && is_named { Stat::at(on_disk).unwrap_or(*stat) } else { *stat };
        let name = name_bytes(on_disk);
        match behind.kind {
            NULL_DEVICE => {}
            Type::Fifo | Type::CharDevice(..) | Type::BlockDevice(..) if !is_named => {
                self.observer.remark(Warning::new(name, NO_DATA));
            }
            Type::Fifo | Type::CharDevice(..) | Type::BlockDevice(..) => {
                self.observer.warn(Warning::new(name, NO_DATA));
            }
            _ if is_link && is_named && Descriptor::named_by(name_path(name)).is_some() => {
                let reason = "it stands for a descriptor, so only its name is stored; \
                              to pack its data, use `cz < PATH > NEW.cz`";
                self.observer.warn(Warning::new(name, reason));
            }
            Type::Directory if is_link => {
                let reason = "it is a symlink to a folder, and is stored as a link; \
                              end its name with / to pack the folder";
                self.observer.remark(Warning::new(name, reason));
            }
            _ => {}
        }
    }
}
