//! The folder being restored into: the way to each path, and the rules on what may be replaced.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::content::NewFile;
use crate::format::entry::{Entry, split_path};
use crate::os::dir::{Dir, Target};
use crate::os::pending::{PendingFile, Temporary};
use crate::os::stat::Type;
use crate::text::escape;
use crate::tree::PathSet;

/// A path may be deeper than a process may have open files.
const MAX_HANDLES: usize = 48;

pub struct Destination {
    root: Arc<Dir>,
    overwrite: bool,
    /// The folder entered last.
    current: Vec<u8>,
    /// Handles on it and on folders above it, each with the length of its path.
    handles: Vec<(usize, Arc<Dir>)>,
    /// What this run has made. A later entry of the same path replaces it, and only it can be the
    /// target of a hard link.
    ours: PathSet,
    /// The folders that still need their metadata.
    folders: BTreeMap<Arc<[u8]>, Entry>,
    /// About the memory that they take.
    pub folders_weight: u64,
}

impl Destination {
    pub fn open(path: &Path, overwrite: bool) -> io::Result<Self> {
        std::fs::create_dir_all(path)?;
        let (root, ours) = (Arc::new(Dir::open(path)?), PathSet::default());
        Ok(Self {
            root,
            overwrite,
            current: Vec::new(),
            handles: Vec::new(),
            ours,
            folders: BTreeMap::new(),
            folders_weight: 0,
        })
    }

    /// The folder that holds `path`. Missing folders on the way are made.
    pub fn parent(&mut self, path: &[u8]) -> io::Result<Arc<Dir>> {
        let folder = split_path(path).0;
        let shared = folder.iter().zip(&self.current).take_while(|(a, b)| a == b).count();
        self.handles
            .retain(|&(end, _)| end <= shared && folder.get(end).is_none_or(|&byte| byte == b'/'));
        folder.clone_into(&mut self.current);
        loop {
            let (start, dir) =
                self.handles.last().map_or((0, &self.root), |(end, dir)| (end + 1, dir));
            let dir = Arc::clone(dir);
            if start >= folder.len() {
                return Ok(dir);
            }
            let end =
                memchr::memchr(b'/', &folder[start..]).map_or(folder.len(), |slash| start + slash);
            let entered = self.enter(&dir, &folder[..end])?;
            if self.handles.len() == MAX_HANDLES {
                self.handles.remove(0);
            }
            self.handles.push((end, Arc::new(entered)));
        }
    }

    fn enter(&mut self, dir: &Dir, path: &[u8]) -> io::Result<Dir> {
        let name = split_path(path).1;
        dir.enter(name).or_else(|error| match dir.stat(name)?.map(|stat| stat.kind) {
            None => {
                match dir.make_folder(name, 0o777) {
                    Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                    made => made.map(|()| self.ours.insert(path))?,
                }
                dir.enter(name)
            }
            Some(Type::Directory) => Err(error),
            Some(Type::Symlink) => Err(io::Error::other(format!(
                "{} is a symlink, which is never followed",
                escape(path)
            ))),
            Some(_) => Err(io::Error::other(format!("{} is not a folder", escape(path)))),
        })
    }

    pub fn has_made(&self, path: &[u8]) -> bool {
        self.ours.contains(path)
    }

    fn may_replace(&self, path: &[u8]) -> bool {
        self.overwrite || self.ours.contains(path)
    }

    /// Fails if `path` exists and must be kept, before any work is spent on it.
    pub fn claim(&mut self, path: &[u8]) -> io::Result<()> {
        let dir = self.parent(path)?;
        let name = split_path(path).1;
        match dir.stat(name)? {
            Some(_) if !self.may_replace(path) => Err(ErrorKind::AlreadyExists.into()),
            Some(stat) if stat.kind == Type::Directory && !dir.is_empty_folder(name)? => {
                Err(io::Error::other("a folder that is not empty is in its place"))
            }
            _ => Ok(()),
        }
    }

    pub fn new_file(&mut self, path: &[u8], mode: u32) -> io::Result<NewFile> {
        PendingFile::new(&self.parent(path)?, mode).map(NewFile::new)
    }

    pub fn commit(&mut self, file: PendingFile, path: &[u8]) -> io::Result<()> {
        self.place(path, |name, replace| file.commit(name, replace))
    }

    /// Has `commit` give something the last part of `path` as its name, replacing or not.
    pub fn place(
        &mut self,
        path: &[u8],
        commit: impl FnOnce(&[u8], bool) -> io::Result<()>,
    ) -> io::Result<()> {
        let (name, replace) = (split_path(path).1, self.may_replace(path));
        if replace {
            let dir = self.parent(path)?;
            if dir.stat(name)?.is_some_and(|stat| stat.kind == Type::Directory) {
                dir.remove_empty_folder(name)?;
                self.folders.remove(path);
            }
        }
        commit(name, replace).map(|()| self.ours.insert(path))
    }

    pub fn link(&mut self, path: &[u8], target: &[u8]) -> io::Result<()> {
        if !self.ours.contains(target) {
            let target = if target.is_empty() { "a file".into() } else { escape(target) };
            let why = format!("it is a hard link to {target} that was not extracted");
            return Err(io::Error::other(why));
        }
        let (target_dir, dir) = (self.parent(target)?, self.parent(path)?);
        let (link, ()) = Temporary::new(&dir, |name| {
            dir.make_hard_link(name, &target_dir, split_path(target).1)
        })?;
        self.place(path, |name, replace| link.commit(name, replace))
    }

    /// Makes a folder that only its owner can enter, until [`Self::pop_folder`] gives it out. One
    /// that was there before is merged into, and keeps its metadata unless files are overwritten.
    pub fn make_folder(&mut self, entry: &Entry) -> io::Result<()> {
        let (dir, name) = (self.parent(&entry.path)?, split_path(&entry.path).1);
        match (dir.stat(name)?, self.may_replace(&entry.path)) {
            (Some(stat), false) if stat.kind == Type::Directory => return Ok(()),
            (Some(stat), true) if stat.kind == Type::Directory => {
                if stat.mode & 0o700 != 0o700 {
                    // If this fails, so will its children, each with its own warning.
                    let _ = Target::Named(&dir, name).set_mode(stat.mode | 0o700);
                }
            }
            (Some(_), true) => dir.remove(name).and_then(|()| dir.make_folder(name, 0o700))?,
            _ => dir.make_folder(name, 0o700)?,
        }
        self.ours.insert(&entry.path);
        let replaced = self.folders.insert(entry.path.clone(), entry.clone());
        self.folders_weight += entry.weight() as u64;
        self.folders_weight -= replaced.map_or(0, |old| old.weight() as u64);
        Ok(())
    }

    /// A folder that needs its metadata, and has no such folder below it.
    pub fn pop_folder(&mut self) -> Option<(Entry, io::Result<File>)> {
        let (path, entry) = self.folders.pop_last()?;
        Some((entry, self.parent(&path).and_then(|dir| dir.open_folder(split_path(&path).1))))
    }
}
