//! What all threads of one extraction share: the options, and the record of what they have made.

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};

use cz_os::acl;
use cz_os::dir::{Dir, Handle};
use cz_os::stat::{FileId, FileType};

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
    /// Set in a dry run if it is not there. `top` is then the nearest folder above it.
    pub is_missing: bool,
    /// The user's symlinks that are followed, and where they led before anything was made. So no entry of the
    /// archive can change that.
    pub linked_folders: HashMap<Vec<u8>, Dir>,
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
    pub memory: MemoryLimit,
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
    /// The files that have been left alone, and have more than one name on the disk.
    pub kept_links: HashSet<FileId>,
    /// In a dry run, the folders that would have been deleted to make way.
    pub cleared: PathSet,
}

impl Made {
    pub fn add_folder(&mut self, path: Arc<[u8]>, metadata: FolderMetadata) {
        self.paths.insert(&path);
        self.spellings.insert(&path);
        self.folders.insert(path, metadata);
    }
}

impl RestoreState {
    /// Makes `folder` if need be, unless this is a dry run.
    pub fn open(
        folder: &Path,
        options: &ExtractOptions,
        threads: usize,
        memory: MemoryLimit,
        budget: SizeBudget,
    ) -> io::Result<Self> {
        let is_missing = options.is_dry_run && !folder.try_exists()?;
        let top = Arc::new(if is_missing {
            Dir::open(folder.ancestors().find(|above| above.exists()).unwrap_or(Path::new(".")))?
        } else {
            std::fs::create_dir_all(folder)?;
            Dir::open(folder)?
        });
        let state = Self {
            was_empty: is_missing || top.is_empty_folder(b".").unwrap_or(false),
            is_missing,
            linked_folders: HashMap::new(),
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

    /// Enters the last part of `path`, which lies in `dir`. It is made if it is missing, unless this is a dry run.
    pub fn enter(&self, dir: &Dir, path: &[u8]) -> io::Result<Dir> {
        let name = split_path(path).1;
        if let Some(linked) = self.linked_folders.get(path) {
            return linked.enter(b".");
        }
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
            kind if self.options.is_dry_run
                && (kind.is_none() || self.made().folders.contains(path)) =>
            {
                return Err(ErrorKind::NotFound.into());
            }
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
