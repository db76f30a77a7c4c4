//! Estimates what a later stage will make of a series, from a sample of it.

use std::hint::select_unpredictable;

use super::codes::{Code, ONE_BYTE, TWO_BYTES};
use super::series::Mode;
use crate::codec::huffman::{FRACTION_BITS, entropy};

/// A sample is taken in pieces of this many values.
pub const PIECE_LEN: usize = 64;
/// The most values in a sample.
pub const MAX_SAMPLE_LEN: usize = 1 << 14;

/// The positions of about `wanted` values out of `len`, in evenly spread pieces.
pub fn sample_positions(len: usize, wanted: usize) -> impl Iterator<Item = usize> {
    let piece_len = (wanted / 8).clamp(PIECE_LEN, 8 * PIECE_LEN);
    let (pieces, piece_len) = if wanted >= len {
        (1, len)
    } else {
        (wanted.div_ceil(piece_len).min(len / piece_len).max(1), piece_len.min(len))
    };
    (0..pieces).flat_map(move |piece| {
        let start = piece * (len / pieces) + (len / pieces - piece_len) / 2;
        start..start + piece_len
    })
}

/// What the bytes of some integers cost, in bits: the lesser of two estimates. One has odds that hold
/// throughout. The other tells how long ago each integer last came, which suits odds that change.
fn cost(integers: &[u64]) -> u64 {
    const SLOTS: usize = 2048;
    const UNSEEN: usize = 15;
    let mut last_seen = [(0u16, 0u16); SLOTS];
    let (mut tokens, mut unseen_tokens, mut ages) = ([0; 256], [0; 256], [[0; UNSEEN + 1]; 2]);
    let (mut extra, mut seconds, mut age_bits, mut was_repeat) = (0, 0, 0, false);
    for (&integer, position) in integers.iter().zip(1u16..) {
        let Code { token, second, extra_len } = Code::of(integer);
        let code = u16::from_be_bytes([token, second]);
        let slot = &mut last_seen[(usize::from(token) * 257 + usize::from(second)) % SLOTS];
        let (last_code, last_position) = std::mem::replace(slot, (code, position));
        let is_seen = (last_code == code) & (last_position > 0);
        let second_bits = 8 * u32::from(integer >= ONE_BYTE);
        let age =
            select_unpredictable(is_seen, ((position - last_position) | 1).ilog2(), UNSEEN as u32);
        ages[usize::from(was_repeat)][age as usize] += 1;
        // An age says more than is needed: a rank among the recent integers is about half of it.
        age_bits += select_unpredictable(is_seen, age - u32::from(age > 1), second_bits);
        unseen_tokens[usize::from(token)] += u32::from(!is_seen);
        tokens[usize::from(token)] += 1;
        (extra, seconds, was_repeat) = (extra + extra_len, seconds + second_bits, age == 0);
    }
    let bits = |counts: &[u32]| entropy(counts) >> FRACTION_BITS;
    let used = ..=usize::from(Code::of(integers.iter().copied().max().unwrap_or(0)).token);
    let steady = bits(&tokens[used]) + u64::from(seconds);
    let shifting =
        bits(&ages[0]) + bits(&ages[1]) + bits(&unseen_tokens[used]) + u64::from(age_bits);
    steady.min(shifting) + u64::from(extra)
}

/// How values become the integers that are coded.
#[derive(Clone, Copy, Debug)]
pub struct Coding {
    pub mode: Mode,
    pub offset: i64,
    pub factor: i64,
}

impl Coding {
    pub fn best(values: &[i64], are_labels: bool) -> Self {
        const SAMPLE_LEN: usize = 4096;
        if values.is_empty() {
            return Self { mode: Mode::Plain, offset: 0, factor: 1 };
        }
        let sample = Vec::from_iter(
            sample_positions(values.len(), SAMPLE_LEN).map(|position| values[position]),
        );
        let [plain, delta] = Self::choices(values, are_labels);
        let [plain_cost, delta_cost] = [plain, delta].map(|coding| cost(&coding.integers(&sample)));
        // A coder can learn more of the values themselves than the estimate does.
        let margin = plain_cost / if are_labels { 2 } else { 32 };
        if delta_cost + margin < plain_cost { delta } else { plain }
    }

    pub fn integers(self, values: &[i64]) -> Vec<u64> {
        let shifted = values.iter().map(|value| value.wrapping_sub(self.offset));
        match self.factor {
            1 => self.mode.encode(shifted),
            factor => self.mode.encode(shifted.map(|value| value / factor)),
        }
    }

    /// The codings of `values` that are worth a trial: one of the values themselves, and one of their
    /// differences. There is at least one value.
    fn choices(values: &[i64], are_labels: bool) -> [Self; 2] {
        let Spread { least, factor, steps } = Spread::of(values);
        let repeats = || values.windows(2).filter(|pair| pair[0] == pair[1]).count();
        let (mode, offset) = if are_labels {
            (
                if steps < ONE_BYTE.min(values.len() as u64 / 8) {
                    Mode::Plain
                } else {
                    Mode::Recall
                },
                least,
            )
        } else if steps < ONE_BYTE {
            (Mode::Plain, least)
        } else if steps < u64::MAX - 1
            && repeats() > values.len() / if steps < TWO_BYTES { 2 } else { 8 }
        {
            (Mode::Recall, least)
        } else {
            let mut some: [i64; 15] = std::array::from_fn(|i| values[i * values.len() / 15]);
            (Mode::Signed, *some.select_nth_unstable(7).1)
        };
        [Self { mode, offset, factor }, Self { mode: Mode::Delta, offset: values[0], factor }]
    }
}

/// Where some values lie: at `least`, and up to `steps` times `factor` above it.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub least: i64,
    pub factor: i64,
    pub steps: u64,
}

impl Spread {
    pub fn of(values: &[i64]) -> Self {
        let first = values.first().copied().unwrap_or(0);
        let (least, most) =
            values.iter().fold((first, first), |(least, most), &v| (least.min(v), most.max(v)));
        let Some(range) = most.checked_sub(least).filter(|&range| range > 0) else {
            return Self { least, factor: 1, steps: most.abs_diff(least) };
        };
        let mut factor = range;
        for same in values.chunk_by(|a, b| a == b) {
            let mut other = same[0] - least;
            while other % factor != 0 {
                (factor, other) = (other % factor, factor);
            }
            if factor == 1 {
                break;
            }
        }
        Self { least, factor, steps: (range / factor) as u64 }
    }
}

/// The bits for a sample of a series, in the better of its codings.
pub fn bits(sample: &[i64], are_labels: bool) -> u64 {
    let codings = Coding::choices(sample, are_labels);
    let codings = &codings[..if are_labels { 1 } else { 2 }];
    codings.iter().map(|coding| cost(&coding.integers(sample))).min().unwrap_or(0)
}
