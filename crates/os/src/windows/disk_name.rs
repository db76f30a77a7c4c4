//! Reading what has a name in an open folder.

use std::fs::File;
use std::io;

use windows_sys::Win32::Storage::FileSystem::FILE_GENERIC_READ;

use super::xattrs::{self, Xattrs};
use crate::dir::{Dir, Handle};
use crate::name_bytes;
use crate::source::DiskName;
use crate::stat::{FileType, Stat};

impl DiskName<'_> {
    fn name(&self) -> &[u8] {
        if self.name.is_empty() { b"." } else { self.name }
    }

    pub(super) fn open_with(&self, access: u32) -> io::Result<File> {
        match self.follows {
            true => self.dir.open_following(self.name(), access, 0),
            false => self.dir.open_itself(self.name(), access),
        }
    }

    pub fn stat(&self) -> io::Result<Stat> {
        stat_at(&self.dir, self.name(), self.follows)
    }

    pub fn open(&self) -> io::Result<(File, Stat)> {
        if !self.follows {
            return self.dir.open_unlinked(self.name(), FILE_GENERIC_READ);
        }
        let file = self.open_with(FILE_GENERIC_READ)?;
        Stat::of(&file).map(|stat| (file, stat))
    }

    /// A junction's is that of a symlink to the same folder.
    pub fn link_target(&self) -> io::Result<Vec<u8>> {
        Ok(name_bytes(&self.dir.path_to(self.name)?.read_link()?).into())
    }

    /// Each name is opened, since the sizes and times in a folder's list may be out of date.
    pub fn list(&self, mut visit: impl FnMut(&[u8], io::Result<Stat>)) -> io::Result<()> {
        let enter = if self.follows { Dir::enter_following } else { Dir::enter };
        let folder = enter(&self.dir, self.name())?;
        folder.names()?.try_for_each(|name| {
            name.map(|name| visit(&name, stat_at(&folder, &name, self.follows)))
        })
    }

    pub fn xattrs(&self, _: FileType) -> io::Result<Xattrs> {
        xattrs::of_file(&self.open_with(0)?)
    }

    pub fn has_unique_id(&self) -> bool {
        false
    }
}

/// A link that leads nowhere stays a link, even when links are followed.
fn stat_at(dir: &Dir, name: &[u8], follows: bool) -> io::Result<Stat> {
    match follows.then(|| dir.open_following(name, 0, 0)) {
        Some(Ok(target)) => Stat::of(&target),
        _ => Handle::Named(dir, name).stat(),
    }
}
