//! Reading files by path, however long the path is.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, AtFlags, CWD, Mode, OFlags, SeekFrom};
use rustix::io::Errno;

use super::path_through;
use super::stat::Stat;

/// Leaves room under the kernel's limit of 4,096 for [`path_through`].
const MAX_STEP: usize = 4000;

/// A path that has been walked until the rest is short enough for one system call.
pub struct Source<'a> {
    dir: Option<OwnedFd>,
    rest: &'a [u8],
    /// Whether a symlink at the end of the path stands for its target.
    follows: bool,
}

type Xattrs = Vec<(Vec<u8>, Vec<u8>)>;

impl<'a> Source<'a> {
    pub fn new(path: &'a [u8], follows: bool) -> io::Result<Self> {
        let mut source = Self { dir: None, rest: path, follows };
        while source.rest.len() > MAX_STEP {
            let slash =
                memchr::memrchr(b'/', &source.rest[..MAX_STEP]).ok_or(Errno::NAMETOOLONG)?;
            let (step, rest) = source.rest.split_at(slash + 1);
            let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
            source.dir = Some(fs::openat(source.dir(), step, flags, Mode::empty())?);
            source.rest = &rest[rest.iter().take_while(|&&byte| byte == b'/').count()..];
        }
        Ok(source)
    }

    fn dir(&self) -> BorrowedFd<'_> {
        self.dir.as_ref().map_or(CWD, AsFd::as_fd)
    }

    fn open_with(&self, flags: OFlags) -> io::Result<OwnedFd> {
        let follow = if self.follows { OFlags::empty() } else { OFlags::NOFOLLOW };
        let flags = flags | follow | OFlags::RDONLY | OFlags::CLOEXEC;
        Ok(fs::openat(self.dir(), self.rest, flags, Mode::empty())?)
    }

    pub fn stat(&self) -> io::Result<Stat> {
        stat_at(self.dir(), self.rest, self.follows)
    }

    /// Never waits, even if the file has just become a FIFO.
    pub fn open(&self) -> io::Result<(File, Stat)> {
        let file = File::from(self.open_with(OFlags::NONBLOCK | OFlags::NOCTTY)?);
        Stat::of(&file).map(|stat| (file, stat))
    }

    pub fn link_target(&self) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(self.dir(), self.rest, Vec::new())?.into_bytes())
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

    pub fn xattrs(&self) -> io::Result<Xattrs> {
        let long = self.dir.as_ref().map(|dir| path_through(dir, self.rest));
        let path = long.as_deref().unwrap_or(self.rest);
        match self.follows {
            true => {
                read_xattrs(|out| fs::listxattr(path, out), |n, out| fs::getxattr(path, n, out))
            }
            false => {
                read_xattrs(|out| fs::llistxattr(path, out), |n, out| fs::lgetxattr(path, n, out))
            }
        }
    }
}

/// A link that leads nowhere stays a link, even when links are followed.
fn stat_at(dir: BorrowedFd<'_>, name: &[u8], follows: bool) -> io::Result<Stat> {
    let followed = follows.then(|| fs::statat(dir, name, AtFlags::empty()).ok()).flatten();
    Ok(Stat::new(&followed.map_or_else(|| fs::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW), Ok)?))
}

pub fn xattrs_of(file: &File) -> io::Result<Xattrs> {
    read_xattrs(|out| fs::flistxattr(file, out), |name, out| fs::fgetxattr(file, name, out))
}

/// Sorted by name, since file systems list them in orders of their own.
fn read_xattrs(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Xattrs> {
    // Most files have none. One byte is too little for any name, and rustix answers 0 for no bytes.
    if matches!(list(&mut [0]), Ok(0) | Err(Errno::NOTSUP)) {
        return Ok(Vec::new());
    }
    // The kernel's limit on a list, and on a value.
    let mut buffer = vec![0; 65_536];
    let size = list(&mut buffer)?;
    let (names, mut xattrs) = (buffer[..size].to_vec(), Vec::new());
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match get(name, &mut buffer) {
            Err(Errno::NODATA) => {}
            size => xattrs.push((name.to_vec(), buffer[..size?].to_vec())),
        }
    }
    xattrs.sort();
    Ok(xattrs)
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
