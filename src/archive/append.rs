//! Finds where a new segment may be added to an archive.

use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use super::read::frames::{FrameSource, Frames};
use super::read::scan::{Found, FrameScanner};
use super::{MemoryLimit, OnDamage, READ, Resources};
use crate::error::ActionContext;
use crate::source::{Source, SourceCursor};
use crate::{Error, Result};

const SECTOR_SIZE: u64 = 512;
/// More zeros than a header or an end frame has in a row.
const MIN_TRAILING_ZEROS: u64 = 16;

/// The length of the archive's whole segments. What follows them, if anything, is an unfinished
/// segment from a killed writer or a power cut. Any other damage is an error.
pub fn whole_length(frames: &Frames<impl Source>) -> Result<u64> {
    let (archive, memory) = (&frames.source.bytes, frames.source.resources.memory);
    if frames.listed().is_ok() {
        return archive.size().doing(READ);
    }
    let mut scanner = FrameScanner::new(SourceCursor::new(archive, 0), OnDamage::Stop, memory);
    let (checked, length) = (scanner.check_rest(), scanner.segment_offset);
    match checked {
        Err(Error::Truncated { .. }) if length > 0 => Ok(length),
        Err(Error::Damaged { .. }) if length > 0 && is_power_cut(archive, length, memory)? => {
            Ok(length)
        }
        checked => checked.map(|()| length),
    }
}

/// Whether what starts at `start` is what a killed writer leaves of one segment, or if it
/// `may_have_zeros`, what a power cut does.
pub fn is_unfinished(
    archive: &dyn Source,
    start: u64,
    may_have_zeros: bool,
    memory: MemoryLimit,
) -> Result<bool> {
    match FrameScanner::new(SourceCursor::new(archive, start), OnDamage::Stop, memory).check_rest()
    {
        Err(Error::Truncated { .. }) => Ok(true),
        Err(error) if error.is_damage() && may_have_zeros => is_power_cut(archive, start, memory),
        Err(error) if !error.is_bad_archive() => Err(error),
        _ => Ok(false),
    }
}

/// False if the end frames and indexes in `range` show damage, as they do after an unfinished segment.
pub fn has_valid_end(archive: &dyn Source, range: Range<u64>, resources: &Resources) -> bool {
    let source = FrameSource::new(archive, resources);
    range.is_empty() || !source.reader().locate(range).is_err_and(|error| error.is_damage())
}

/// A power cut can leave a file longer than what reached the disk, with zeros for the rest. A tail
/// with an end frame never counts as that: it may have been finished, and damaged later.
fn is_power_cut(archive: &dyn Source, start: u64, memory: MemoryLimit) -> Result<bool> {
    if !has_unwritten_sectors(BufReader::new(SourceCursor::new(archive, start))).doing(READ)? {
        return Ok(false);
    }
    let mut scanner =
        FrameScanner::new(SourceCursor::new(archive, start), OnDamage::Salvage, memory);
    while let Some(found) = scanner.next()? {
        if matches!(found, Found::SegmentEnd(_)) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether `tail` has a sector's worth of zeros, or a part of one at its start or its end.
fn has_unwritten_sectors(tail: impl BufRead) -> io::Result<bool> {
    let (mut zeros, mut length) = (0, 0);
    for byte in tail.bytes() {
        zeros = if byte? == 0 { zeros + 1 } else { 0 };
        length += 1;
        if zeros == SECTOR_SIZE || zeros == length {
            return Ok(true);
        }
    }
    Ok(zeros >= MIN_TRAILING_ZEROS)
}
