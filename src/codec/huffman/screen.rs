//! Tells from a small sample that wide symbols are not worth counting. They can gain in two ways:
//! where neighbouring bytes depend on each other, which makes equal pairs and *quads* (four bytes)
//! commoner than chance would; and where the code for bytes loses much by giving each a whole
//! number of bits.

use super::FAST_LIMIT;
use super::lengths::best_dense_code;
use super::spans::{FRACTION_BITS, count, entropy};

/// A sample of less would tell too little, and counting it all is cheap.
const MIN_SIZE: usize = 1024;

pub fn bytes_are_clearly_best(raw: &[u8]) -> bool {
    if raw.len() < MIN_SIZE {
        return false;
    }
    let sample = sample(raw.as_chunks().0);
    let counts = count(sample.as_flattened());
    let ideal_bits = entropy(&counts) >> FRACTION_BITS;
    if best_dense_code(&counts, FAST_LIMIT).1 > ideal_bits + ideal_bits / 128 {
        return false;
    }
    // The chance that two bytes are equal, out of 2^24.
    let equal_bytes: u128 = counts.iter().map(|&count| pairs(count as usize)).sum();
    let chance = (equal_bytes << 24) / pairs(4 * sample.len());

    // Every other quad has its halves swapped, so that the top halves sample both kinds of pair.
    // One sort then brings both equal pairs and equal quads together.
    let rotated = |(&quad, index): (_, u32)| u32::from_le_bytes(quad).rotate_left(16 * (index % 2));
    let mut quads: Vec<u32> = sample.iter().zip(0..).map(rotated).collect();
    quads.sort_unstable();
    [2, 4].into_iter().all(|width| {
        let runs = quads.chunk_by(|a, b| (a ^ b) >> (32 - 8 * width) == 0);
        let equal: u128 = runs.map(|run| pairs(run.len())).sum();
        let expected = (0..width).fold(pairs(quads.len()) << 8, |sum, _| (sum * chance) >> 24) >> 8;
        // Allows a sixteenth more than chance, and three standard deviations.
        equal <= expected + expected / 16 + 3 * expected.isqrt() + 2
    })
}

/// The ways to pick two out of `count`.
fn pairs(count: usize) -> u128 {
    (count as u64 * count.saturating_sub(1) as u64 / 2).into()
}

/// About 8 × √n of the `n` quads: enough that dozens are equal if most quads occur twice. They are
/// unevenly spaced, so that no period can hide between them.
fn sample(quads: &[[u8; 4]]) -> Vec<[u8; 4]> {
    let pick = |(stretch, index): (&[[u8; 4]], u32)| {
        let scrambled = index.wrapping_mul(index).wrapping_mul(0x9e37_79b1);
        stretch[((u64::from(scrambled) * stretch.len() as u64) >> 32) as usize]
    };
    quads.chunks(quads.len().isqrt() / 8).zip(0..).map(pick).collect()
}
