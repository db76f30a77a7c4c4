//! What all threads of one extraction share: the options, and the record of what they have made.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};

use cz_os::acl;
use cz_os::dir::{Dir, Handle};
use cz_os::stat::FileType;

use super::ExtractOptions;
use super::folders::{FolderMetadata, Folders, UNFINISHED, WITHOUT_ENTRY, is_unfinished};
use super::metadata::MetadataSetter;
use super::spellings::{Spellings, check_is_no_short_name};
use crate::archive::{MemoryLimit, SizeBudget};
use crate::format::path::split_path;
use crate::report::{WarningKind, refusal};
use crate::tree::path_set::PathSet;
use crate::workers::lock;

pub struct RestoreState {
    /// The folder being restored into.
    pub top: Arc<Dir>,
    /// Whether it was empty at the start.
    pub was_empty: bool,
    pub options: ExtractOptions,
    pub metadata: MetadataSetter,
    /// Paths that replace nothing, since they may not be the newest version.
    pub in_doubt: PathSet,
    /// Apart from the reader's budget, which cannot count the hard links that have to become
    /// copies.
    pub budget: SizeBudget,
    /// How many threads hold handles on folders.
    pub threads: usize,
    /// When this grows, a thread's handles may be on a folder that is gone.
    pub removed_folders: AtomicU64,
    made: Mutex<Made>,
    memory: MemoryLimit,
    /// Whether a folder that was there before has a default ACL. A new folder has one only if it
    /// inherits it from such a folder.
    has_met_default_acl: AtomicBool,
}

/// What this extraction has made.
#[derive(Default)]
pub struct Made {
    /// A later entry of the same path may replace one of these, and only they can be linked to.
    pub paths: PathSet,
    pub spellings: Spellings,
    pub folders: Folders,
    /// Listed only where they may need to be corrected.
    pub symlinks: Vec<Arc<[u8]>>,
}

impl Made {
    pub fn add_folder(&mut self, path: Arc<[u8]>, metadata: FolderMetadata) {
        self.paths.insert(&path);
        self.spellings.insert(&path);
        self.folders.insert(path, metadata);
    }
}

impl RestoreState {
    /// Makes `folder` if need be.
    pub fn open(
        folder: &Path,
        options: &ExtractOptions,
        threads: usize,
        memory: MemoryLimit,
        budget: SizeBudget,
    ) -> io::Result<Self> {
        std::fs::create_dir_all(folder)?;
        let top = Arc::new(Dir::open(folder)?);
        let state = Self {
            was_empty: top.is_empty_folder(b".").unwrap_or(false),
            top,
            options: options.clone(),
            metadata: MetadataSetter::new(options),
            in_doubt: PathSet::default(),
            budget,
            threads,
            removed_folders: AtomicU64::new(0),
            made: Mutex::default(),
            memory,
            has_met_default_acl: AtomicBool::new(false),
        };
        state.note_acl(&state.top, b".");
        Ok(state)
    }

    pub fn made(&self) -> MutexGuard<'_, Made> {
        lock(&self.made)
    }

    pub fn check_memory(&self) -> crate::Result<()> {
        let made = self.made();
        self.memory.check(
            made.paths.estimated_memory() + made.folders.memory_used + made.spellings.memory_used,
        )
    }

    /// Notes whether a folder that was there before has a default ACL.
    pub fn note_acl(&self, dir: &Dir, name: &[u8]) {
        if Handle::Named(dir, name).may_have_xattr(acl::DEFAULT) {
            self.has_met_default_acl.store(true, SeqCst);
        }
    }

    /// Whether a new file may have inherited an ACL. Mostly none has, which saves a call for each.
    pub fn may_inherit_acls(&self) -> bool {
        self.has_met_default_acl.load(SeqCst)
    }

    /// Enters the last part of `path`, which lies in `dir`. It is made if it is missing.
    pub fn enter(&self, dir: &Dir, path: &[u8]) -> io::Result<Dir> {
        let name = split_path(path).1;
        if let Ok(entered) = dir.enter(name) {
            check_is_no_short_name(dir, name)?;
            if !self.made().folders.contains(path) {
                self.note_acl(dir, name);
                if is_unfinished(&entered.own_stat()?) {
                    self.made().folders.insert(path.into(), FolderMetadata::Usual);
                }
            }
            return Ok(entered);
        }
        let why = match dir.stat(name)?.map(|stat| stat.kind) {
            None => return self.make_parent(dir, path).and_then(|()| dir.enter(name)),
            // Another thread may just have made it. Otherwise this gives the error.
            Some(FileType::Directory) => return dir.enter(name),
            Some(FileType::Symlink) => "it lies below a symlink, which is never followed",
            Some(_) => "it lies below something that is not a folder",
        };
        Err(refusal(WarningKind::Path, why))
    }

    /// Makes a folder that has no entry so far.
    fn make_parent(&self, dir: &Dir, path: &[u8]) -> io::Result<()> {
        self.check_memory()?;
        let name = split_path(path).1;
        match dir.make_folder(name, UNFINISHED) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(()),
            made => made?,
        }
        if !self.made().folders.has_offer(path) {
            // A disk without modes needs no mark.
            let folder = Handle::Named(dir, name);
            let _ = folder.stat().and_then(|stat| folder.set_mode(stat.mode | WITHOUT_ENTRY));
        }
        self.made().add_folder(path.into(), FolderMetadata::Usual);
        Ok(())
    }
}
