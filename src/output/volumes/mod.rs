//! An archive that is written as volumes. They get their names only once all are whole.

pub mod names;

use std::fs::{File, rename};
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
use crate::os::undo::{Undo, Undos};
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
    replace: Replace,
    pub own_files: Vec<Stat>,
}

impl VolumeFiles {
    pub fn create(archive: &Path, volume_size: u64, replace: Replace) -> Result<Self> {
        if volume_size < MIN_VOLUME_SIZE {
            return Err(Error::Invalid("a volume must have room for at least 1 KiB".into()));
        }
        let old = old_files(archive, replace)?;
        Self::start(archive, volume_size, replace, &old, None).at("create", name_bytes(archive))
    }

    fn start(
        archive: &Path,
        volume_size: u64,
        replace: Replace,
        old: &[PathBuf],
        content: Option<Access>,
    ) -> io::Result<Self> {
        let dir = folder_of(archive)?;
        let replaced = old.first().map(|old| Access::of(&DiskName::inside(&dir, last_part(old))));
        let origins = Origins { content, replaced: replaced.transpose()?.flatten() };
        let (first, file) = new_volume(&dir, &origins)?;
        let own_files =
            old.iter().filter_map(|path| Stat::at(path).ok()).chain([Stat::of(&file)?]).collect();
        let (archive, volumes) = (archive.to_owned(), vec![first]);
        Ok(Self {
            archive,
            volume_size,
            dir,
            origins,
            volumes,
            file,
            filled: 0,
            replace,
            own_files,
        })
    }

    /// Makes the volumes readable by no one whom `source` shuts out. Nothing may have been written.
    pub fn restricted(self, source: Option<Access>) -> Result<Self> {
        if source.is_none() {
            return Ok(self);
        }
        let old = old_files(&self.archive, self.replace)?;
        Self::start(&self.archive, self.volume_size, self.replace, &old, source)
            .at("create", name_bytes(&self.archive))
    }

    /// The old files are first moved aside. If a name then cannot be given, they come back.
    pub fn commit(self) -> Result<()> {
        sync(&self.file).at("write", name_bytes(&self.archive))?;
        // Two writers must not mix their volumes. Where nothing can be locked, one of them fails.
        let _lock = self.dir.open_folder(b".").inspect(|folder| _ = folder.lock());
        let aside = format!("{}.old", String::from_utf8_lossy(&self.volumes[0].name));
        let (mut undos, mut moved) = (Undos::default(), Vec::new());
        for (i, path) in old_files(&self.archive, self.replace)?.into_iter().enumerate() {
            let (from, to) = (path.clone(), path.with_file_name(format!("{aside}{i}")));
            moved.push(to.clone());
            let undo = Undo::after(|| rename(&path, &moved[i]), move || _ = rename(to, from));
            undos.0.push(undo.at("replace", name_bytes(&path))?.0);
        }
        for (volume, number) in self.volumes.iter().zip(1..) {
            let path = volume_path(&self.archive, number);
            let (dir, name) = (Arc::clone(&self.dir), last_part(&path).to_vec());
            let commit = || volume.commit(last_part(&path), false);
            let undo = Undo::after(commit, move || _ = dir.remove(&name));
            undos.0.push(undo.at("write", name_bytes(&path))?.0);
        }
        sync_folder(&self.dir);
        undos.cancel();
        remove_stale(&moved)
    }
}

/// The files that the volumes of `archive` would take the place of. Fails if they may not.
fn old_files(archive: &Path, replace: Replace) -> Result<Vec<PathBuf>> {
    let set = VolumeSet::of(archive);
    if let Some(path) = set.as_ref().and_then(VolumeSet::numbered_archive) {
        return Err(Error::Occupied { path, what: "is an archive of its own, and not a volume" });
    }
    let is_old_cz = set.as_ref().is_none_or(VolumeSet::is_cz);
    let whole = archive.symlink_metadata().is_ok().then(|| archive.to_owned());
    let old = Vec::from_iter(whole.into_iter().chain(set.iter().flat_map(VolumeSet::paths)));
    for path in &old {
        let stat = Stat::at(path).at("create", name_bytes(path))?;
        let is_cz = if path == archive { stat.size == 0 || is_archive(path) } else { is_old_cz };
        let what = match replace {
            _ if stat.kind != FileType::File => "is not a file, and volumes cannot take its place",
            Replace::Nothing | Replace::Archive if !is_cz => "exists and is not a cz archive",
            Replace::Nothing => return Err(Error::Exists { path: path.clone() }),
            _ => continue,
        };
        return Err(Error::Occupied { path: path.clone(), what });
    }
    Ok(old)
}

/// Removes what is left of the archive that a new one has replaced.
pub fn remove_stale(paths: &[PathBuf]) -> Result<()> {
    paths.iter().try_for_each(|path| match std::fs::remove_file(path) {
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
