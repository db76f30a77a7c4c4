//! Keeps a pipe's bytes, still packed, for a reader that needs to seek.

use std::io::{BufRead, BufReader, Read, Write};
use std::sync::Arc;

use crate::archive::{READ, Resources};
use crate::error::ActionContext;
use crate::source::{SharedBytes, TemporaryStore};
use crate::{Error, Result};

const KEEP: &str = "keep the input in a temporary file";
const BUFFER_SIZE: usize = 256 << 10;
/// At most this many bytes stay in memory, and at most the memory limit divided by the next number.
const MAX_IN_MEMORY: u64 = 64 << 20;
const MEMORY_DIVISOR: u64 = 8;
/// With `max_size`, a pipe may bring twice that many bytes, to allow for parity, and this many
/// more.
const MAX_OVERHEAD: u64 = 16 << 20;

/// Reads `pipe` into memory or a nameless temporary file, and gives its bytes and their count.
/// `check` sees each stretch of it on the way.
pub fn spool(
    pipe: impl Read,
    max_size: Option<u64>,
    resources: &Resources,
    mut check: impl FnMut(&[u8]) -> Result<()>,
) -> Result<(SharedBytes, u64)> {
    let in_memory = (resources.memory.0 / MEMORY_DIVISOR).min(MAX_IN_MEMORY);
    let (mut spool, mut size) = (TemporaryStore::new(in_memory as usize), 0);
    let mut pipe = BufReader::with_capacity(BUFFER_SIZE, pipe);
    while let bytes @ [_, ..] = pipe.fill_buf().doing(READ)? {
        resources.monitor.check_cancelled()?;
        let count = bytes.len();
        size += count as u64;
        if let Some(limit) = max_size
            && size > limit.saturating_mul(2).saturating_add(MAX_OVERHEAD)
        {
            return Err(Error::SizeLimit { limit });
        }
        check(bytes)?;
        spool.write_all(bytes).doing(KEEP)?;
        pipe.consume(count);
    }
    Ok((Arc::new(spool), size))
}
