//! Run-length coding, in one of two modes that the encoder picks on a sample.
//!
//! In the mode for any byte, four equal bytes are followed by a count of further copies, so data
//! without runs does not grow. In the mode for zeros, made for the output of `mtf`, a run's length
//! is written in bijective base 2 with the symbols 0 and 1, so a Huffman code can spend less than a
//! bit on a zero. Runs there are short and unpredictable, so neither direction branches on them.

use std::hint::select_unpredictable;

use super::bits::word_at;
use super::wire::{Cursor, put_varint};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, buffer};

pub static CODEC: Codec = Codec {
    id: 2,
    name: "rle",
    variants: &[],
    encode: |raw, _| encode(raw),
    decode: |coded, _| decode(coded),
    memory: |size, _| Memory { encode: size + SLACK, decode: 0 },
    branches: None,
    finds: Finds::Nothing,
};

const ANY_BYTE: u8 = 0;
const ZEROS: u8 = 1;
/// The equal bytes that announce a count.
const TRIGGER: usize = 4;
/// In the mode for zeros, the digits take the symbols 0 and 1, so other bytes are written one
/// higher. This symbol stands for both 254 and 255, and the second part says which.
const ESCAPE: u8 = 255;
/// Spare bytes at the end of the symbols, since digits are written eight at a time.
const SLACK: usize = 8;
/// The modes are tried on this many bytes out of every [`SAMPLE_SPACING`].
const SAMPLE_LEN: usize = 2 << 10;
const SAMPLE_SPACING: usize = 64 << 10;
/// A 1 in every byte.
const ONES: u64 = u64::MAX / 255;

const WRONG_SIZE: Corrupt = Corrupt("runs that do not add up to the size");

/// The symbols, and the counts or escaped bytes.
type RleParts = [Vec<u8>; 2];

fn encode(raw: &[u8]) -> Encoded {
    let size = |parts: &RleParts| parts[0].len() + parts[1].len();
    let sample_size = |pack: fn(&[u8]) -> RleParts| -> usize {
        raw.chunks(SAMPLE_SPACING)
            .map(|stretch| size(&pack(&stretch[..stretch.len().min(SAMPLE_LEN)])))
            .sum()
    };
    if sample_size(pack_zeros) <= sample_size(pack_any) {
        let parts = pack_zeros(raw);
        // Escapes that the sample missed can make this mode grow the data.
        if size(&parts) <= raw.len() {
            return Encoded { head: vec![ZEROS], parts: parts.into() };
        }
    }
    Encoded { head: vec![ANY_BYTE], parts: pack_any(raw).into() }
}

fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let (head, size) = (coded.head, coded.size);
    let [symbols, extras] = coded.into_parts()?;
    let mut extras = Cursor::new(&extras);
    let raw = match *head {
        [ANY_BYTE] => unpack_any(&symbols, &mut extras, size)?,
        [ZEROS] => unpack_zeros(&symbols, &mut extras, size)?,
        _ => return Err(Corrupt("an unknown rle mode")),
    };
    extras.finish()?;
    Ok(raw)
}

/// The top bit of each byte of `word` that is not zero.
fn nonzero_bytes(word: u64) -> u64 {
    (((word & (ONES * 0x7f)) + ONES * 0x7f) | word) & ONES << 7
}

/// The position just after the first [`TRIGGER`] equal bytes.
fn trigger_end(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).step_by(8).find_map(|at| {
        let word = word_at(bytes, at);
        let differences = (1..TRIGGER).fold(0, |sum, i| sum | word ^ word_at(bytes, at + i));
        let starts = nonzero_bytes(differences) ^ ONES << 7;
        let end = at + starts.trailing_zeros() as usize / 8 + TRIGGER;
        (starts != 0 && end <= bytes.len()).then_some(end)
    })
}

/// The copies of `byte` with which `bytes` starts.
#[inline(always)]
pub fn run_length(bytes: &[u8], byte: u8) -> usize {
    let mut at = 0;
    loop {
        let equal = (word_at(bytes, at) ^ (ONES * u64::from(byte))).trailing_zeros() as usize / 8;
        at += equal;
        if equal < 8 || at >= bytes.len() {
            return at.min(bytes.len());
        }
    }
}

fn pack_any(mut raw: &[u8]) -> RleParts {
    let (mut symbols, mut counts) = (buffer::with_capacity(raw.len()), Vec::new());
    while let Some(end) = trigger_end(raw) {
        let (byte, rest) = (raw[end - 1], &raw[end..]);
        let count = run_length(rest, byte);
        symbols.extend_from_slice(&raw[..end]);
        put_varint(&mut counts, count as u64);
        raw = &rest[count..];
    }
    symbols.extend_from_slice(raw);
    [symbols, counts]
}

fn unpack_any(mut symbols: &[u8], counts: &mut Cursor, size: usize) -> Result<Vec<u8>, Corrupt> {
    let mut copies_left = size.checked_sub(symbols.len()).ok_or(WRONG_SIZE)?;
    let mut raw = buffer::with_capacity(size);
    while let Some(end) = trigger_end(symbols) {
        let count = counts.size()?;
        copies_left = copies_left.checked_sub(count).ok_or(WRONG_SIZE)?;
        raw.extend_from_slice(&symbols[..end]);
        raw.resize(raw.len() + count, symbols[end - 1]);
        symbols = &symbols[end..];
    }
    raw.extend_from_slice(symbols);
    if copies_left == 0 { Ok(raw) } else { Err(WRONG_SIZE) }
}

fn pack_zeros(raw: &[u8]) -> RleParts {
    let (mut symbols, mut escaped) = (buffer::zeroed(raw.len() + SLACK), Vec::new());
    let (mut len, mut run_start) = (0, 0);
    for base in (0..raw.len()).step_by(64) {
        // One bit for each of the next 64 bytes; the product gathers a word's top bits.
        let gather =
            |i| (nonzero_bytes(word_at(raw, base + i)) >> 7).wrapping_mul(0x0102_0408_1020_4080);
        let mut nonzero = (0..64).step_by(8).fold(0, |mask, i| mask | gather(i) >> 56 << i);
        while nonzero != 0 {
            let at = base + nonzero.trailing_zeros() as usize;
            nonzero &= nonzero - 1;
            len = put_run(&mut symbols, len, at - run_start);
            symbols[len] = raw[at].saturating_add(1);
            if symbols[len] == ESCAPE {
                escaped.push(raw[at]);
            }
            (len, run_start) = (len + 1, at + 1);
        }
    }
    len = put_run(&mut symbols, len, raw.len() - run_start);
    symbols.truncate(len);
    [symbols, escaped]
}

/// Writes the digits of `run` at `at`, and gives their end. They are the bits of `run + 1` below
/// its highest.
#[inline(always)]
fn put_run(symbols: &mut [u8], mut at: usize, run: usize) -> usize {
    let mut bits = run as u64 + 1;
    loop {
        // Spreads the low eight bits, one to a byte.
        let spread = nonzero_bytes(((bits & 0xff) * ONES) & 0x8040_2010_0804_0201) >> 7;
        symbols[at..at + 8].copy_from_slice(&spread.to_le_bytes());
        if bits < 256 {
            return at + bits.ilog2() as usize;
        }
        (at, bits) = (at + 8, bits >> 8);
    }
}

fn unpack_zeros(symbols: &[u8], escaped: &mut Cursor, size: usize) -> Result<Vec<u8>, Corrupt> {
    let mut raw = buffer::zeroed(size);
    // The output starts as zeros, so a digit only moves `at` on: by its weight, or by twice that.
    let (mut at, mut weight) = (0, 1);
    for &symbol in symbols {
        // A digit moves on by at least its weight, so this check bounds the weight too.
        let byte = raw.get_mut(at).ok_or(WRONG_SIZE)?;
        *byte = if symbol == ESCAPE { escaped.byte()? } else { symbol.saturating_sub(1) };
        let after_digit = (at + (weight << (symbol & 1)), 2 * weight);
        (at, weight) = select_unpredictable(symbol < 2, after_digit, (at + 1, 1));
    }
    if at == size { Ok(raw) } else { Err(WRONG_SIZE) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
    };

    #[test]
    fn passes_the_common_checks() {
        check_stage("rle");
        check_spec_examples(include_str!("../../spec/stages/rle.md"));
    }

    #[test]
    fn both_modes_take_any_bytes_and_any_run() {
        let runs = (0..600)
            .chain([65_534, 65_535, 65_536])
            .flat_map(|run| [vec![0; run], vec![run as u8]]);
        for raw in [Rng::new(2).patchwork(100_000), runs.flatten().collect()] {
            for (mode, parts) in [(ANY_BYTE, pack_any(&raw)), (ZEROS, pack_zeros(&raw))] {
                let encoded = Encoded { head: vec![mode], parts: parts.into() };
                assert!(decode_stage("rle", &encoded, raw.len()).as_ref() == Ok(&raw));
            }
        }
    }

    #[test]
    fn picks_the_mode_that_suits_the_data() {
        assert_eq!(encode_stage("rle", &[0, 0, 0, 1].repeat(100)).head, [ZEROS]);
        assert_eq!(encode_stage("rle", &[7; 400]).head, [ANY_BYTE]);
    }

    #[test]
    fn data_without_runs_grows_by_its_head_alone() {
        // The second has its escapes where the sample does not look.
        let hidden = [[1, 2].repeat(SAMPLE_LEN), [254, 255].repeat(SAMPLE_LEN)].concat();
        for raw in [Rng::new(3).bytes(100_000), hidden] {
            assert_eq!(round_trip("rle", &raw), raw.len() + 1);
        }
    }

    #[test]
    fn rejects_what_the_spec_lists() {
        let error = |head, symbols: &str, extras, size| {
            let encoded = Encoded { head: hex(head), parts: vec![hex(symbols), hex(extras)] };
            decode_stage("rle", &encoded, size).unwrap_err()
        };
        assert_eq!(error("02", "07", "", 1).0, "an unknown rle mode");
        for size in [3, 5, 7] {
            assert_eq!(error("00", "07 07 07 07", "02", size), WRONG_SIZE);
            assert_eq!(error("01", "01 01", "", size), WRONG_SIZE);
        }
        assert_eq!(error("01", &"01 ".repeat(80), "", 1000), WRONG_SIZE);
        assert_eq!(error("00", "07 07 07 07", "", 4).0, "a field runs past the end");
        assert_eq!(error("01", "ff", "", 1).0, "a field runs past the end");
        assert_eq!(error("00", "07", "00", 1).0, "bytes are left over");
    }
}
