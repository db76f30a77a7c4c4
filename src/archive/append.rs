//! Finds where a new segment may be added to an archive.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use super::indexed::Indexed;
use super::options::MemoryLimit;
use super::scanner::{Found, Frames, Scanner};
use super::{READ, ReadOptions};
use crate::error::Context;
use crate::{Error, Result};

const SECTOR_SIZE: u64 = 512;
/// More zeros than a header or an end frame has in a row.
const TELLTALE_ZEROS: u64 = 16;

/// The length of the archive's whole segments. Anything after that is one more segment, as a killed
/// writer or a power cut leaves it. Any other fault is an error.
pub fn whole_length(mut archive: impl Read + Seek, options: &ReadOptions) -> Result<u64> {
    let memory = options.resources.memory();
    if Indexed::new(&mut archive, memory).locate_frames().is_ok() {
        return archive.seek(SeekFrom::End(0)).doing(READ);
    }
    archive.rewind().doing(READ)?;
    let mut scanner = Scanner::new(&mut archive, memory);
    let (checked, length) = (scanner.check_rest(), scanner.segment_offset);
    match checked {
        Err(Error::Truncated { .. }) if length > 0 => Ok(length),
        Err(Error::Damaged { .. }) if length > 0 && is_power_cut(archive, length, memory)? => {
            Ok(length)
        }
        checked => checked.map(|()| length),
    }
}

/// A power cut can leave a file longer than what reached the disk, with zeros for the rest. What
/// has an end frame may have been finished and damaged later, so it is never taken for that.
fn is_power_cut(mut archive: impl Read + Seek, start: u64, memory: MemoryLimit) -> Result<bool> {
    archive.seek(SeekFrom::Start(start)).doing(READ)?;
    if !has_unwritten_sectors(BufReader::new(&mut archive)).doing(READ)? {
        return Ok(false);
    }
    archive.seek(SeekFrom::Start(start)).doing(READ)?;
    let mut scanner = Scanner::new(archive, memory);
    scanner.goes_on = true;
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
    Ok(zeros >= TELLTALE_ZEROS)
}
