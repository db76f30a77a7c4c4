//! The folder being restored into: the way to each path, and the rules on what may be replaced.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use cz_os::descent::Descent;
use cz_os::dir::{Dir, Handle};
use cz_os::pending::{PendingFile, Temporary};
use cz_os::stat::{FileType, Stat};

use super::content::NewFile;
use super::folders::{FolderMetadata, UNFINISHED, WITHOUT_ENTRY, is_unfinished};
use super::log::Log;
use super::spellings::{are_one, check_is_no_short_name, first_difference};
use super::state::RestoreState;
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::split_path;
use crate::report::{Action, Warning, WarningKind, refusal};

const IN_DOUBT: &str = "what cannot be read may hold a later version, so the file on the disk is kept; \
                        extracting into an empty folder gives the older one";
const MERGES_WITH_ALIAS: &str = "on this disk, another folder of the archive has the same name";
const REPLACES_ALIAS: &str = "it replaces another member, which has the same name on this disk";
const LINKED_FOLDER: &str = "it is a symlink to a folder, which is kept and never followed";

/// One thread's view of the folder being restored into.
pub struct Destination {
    pub state: Arc<RestoreState>,
    descent: Descent,
    /// The shared count of removed folders, as it was when `descent` was last used.
    removed_folders: u64,
    pub log: Log,
}

impl Destination {
    pub fn new(state: &Arc<RestoreState>) -> Self {
        let descent = Descent::new(Arc::clone(&state.top), state.threads);
        Self { state: Arc::clone(state), descent, removed_folders: 0, log: Log::default() }
    }

    pub fn check_memory(&self) -> crate::Result<()> {
        self.state.check_memory()
    }

    /// The folder that holds `path`. Missing folders on the way are made.
    pub fn parent(&mut self, path: &[u8]) -> io::Result<Arc<Dir>> {
        if self.state.is_missing {
            return Err(ErrorKind::NotFound.into());
        }
        let removed_folders = self.state.removed_folders.load(SeqCst);
        if std::mem::replace(&mut self.removed_folders, removed_folders) != removed_folders {
            self.descent.forget();
        }
        self.descent.reach(split_path(path).0, |dir, path| self.state.enter(dir, path))
    }

    /// What is at `path`, and the folder that holds it.
    pub fn look_at(&mut self, path: &[u8]) -> io::Result<Option<(Arc<Dir>, Stat)>> {
        let is_dry_run = self.state.options.is_dry_run;
        match self.parent(path) {
            Err(error) if is_dry_run && error.kind() == ErrorKind::NotFound => Ok(None),
            Ok(_) if is_dry_run && self.state.made().cleared.contains(path) => Ok(None),
            dir => dir.and_then(|dir| Ok(dir.stat(split_path(path).1)?.map(|stat| (dir, stat)))),
        }
    }

    pub fn has_made(&self, path: &[u8]) -> bool {
        self.state.made().paths.contains(path)
    }

    pub fn may_replace(&self, path: &[u8]) -> bool {
        self.state.options.overwrite && !self.state.in_doubt.contains(path) || self.has_made(path)
    }

    /// An *alias* is another path of the archive that this disk takes for the same name, as `A` for
    /// `a`. If this extraction has made what is at `path` under an alias, this gives the alias.
    fn alias_of(&mut self, path: &[u8]) -> io::Result<Option<Arc<[u8]>>> {
        let candidate = {
            let made = self.state.made();
            if made.paths.contains(path) {
                return Ok(None);
            }
            made.spellings.alias_of(path, &made.paths)
        };
        if let Some(alias) = candidate
            && let Some((end, theirs)) = first_difference(path, &alias)
            && are_one(&self.parent(&path[..end])?, split_path(&path[..end]).1, theirs)?
        {
            return Ok(Some(alias));
        }
        Ok(None)
    }

    /// Fails if `path` exists and must be kept, before any work is spent on it.
    pub fn claim(&mut self, path: &[u8], kind: &EntryKind) -> io::Result<()> {
        // Should another program have made it since, giving the file its name will fail.
        if self.state.was_empty && !self.may_replace(path) && !self.state.options.is_dry_run {
            return self.parent(path).map(drop);
        }
        let (Some((dir, stat)), name) = (self.look_at(path)?, split_path(path).1) else {
            return Ok(());
        };
        self.check_replaceable(path)?;
        if stat.kind == FileType::Symlink && !matches!(kind, EntryKind::Symlink(_)) {
            self.check_is_no_linked_folder(&dir, path)?;
        }
        if stat.kind == FileType::Directory && !dir.is_empty_folder(name)? {
            return Err(refusal(WarningKind::Path, "a folder that is not empty is in its place"));
        }
        Ok(())
    }

    pub fn check_replaceable(&self, path: &[u8]) -> io::Result<()> {
        match (self.may_replace(path), self.state.options.overwrite) {
            (true, _) => Ok(()),
            (false, true) => Err(refusal(WarningKind::MaybeOutdated, IN_DOUBT)),
            (false, false) => Err(ErrorKind::AlreadyExists.into()),
        }
    }

    /// Fails if `path` is a symlink to a folder and was there before, as `/lib` often is. Replacing
    /// it would take a whole tree out of sight, so only another symlink may.
    pub fn check_is_no_linked_folder(&self, dir: &Dir, path: &[u8]) -> io::Result<()> {
        match !self.has_made(path) && dir.leads_to_folder(split_path(path).1) {
            true => Err(refusal(WarningKind::Path, LINKED_FOLDER)),
            false => Ok(()),
        }
    }

    /// If what is about to be replaced at `path` is an alias, warns and forgets the alias. The later
    /// entry wins, since it may be the same file after a renaming.
    fn give_up_alias(&mut self, path: &[u8]) -> io::Result<()> {
        if let Some(alias) = self.alias_of(path)? {
            self.log.warn(Warning::loss(WarningKind::Path, path, REPLACES_ALIAS));
            let mut made = self.state.made();
            made.paths.remove(&alias);
            made.spellings.remove(&alias);
            made.folders.remove(&alias);
        }
        Ok(())
    }

    pub fn new_file(&mut self, path: &[u8], mode: u32) -> io::Result<NewFile> {
        PendingFile::new(&self.parent(path)?, mode).map(NewFile::new)
    }

    pub fn commit(&mut self, file: &PendingFile, path: &[u8]) -> io::Result<()> {
        self.place(path, |name, replace| file.commit(name, replace))
    }

    /// Puts a finished file, link or special file at `path`. `commit` does the naming, and is given
    /// the last part of `path` and whether to replace what has that name.
    pub fn place(
        &mut self,
        path: &[u8],
        commit: impl FnOnce(&[u8], bool) -> io::Result<()>,
    ) -> io::Result<()> {
        let (_, name) = split_path(path);
        let (dir, mut replace) = (self.parent(path)?, false);
        check_is_no_short_name(&dir, name)?;
        if self.may_replace(path)
            && let Some(stat) = dir.stat(name)?
        {
            self.give_up_alias(path)?;
            replace = true;
            if stat.kind == FileType::Directory {
                dir.remove_empty_folder(name)?;
                self.state.removed_folders.fetch_add(1, SeqCst);
                self.state.made().folders.remove(path);
            }
        }
        commit(name, replace)?;
        self.note_made(if replace { Action::Replace } else { Action::Create }, path);
        Ok(())
    }

    /// Notes that `path`, which is no folder, is now as the archive has it.
    pub fn note_made(&mut self, action: Action, path: &[u8]) {
        self.log.done(action, path);
        let mut made = self.state.made();
        made.paths.insert(path);
        if self.state.options.overwrite {
            made.spellings.insert(path);
        }
    }

    /// A further name for `target`, which this extraction has made. It still has to be placed at `path`.
    pub fn new_link(&mut self, path: &[u8], target: &[u8]) -> io::Result<Temporary> {
        let (target_dir, dir) = (self.parent(target)?, self.parent(path)?);
        let link = |name: &[u8]| dir.make_hard_link(name, &target_dir, split_path(target).1);
        Temporary::new(&dir, link).map(|(link, ())| link)
    }

    /// Makes a folder, whose metadata is set later, from [`Self::take_folders`]. An existing folder
    /// is merged into, and keeps its metadata unless files are overwritten.
    pub fn make_folder(&mut self, entry: &Entry) -> io::Result<()> {
        if self.state.linked_folders.contains_key(&*entry.path) {
            return Ok(());
        }
        let (dir, name) = (self.parent(&entry.path)?, split_path(&entry.path).1);
        check_is_no_short_name(&dir, name)?;
        match dir.stat(name)? {
            None => {
                dir.make_folder(name, UNFINISHED)?;
                self.log.done(Action::Create, entry.path.clone());
            }
            Some(stat) if stat.kind == FileType::Directory => {
                if let Some(alias) = self.alias_of(&entry.path)? {
                    self.state.made().folders.narrow(&alias, entry.mode);
                    return Err(refusal(WarningKind::Path, MERGES_WITH_ALIAS));
                }
                if !is_unfinished(&stat) && !self.may_replace(&entry.path) {
                    return Ok(());
                }
                self.state.note_acl(&dir, name);
                // Give us full access, and the group and others no more than the entry will.
                let mode = stat.mode & (entry.mode | !0o077) & !WITHOUT_ENTRY | 0o700;
                if mode != stat.mode {
                    // If this fails, so will its children or its metadata, each with a warning.
                    let _ = Handle::Named(&dir, name).set_mode(mode);
                }
            }
            Some(_) => {
                self.check_is_no_linked_folder(&dir, &entry.path)?;
                self.check_replaceable(&entry.path)?;
                self.give_up_alias(&entry.path)?;
                dir.remove(name).and_then(|()| dir.make_folder(name, UNFINISHED))?;
                self.log.done(Action::Replace, entry.path.clone());
            }
        }
        self.state.made().add_folder(entry.path.clone(), FolderMetadata::Stored(entry.clone()));
        Ok(())
    }

    /// The folder gets this metadata only if it has to be made for what lies in it.
    pub fn offer_folder(&mut self, entry: Entry) {
        self.state.made().folders.offer(entry);
    }

    /// The folders that need their metadata.
    pub fn take_folders(&mut self) -> Vec<(Arc<[u8]>, FolderMetadata)> {
        self.state.made().folders.take_all()
    }

    pub fn open_folder(&mut self, path: &[u8]) -> io::Result<File> {
        self.parent(path)?.open_folder(split_path(path).1)
    }
}
