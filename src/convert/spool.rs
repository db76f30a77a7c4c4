//! Keeps a pipe's bytes, still packed, for a reader that needs to seek.

use std::io::{BufRead, Seek, Write};

use tempfile::SpooledTempFile;

use super::foreign_format::{MAX_SIGNATURE_SIZE, has_embedded_signature};
use super::{READ, UNKNOWN_FORMAT};
use crate::error::Context;
use crate::{Error, ReadOptions, Result};

const KEEP: &str = "keep the input in a temporary file";
/// The most that is kept in memory, and the most as a share of the limit.
const MAX_IN_MEMORY: u64 = 64 << 20;
const MEMORY_SHARE: u64 = 8;
/// How much larger than the limit on content an archive may be, for its headers and parity.
const MAX_OVERHEAD: u64 = 16 << 20;
/// How far an input of no known kind is read, in case it is a self-extracting archive.
const MAX_PROGRAM_SIZE: u64 = 256 << 20;

/// All of `input`, in memory or a nameless temporary file. Unless it `is_known` to be an archive,
/// it is refused if no zip or 7z signature comes within [`MAX_PROGRAM_SIZE`] bytes.
pub fn spool(
    mut input: impl BufRead,
    mut is_known: bool,
    options: &ReadOptions,
) -> Result<SpooledTempFile> {
    let in_memory = (options.resources.memory().0 / MEMORY_SHARE).min(MAX_IN_MEMORY);
    let mut spool = SpooledTempFile::new(in_memory as usize);
    let (mut size, mut unsearched) = (0, Vec::new());
    loop {
        let bytes = input.fill_buf().doing(READ)?;
        let count = bytes.len();
        if count == 0 {
            spool.rewind().doing(KEEP)?;
            return Ok(spool);
        }
        if !is_known {
            unsearched.extend_from_slice(bytes);
            is_known = has_embedded_signature(&unsearched);
            unsearched.drain(..unsearched.len().saturating_sub(MAX_SIGNATURE_SIZE));
        }
        size += count as u64;
        if let Some(limit) = options.max_size
            && size > limit.saturating_mul(2).saturating_add(MAX_OVERHEAD)
        {
            return Err(Error::SizeLimit { limit });
        } else if !is_known && size > MAX_PROGRAM_SIZE {
            return Err(Error::NotAnArchive { hint: UNKNOWN_FORMAT });
        }
        spool.write_all(bytes).doing(KEEP)?;
        input.consume(count);
    }
}
