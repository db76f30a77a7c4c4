//! Reading files through handles on their folders. A path may then be of any length, and a folder
//! that is swapped for a symlink leads nowhere.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use crate::descent::Descent;
use crate::dir::Dir;
use crate::file_system::{claimed_data, tells_holes_rightly};
use crate::name_path;
use crate::path::root_size;
use crate::system::errors::not_found;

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
    /// Where the last path started: its [root](root_size), and the folders below that.
    start: Option<(Vec<u8>, Descent)>,
    users: usize,
}

impl Opener {
    /// `users` is how many of these are at work at once.
    pub fn new(users: usize) -> Self {
        Self { start: None, users }
    }

    pub fn source<'a>(&mut self, path: &'a [u8], follow: Follow) -> io::Result<DiskName<'a>> {
        if path.is_empty() {
            return Err(not_found());
        }
        let (folder, name) = split(path);
        let dir = self.reach(folder, |dir, name, end| {
            if end <= follow.folders {
                return dir.enter_following(name);
            }
            dir.enter(name).map_err(|error| match error.kind() {
                io::ErrorKind::NotADirectory => {
                    io::Error::new(error.kind(), "a folder above it is no longer a folder")
                }
                _ => error,
            })
        })?;
        Ok(DiskName { dir, name, follows: follow.last })
    }

    /// `enter` gets a folder, the name to enter there, and where that name ends in `folder`.
    fn reach(
        &mut self,
        folder: &[u8],
        mut enter: impl FnMut(&Dir, &[u8], usize) -> io::Result<Dir>,
    ) -> io::Result<Arc<Dir>> {
        let (root, below) = folder.split_at(root_size(folder));
        let start = match self.start.take().filter(|(last_root, _)| last_root == root) {
            Some(start) => start,
            None => {
                let top =
                    if root.is_empty() { Dir::current() } else { Dir::open(&name_path(root)) };
                (root.into(), Descent::new(top?.into(), self.users))
            }
        };
        let (_, descent) = self.start.insert(start);
        descent.reach(below, |dir, path| enter(dir, last_folder(path), root.len() + path.len()))
    }
}

/// The folders of a path, with their closing slash, and its last part, which may be empty.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.split_at(memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1).max(root_size(path)))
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
    Opener::new(usize::MAX).reach(folder, |dir, name, end_of_name| {
        dir.enter(name).or_else(|_| {
            end = end_of_name;
            dir.enter_following(name)
        })
    })?;
    Ok(end)
}

/// A name in an open folder. The empty name is the folder itself.
pub struct DiskName<'a> {
    pub(crate) dir: Arc<Dir>,
    pub(crate) name: &'a [u8],
    /// Whether a symlink of this name stands for its target.
    pub(crate) follows: bool,
}

impl<'a> DiskName<'a> {
    /// A symlink is not followed.
    pub fn inside(dir: &Arc<Dir>, name: &'a [u8]) -> Self {
        Self { dir: Arc::clone(dir), name, follows: false }
    }
}

/// The first stretch of `within` that is not a hole, or the empty one at its end. It leaves the
/// file's position at the stretch's start.
pub fn next_data(mut file: &File, within: Range<u64>) -> io::Result<Range<u64>> {
    let mut data = claimed_data(file, within.clone());
    if data.start > within.start && !tells_holes_rightly(file) {
        data.start = end_of_zeros(file, within.start..data.start)?;
    }
    file.seek(SeekFrom::Start(data.start)).map(|_| data)
}

/// How far `range` has only zeros, in whole pages.
fn end_of_zeros(mut file: &File, range: Range<u64>) -> io::Result<u64> {
    const PAGE: [u8; 4096] = [0; _];
    let (mut end, mut bytes) = (file.seek(SeekFrom::Start(range.start))?, vec![0; 64 * PAGE.len()]);
    let mut rest = file.take(range.end - range.start);
    while let count @ 1.. = rest.read(&mut bytes)? {
        for page in bytes[..count].chunks(PAGE.len()) {
            if !PAGE.starts_with(page) {
                return Ok(end);
            }
            end += page.len() as u64;
        }
    }
    Ok(end)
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

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_claimed_hole_ends_where_data_is_found_in_it() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[vec![0; 500_000], vec![1], vec![0; 9000]].concat()).unwrap();
        assert_eq!(end_of_zeros(&file, 10..400_000).unwrap(), 400_000);
        assert_eq!(end_of_zeros(&file, 0..509_001).unwrap(), 500_000 / 4096 * 4096);
        assert_eq!(end_of_zeros(&file, 500_001..600_000).unwrap(), 509_001);
    }
}
