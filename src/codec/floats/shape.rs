//! Finds the width of floats and where they start, from the bytes alone.
//!
//! The bytes of a probe are dealt to eight *lanes*. The top byte of a float, without its sign, keeps
//! close to one value that stands for an everyday magnitude, and the byte below it varies.

/// The bytes that one judgement rests on.
const PROBE_LEN: usize = 512;
const LANES: usize = 8;
/// The usual top bytes, without the sign: about 2^-90 to 2^50 in an f32, and any f16 from 2^-13 to 2^8.
const USUAL_TOPS: std::ops::RangeInclusive<u8> = 0x0a..=0x5c;
/// An f16 has two bits of its fraction in the top byte, so its values spread this far.
const MAX_SPREAD: u8 = 14;
/// Of its 64 bytes, the lane below the top has at least this many different ones.
const MIN_VARIETY: u32 = 6;
/// Of the bytes that UTF-8 text never has, a probe of bf16 has about 17.
const MIN_BYTES_NOT_TEXT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FloatShape {
    /// The bytes in a number: 2, 4 or 8.
    pub width: usize,
    /// The bytes before the first whole number.
    pub phase: usize,
}

impl FloatShape {
    /// The shape that most of some probes of `data` show.
    pub fn of(data: &[u8]) -> Option<Self> {
        const PROBES: usize = 16;
        let starts = (0..data.len()).step_by((data.len() / PROBES).max(PROBE_LEN));
        let mut shapes = Vec::from_iter(starts.filter_map(|start| Self::at(data, start)));
        shapes.sort_unstable();
        shapes.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map(|same| same[0])
    }

    /// The shape of the probe near `offset`. The phase counts from the start of `data`.
    pub fn at(data: &[u8], offset: usize) -> Option<Self> {
        let probe = data[offset / LANES * LANES..].first_chunk::<PROBE_LEN>()?;
        // A lane of text may be all digits by chance.
        if probe.iter().filter(|byte| matches!(byte, ..b'\t' | 0xf8..)).count() < MIN_BYTES_NOT_TEXT
        {
            return None;
        }
        let probe = probe.as_chunks().0;
        let is_top: [bool; LANES] = std::array::from_fn(|lane| holds_exponents(probe, lane));
        let fits = |&(width, top): &(usize, usize)| {
            // The byte below the top of an f64 is half exponent, and may pass for a top too.
            let is_excused = |lane| width == LANES && (lane + 1) % LANES == top;
            (0..LANES).all(|lane| is_top[lane] == (lane % width == top) || is_excused(lane))
                && variety(probe, (top + LANES - 1) % LANES) >= MIN_VARIETY
        };
        let shapes =
            [2, 4, 8].into_iter().flat_map(|width| (0..width).map(move |top| (width, top)));
        let (width, top) = shapes.filter(fits).min_by_key(|&(_, top)| variety(probe, top))?;
        Some(Self { width, phase: (top + 1) % width })
    }
}

/// Zeros are left out, since pruned weights have many.
fn holds_exponents(probe: &[[u8; LANES]], lane: usize) -> bool {
    let tops = || probe.iter().map(|word| word[lane] & 0x7f).filter(|&top| top != 0);
    let count = tops().count();
    if count < probe.len() / 8 {
        return false;
    }
    let mean = (tops().map(usize::from).sum::<usize>() / count) as u8;
    USUAL_TOPS.contains(&mean)
        && tops().filter(|top| top.abs_diff(mean) <= MAX_SPREAD).count() >= count * 3 / 4
}

fn variety(probe: &[[u8; LANES]], lane: usize) -> u32 {
    probe.iter().fold(0u128, |seen, word| seen | 1 << (word[lane] / 2)).count_ones()
}
