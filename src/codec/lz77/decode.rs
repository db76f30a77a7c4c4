//! Runs the sequences. Short copies move a fixed size and advance by the true one; what they spill
//! is overwritten by the next.

use super::codes::*;
use crate::codec::bits::word_at;
use crate::codec::cpu::per_cpu;
use crate::codec::{Coded, Corrupt, buffer};

const CHUNK: usize = 32;

pub const UNPAIRED: Corrupt = Corrupt("tokens and offset codes differ in number");
pub const NO_LENGTH: Corrupt = Corrupt("a length code is missing");
pub const NO_LITERALS: Corrupt = Corrupt("too few literals");
pub const TOO_FAR: Corrupt = Corrupt("a match starts before the block");
pub const WRONG_SIZE: Corrupt = Corrupt("the sequences give the wrong number of bytes");
pub const LEFT_OVER: Corrupt = Corrupt("length codes are left over");
pub const WRONG_HEAD: Corrupt = Corrupt("a bit stream has the wrong length");

pub fn decode(coded: Coded<'_>, min: usize) -> Result<Vec<u8>, Corrupt> {
    let (head, size) = (coded.head, coded.size);
    let parts = coded.into_parts::<5>()?;
    let mut out = buffer::zeroed(size);
    run(head, parts.each_ref().map(|part| &part[..]), min, &mut out)?;
    Ok(out)
}

/// The head. A bare position needs fewer registers than a buffered reader.
struct Extra<'a> {
    bytes: &'a [u8],
    position: u64,
}

impl Extra<'_> {
    #[inline(always)]
    fn take(&mut self, bits: u32) -> u32 {
        let word = word_at(self.bytes, (self.position / 8) as usize) >> (self.position % 8);
        self.position += u64::from(bits);
        word as u32 & ((1 << bits) - 1)
    }

    #[inline(always)]
    fn length(&mut self, codes: &mut &[u8]) -> Result<usize, Corrupt> {
        let code = usize::from(*codes.split_off_first().ok_or(NO_LENGTH)?);
        if code < PLAIN_LENGTHS {
            return Ok(code);
        }
        let (least, bits) = length_range(code);
        Ok(least + self.take(bits) as usize)
    }
}

per_cpu! {
    fn run(head: &[u8], parts: [&[u8]; 5], min: usize, out: &mut [u8]) -> Result<(), Corrupt> {
        let [mut literals, tokens, offsets, mut literal_lengths, mut match_lengths] = parts;
        if tokens.len() != offsets.len() {
            return Err(UNPAIRED);
        }
        let mut extra = Extra { bytes: head, position: 0 };
        let mut recent = Recent::START;
        let mut at = 0;
        for (&token, &code) in tokens.iter().zip(offsets) {
            let mut count = usize::from(token) & MORE_LITERALS;
            if count == MORE_LITERALS {
                count += extra.length(&mut literal_lengths)?;
            }
            let mut len = usize::from(token >> TOKEN_SHIFT);
            if len == MORE_MATCH {
                len += extra.length(&mut match_lengths)?;
            }
            len += min;
            let (least, bits) = OFFSET_RANGES[usize::from(code)];
            let offset = recent.promote(code, least + (extra.take(bits) << LOW_BITS)) as usize;

            match (out[at..].first_chunk_mut::<CHUNK>(), literals.first_chunk()) {
                (Some(to), Some(from)) if count <= CHUNK => *to = *from,
                _ => (out[at..].get_mut(..count).ok_or(WRONG_SIZE)?)
                    .copy_from_slice(literals.get(..count).ok_or(NO_LITERALS)?),
            }
            literals = &literals[count..];
            at += count;
            let from = at.checked_sub(offset).ok_or(TOO_FAR)?;
            if len <= CHUNK && len <= offset && at + CHUNK <= out.len() {
                out.copy_within(from..from + CHUNK, at);
            } else {
                copy_match(out, from, at, len)?;
            }
            at += len;
        }
        if literals.len() != out.len() - at {
            return Err(WRONG_SIZE);
        }
        out[at..].copy_from_slice(literals);
        if !literal_lengths.is_empty() || !match_lengths.is_empty() {
            return Err(LEFT_OVER);
        }
        if extra.position.div_ceil(8) == head.len() as u64 { Ok(()) } else { Err(WRONG_HEAD) }
    }
}

/// Any match. One that overlaps itself doubles what it has written until it is done.
#[inline(always)]
fn copy_match(out: &mut [u8], from: usize, mut at: usize, len: usize) -> Result<(), Corrupt> {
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
