//! An archive's bytes in order, with a way to put some back and look at them again.

use std::io::Read;

use crate::Result;
use crate::archive::READ;
use crate::codec::buffer;
use crate::error::ActionContext;
use crate::format::frame::{HEADER_SIZE, Header};

const SCAN_STEP: usize = 256 << 10;

pub struct Lookahead<R> {
    inner: R,
    /// The offset in the archive of the next byte to be taken.
    pub offset: u64,
    /// Bytes that were put back; those from `used` on come before any more of `inner`.
    held: Vec<u8>,
    used: usize,
}

impl<R: Read> Lookahead<R> {
    pub fn new(inner: R) -> Self {
        Self { inner, offset: 0, held: Vec::new(), used: 0 }
    }

    /// The bytes that were put back and not yet taken again.
    fn held(&self) -> &[u8] {
        &self.held[self.used..]
    }

    /// Whether the bytes that were put back have a valid header among their first `count`. A file
    /// may be all headers that each claim the rest as their frame. Without this check, the same
    /// bytes would be read and checksummed again for each of them.
    pub fn holds_header_within(&self, count: usize) -> bool {
        Header::find(&self.held()[..count.min(self.held().len())]).is_some()
    }

    /// Fewer than `count` bytes only at the end.
    pub fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut bytes = buffer::with_capacity(count);
        bytes.extend_from_slice(&self.held()[..count.min(self.held().len())]);
        self.used += bytes.len();
        let missing = (count - bytes.len()) as u64;
        (&mut self.inner).take(missing).read_to_end(&mut bytes).doing(READ)?;
        self.offset += bytes.len() as u64;
        Ok(bytes)
    }

    /// Undoes the `take` that gave `bytes`.
    pub fn put_back(&mut self, bytes: Vec<u8>) {
        self.offset -= bytes.len() as u64;
        if self.held().is_empty() {
            (self.held, self.used) = (bytes, 0);
        } else {
            self.used -= bytes.len();
        }
    }

    /// Moves on to the next valid frame header, or to the end.
    pub fn find_header(&mut self) -> Result<Option<Header>> {
        loop {
            let found = Header::find(self.held());
            let passed = match found {
                Some((at, _)) => at,
                // The last bytes may be the start of a header.
                None => self.held().len().saturating_sub(HEADER_SIZE - 1),
            };
            self.used += passed;
            self.offset += passed as u64;
            if let Some((_, header)) = found {
                return Ok(Some(header));
            }
            let kept = self.held().len();
            let more = self.take(kept + SCAN_STEP)?;
            if more.len() == kept {
                return Ok(None);
            }
            self.put_back(more);
        }
    }
}
