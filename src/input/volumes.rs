//! Reading an archive from its volumes.
//!
//! A volume that is missing or short reads as zeros up to the size of the others. The bytes after it
//! then keep their offsets, so that the index still leads to them and parity can fill the gap.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use zerocopy::FromBytes;

use crate::archive::read::{ReadAt, ReadAtCursor};
use crate::error::ActionContext;
use crate::format::frame::{HEADER_SIZE, Header};
use crate::format::segment::EndFields;
use crate::os::name_bytes;
use crate::output::volumes::names::{VolumeSet, end_frame_of, volume_path};
use crate::report::{Monitor, Warning, WarningKind};
use crate::text::escape_path;
use crate::workers::lock;
use crate::{Error, Result};

/// An explanation names no more volumes than this.
const MAX_NAMED: u64 = 20;
/// An end frame is believed to tell the size of a volume up to so many times the bytes that are there.
const MAX_MISSING_FACTOR: u64 = 1 << 12;

/// The files that an archive has been split into.
pub struct Volumes {
    archive: PathBuf,
    /// The size of each, from the first to the last that is there. `None` if it is missing.
    sizes: Vec<Option<u64>>,
    /// What all but the last should have.
    volume_size: u64,
    /// The one that was read last. There may be more of them than a process may have open.
    open: Mutex<Option<(u64, Arc<File>)>>,
}

impl Volumes {
    pub(super) fn open(set: &VolumeSet) -> Result<Self> {
        let mut sizes = Vec::new();
        for (&number, path) in set.numbers.iter().zip(set.paths()) {
            sizes.resize(number as usize - 1, None);
            sizes.push(Some(path.metadata().at("open", name_bytes(&path))?.len()));
        }
        let volume_size = usual_size(&sizes, &volume_path(&set.archive, sizes.len() as u32));
        Ok(Self { archive: set.archive.clone(), sizes, volume_size, open: Mutex::default() })
    }

    fn last(&self) -> u64 {
        self.sizes.len() as u64 - 1
    }

    fn path(&self, index: u64) -> PathBuf {
        volume_path(&self.archive, index as u32 + 1)
    }

    fn index_at(&self, offset: u64) -> u64 {
        (offset / self.volume_size).min(self.last())
    }

    /// What the size of a volume shows to be wrong with it.
    fn fault(&self, index: u64) -> Option<String> {
        let usual = self.volume_size;
        match self.sizes[index as usize] {
            None => Some("this volume is missing".into()),
            Some(size) if size == usual || index == self.last() => None,
            Some(size) => Some(format!(
                "this volume has {size} bytes and not {usual}: it is {}, or belongs to another archive",
                if size < usual { "cut short" } else { "too long" }
            )),
        }
    }

    /// Warns of each that is missing or has the wrong size.
    pub(super) fn report_faults(&self, monitor: &Monitor) {
        for index in 0..self.last() {
            let Some(fault) = self.fault(index) else { continue };
            // Extra bytes are passed over, so nothing else would tell of them.
            let is_too_long = self.sizes[index as usize] > Some(self.volume_size);
            let warning = if is_too_long { Warning::loss } else { Warning::caution };
            monitor.warn(warning(WarningKind::Damaged, name_bytes(&self.path(index)), fault));
        }
    }

    /// Says, for people, which volumes an error in reading the archive points to.
    pub fn explain(&self, error: &Error) -> Option<String> {
        let name = |index| escape_path(&self.path(index));
        let range = match *error {
            Error::Truncated { .. } => {
                let (last, next) = (name(self.last()), name(self.last() + 1));
                return Some(match self.sizes[self.last() as usize] {
                    Some(size) if size == self.volume_size && self.last() > 0 => {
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
                self.index_at(offset)..=self.index_at(offset.saturating_add(size - 1))
            }
            _ => return None,
        };
        if let Some(index) = range.clone().find(|&index| self.fault(index).is_some()) {
            let state = if self.sizes[index as usize].is_none() {
                "is missing"
            } else {
                "has the wrong size"
            };
            return Some(format!("that is in {}, which {state}", name(index)));
        }
        let names = match range.end() - range.start() {
            ..MAX_NAMED => Vec::from_iter(range.map(name)).join(" or "),
            _ => format!("one of {} to {}", name(*range.start()), name(*range.end())),
        };
        Some(format!("{names} is damaged, or belongs to another archive"))
    }

    fn file(&self, index: u64) -> Result<Arc<File>> {
        let open = &mut *lock(&self.open);
        let file = match open.take().filter(|(own, _)| *own == index) {
            Some((_, file)) => file,
            None => {
                Arc::new(File::open(self.path(index)).at("open", name_bytes(&self.path(index)))?)
            }
        };
        Ok(Arc::clone(&open.insert((index, file)).1))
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
        let before = self.last().saturating_mul(self.volume_size);
        Ok(before.saturating_add(self.sizes[self.last() as usize].unwrap_or(0)))
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let index = self.index_at(offset);
        let (start, size) =
            (offset - index * self.volume_size, self.sizes[index as usize].unwrap_or(0));
        let end = if index == self.last() { size } else { self.volume_size };
        let count = end.saturating_sub(start).min(out.len() as u64) as usize;
        if start < size {
            return self.file(index)?.read_at(start, &mut out[..count]);
        }
        out[..count].fill(0);
        Ok(count)
    }
}

impl fmt::Debug for Volumes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volumes").field("archive", &self.archive).finish_non_exhaustive()
    }
}
