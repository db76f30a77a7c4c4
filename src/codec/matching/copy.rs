//! Copying a match in a decoder. It moves a fixed size, and the next copy overwrites the excess.

use crate::codec::Corrupt;

pub const COPY_LEN: usize = 32;

pub const TOO_FAR: Corrupt = Corrupt("a match starts before the block");
pub const WRONG_SIZE: Corrupt = Corrupt("the sequences give the wrong number of bytes");

/// Repeats at `at` the `len` bytes from `from`, which is before it.
#[inline(always)]
pub fn copy_match(out: &mut [u8], from: usize, at: usize, len: usize) -> Result<(), Corrupt> {
    if at - from < len.min(COPY_LEN) || at + len + COPY_LEN > out.len() {
        return copy_exactly(out, from, at, len);
    }
    out.copy_within(from..from + COPY_LEN, at);
    let mut copied = COPY_LEN;
    while copied < len {
        out.copy_within(from + copied..from + copied + COPY_LEN, at + copied);
        copied += COPY_LEN;
    }
    Ok(())
}

/// Any match. One that overlaps itself doubles what it has written until it is done.
#[cold]
fn copy_exactly(out: &mut [u8], from: usize, mut at: usize, len: usize) -> Result<(), Corrupt> {
    let end = at + len;
    if end > out.len() {
        return Err(WRONG_SIZE);
    }
    while at < end {
        let count = (at - from).min(end - at);
        out.copy_within(from..from + count, at);
        at += count;
    }
    Ok(())
}
