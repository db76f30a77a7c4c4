//! Decoding by copies. The output starts with every single byte and then the primer, so that all
//! phrases are alike: a range of what is already written.

use std::borrow::Cow;

use super::dictionary::Dictionary;
use super::{CLEAR, FIRST_PHRASE, LzwSettings};
use crate::codec::bits::BitReader;
use crate::codec::wire::Cursor;
use crate::codec::{Coded, Corrupt, buffer};

/// Short phrases are copied as this many bytes, and the next copy overwrites the excess.
const COPY_LEN: usize = 16;

const WRONG_PARTS: Corrupt = Corrupt("wrong number of parts");

/// Where a phrase lies in the output.
#[derive(Clone, Copy, Default)]
struct OutputRange {
    start: u32,
    length: u32,
}

impl OutputRange {
    fn new(start: usize, length: usize) -> Self {
        Self { start: start as u32, length: length as u32 }
    }
}

pub fn decode(coded: Coded<'_>, settings: &LzwSettings) -> Result<Vec<u8>, Corrupt> {
    if !coded.head.is_empty() {
        return Err(Corrupt("a head where none belongs"));
    }
    match (settings.sends_next_byte, &coded.parts[..]) {
        (false, codes @ [_, ..]) => expand(codes, &[], coded.size, settings),
        (true, [codes @ .., bytes]) if !codes.is_empty() => {
            expand(codes, bytes, coded.size, settings)
        }
        _ => Err(WRONG_PARTS),
    }
}

/// `bytes` is the part of literal bytes under `next=byte`, and otherwise empty.
fn expand(
    mut code_parts: &[Cow<'_, [u8]>],
    bytes: &[u8],
    size: usize,
    settings: &LzwSettings,
) -> Result<Vec<u8>, Corrupt> {
    let preamble = CLEAR + settings.primer.len();
    let end = preamble + size;
    let mut out = buffer::zeroed(end + COPY_LEN);
    let mut phrases = vec![OutputRange::default(); settings.codes_for(size)];
    for byte in 0..CLEAR {
        (out[byte], phrases[byte]) = (byte as u8, OutputRange::new(byte, 1));
    }
    out[CLEAR..preamble].copy_from_slice(settings.primer);
    for (phrase, seed) in phrases[FIRST_PHRASE..].iter_mut().zip(settings.seeds) {
        *phrase = OutputRange::new(CLEAR + seed.start, seed.length);
    }

    let mut dictionary = Dictionary::new(settings, size);
    let (mut codes, mut bytes) = (BitReader::new(&code_parts[0]), Cursor::new(bytes));
    let mut at = preamble;
    while at < end {
        let code = dictionary.read(&mut codes)?;
        if code == CLEAR {
            dictionary.clear();
            if code_parts.len() > 1 && codes.bytes_used() == code_parts[0].len() {
                code_parts = &code_parts[1..];
                codes = BitReader::new(&code_parts[0]);
            }
            continue;
        }
        let (from, length) = (phrases[code].start as usize, phrases[code].length as usize);
        if length > end - at {
            return Err(Corrupt("an lzw phrase runs past the end"));
        }
        copy_phrase(&mut out, from, at, length);
        if let Some(added) = dictionary.add(code, length + 1) {
            phrases[added.code] = OutputRange::new(at, length + 1);
        }
        at += length;
        if settings.sends_next_byte && at < end {
            out[at] = bytes.byte()?;
            at += 1;
        }
    }
    if code_parts.len() > 1 {
        return Err(WRONG_PARTS);
    }
    codes.finish()?;
    bytes.finish()?;
    out.truncate(end);
    out.drain(..preamble);
    Ok(out)
}

#[inline(always)]
fn copy_phrase(out: &mut [u8], from: usize, to: usize, length: usize) {
    if length <= COPY_LEN && from + length <= to {
        out.copy_within(from..from + COPY_LEN, to);
    } else {
        // The newest entry's last byte is the first byte of this very copy, so it goes last.
        out.copy_within(from..from + length - 1, to);
        out[to + length - 1] = out[from + length - 1];
    }
}
