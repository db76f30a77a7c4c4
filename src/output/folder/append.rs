//! Adding snapshots to a folder, or starting one.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::Arc;

use cz_os::name_bytes;
use cz_os::stat::Stat;
use cz_os::undo::Undo;

use super::{Folder, NewFiles};
use crate::archive::read::frames::{Frames, RivalKeys};
use crate::archive::read::history::History;
use crate::archive::{OnDamage, Resources};
use crate::error::ActionContext;
use crate::output::append::{history_of, report_joined_archive, salt_after};
use crate::output::lock::lock_folder;
use crate::output::seal_guard::SealGuard;
use crate::seal::Sealing;
use crate::source::{SharedBytes, ZeroBadSectors};
use crate::{Error, Result};

/// The fields are dropped in this order, so a new folder is empty by the time that it is removed.
pub struct FolderAddition {
    pub files: NewFiles,
    pub guard: SealGuard,
    resources: Resources,
    _lock: Option<File>,
    /// Removes the folder, if it was made for this.
    undo: Option<Undo>,
}

impl FolderAddition {
    /// Makes the folder if it is missing, and waits for any other writer.
    pub fn open(path: &Path, resources: &Resources) -> Result<Self> {
        let (name, own_path) = (&name_bytes(path), path.to_owned());
        let undo =
            match Undo::after(|| std::fs::create_dir(path), || _ = std::fs::remove_dir(own_path)) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists || path.is_dir() => None,
                made => Some(made.at("create", name)?.0),
            };
        let _lock = lock_folder(path, &resources.monitor).at("open", name)?;
        let folder = Arc::new(Folder::open(path)?);
        if folder.has_others && !folder.is_archive() {
            // This is what a forgotten archive name looks like.
            let what = "is a folder that holds other files; an archive needs one of its own";
            return Err(Error::Occupied { path: path.into(), what });
        }
        folder.report(&resources.monitor);
        if folder.first_gap.is_some() && folder.has_unused {
            let what = "is a copy that is not finished; finish it before adding to it";
            return Err(Error::Occupied { path: path.into(), what });
        }
        let guard = SealGuard::new(sealing_after(&folder, resources)?, path, resources);
        let end = folder.joined.end();
        Ok(Self {
            files: NewFiles::new(folder, end),
            guard,
            resources: resources.clone(),
            _lock,
            undo,
        })
    }

    pub fn is_first(&self) -> bool {
        !self.files.folder.is_archive()
    }

    /// The archive's snapshots, with any that have been written.
    pub fn history(&mut self, resources: &Resources) -> Result<Option<History<SharedBytes>>> {
        if self.is_first() {
            return Ok(None);
        }
        let resources =
            Resources { keyring: Arc::clone(&self.resources.keyring), ..resources.clone() };
        let bytes = self.files.bytes().at("write", &name_bytes(&self.files.folder.path))?;
        history_of(&frames_of(bytes, &resources)?)
    }

    /// The folder, which must not go into itself.
    pub fn own_stat(&self) -> Option<Stat> {
        self.files.folder.dir().own_stat().ok()
    }

    pub fn commit(self) -> Result<()> {
        let path = self.files.folder.path.clone();
        self.files.commit().at("write", &name_bytes(&path))?;
        self.undo.into_iter().for_each(Undo::cancel);
        Ok(())
    }
}

impl Write for FolderAddition {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.guard.check(bytes)?;
        self.files.write(bytes).inspect(|&count| self.guard.advance(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A bad sector reads as zeros, so that it counts as damage and does not stop the backups.
fn frames_of(bytes: SharedBytes, resources: &Resources) -> Result<Frames<SharedBytes>> {
    let bytes: SharedBytes = Arc::new(ZeroBadSectors(bytes));
    Frames::locate(bytes, OnDamage::Stop, resources)?.unlock(RivalKeys::TakeFirst)
}

/// How the next file must be sealed. A last file that is cut short stays, as a damaged snapshot.
fn sealing_after(folder: &Folder, resources: &Resources) -> Result<Sealing> {
    let keyring = &resources.keyring;
    if !folder.is_archive() {
        let keys = keyring.keys();
        return Ok(if keys.is_empty() { Sealing::Unset } else { Sealing::New(keys) });
    }
    let frames = frames_of(folder.bytes(), resources)?;
    let Some(history) = history_of(&frames)? else {
        return Err(frames.listed().err().unwrap_or(Error::PlainArchive));
    };
    report_joined_archive(&history.segments, &name_bytes(&folder.path), &resources.monitor);
    let salt = salt_after(&history.segments)?;
    match keyring.archive_key() {
        Some(key) => Ok(Sealing::Known(key, salt)),
        None => keyring.allow_plain().map(|()| Sealing::Never),
    }
}
