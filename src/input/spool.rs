//! Keeps a pipe's bytes, still packed, for a reader that needs to seek.

use std::io::{BufRead, BufReader, Write};
use std::sync::Arc;

use tempfile::SpooledTempFile;

use super::Input;
use crate::archive::READ;
use crate::archive::read::{Seeking, SharedBytes};
use crate::error::ActionContext;
use crate::{Error, Result};

const KEEP: &str = "keep the input in a temporary file";
const BUFFER_SIZE: usize = 256 << 10;
/// At most this many bytes stay in memory, and at most the memory limit divided by the next number.
const MAX_IN_MEMORY: u64 = 64 << 20;
const MEMORY_DIVISOR: u64 = 8;
/// With `max_size`, a pipe may bring twice that many bytes, to allow for parity, and this many
/// more.
const MAX_OVERHEAD: u64 = 16 << 20;

impl Input<'_> {
    /// Its bytes. A pipe is first read into memory or a nameless temporary file, and `check` sees
    /// each stretch of it on the way.
    pub(crate) fn spool(
        &mut self,
        mut check: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<SharedBytes> {
        if let Some(source) = self.source() {
            return Ok(source);
        }
        let in_memory = (self.resources.memory.0 / MEMORY_DIVISOR).min(MAX_IN_MEMORY);
        let (mut spool, mut size) = (SpooledTempFile::new(in_memory as usize), 0);
        let mut pipe = BufReader::with_capacity(BUFFER_SIZE, &mut self.pipe);
        while let bytes @ [_, ..] = pipe.fill_buf().doing(READ)? {
            self.resources.monitor.check_cancelled()?;
            let count = bytes.len();
            size += count as u64;
            if let Some(limit) = self.options.max_size
                && size > limit.saturating_mul(2).saturating_add(MAX_OVERHEAD)
            {
                return Err(Error::SizeLimit { limit });
            }
            check(bytes)?;
            spool.write_all(bytes).doing(KEEP)?;
            pipe.consume(count);
        }
        let source: SharedBytes = Arc::new(Seeking::new(spool));
        self.seekable = Some((Arc::clone(&source), size));
        Ok(source)
    }
}
