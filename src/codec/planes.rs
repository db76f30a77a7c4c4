//! Splits records of a fixed width into byte columns, so that each column is coded on its own.
//! The high bytes of numbers then stand together, apart from the noise in the low ones.
//!
//! The number of parts is the width, so there is no head. The records are moved a tile at a time,
//! which keeps the strided side of the copy in the first-level cache.

use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant, buffer};

pub static CODEC: Codec = Codec {
    id: 13,
    name: "planes",
    variants: &[Variant::number("width", 0, MAX_WIDTH as u32, 0).encoder_only()],
    encode,
    decode,
    memory: |_, _| Memory::default(),
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `width`. The value 0 leaves the width to [`record_width`].
pub const WIDTH: usize = 0;

const MAX_WIDTH: usize = 256;
const TILE_LEN: usize = 16 << 10;
/// To find the width, up to this many probes are compared with the bytes at each distance.
const PROBES: usize = 32;
/// Below 256, so that a probe's matches can be summed in one byte.
const PROBE_LEN: usize = 224;

/// The width of the records in `raw`, or 1 if it shows none. In records, bytes a width apart are
/// equal far more often than at the average distance. So are those at multiples of the width, and
/// the shortest distance that comes near the best is taken.
pub fn record_width(raw: &[u8]) -> usize {
    let max_width = MAX_WIDTH.min(raw.len() / 8);
    let Some(room) = raw.len().checked_sub(max_width + PROBE_LEN) else { return 1 };
    // By distance, how many bytes are equal.
    let mut equal = vec![0; max_width + 1];
    let probes = (room / 1024).clamp(1, PROBES);
    for start in (0..probes).map(|probe| (2 * probe + 1) * (room / (2 * probes))) {
        let probe = &raw[start..][..PROBE_LEN];
        for (count, other) in equal.iter_mut().zip(raw[start..].windows(PROBE_LEN)).skip(1) {
            let matches: u8 = probe.iter().zip(other).map(|(a, b)| u8::from(a == b)).sum();
            *count += usize::from(matches);
        }
    }
    let mean = equal.iter().sum::<usize>() / max_width;
    let best = equal.iter().copied().fold(mean, usize::max);
    if best - mean < probes * PROBE_LEN / 8 {
        return 1;
    }
    equal.iter().position(|&count| count >= best - (best - mean) / 4).unwrap_or(1)
}

fn column_len(size: usize, width: usize, column: usize) -> usize {
    (size + width - 1 - column) / width
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let width = match settings[WIDTH] {
        0 => record_width(raw),
        width => width as usize,
    };
    let column = |column| buffer::with_capacity(column_len(raw.len(), width, column));
    let mut parts: Vec<Vec<u8>> = (0..width).map(column).collect();
    for tile in raw.chunks(TILE_LEN / width * width) {
        for (column, part) in parts.iter_mut().enumerate() {
            part.extend(tile.iter().skip(column).step_by(width));
        }
    }
    Encoded { head: Vec::new(), parts }
}

fn decode(Coded { head, parts, size, .. }: Coded<'_>, _: Settings) -> Result<Vec<u8>, Corrupt> {
    let width = parts.len();
    if !head.is_empty() {
        return Err(Corrupt("a head where none belongs"));
    }
    if !(1..=MAX_WIDTH).contains(&width) {
        return Err(Corrupt("wrong number of parts"));
    }
    if (0..width).any(|column| parts[column].len() != column_len(size, width, column)) {
        return Err(Corrupt("a column of the wrong length"));
    }
    let mut raw = buffer::zeroed(size);
    let records = TILE_LEN / width;
    for (index, tile) in raw.chunks_mut(records * width).enumerate() {
        for (column, part) in parts.iter().enumerate() {
            let places = tile.iter_mut().skip(column).step_by(width);
            places.zip(&part[index * records..]).for_each(|(place, &byte)| *place = byte);
        }
    }
    Ok(raw)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{Rng, check_spec_examples, check_stage, decode_stage, round_trip};

    #[test]
    fn passes_the_common_checks() {
        for stage in ["planes", "planes:width=1", "planes:width=3", "planes:width=256"] {
            check_stage(stage);
        }
        check_spec_examples(include_str!("../../spec/stages/planes.md"));
    }

    #[test]
    fn records_may_end_anywhere_around_a_tile() {
        let raw = Rng::new(1).bytes(TILE_LEN + 8);
        for len in TILE_LEN - 12..raw.len() {
            assert_eq!(round_trip("planes:width=7", &raw[..len]), len);
        }
    }

    #[test]
    fn finds_the_width_of_records_and_none_in_text_or_noise() {
        let mut rng = Rng::new(2);
        for width in [2, 4, 12, 100, 256] {
            let fixed = rng.bytes(width);
            let byte =
                |i: usize| if i % width < width / 2 { fixed[i % width] } else { rng.next() as u8 };
            assert_eq!(record_width(&(0..50_000).map(byte).collect::<Vec<_>>()), width);
        }
        assert_eq!(record_width(&rng.text(50_000)), 1);
        assert_eq!(record_width(&rng.bytes(50_000)), 1);
    }

    #[test]
    fn rejects_what_the_spec_says() {
        let why = |head: &[u8], lens: &[usize], size| {
            let parts = lens.iter().map(|&len| vec![0; len]).collect();
            decode_stage("planes", &Encoded { head: head.to_vec(), parts }, size).unwrap_err().0
        };
        assert_eq!(why(&[0], &[1], 1), "a head where none belongs");
        assert_eq!(why(&[], &[], 1), "wrong number of parts");
        assert_eq!(why(&[], &[1; 257], 257), "wrong number of parts");
        assert_eq!(why(&[], &[1, 2], 3), "a column of the wrong length");
    }
}
