//! Replaces the indentation of each line by its change from the line before.
//!
//! The depth of a line follows from lines far above it, which is beyond the short contexts that block
//! sorting sees. Its change follows from the brace or the colon beside it. So source code and nested
//! data shrink a little more, and there is less to sort.

use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, buffer};

pub static CODEC: Codec = Codec {
    id: 24,
    name: "indent",
    variants: &[],
    encode: |raw, _| Encoded::single(encode(raw)),
    decode: |coded, _| decode(coded),
    memory: |size, _| Memory { encode: size, decode: 0 },
    branches: None,
    finds: Finds::Nothing,
};

// The marks that may start a line. No line of UTF-8 starts with one.
const LEAST_STEP: u8 = 0x80;
const NO_STEP: u8 = 0xa0;
const GREATEST_STEP: u8 = 0xbf;
/// Changes between tabs and spaces, and goes back to the margin.
const SWITCH: u8 = 0xc0;
/// Ends the marks, before text that would pass for one.
const ESCAPE: u8 = 0xc1;

/// The lines of `text`, each with its line feed.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b'\n', text).map(|at| at + 1).chain([text.len()]);
    ends.map(move |end| &text[std::mem::replace(&mut start, end)..end])
}

/// Such a line is not indented unless it has a mark, and leaves the depth as it is.
fn is_blank(line: &[u8]) -> bool {
    matches!(line, [] | [b'\n' | b'\r', ..])
}

/// Whether the stage would remove a good share of some `pieces` of text.
pub fn pays<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> bool {
    const MIN_SAVING_DIVISOR: usize = 64;
    let (raw, coded) =
        pieces.fold((0, 0), |(raw, coded), piece| (raw + piece.len(), coded + encode(piece).len()));
    coded + raw / MIN_SAVING_DIVISOR < raw
}

fn encode(raw: &[u8]) -> Vec<u8> {
    let mut out = buffer::with_capacity(raw.len());
    let (mut unit, mut depth) = (b'\t', 0);
    for line in lines(raw) {
        if is_blank(line) {
            out.extend_from_slice(line);
            continue;
        }
        let marks_start = out.len();
        if line[0] != unit && matches!(line[0], b'\t' | b' ') {
            (unit, depth) = (line[0], 0);
            out.push(SWITCH);
        }
        let (indentation, text) =
            line.split_at(line.iter().take_while(|&&byte| byte == unit).count());
        while depth != indentation.len() {
            let step = (indentation.len() as isize - depth as isize).clamp(-32, 31);
            out.push(NO_STEP.wrapping_add_signed(step as i8));
            depth = depth.wrapping_add_signed(step);
        }
        if matches!(text, [LEAST_STEP..=ESCAPE, ..]) || is_blank(text) && out.len() == marks_start {
            out.push(ESCAPE);
        }
        out.extend_from_slice(text);
    }
    out
}

fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let size = coded.size;
    let (part, mut raw) = (coded.into_single()?, buffer::with_capacity(size));
    let (mut unit, mut depth) = (b'\t', 0usize);
    for line in lines(&part) {
        let mut text = line;
        while let [mark @ LEAST_STEP..=ESCAPE, ref rest @ ..] = *text {
            text = rest;
            match mark {
                ..=GREATEST_STEP => {
                    let next = depth.checked_add_signed(isize::from(mark) - isize::from(NO_STEP));
                    depth = next
                        .filter(|&depth| depth <= size)
                        .ok_or(Corrupt("an indentation out of range"))?;
                }
                SWITCH => (unit, depth) = (unit ^ b'\t' ^ b' ', 0),
                _ => break,
            }
        }
        let indentation = if is_blank(line) { 0 } else { depth };
        if indentation + text.len() > size - raw.len() {
            return Err(Corrupt("indented lines pass the end"));
        }
        raw.resize(raw.len() + indentation, unit);
        raw.extend_from_slice(text);
    }
    if raw.len() == size { Ok(raw) } else { Err(Corrupt("indented lines end early")) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, hex, round_trip,
    };

    #[test]
    fn passes_the_common_checks() {
        check_stage("indent");
        check_spec_examples(include_str!("../../spec/stages/indent.md"));
    }

    #[test]
    fn any_mix_of_white_space_and_marks_comes_back() {
        let mut rng = Rng::new(1);
        let pieces: [&[u8]; 10] =
            [b"\n", b"\n", b"\r", b"\t", b" ", &[b' '; 70], b"x", b"\x80", b"\xc0", b"\xc1"];
        for _ in 0..2000 {
            round_trip(
                "indent",
                &Vec::from_iter((0..rng.below(12)).map(|_| pieces[rng.below(10)])).concat(),
            );
        }
    }

    #[test]
    fn pays_on_source_code_and_not_on_prose() {
        assert!(pays([&include_bytes!("indent.rs")[..]].into_iter()));
        assert!(!pays([&Rng::new(2).text(20_000)[..]].into_iter()));
    }

    #[test]
    fn rejects_what_the_spec_lists() {
        let why =
            |part, size| decode_stage("indent", &Encoded::single(hex(part)), size).unwrap_err().0;
        assert_eq!(why("9f 61", 1), "an indentation out of range");
        assert_eq!(why("a3 9d 61", 2), "an indentation out of range");
        assert_eq!(why("a2 61", 2), "indented lines pass the end");
        assert_eq!(why("a1 61", 3), "indented lines end early");
    }
}
