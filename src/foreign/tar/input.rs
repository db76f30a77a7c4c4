//! A tar's bytes: blocks that may be headers, and the data of one member at a time.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::padding::{MAX_RECORD_SIZE, RecentBytes};
use crate::Error;
use crate::foreign::pax::BLOCK;
use crate::foreign::read_up_to;

/// Reads as the open member's data. All of its errors are fatal.
pub struct TarInput<R> {
    input: R,
    /// Read from `input`, but not yet taken.
    ahead: VecDeque<u8>,
    recent: RecentBytes,
    offset: u64,
    /// Where the open member's header starts, for errors.
    member_offset: u64,
    data_left: u64,
}

impl<R: Read> TarInput<R> {
    pub fn new(input: R) -> Self {
        let (ahead, recent) = Default::default();
        Self { input, ahead, recent, offset: 0, member_offset: 0, data_left: 0 }
    }

    /// The next `count` bytes, or fewer at the end, without taking them.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.ahead.len());
        let more = read_up_to(&mut self.input, missing)?;
        self.ahead.extend(more);
        let ahead = self.ahead.make_contiguous();
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// The next block, which is short or empty at the end.
    pub fn take_block(&mut self) -> io::Result<Vec<u8>> {
        self.take_bytes(BLOCK)
    }

    fn take_bytes(&mut self, count: u64) -> io::Result<Vec<u8>> {
        let bytes = self.peek(count as usize)?.to_vec();
        self.ahead.drain(..bytes.len());
        self.recent.push(&bytes);
        self.offset += bytes.len() as u64;
        Ok(bytes)
    }

    /// Passes what is left of the open member, and takes the block where a header should be.
    pub fn next_header_block(&mut self) -> io::Result<Vec<u8>> {
        if self.data_left > 0 {
            io::copy(self, &mut io::sink())?;
        }
        // The padding of the very last block may be missing.
        self.take_bytes(self.offset.wrapping_neg() % BLOCK)?;
        self.member_offset = self.offset;
        self.take_block()
    }

    /// If the block that was just taken starts stale padding, passes the rest of that and says so.
    pub fn pass_stale_padding(&mut self) -> io::Result<bool> {
        let count = self.peek(MAX_RECORD_SIZE)?.len();
        let ahead = &self.ahead.make_contiguous()[..count];
        match self.recent.stale_padding(self.offset, ahead) {
            Some(size) => self.take_bytes(size as u64).map(|_| true),
            None => Ok(false),
        }
    }

    /// Makes the next `size` bytes the open member's data.
    pub fn open_data(&mut self, size: u64) {
        self.data_left = size;
    }

    /// Where the last header that was taken starts.
    pub fn header_offset(&self) -> u64 {
        self.member_offset
    }

    /// Where the open member ends, with its padding.
    pub fn member_end(&self) -> u64 {
        self.offset.saturating_add(self.data_left).saturating_add(BLOCK - 1) / BLOCK * BLOCK
    }

    pub fn data_left(&self) -> u64 {
        self.data_left
    }

    pub fn damaged(&self, reason: &'static str) -> io::Error {
        Error::Damaged { offset: self.member_offset, reason }.into()
    }

    pub fn cut_short(&self) -> io::Error {
        self.damaged("the tar is cut short")
    }
}

impl<R: Read> Read for TarInput<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.data_left.min(out.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let read = (&mut self.ahead).chain(&mut self.input).read(&mut out[..wanted]);
        match read {
            Ok(0) => Err(self.cut_short()),
            Ok(count) => {
                self.offset += count as u64;
                self.data_left -= count as u64;
                // Only the end of a large member can still be recent when it has been read.
                if self.data_left < RecentBytes::CAPACITY as u64 {
                    self.recent.push(&out[..count]);
                }
                Ok(count)
            }
            Err(error) => Err(error),
        }
    }
}
