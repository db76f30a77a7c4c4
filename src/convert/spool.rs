//! Keeps a pipe's bytes, still packed, for a reader that needs to seek.

use std::io::{BufRead, Seek, Write};

use memchr::memmem;
use tempfile::SpooledTempFile;

use super::from_zip::MEMBER_SIGNATURE;
use super::{READ, UNKNOWN_FORMAT};
use crate::error::Context;
use crate::{Error, ReadOptions, Result};

const KEEP: &str = "keep the input in a temporary file";
/// The most that is kept in memory, and the most as a share of the limit.
const MAX_IN_MEMORY: u64 = 64 << 20;
const MEMORY_SHARE: u64 = 8;
/// How much larger than the limit on content an archive may be, for its headers and parity.
const MAX_OVERHEAD: u64 = 16 << 20;
/// How far an input of no known kind is followed, in the hope that it is a self-extracting zip.
const MAX_PROGRAM_SIZE: u64 = 256 << 20;

/// All of `input`, in memory or a nameless temporary file. Unless it `is_known` to be an archive,
/// it is refused if no zip member starts in time.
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
            is_known = memmem::find(&unsearched, &MEMBER_SIGNATURE).is_some();
            unsearched.drain(..unsearched.len().saturating_sub(MEMBER_SIGNATURE.len()));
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
