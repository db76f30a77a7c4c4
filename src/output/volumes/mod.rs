//! An archive that is written as volumes. They get their names only once all are whole.

pub mod names;

use std::fs::{File, rename};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::access::{Access, Origins};
use cz_os::dir::Dir;
use cz_os::file_system::sync;
use cz_os::name_bytes;
use cz_os::pending::Temporary;
use cz_os::source::DiskName;
use cz_os::stat::{FileType, Stat};
use cz_os::undo::{Undo, Undos};

use self::names::{VolumeSet, aside_name, volume_path};
use super::file::{Replace, folder_of, is_archive, last_part};
use crate::error::ActionContext;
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
        if VolumeSet::half_replaced(archive).is_some() {
            let dir = folder_of(archive).at("create", &name_bytes(archive))?;
            let _lock = dir.lock();
            put_back_old_volumes(archive)?;
        }
        let old = old_files(archive, replace)?;
        Self::start(archive, volume_size, replace, &old, None).at("create", &name_bytes(archive))
    }

    fn start(
        archive: &Path,
        volume_size: u64,
        replace: Replace,
        old: &[PathBuf],
        content: Option<Access>,
    ) -> io::Result<Self> {
        let dir = folder_of(archive)?;
        let replaced = old.first().map(|old| Access::of(&DiskName::inside(&dir, &last_part(old))));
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
            .at("create", &name_bytes(&self.archive))
    }

    /// The old volumes are first moved aside, and the first new one is named last. Until then, readers
    /// find the old set, however this is killed. If a name cannot be given, the old ones come back.
    pub fn commit(self) -> Result<()> {
        let archive = &self.archive;
        sync(&self.file).at("write", &name_bytes(archive))?;
        // Two writers must not mix their volumes. Where nothing can be locked, one of them fails.
        let _lock = self.dir.lock();
        put_back_old_volumes(archive)?;
        let old = old_files(archive, self.replace)?;
        let (mut undos, aside) = (Undos::default(), aside_name(archive));
        if let Some(set) = VolumeSet::of(archive) {
            remove_volumes(&aside)?;
            for (path, &number) in set.paths().zip(&set.numbers) {
                let (from, to) = (path.clone(), volume_path(&aside, number));
                let move_aside = || rename(&path, volume_path(&aside, number));
                let undo = Undo::after(move_aside, move || _ = rename(to, from));
                undos.0.push(undo.at("replace", &name_bytes(&path))?.0);
            }
        }
        let has_moved = !undos.0.is_empty();
        for (volume, number) in self.volumes.iter().zip(1..).skip(1).chain([(&self.volumes[0], 1)])
        {
            let path = volume_path(archive, number);
            let (dir, name) = (Arc::clone(&self.dir), last_part(&path).to_vec());
            let commit = || volume.commit(&last_part(&path), false);
            let undo = Undo::after(commit, move || _ = dir.remove(&name));
            undos.0.push(undo.at("write", &name_bytes(&path))?.0);
        }
        self.dir.sync_name_of(&self.file);
        undos.cancel();
        remove_stale(&Vec::from_iter(old.into_iter().filter(|path| path == archive)))?;
        if has_moved { remove_volumes(&aside) } else { Ok(()) }
    }
}

/// Takes back what a writer had done that was killed while it replaced the volumes of `archive`.
fn put_back_old_volumes(archive: &Path) -> Result<()> {
    let Some(old) = VolumeSet::half_replaced(archive) else { return Ok(()) };
    // New volumes are named only once all old ones are aside.
    if old.numbers.last() == Some(&old.aside_count) {
        let names = (2..).map(|number| volume_path(archive, number));
        let mut new = Vec::from_iter(names.take_while(|path| path.exists()));
        new.reverse();
        remove_stale(&new)?;
    }
    for &number in old.numbers.iter().rev() {
        let from = old.path(number);
        rename(&from, volume_path(archive, number)).at("put back", &name_bytes(&from))?;
    }
    Ok(())
}

/// The first goes first, since it makes the others count as a set. The rest go from the end, so that
/// any that are left can still be found.
fn remove_volumes(archive: &Path) -> Result<()> {
    let mut paths = Vec::from_iter(VolumeSet::of(archive).iter().flat_map(VolumeSet::paths));
    paths.get_mut(1..).unwrap_or_default().reverse();
    remove_stale(&paths)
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
        let stat = Stat::at(path).at("create", &name_bytes(path))?;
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
        removed => removed.at("remove", &name_bytes(path)),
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
