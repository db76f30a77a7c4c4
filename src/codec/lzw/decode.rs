//! Decoding by copies. The output starts with every single byte and then the primer, so that all
//! phrases are alike: a span of what is already written.

use std::borrow::Cow;

use super::dictionary::Dictionary;
use super::{CLEAR, FIRST_PHRASE, Options};
use crate::codec::bits::BitReader;
use crate::codec::wire::Cursor;
use crate::codec::{Coded, Corrupt, buffer};

/// Short phrases are copied as this many bytes, into slack.
const CHUNK: usize = 16;

const WRONG_PARTS: Corrupt = Corrupt("wrong number of parts");

#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    length: u32,
}

impl Span {
    fn new(start: usize, length: usize) -> Self {
        Self { start: start as u32, length: length as u32 }
    }
}

pub fn decode(coded: Coded<'_>, options: &Options) -> Result<Vec<u8>, Corrupt> {
    if !coded.head.is_empty() {
        return Err(Corrupt("a head where none belongs"));
    }
    match (options.pairs, &coded.parts[..]) {
        (false, codes @ [_, ..]) => expand(codes, &[], coded.size, options),
        (true, [codes @ .., bytes]) if !codes.is_empty() => {
            expand(codes, bytes, coded.size, options)
        }
        _ => Err(WRONG_PARTS),
    }
}

fn expand(
    mut code_parts: &[Cow<'_, [u8]>],
    bytes: &[u8],
    size: usize,
    options: &Options,
) -> Result<Vec<u8>, Corrupt> {
    let preamble = CLEAR + options.primer.len();
    let end = preamble + size;
    let mut out = buffer::zeroed(end + CHUNK);
    let mut spans = vec![Span::default(); options.codes_for(size)];
    for byte in 0..CLEAR {
        (out[byte], spans[byte]) = (byte as u8, Span::new(byte, 1));
    }
    out[CLEAR..preamble].copy_from_slice(options.primer);
    for (span, seed) in spans[FIRST_PHRASE..].iter_mut().zip(options.seeds) {
        *span = Span::new(CLEAR + seed.start, seed.length);
    }

    let mut dictionary = Dictionary::new(options, size);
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
        let (from, length) = (spans[code].start as usize, spans[code].length as usize);
        if length > end - at {
            return Err(Corrupt("an lzw phrase runs past the end"));
        }
        copy_phrase(&mut out, from, at, length);
        if let Some(added) = dictionary.add(code, length + 1) {
            spans[added.code] = Span::new(at, length + 1);
        }
        at += length;
        if options.pairs && at < end {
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
    if length <= CHUNK && from + length <= to {
        out.copy_within(from..from + CHUNK, to);
    } else {
        // The newest entry ends with the first byte of this very copy.
        out.copy_within(from..from + length - 1, to);
        out[to + length - 1] = out[from + length - 1];
    }
}
