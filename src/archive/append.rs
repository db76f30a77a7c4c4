//! Finds where a new segment may be added to an archive.

use std::io::{Read, Seek};

use super::indexed::Indexed;
use super::scanner::Scanner;
use super::{READ, ReadOptions};
use crate::error::Context;
use crate::{Error, Result};

/// The length of the archive's whole segments. Anything after that is the sound start of one more
/// segment, as a killed writer leaves it. Any other fault is an error.
pub fn whole_length(mut archive: impl Read + Seek, options: &ReadOptions) -> Result<u64> {
    let memory = options.resources.memory();
    if Indexed::new(&mut archive, memory).locate_frames().is_ok() {
        return archive.seek(std::io::SeekFrom::End(0)).doing(READ);
    }
    archive.rewind().doing(READ)?;
    let mut scanner = Scanner::new(archive, memory);
    match scanner.check_rest() {
        Err(Error::Truncated { .. }) if scanner.segment_offset > 0 => Ok(scanner.segment_offset),
        checked => checked.map(|()| scanner.segment_offset),
    }
}
