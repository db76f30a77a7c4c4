//! Reading an archive from its volumes.
//!
//! A volume that is missing or short reads as zeros up to the size of the others. The bytes after it
//! then keep their offsets, so that the index still leads to them and parity can fill the gap.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use cz_os::name_bytes;
use zerocopy::FromBytes;

use crate::Error;
use crate::archive::read::frames::strays::{Split, Strays};
use crate::format::frame::{HEADER_SIZE, Header};
use crate::format::segment::{END_FRAME_SIZE, EndFields, is_end_frame};
use crate::output::volumes::names::VolumeSet;
use crate::report::{Monitor, Warning, WarningKind};
use crate::source::{Source, SourceCursor};
use crate::text::escape_path;

/// An explanation names no more volumes than this.
const MAX_NAMED: u64 = 20;
/// An end frame is believed to tell the size of a volume up to so many times the bytes that are there.
const MAX_MISSING_FACTOR: u64 = 1 << 12;

/// The files that an archive has been split into.
pub struct NumberedVolumes {
    set: VolumeSet,
    /// From the first to the last that is there. `None` if it is missing.
    sizes: Vec<Option<u64>>,
    pub(crate) split: Split,
    bytes: Box<dyn VolumeBytes>,
    /// Those that belong to another archive, once that has been checked.
    strays: OnceLock<BTreeSet<u64>>,
}

/// The bytes of each volume that is there, by its index.
pub(super) trait VolumeBytes: Send + Sync {
    /// As [`Read::read`], from `offset` in the volume.
    fn read_at(&self, index: u64, offset: u64, out: &mut [u8]) -> io::Result<usize>;
}

impl NumberedVolumes {
    /// `sizes` go from the first volume to the last that is there.
    pub(super) fn new(
        set: VolumeSet,
        sizes: Vec<Option<u64>>,
        bytes: Box<dyn VolumeBytes>,
    ) -> Self {
        let last = sizes.len() - 1;
        let volume_size = usual_size(&sizes, || end_fields(&*bytes, last as u64, sizes[last]?));
        let has_odd_size = sizes[..last].iter().flatten().any(|&size| size != volume_size);
        let split = Split { volume_size, last: last as u64, has_odd_size };
        Self { set, sizes, split, bytes, strays: OnceLock::new() }
    }

    /// The archive's name, without a number.
    pub(super) fn archive(&self) -> &Path {
        &self.set.archive
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.set.paths()
    }

    fn size_of(&self, index: u64) -> Option<u64> {
        self.sizes[index as usize]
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
                &name_bytes(&self.set.archive),
                reason,
            ));
        }
        for index in 0..self.split.last {
            let Some(fault) = self.fault(index) else { continue };
            // Extra bytes are passed over, so nothing else would tell of them.
            let is_too_long = self.size_of(index) > Some(self.split.volume_size);
            let warning = if is_too_long { Warning::loss } else { Warning::caution };
            monitor.warn(warning(WarningKind::Damaged, &name_bytes(&self.path(index)), fault));
        }
    }

    /// Warns of each that holds `strays`.
    pub(crate) fn report_strays(&self, strays: &Strays, monitor: &Monitor) {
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
                &name_bytes(&self.path(index)),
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
                let is_read = SourceCursor::new(self, offset).read_exact(&mut header).is_ok();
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
}

/// The size that most volumes before the `last` have. If no two agree, its end frame may tell.
fn usual_size(sizes: &[Option<u64>], end: impl FnOnce() -> Option<EndFields>) -> u64 {
    let (full, last_size) = (&sizes[..sizes.len() - 1], sizes[sizes.len() - 1].unwrap_or(0));
    let mut counts = BTreeMap::<u64, usize>::new();
    full.iter().flatten().for_each(|&size| *counts.entry(size).or_default() += 1);
    let (size, count) = counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or_default();
    let by_end = (count < 2 && !full.is_empty()).then(end).flatten().and_then(|end| {
        let before = end.segment_size.get().checked_sub(last_size)?;
        let is_likely = before.is_multiple_of(full.len() as u64)
            && before / MAX_MISSING_FACTOR <= size.saturating_add(last_size);
        is_likely.then(|| before / full.len() as u64)
    });
    if count < 2 { size.max(last_size).max(by_end.unwrap_or(1)) } else { size }.max(1)
}

/// The end frame that a volume of this `size` stops with.
fn end_fields(bytes: &dyn VolumeBytes, index: u64, size: u64) -> Option<EndFields> {
    let mut frame = [0; END_FRAME_SIZE];
    let count = bytes.read_at(index, size.checked_sub(END_FRAME_SIZE as u64)?, &mut frame).ok()?;
    let is_end = count == frame.len() && is_end_frame(&frame);
    EndFields::read_from_suffix(&frame).ok().filter(|_| is_end).map(|(_, fields)| fields)
}

impl Source for NumberedVolumes {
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
        if start < size {
            let count = (size - start).min(count as u64) as usize;
            return self.bytes.read_at(index, start, &mut out[..count]);
        }
        out[..count].fill(0);
        Ok(count)
    }
}
