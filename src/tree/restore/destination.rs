//! The folder being restored into: the way to each path, and the rules on what may be replaced.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::content::NewFile;
use super::folders::{Due, Folders, UNFINISHED, WITHOUT_ENTRY, is_unfinished};
use super::spellings::{Spellings, are_one, first_difference};
use crate::archive::MemoryLimit;
use crate::archive::observer::{Observer, Warning};
use crate::format::entry::{Entry, split_path};
use crate::os::descent::Descent;
use crate::os::dir::{Dir, Target};
use crate::os::pending::{PendingFile, Temporary};
use crate::os::stat::{Stat, Type};
use crate::tree::{PathSet, acl};

const IN_DOUBT: &str = "what cannot be read may hold a later version, so the file on the disk is kept; \
                        extracting into an empty folder gives the older one";
const MERGES_WITH_TWIN: &str = "on this disk, another folder of the archive has the same name";
const REPLACES_TWIN: &str = "it replaces another member, which has the same name on this disk";
const LINKED_FOLDER: &str = "it is a symlink to a folder, which is kept and never followed";

pub struct Destination<'a> {
    observer: &'a dyn Observer,
    descent: Descent,
    overwrite: bool,
    /// Paths that replace nothing, since they may not be the newest version.
    pub in_doubt: PathSet,
    made: Made,
}

/// What this run has made.
struct Made {
    /// A later entry of the same path replaces one of these, and only they can be linked to.
    paths: PathSet,
    spellings: Spellings,
    folders: Folders,
    memory: MemoryLimit,
    /// On a folder that was there before. New ones only inherit theirs.
    has_met_default_acl: bool,
}

impl Made {
    fn check_memory(&self) -> crate::Result<()> {
        self.memory.check(self.paths.weight() + self.folders.weight + self.spellings.weight)
    }

    /// Enters the last part of `path`, which is made if it is missing.
    fn enter(&mut self, dir: &Dir, path: &[u8]) -> io::Result<Dir> {
        let name = split_path(path).1;
        let error = match dir.enter(name) {
            Ok(entered) => {
                if !self.folders.contains(path) {
                    self.note_acl(dir, name);
                    if is_unfinished(&Stat::of(&entered)?) {
                        self.folders.insert(path.into(), Due::Usual);
                    }
                }
                return Ok(entered);
            }
            Err(error) => error,
        };
        let why = match dir.stat(name)?.map(|stat| stat.kind) {
            None => return self.make_parent(dir, path).and_then(|()| dir.enter(name)),
            Some(Type::Directory) => return Err(error),
            Some(Type::Symlink) => "it lies below a symlink, which is never followed",
            Some(_) => "it lies below something that is not a folder",
        };
        Err(io::Error::other(why))
    }

    fn note_acl(&mut self, dir: &Dir, name: &[u8]) {
        self.has_met_default_acl |= Target::Named(dir, name).may_have_xattr(acl::DEFAULT);
    }

    fn make_parent(&mut self, dir: &Dir, path: &[u8]) -> io::Result<()> {
        self.check_memory()?;
        let name = split_path(path).1;
        match dir.make_folder(name, UNFINISHED) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(()),
            made => made?,
        }
        if !self.folders.has_offer(path) {
            // A disk without modes needs no mark.
            let folder = Target::Named(dir, name);
            let _ = folder.stat().and_then(|stat| folder.set_mode(stat.mode | WITHOUT_ENTRY));
        }
        self.add_folder(path.into(), Due::Usual);
        Ok(())
    }

    fn add_folder(&mut self, path: Arc<[u8]>, due: Due) {
        self.paths.insert(&path);
        self.spellings.insert(&path);
        self.folders.insert(path, due);
    }
}

impl<'a> Destination<'a> {
    pub fn open(
        path: &Path,
        overwrite: bool,
        memory: MemoryLimit,
        observer: &'a dyn Observer,
    ) -> io::Result<Self> {
        std::fs::create_dir_all(path)?;
        let (paths, spellings, folders, in_doubt) = Default::default();
        let mut made = Made { paths, spellings, folders, memory, has_met_default_acl: false };
        let top = Dir::open(path)?;
        made.note_acl(&top, b".");
        Ok(Self { observer, descent: Descent::new(top, 1), overwrite, in_doubt, made })
    }

    pub fn check_memory(&self) -> crate::Result<()> {
        self.made.check_memory()
    }

    /// The folder that holds `path`. Missing folders on the way are made.
    pub fn parent(&mut self, path: &[u8]) -> io::Result<Arc<Dir>> {
        self.descent.reach(split_path(path).0, |dir, path| self.made.enter(dir, path))
    }

    pub fn has_made(&self, path: &[u8]) -> bool {
        self.made.paths.contains(path)
    }

    fn may_replace(&self, path: &[u8]) -> bool {
        self.overwrite && !self.in_doubt.contains(path) || self.has_made(path)
    }

    /// The other path under which this run has made what is at `path`, if it has.
    fn twin_of(&mut self, path: &[u8]) -> io::Result<Option<Arc<[u8]>>> {
        if !self.has_made(path)
            && let Some(twin) = self.made.spellings.twin_of(path, &self.made.paths)
            && let Some((end, theirs)) = first_difference(path, &twin)
            && are_one(&self.parent(&path[..end])?, split_path(&path[..end]).1, theirs)?
        {
            return Ok(Some(twin));
        }
        Ok(None)
    }

    /// Fails if `path` exists and must be kept, before any work is spent on it.
    pub fn claim(&mut self, path: &[u8], is_for_symlink: bool) -> io::Result<()> {
        let (dir, name) = (self.parent(path)?, split_path(path).1);
        let Some(stat) = dir.stat(name)? else { return Ok(()) };
        self.check_replaceable(path)?;
        if stat.kind == Type::Symlink && !is_for_symlink {
            self.check_is_no_linked_folder(&dir, path)?;
        }
        if stat.kind == Type::Directory && !dir.is_empty_folder(name)? {
            return Err(io::Error::other("a folder that is not empty is in its place"));
        }
        Ok(())
    }

    fn check_replaceable(&self, path: &[u8]) -> io::Result<()> {
        match (self.may_replace(path), self.overwrite) {
            (true, _) => Ok(()),
            (false, true) => Err(io::Error::other(IN_DOUBT)),
            (false, false) => Err(ErrorKind::AlreadyExists.into()),
        }
    }

    /// Replacing `/lib` would take a whole tree out of sight. Only another symlink may do that.
    fn check_is_no_linked_folder(&self, dir: &Dir, path: &[u8]) -> io::Result<()> {
        match !self.has_made(path) && dir.leads_to_folder(split_path(path).1) {
            true => Err(io::Error::other(LINKED_FOLDER)),
            false => Ok(()),
        }
    }

    /// Speaks up if what is at `path`, and is about to be replaced, is another member. The later one
    /// wins here too, since it may be the same file after a renaming.
    fn give_up_twin(&mut self, path: &[u8]) -> io::Result<()> {
        if let Some(twin) = self.twin_of(path)? {
            self.observer.warn(Warning::new(path, REPLACES_TWIN));
            self.made.paths.remove(&twin);
            self.made.spellings.remove(&twin);
            self.made.folders.remove(&twin);
        }
        Ok(())
    }

    pub fn new_file(&mut self, path: &[u8], mode: u32) -> io::Result<NewFile> {
        PendingFile::new(&self.parent(path)?, mode).map(NewFile::new)
    }

    pub fn commit(&mut self, file: &PendingFile, path: &[u8]) -> io::Result<()> {
        self.place(path, |name, replace| file.commit(name, replace))
    }

    /// Has `commit` give something the last part of `path` as its name, replacing or not.
    pub fn place(
        &mut self,
        path: &[u8],
        commit: impl FnOnce(&[u8], bool) -> io::Result<()>,
    ) -> io::Result<()> {
        let (name, mut replace) = (split_path(path).1, false);
        if self.may_replace(path) {
            let dir = self.parent(path)?;
            if let Some(stat) = dir.stat(name)? {
                self.give_up_twin(path)?;
                replace = true;
                if stat.kind == Type::Directory {
                    dir.remove_empty_folder(name)?;
                    self.made.folders.remove(path);
                }
            }
        }
        commit(name, replace)?;
        self.made.paths.insert(path);
        if self.overwrite {
            self.made.spellings.insert(path);
        }
        Ok(())
    }

    /// A further name for `target`, which this run has made. It still has to be placed at `path`.
    pub fn new_link(&mut self, path: &[u8], target: &[u8]) -> io::Result<Temporary> {
        let (target_dir, dir) = (self.parent(target)?, self.parent(path)?);
        let link = |name: &[u8]| dir.make_hard_link(name, &target_dir, split_path(target).1);
        Temporary::new(&dir, link).map(|(link, ())| link)
    }

    /// Makes a folder that waits for [`Self::take_folders`]. One that was there before is merged into,
    /// and keeps its metadata unless files are overwritten.
    pub fn make_folder(&mut self, entry: &Entry) -> io::Result<()> {
        let (dir, name) = (self.parent(&entry.path)?, split_path(&entry.path).1);
        match dir.stat(name)? {
            None => dir.make_folder(name, UNFINISHED)?,
            Some(stat) if stat.kind == Type::Directory => {
                if let Some(twin) = self.twin_of(&entry.path)? {
                    self.made.folders.narrow(&twin, entry.mode);
                    return Err(io::Error::other(MERGES_WITH_TWIN));
                }
                if !is_unfinished(&stat) && !self.may_replace(&entry.path) {
                    return Ok(());
                }
                self.made.note_acl(&dir, name);
                // Open to us, and to others no further than it will be.
                let mode = stat.mode & (entry.mode | !0o077) & !WITHOUT_ENTRY | 0o700;
                if mode != stat.mode {
                    // If this fails, so will its children or its metadata, each with a warning.
                    let _ = Target::Named(&dir, name).set_mode(mode);
                }
            }
            Some(_) => {
                self.check_is_no_linked_folder(&dir, &entry.path)?;
                self.check_replaceable(&entry.path)?;
                self.give_up_twin(&entry.path)?;
                dir.remove(name).and_then(|()| dir.make_folder(name, UNFINISHED))?;
            }
        }
        self.made.add_folder(entry.path.clone(), Due::Metadata(entry.clone()));
        Ok(())
    }

    /// The folder gets this metadata only if it has to be made for what lies in it.
    pub fn offer_folder(&mut self, entry: Entry) {
        self.made.folders.offer(entry);
    }

    /// The folders that need their metadata, children first.
    pub fn take_folders(&mut self) -> Vec<(Arc<[u8]>, Due)> {
        self.made.folders.take_all()
    }

    pub fn open_folder(&mut self, path: &[u8]) -> io::Result<File> {
        self.parent(path)?.open_folder(split_path(path).1)
    }

    /// Whether a new file may have inherited an ACL. Mostly none has, which spares each a call.
    pub fn hands_down_acls(&self) -> bool {
        self.made.has_met_default_acl
    }
}
