//! Reading what has a name in an open folder.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, AtFlags, Mode, OFlags};

use super::flavor;
use super::xattrs::{self, Xattrs};
use crate::source::DiskName;
use crate::stat::{FileType, Stat};

impl DiskName<'_> {
    fn open_with(&self, flags: OFlags) -> io::Result<OwnedFd> {
        let follow = if self.follows { OFlags::empty() } else { OFlags::NOFOLLOW };
        let flags = flags | follow | OFlags::RDONLY | OFlags::CLOEXEC;
        let name = if self.name.is_empty() { b"." } else { self.name };
        Ok(fs::openat(&*self.dir, name, flags, Mode::empty())?)
    }

    pub fn stat(&self) -> io::Result<Stat> {
        match self.name {
            b"" => self.dir.own_stat(),
            name => stat_at(self.dir.as_fd(), name, self.follows),
        }
    }

    /// Never waits, even if the file has just become a FIFO.
    pub fn open(&self) -> io::Result<(File, Stat)> {
        let file = File::from(self.open_with(OFlags::NONBLOCK | OFlags::NOCTTY)?);
        Stat::of(&file).map(|stat| (file, stat))
    }

    pub fn link_target(&self) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(&*self.dir, self.name, Vec::new())?.into_bytes())
    }

    /// Calls `visit` for each name in the folder, in no particular order.
    pub fn list(&self, mut visit: impl FnMut(&[u8], io::Result<Stat>)) -> io::Result<()> {
        let mut dir = fs::Dir::new(self.open_with(OFlags::DIRECTORY)?)?;
        while let Some(child) = dir.read().transpose()? {
            let name = child.file_name().to_bytes();
            if name != b"." && name != b".." {
                visit(name, stat_at(dir.fd()?, name, self.follows));
            }
        }
        Ok(())
    }

    /// `kind` is what a stat has shown. Opening anything but a file or a folder may have effects.
    pub fn xattrs(&self, kind: FileType) -> io::Result<Xattrs> {
        match matches!(kind, FileType::File | FileType::Directory).then(|| self.open()) {
            Some(Ok((file, _))) => xattrs::of_file(&file),
            _ => xattrs::of_path(&self.dir.path_to(self.name), self.follows),
        }
    }

    /// Whether its file system never gives two files one id.
    pub fn has_unique_id(&self) -> bool {
        self.open_with(flavor::LOOK).is_ok_and(|file| flavor::has_unique_ids(&file.into()))
    }
}

/// A link that leads nowhere stays a link, even when links are followed.
fn stat_at(dir: BorrowedFd<'_>, name: &[u8], follows: bool) -> io::Result<Stat> {
    let followed = follows.then(|| fs::statat(dir, name, AtFlags::empty()).ok()).flatten();
    Ok(Stat::new(&followed.map_or_else(|| fs::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW), Ok)?))
}
