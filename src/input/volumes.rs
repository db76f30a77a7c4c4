//! Reading an archive from its volumes.
//!
//! A volume that is missing or short reads as zeros up to the size of the others. The bytes after it
//! then keep their offsets, so that the index still leads to them and parity can fill the gap.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use zerocopy::FromBytes;

use crate::archive::read::strays::{Split, Strays};
use crate::archive::read::{ReadAt, ReadAtCursor};
use crate::error::ActionContext;
use crate::format::frame::{HEADER_SIZE, Header};
use crate::format::segment::EndFields;
use crate::os::dir::Dir;
use crate::os::file_system::has_unique_ids;
use crate::os::machine::free_descriptors;
use crate::os::name_bytes;
use crate::os::stat::Stat;
use crate::output::volumes::names::{VolumeSet, end_frame_of};
use crate::output::{folder_of, last_part};
use crate::report::{Monitor, Warning, WarningKind};
use crate::text::escape_path;
use crate::workers::lock;
use crate::{Error, Result};

/// An explanation names no more volumes than this.
const MAX_NAMED: u64 = 20;
/// An end frame is believed to tell the size of a volume up to so many times the bytes that are there.
const MAX_MISSING_FACTOR: u64 = 1 << 12;
/// At most the free descriptors divided by this are kept open. Extracting needs the rest.
const DESCRIPTORS_DIVISOR: usize = 4;

/// The files that an archive has been split into.
pub struct Volumes {
    set: VolumeSet,
    /// From the first to the last that is there. `None` if it is missing.
    volumes: Vec<Option<Volume>>,
    pub(super) split: Split,
    /// Set if some could not be kept open. It stays reachable even if something is mounted on it.
    folder: Option<Arc<Dir>>,
    /// Of those, the one that was read last.
    reopened: Mutex<Option<(u64, Arc<File>)>>,
    /// Those that belong to another archive, once that has been looked into.
    strays: OnceLock<BTreeSet<u64>>,
}

struct Volume {
    stat: Stat,
    /// `None` if there are more volumes than descriptors to spare.
    file: Option<Arc<File>>,
}

impl Volumes {
    /// Keeps them open, so that it goes on reading these files even if others take their names.
    pub(super) fn open(set: &VolumeSet) -> Result<Self> {
        let (mut volumes, max_open) = (Vec::new(), free_descriptors() / DESCRIPTORS_DIVISOR);
        for (count, (&number, path)) in set.numbers.iter().zip(set.paths()).enumerate() {
            let open = || {
                let file = (count < max_open).then(|| File::open(&path)).transpose()?;
                let stat = file.as_ref().map_or_else(|| Stat::at(&path), Stat::of)?;
                io::Result::Ok(Volume { stat, file: file.map(Arc::new) })
            };
            volumes.resize_with(number as usize - 1, || None);
            volumes.push(Some(open().at("open", name_bytes(&path))?));
        }
        let sizes = Vec::from_iter(volumes.iter().map(|volume| Some(volume.as_ref()?.stat.size)));
        let folder = (set.numbers.len() > max_open).then(|| folder_of(&set.archive)).transpose();
        let volume_size = usual_size(&sizes, &set.path(sizes.len() as u32));
        let last = sizes.len() - 1;
        let has_odd_size = sizes[..last].iter().flatten().any(|&size| size != volume_size);
        Ok(Self {
            set: set.clone(),
            split: Split { volume_size, last: last as u64, has_odd_size },
            volumes,
            folder: folder.at("open", name_bytes(&set.archive))?,
            reopened: Mutex::default(),
            strays: OnceLock::new(),
        })
    }

    fn size_of(&self, index: u64) -> Option<u64> {
        Some(self.volumes[index as usize].as_ref()?.stat.size)
    }

    fn path(&self, index: u64) -> PathBuf {
        self.set.path(index as u32 + 1)
    }

    /// What the size of a volume shows to be wrong with it.
    fn fault(&self, index: u64) -> Option<String> {
        let usual = self.split.volume_size;
        match self.size_of(index) {
            None => Some("this volume is missing".into()),
            Some(size) if size == usual || index == self.split.last => None,
            Some(size) => Some(format!(
                "this volume has {size} bytes and not {usual}: it is {}, or belongs to another archive",
                if size < usual { "cut short" } else { "too long" }
            )),
        }
    }

    /// Warns of each that is missing or has the wrong size.
    pub(super) fn report_faults(&self, monitor: &Monitor) {
        if self.set.aside_count > 0 {
            let reason =
                "new volumes have not finished taking the place of the old ones, which are read";
            monitor.warn(Warning::caution(
                WarningKind::MaybeOutdated,
                name_bytes(&self.set.archive),
                reason,
            ));
        }
        for index in 0..self.split.last {
            let Some(fault) = self.fault(index) else { continue };
            // Extra bytes are passed over, so nothing else would tell of them.
            let is_too_long = self.size_of(index) > Some(self.split.volume_size);
            let warning = if is_too_long { Warning::loss } else { Warning::caution };
            monitor.warn(warning(WarningKind::Damaged, name_bytes(&self.path(index)), fault));
        }
    }

    /// Warns of each that holds `strays`.
    pub(super) fn report_strays(&self, strays: &Strays, monitor: &Monitor) {
        let reason = match strays.is_undecided {
            true => {
                "this volume, or another that is named here, belongs to another archive, so none of \
                     them is used; if you know which, move it away"
            }
            false => "this volume belongs to another archive, and is not used",
        };
        for &index in self.strays.get_or_init(|| strays.volumes.clone()) {
            monitor.warn(Warning::caution(
                WarningKind::Damaged,
                name_bytes(&self.path(index)),
                reason,
            ));
        }
    }

    /// Says, for people, which volumes an error in reading the archive points to.
    pub fn explain(&self, error: &Error) -> Option<String> {
        let name = |index| escape_path(&self.path(index));
        let range = match *error {
            Error::Truncated { .. } => {
                let (last, next) = (name(self.split.last), name(self.split.last + 1));
                return Some(match self.size_of(self.split.last) {
                    Some(size) if size == self.split.volume_size && self.split.last > 0 => {
                        format!("{next} is missing")
                    }
                    _ => format!("{last} is cut short, or {next} is missing"),
                });
            }
            Error::NotAnArchive { .. } => 0..=0,
            Error::Damaged { offset, .. } => {
                let mut header = [0; HEADER_SIZE];
                let is_read = ReadAtCursor::new(self, offset).read_exact(&mut header).is_ok();
                let header = Header::parse(&header).ok().filter(|_| is_read);
                let size = header.map_or(HEADER_SIZE as u64, |header| header.frame_size());
                self.split.volume_at(offset)..=self.split.volume_at(offset.saturating_add(size - 1))
            }
            _ => return None,
        };
        if let Some(&index) =
            self.strays.get().and_then(|strays| strays.range(range.clone()).next())
        {
            return Some(format!("that is in {}, which is not used", name(index)));
        }
        if let Some(index) = range.clone().find(|&index| self.fault(index).is_some()) {
            let state =
                if self.size_of(index).is_none() { "is missing" } else { "has the wrong size" };
            return Some(format!("that is in {}, which {state}", name(index)));
        }
        let names = match range.end() - range.start() {
            ..MAX_NAMED => Vec::from_iter(range.map(name)).join(" or "),
            _ => format!("one of {} to {}", name(*range.start()), name(*range.end())),
        };
        Some(format!("{names} is damaged, or belongs to another archive"))
    }

    fn file(&self, index: u64, volume: &Volume) -> Result<Arc<File>> {
        if let Some(file) = &volume.file {
            return Ok(Arc::clone(file));
        }
        let reopened = &mut *lock(&self.reopened);
        let file = match reopened.take().filter(|(own, _)| *own == index) {
            Some((_, file)) => file,
            None => {
                let path = self.path(index);
                Arc::new(self.reopen(&path, &volume.stat).at("open", name_bytes(&path))?)
            }
        };
        Ok(Arc::clone(&reopened.insert((index, file)).1))
    }

    fn reopen(&self, path: &Path, before: &Stat) -> io::Result<File> {
        let folder = self.folder.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let file = folder.open_named_file(last_part(path))?;
        // Some file systems give a file another inode number each time that they look it up.
        let now = Stat::of(&file)?;
        let now = if has_unique_ids(&file) { now } else { Stat { id: before.id, ..now } };
        match now.is_like(before) {
            true => Ok(file),
            false => Err(io::Error::other("it has been replaced since the archive was opened")),
        }
    }
}

/// The size that most volumes before the `last` have. If no two agree, its end frame may tell.
fn usual_size(sizes: &[Option<u64>], last: &Path) -> u64 {
    let (full, last_size) = (&sizes[..sizes.len() - 1], sizes[sizes.len() - 1].unwrap_or(0));
    let mut counts = BTreeMap::<u64, usize>::new();
    full.iter().flatten().for_each(|&size| *counts.entry(size).or_default() += 1);
    let (size, count) = counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or_default();
    let by_end = end_frame_of(last).filter(|_| count < 2 && !full.is_empty()).and_then(|frame| {
        let (_, end) = EndFields::read_from_suffix(&frame).ok()?;
        let before = end.segment_size.get().checked_sub(last_size)?;
        let is_likely = before.is_multiple_of(full.len() as u64)
            && before / MAX_MISSING_FACTOR <= size.saturating_add(last_size);
        is_likely.then(|| before / full.len() as u64)
    });
    if count < 2 { size.max(last_size).max(by_end.unwrap_or(1)) } else { size }.max(1)
}

impl ReadAt for Volumes {
    fn size(&self) -> io::Result<u64> {
        let before = self.split.last.saturating_mul(self.split.volume_size);
        Ok(before.saturating_add(self.size_of(self.split.last).unwrap_or(0)))
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let index = self.split.volume_at(offset);
        let (start, size) =
            (offset - index * self.split.volume_size, self.size_of(index).unwrap_or(0));
        let end = if index == self.split.last { size } else { self.split.volume_size };
        let count = end.saturating_sub(start).min(out.len() as u64) as usize;
        if let Some(volume) = self.volumes[index as usize].as_ref().filter(|_| start < size) {
            return self.file(index, volume)?.read_at(start, &mut out[..count]);
        }
        out[..count].fill(0);
        Ok(count)
    }
}

impl fmt::Debug for Volumes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volumes").field("archive", &self.set.archive).finish_non_exhaustive()
    }
}
