//! A reader that can show its next bytes without consuming them, across the end of a buffer too.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use crate::foreign::read_up_to;

pub struct Peekable<R> {
    input: R,
    /// Taken from `input`, but not yet consumed.
    ahead: VecDeque<u8>,
    offset: u64,
}

impl<R: BufRead> Peekable<R> {
    pub fn new(input: R) -> Self {
        Self { input, ahead: VecDeque::new(), offset: 0 }
    }

    /// How many bytes have been consumed.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// At least the next `count` bytes, or all that are left.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.ahead.len());
        self.ahead.extend(read_up_to(&mut self.input, missing)?);
        Ok(self.ahead.make_contiguous())
    }

    pub fn skip_zeros(&mut self) -> io::Result<()> {
        loop {
            match self.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                0 => return Ok(()),
                zeros => self.consume(zeros),
            }
        }
    }
}

impl<R: BufRead> BufRead for Peekable<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if !self.ahead.is_empty() {
            return self.ahead.fill_buf();
        }
        // Not every decoder can go on after an interrupted read.
        while let Err(error) = self.input.fill_buf() {
            if error.kind() != io::ErrorKind::Interrupted {
                return Err(error);
            }
        }
        self.input.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.offset += count as u64;
        if self.ahead.is_empty() { self.input.consume(count) } else { self.ahead.consume(count) }
    }
}

impl<R: BufRead> Read for Peekable<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
