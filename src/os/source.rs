//! Reading files through handles on their folders. A path may then be of any length, and a folder
//! that is swapped for a symlink leads nowhere.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{self, AtFlags, Mode, OFlags, SeekFrom};
use rustix::io::Errno;

use super::descent::Descent;
use super::dir::Dir;
use super::file_system;
use super::stat::{FileType, Stat};
use super::xattrs::{self, Xattrs};

/// Which symlinks in a path are followed.
#[derive(Clone, Copy, Debug)]
pub struct Follow {
    /// The length of the path's prefix in which symlinks to folders are followed.
    pub folders: usize,
    /// Whether the last part is followed.
    pub last: bool,
}

impl Follow {
    pub const ALL: Self = Self { folders: usize::MAX, last: true };
    pub const FOLDERS: Self = Self { folders: usize::MAX, last: false };
}

/// Finds files by path. It is fastest when a path starts as one of the last few did.
pub struct Opener {
    descent: Descent,
}

impl Opener {
    /// `users` is how many of these are at work at once.
    pub fn new(users: usize) -> Self {
        Self { descent: Descent::new(Dir::current().into(), users) }
    }

    pub fn source<'a>(&mut self, path: &'a [u8], follow: Follow) -> io::Result<DiskName<'a>> {
        if path.is_empty() {
            return Err(Errno::NOENT.into());
        }
        let (folder, name) = split(path);
        let dir = self.descent.reach(folder, |dir, path| {
            if path.len() <= follow.folders {
                return dir.enter_following(last_folder(path));
            }
            dir.enter(last_folder(path)).map_err(|error| match error.kind() {
                io::ErrorKind::NotADirectory => {
                    io::Error::new(error.kind(), "a folder above it is no longer a folder")
                }
                _ => error,
            })
        })?;
        Ok(DiskName { dir, name, follows: follow.last })
    }
}

/// The folders of a path, with their closing slash, and its last part, which may be empty.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.split_at(memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1))
}

/// The name to enter for the last part of a path that may be absolute, or have empty parts.
fn last_folder(path: &[u8]) -> &[u8] {
    match split(path) {
        (b"", b"") => b"/",
        (_, b"") => b".",
        (_, name) => name,
    }
}

/// The [`Follow::folders`] that leads to `folder` as it is now, and through no other symlink.
pub fn end_of_last_link(folder: &[u8]) -> io::Result<usize> {
    let mut end = 0;
    Descent::new(Dir::current().into(), usize::MAX).reach(folder, |dir, path| {
        dir.enter(last_folder(path)).or_else(|_| {
            end = path.len();
            dir.enter_following(last_folder(path))
        })
    })?;
    Ok(end)
}

/// A name in an open folder. The empty name is the folder itself.
pub struct DiskName<'a> {
    dir: Arc<Dir>,
    name: &'a [u8],
    /// Whether a symlink of this name stands for its target.
    follows: bool,
}

impl<'a> DiskName<'a> {
    /// A symlink is not followed.
    pub fn inside(dir: &Arc<Dir>, name: &'a [u8]) -> Self {
        Self { dir: Arc::clone(dir), name, follows: false }
    }

    fn open_with(&self, flags: OFlags) -> io::Result<OwnedFd> {
        let follow = if self.follows { OFlags::empty() } else { OFlags::NOFOLLOW };
        let flags = flags | follow | OFlags::RDONLY | OFlags::CLOEXEC;
        let name = if self.name.is_empty() { b"." } else { self.name };
        Ok(fs::openat(&*self.dir, name, flags, Mode::empty())?)
    }

    pub fn stat(&self) -> io::Result<Stat> {
        match self.name {
            b"" => Stat::of(&*self.dir),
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
        self.open_with(OFlags::PATH).is_ok_and(file_system::has_unique_ids)
    }
}

/// A link that leads nowhere stays a link, even when links are followed.
fn stat_at(dir: BorrowedFd<'_>, name: &[u8], follows: bool) -> io::Result<Stat> {
    let followed = follows.then(|| fs::statat(dir, name, AtFlags::empty()).ok()).flatten();
    Ok(Stat::new(&followed.map_or_else(|| fs::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW), Ok)?))
}

/// The first stretch of `within` that is not a hole, or the empty one at its end. It leaves the
/// file's position at the stretch's start.
pub fn next_data(file: &File, within: Range<u64>) -> io::Result<Range<u64>> {
    let start = match fs::seek(file, SeekFrom::Data(within.start)) {
        Ok(start) => start.clamp(within.start, within.end),
        Err(Errno::NXIO) => within.end,
        Err(_) => within.start,
    };
    let hole = fs::seek(file, SeekFrom::Hole(start)).ok().filter(|&hole| hole > start);
    fs::seek(file, SeekFrom::Start(start))?;
    Ok(start..hole.map_or(within.end, |hole| hole.min(within.end)))
}

/// Calls `visit` for each stretch of the file's first `size` bytes that is not a hole, with the
/// file's position at its start. The last stretch ends at `size`, and may be empty.
pub fn for_each_stretch(
    file: &File,
    size: u64,
    mut visit: impl FnMut(Range<u64>) -> io::Result<()>,
) -> io::Result<()> {
    let mut offset = 0;
    while offset < size {
        let stretch = next_data(file, offset..size)?;
        offset = stretch.end;
        visit(stretch)?;
    }
    Ok(())
}
