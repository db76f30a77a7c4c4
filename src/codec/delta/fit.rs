//! Picks the taps, and fits their weights by least squares in integers.
//!
//! Each sample's equation is scaled down by the size of its differences: a code's length grows
//! with the logarithm of an error, so quiet stretches matter as much as loud ones. The weights are
//! rounded during back substitution, which lets each make up for the rounding of those before.

use std::ops::Range;

use super::parameters::{MAX_TAPS, Parameters, WEIGHT_BITS, channels};
use crate::codec::cpu::per_cpu;

/// How many frames one set of weights lasts. A *frame* is one sample of each channel.
const SOUND_SPAN: usize = 4096;
const PICTURE_SPAN: usize = 16_384;
/// The most equations for one set of weights.
const EQUATIONS: usize = 2048;
/// Scaled differences stay below this power of two, so that sums of products fit in 63 bits.
const SCALED_BITS: u32 = 24;
/// The precision of the factors in elimination.
const FRACTION_BITS: u32 = 48;
/// The columns of equations, the matrix, and room for small lists.
pub const MEMORY: usize = (MAX_TAPS + 1)
    * (EQUATIONS * size_of::<i32>() + (MAX_TAPS + 2) * size_of::<i128>())
    + (256 << 10);

/// A pixel's neighbours as rows up and pixels to the left, the most telling first.
#[rustfmt::skip]
const NEIGHBOURS: [(usize, isize); 23] = [
    (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 3), (3, 0), (1, 2), (1, -2), (2, 1), (2, -1),
    (2, 2), (2, -2), (1, 3), (1, -3), (3, 1), (3, -1), (0, 4), (4, 0), (2, 3), (2, -3), (3, 2),
    (3, -2),
];

/// The distances of at most `count` taps, and the samples that share a set of weights.
pub fn taps_and_span(stride: usize, row: Option<usize>, count: usize) -> (Vec<usize>, usize) {
    let channels = channels(stride);
    // The frame's earlier channels, and the same ones in its neighbours, show how the frame differs
    // from those.
    let earlier_channels = 1..channels.min(3);
    let (taps, frames): (Vec<usize>, _) = match row.filter(|&row| row > 4 * stride) {
        Some(row) => {
            let mut taps: Vec<usize> = (NEIGHBOURS.iter())
                .map(|&(up, left)| (up * row).wrapping_add_signed(left * stride as isize))
                .collect();
            // They rank after the three nearest pixels.
            taps.splice(3..3, earlier_channels.flat_map(|back| [back, stride + back, row + back]));
            (taps, PICTURE_SPAN)
        }
        None if stride <= 2 => ((1..=MAX_TAPS + 1).collect(), SOUND_SPAN),
        None => {
            let across = earlier_channels.flat_map(|back| [back, stride + back]);
            (across.chain((2..=16).map(|back| back * stride)).collect(), SOUND_SPAN)
        }
    };
    // The sample one stride back is the base of every difference, so a tap there would be zero.
    let taps = taps.into_iter().filter(|&distance| distance != stride).take(count);
    (taps.collect(), frames * channels)
}

/// The weights of each channel in turn for the samples at `span`, which starts with channel 0.
pub fn weights(parameters: &Parameters, samples: &[u8], span: Range<usize>) -> Vec<i16> {
    let (channels, taps) = (parameters.channels(), parameters.taps.len());
    let reach = parameters.taps.iter().copied().fold(parameters.stride, usize::max);
    let first = span.start.max(reach.next_multiple_of(channels));
    let frames = span.end.saturating_sub(first) / channels;
    // Too few equations to trust a fit.
    if frames < 4 * taps {
        return vec![0; parameters.weights_per_span()];
    }
    // An odd step keeps the equations from falling into a few columns of a picture.
    let step = frames.div_ceil(EQUATIONS) | 1;
    let fit = |channel| {
        let positions = (0..frames).step_by(step).map(|frame| first + frame * channels + channel);
        solve(&mut normal_equations(&equations(parameters, samples, positions), taps + 1))
    };
    (0..channels).flat_map(fit).collect()
}

/// One equation for each of `positions`, stored by column: the scaled differences of each tap from
/// the base, and last those of the samples to be predicted.
fn equations(
    parameters: &Parameters,
    samples: &[u8],
    positions: impl ExactSizeIterator<Item = usize>,
) -> Vec<i32> {
    let (format, count) = (parameters.format, positions.len());
    let mut columns = vec![0; (parameters.taps.len() + 1) * count];
    let mut differences = [0; MAX_TAPS + 1];
    let differences = &mut differences[..=parameters.taps.len()];
    for (equation, position) in positions.enumerate() {
        let base = format.get(samples, position - parameters.stride);
        let mut total = 4 * differences.len() as u64;
        for (difference, distance) in differences.iter_mut().zip(parameters.taps.iter().chain([&0]))
        {
            *difference = format.difference(format.get(samples, position - distance), base);
            total += u64::from(difference.unsigned_abs());
        }
        let scale = ((1 << (SCALED_BITS + 32)) / total) as i64;
        for (column, &difference) in differences.iter().enumerate() {
            columns[column * count + equation] = ((i64::from(difference) * scale) >> 32) as i32;
        }
    }
    columns
}

per_cpu! {
    /// The upper triangle of the products of each tap's column with every column.
    fn normal_equations(columns: &[i32], column_count: usize) -> Vec<Vec<i128>> {
        let count = columns.len() / column_count;
        let mut matrix = vec![vec![0; column_count]; column_count - 1];
        for (i, left) in columns.chunks_exact(count).enumerate().take(column_count - 1) {
            for (j, right) in columns.chunks_exact(count).enumerate().skip(i) {
                let mut sum = 0;
                for (&a, &b) in left.iter().zip(right) {
                    sum += i64::from(a) * i64::from(b);
                }
                matrix[i][j] = sum.into();
            }
        }
        matrix
    }
}

/// Gaussian elimination. Any weights make a valid stream, so an ill-conditioned system may give
/// poor ones, but must not overflow.
fn solve(matrix: &mut [Vec<i128>]) -> Vec<i16> {
    let taps = matrix.len();
    // Keeps taps that say the same from getting huge weights that cancel.
    let ridge = ((0..taps).map(|i| matrix[i][i]).sum::<i128>() >> 30) + 1;
    (0..taps).for_each(|i| matrix[i][i] += ridge);
    for i in 0..taps {
        let (above, below) = matrix.split_at_mut(i + 1);
        let pivot = &mut above[i];
        pivot[i] = pivot[i].max(ridge);
        for (j, row) in (i + 1..).zip(below) {
            let factor = (pivot[j] << FRACTION_BITS) / pivot[i];
            for k in j..=taps {
                let entry = row[k] - (factor.wrapping_mul(pivot[k]) >> FRACTION_BITS);
                row[k] = entry.clamp(i64::MIN.into(), i64::MAX.into());
            }
        }
    }
    let mut weights = vec![0; taps];
    for (i, row) in matrix.iter().enumerate().rev() {
        let known: i128 = (i + 1..taps).map(|j| row[j] * i128::from(weights[j])).sum();
        let weight = ((row[taps] << WEIGHT_BITS) - known + row[i] / 2).div_euclid(row[i]);
        weights[i] = weight.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
    }
    weights
}
