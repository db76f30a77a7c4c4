//! Gzip members one after another. Unlike flate2's own reader, it passes over the zeros with which
//! bsdtar and tapes pad them, and stops at whatever else follows, such as a signature.

use std::io::{self, BufRead, Chain, Read};

use flate2::bufread::GzDecoder;

use crate::convert::read_up_to;

/// With the number of the one method, deflate.
const MAGIC: &[u8] = b"\x1f\x8b\x08";

pub struct Gunzip<R> {
    /// `None` at the end. The first of its two inputs gives back a magic that was already read.
    member: Option<GzDecoder<Chain<&'static [u8], R>>>,
    /// Whether it stopped at bytes that are no gzip member.
    pub has_trailing_bytes: bool,
}

impl<R: BufRead> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self { member: Some(GzDecoder::new(b"".chain(input))), has_trailing_bytes: false }
    }

    fn next_member(&mut self) -> io::Result<()> {
        let Some(done) = self.member.take() else { return Ok(()) };
        let (_, mut input) = done.into_inner().into_inner();
        pass_zeros(&mut input)?;
        let start = read_up_to(&mut input, MAGIC.len())?;
        if start == MAGIC {
            self.member = Some(GzDecoder::new(MAGIC.chain(input)));
        } else if !start.is_empty() {
            self.has_trailing_bytes = true;
            // The writer of a pipe would otherwise fail.
            io::copy(&mut input, &mut io::sink())?;
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !out.is_empty()) {
            match member.read(out)? {
                0 => self.next_member()?,
                count => return Ok(count),
            }
        }
        Ok(0)
    }
}

fn pass_zeros(input: &mut impl BufRead) -> io::Result<()> {
    loop {
        match input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(()),
            zeros => input.consume(zeros),
        }
    }
}
