//! Finds where a new segment may be added to an archive.

use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use super::read::layout::{FrameReader, FrameRef};
use super::read::scanner::{Found, FrameScanner};
use super::read::{ReadAt, ReadAtCursor};
use super::{MemoryLimit, READ, Resources};
use crate::error::ActionContext;
use crate::{Error, Result};

const SECTOR_SIZE: u64 = 512;
/// More zeros than a header or an end frame has in a row.
const MIN_TRAILING_ZEROS: u64 = 16;

/// The length of the archive's whole segments. What follows them, if anything, is an unfinished
/// segment from a killed writer or a power cut. Any other damage is an error.
pub fn whole_length(archive: &dyn ReadAt, resources: &Resources) -> Result<u64> {
    let memory = resources.memory;
    if let Ok(frames) = FrameReader::new(archive, resources).locate_all() {
        return Ok(frames.last().map_or(0, FrameRef::end));
    }
    let mut scanner = FrameScanner::new(ReadAtCursor::new(archive, 0), false, memory);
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
    archive: &dyn ReadAt,
    start: u64,
    may_have_zeros: bool,
    memory: MemoryLimit,
) -> Result<bool> {
    match FrameScanner::new(ReadAtCursor::new(archive, start), false, memory).check_rest() {
        Err(Error::Truncated { .. }) => Ok(true),
        Err(error) if error.is_damage() && may_have_zeros => is_power_cut(archive, start, memory),
        Err(error) if !error.is_bad_archive() => Err(error),
        _ => Ok(false),
    }
}

/// False if the end frames and indexes in `range` show damage, as they do after an unfinished segment.
pub fn has_sound_end(archive: &dyn ReadAt, range: Range<u64>, resources: &Resources) -> bool {
    let frames = FrameReader::new(archive, resources);
    range.is_empty() || !frames.locate(range).is_err_and(|error| error.is_damage())
}

/// A power cut can leave a file longer than what reached the disk, with zeros for the rest. A tail
/// with an end frame never counts as that: it may have been finished, and damaged later.
fn is_power_cut(archive: &dyn ReadAt, start: u64, memory: MemoryLimit) -> Result<bool> {
    if !has_unwritten_sectors(BufReader::new(ReadAtCursor::new(archive, start))).doing(READ)? {
        return Ok(false);
    }
    let mut scanner = FrameScanner::new(ReadAtCursor::new(archive, start), true, memory);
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
