//! Volumes that lie on the disk.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use cz_os::dir::Dir;
use cz_os::file_system::has_unique_ids;
use cz_os::machine::free_descriptors;
use cz_os::name_bytes;
use cz_os::positional::PositionalFile;
use cz_os::stat::Stat;

use super::numbered::{NumberedVolumes, VolumeBytes};
use crate::Result;
use crate::error::ActionContext;
use crate::output::volumes::names::VolumeSet;
use crate::output::{folder_of, last_part};
use crate::workers::lock;

/// At most the free descriptors divided by this are kept open. Extracting needs the rest.
const DESCRIPTORS_DIVISOR: usize = 4;

pub struct VolumeFiles {
    set: VolumeSet,
    /// `None` for one that is missing.
    volumes: Vec<Option<Volume>>,
    /// Set if some could not be kept open. It stays reachable even if something is mounted on it.
    folder: Option<Arc<Dir>>,
    /// Of those, the one that was read last.
    reopened: Mutex<Option<(u64, Arc<PositionalFile>)>>,
}

struct Volume {
    stat: Stat,
    /// `None` if there are more volumes than descriptors to spare.
    file: Option<Arc<PositionalFile>>,
}

impl VolumeFiles {
    /// Keeps them open, so that it goes on reading these files even if others take their names.
    pub fn open(set: &VolumeSet) -> Result<NumberedVolumes> {
        let (mut volumes, max_open) = (Vec::new(), free_descriptors() / DESCRIPTORS_DIVISOR);
        for (count, (&number, path)) in set.numbers.iter().zip(set.paths()).enumerate() {
            let open = || {
                let file = (count < max_open).then(|| File::open(&path)).transpose()?;
                let stat = file.as_ref().map_or_else(|| Stat::at(&path), Stat::of)?;
                io::Result::Ok(Volume { stat, file: file.map(PositionalFile::new).map(Arc::new) })
            };
            volumes.resize_with(number as usize - 1, || None);
            volumes.push(Some(open().at("open", &name_bytes(&path))?));
        }
        let sizes = Vec::from_iter(volumes.iter().map(|volume| Some(volume.as_ref()?.stat.size)));
        let folder = (set.numbers.len() > max_open).then(|| folder_of(&set.archive)).transpose();
        let folder = folder.at("open", &name_bytes(&set.archive))?;
        let files = Self { set: set.clone(), volumes, folder, reopened: Mutex::default() };
        Ok(NumberedVolumes::new(set.clone(), sizes, Box::new(files)))
    }

    fn file(&self, index: u64, volume: &Volume) -> Result<Arc<PositionalFile>> {
        if let Some(file) = &volume.file {
            return Ok(Arc::clone(file));
        }
        let reopened = &mut *lock(&self.reopened);
        let file = match reopened.take().filter(|(own, _)| *own == index) {
            Some((_, file)) => file,
            None => {
                let path = self.set.path(index as u32 + 1);
                Arc::new(self.reopen(&path, &volume.stat).at("open", &name_bytes(&path))?)
            }
        };
        Ok(Arc::clone(&reopened.insert((index, file)).1))
    }

    fn reopen(&self, path: &Path, before: &Stat) -> io::Result<PositionalFile> {
        let folder = self.folder.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let file = folder.open_named_file(&last_part(path))?;
        // Some file systems give a file another inode number each time that they look it up.
        let now = Stat::of(&file)?;
        let now = if has_unique_ids(&file) { now } else { Stat { id: before.id, ..now } };
        match now.is_like(before) {
            true => Ok(PositionalFile::new(file)),
            false => Err(io::Error::other("it has been replaced since the archive was opened")),
        }
    }
}

impl VolumeBytes for VolumeFiles {
    fn read_at(&self, index: u64, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let volume = self.volumes[index as usize].as_ref().ok_or(io::ErrorKind::NotFound)?;
        self.file(index, volume)?.read_at(offset, out)
    }
}
