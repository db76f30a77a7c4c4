//! An archive that is written as volumes. They get their names only once all are whole.

pub mod names;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::names::{VolumeSet, volume_path};
use super::file::{Replace, folder_of, is_archive, last_part, sync_folder};
use crate::error::ActionContext;
use crate::os::access::{Access, Origins};
use crate::os::dir::Dir;
use crate::os::file_system::sync;
use crate::os::name_bytes;
use crate::os::pending::Temporary;
use crate::os::source::DiskName;
use crate::os::stat::{FileType, Stat};
use crate::os::undo::Undo;
use crate::{Error, Result};

const MIN_VOLUME_SIZE: u64 = 1 << 10;

pub struct VolumeFiles {
    archive: PathBuf,
    volume_size: u64,
    dir: Arc<Dir>,
    origins: Origins,
    /// Each has a temporary name, since there may be more of them than a process may have open.
    volumes: Vec<Temporary>,
    /// The last one, and how many bytes it has.
    file: File,
    filled: u64,
    /// The files that these take the place of.
    old: Vec<PathBuf>,
    pub own_files: Vec<Stat>,
}

impl VolumeFiles {
    pub fn create(archive: &Path, volume_size: u64, replace: Replace) -> Result<Self> {
        if volume_size < MIN_VOLUME_SIZE {
            return Err(Error::Invalid("a volume must have room for at least 1 KiB".into()));
        }
        let set = VolumeSet::of(archive);
        let is_old_cz = set.as_ref().is_none_or(VolumeSet::is_cz);
        let whole = archive.symlink_metadata().is_ok().then(|| archive.to_owned());
        let old = Vec::from_iter(whole.into_iter().chain(set.iter().flat_map(VolumeSet::paths)));
        for path in &old {
            let stat = Stat::at(path).at("create", name_bytes(path))?;
            let is_cz =
                if path == archive { stat.size == 0 || is_archive(path) } else { is_old_cz };
            let what = match replace {
                _ if stat.kind != FileType::File => {
                    "is not a file, and volumes cannot take its place"
                }
                Replace::Nothing | Replace::Archive if !is_cz => "exists and is not a cz archive",
                Replace::Nothing => return Err(Error::Exists { path: path.clone() }),
                _ => continue,
            };
            return Err(Error::Occupied { path: path.clone(), what });
        }
        Self::start(archive, volume_size, old, None).at("create", name_bytes(archive))
    }

    fn start(
        archive: &Path,
        volume_size: u64,
        old: Vec<PathBuf>,
        content: Option<Access>,
    ) -> io::Result<Self> {
        let dir = folder_of(archive)?;
        let replaced = old.first().map(|old| Access::of(&DiskName::inside(&dir, last_part(old))));
        let origins = Origins { content, replaced: replaced.transpose()?.flatten() };
        let (first, file) = new_volume(&dir, &origins)?;
        let own_files =
            old.iter().filter_map(|path| Stat::at(path).ok()).chain([Stat::of(&file)?]).collect();
        let (archive, volumes) = (archive.to_owned(), vec![first]);
        Ok(Self { archive, volume_size, dir, origins, volumes, file, filled: 0, old, own_files })
    }

    /// Makes the volumes readable by no one whom `source` shuts out. Nothing may have been written.
    pub fn restricted(self, source: Option<Access>) -> Result<Self> {
        match source {
            None => Ok(self),
            source => Self::start(&self.archive, self.volume_size, self.old, source)
                .at("create", name_bytes(&self.archive)),
        }
    }

    /// If a new name cannot be given, those given so far are taken back.
    pub fn commit(self) -> Result<()> {
        sync(&self.file).at("write", name_bytes(&self.archive))?;
        let paths =
            Vec::from_iter((1..).zip(&self.volumes).map(|(n, _)| volume_path(&self.archive, n)));
        let (mut stale, mut undos) = (std::collections::BTreeSet::from_iter(&self.old), Vec::new());
        for (volume, path) in self.volumes.iter().zip(&paths) {
            let (dir, name, replaces) =
                (Arc::clone(&self.dir), last_part(path).to_vec(), stale.remove(path));
            let commit = || volume.commit(last_part(path), replaces);
            undos.push(
                Undo::after(commit, move || _ = dir.remove(&name)).at("write", name_bytes(path))?.0,
            );
        }
        undos.into_iter().for_each(Undo::cancel);
        let removed = remove_stale(stale);
        sync_folder(&self.dir);
        removed
    }
}

/// Removes what is left of the archive that a new one has replaced.
pub fn remove_stale<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    paths.into_iter().try_for_each(|path| match std::fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.at("remove", name_bytes(path)),
    })
}

fn new_volume(dir: &Arc<Dir>, origins: &Origins) -> io::Result<(Temporary, File)> {
    Temporary::file(dir, origins.first_mode()).inspect(|(_, file)| origins.apply(file))
}

impl Write for VolumeFiles {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.filled == self.volume_size && !bytes.is_empty() {
            sync(&self.file)?;
            let (volume, file) = new_volume(&self.dir, &self.origins)?;
            self.volumes.push(volume);
            (self.file, self.filled) = (file, 0);
        }
        let room = (self.volume_size - self.filled).min(bytes.len() as u64) as usize;
        self.file.write(&bytes[..room]).inspect(|&count| self.filled += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
