//! A *sketch* tells how much two contents have in common, in 32 bytes each.
//!
//! Every 16 bytes in a row are hashed, and each hash belongs to one of 16 bins. A sketch keeps a
//! fingerprint of each bin's least hash. Two contents agree in a bin as often as a string picked
//! from either is in both, wherever it lies in them.

use std::hint::black_box;
use std::io::{self, Read};

use crate::codec::cpu::per_cpu;

pub const BINS: usize = 16;
const WORD: usize = 4;
/// An odd multiplier for each word of a string.
const FACTORS: [u32; 4] = [0x2c1b_3c6d, 0x297a_2d39, 0x9e37_79b1, 0xa54f_f53b];
/// This many strings, a word apart, are hashed at once.
const GROUP: usize = 8;
/// A content is read in pieces of this length. The strings that straddle two are left out.
const PIECE_LEN: usize = 64 << 10;

/// A fingerprint for each bin, or 0 if it is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sketch(pub(super) [u16; BINS]);

impl Sketch {
    /// The sketch of the first `size` bytes of `content`.
    pub fn read(mut content: impl Read, size: u64) -> io::Result<Self> {
        let mut piece = Vec::with_capacity(size.min(PIECE_LEN as u64) as usize);
        let (mut least, mut left) = ([u32::MAX; BINS], size);
        while left > 0 {
            piece.resize(left.min(PIECE_LEN as u64) as usize, 0);
            content.read_exact(&mut piece)?;
            lower(&mut least, &piece);
            left -= piece.len() as u64;
        }
        Ok(Self::from_least(least))
    }

    fn from_least(least: [u32; BINS]) -> Self {
        Self(least.map(|hash| if hash == u32::MAX { 0 } else { (stir(hash) >> 12) as u16 }))
    }

    /// The number of bins in which the two agree.
    pub(super) fn agreement(&self, other: &Self) -> u8 {
        self.0.iter().zip(other.0).map(|(&a, b)| u8::from(a == b && a != 0)).sum()
    }
}

/// The least hashes have small high bits, so the bin and the fingerprint come from this instead.
#[inline(always)]
fn stir(hash: u32) -> u32 {
    (hash ^ hash >> 15).wrapping_mul(FACTORS[2])
}

per_cpu! {
    /// Lowers each bin's least hash by the strings of `piece`. That soon becomes rare, so a group
    /// is first screened as a whole.
    fn lower(least: &mut [u32; BINS], piece: &[u8]) {
        let mut highest = least.iter().copied().max().unwrap_or(0);
        for shift in 0..WORD {
            // Hidden from the compiler, which would otherwise piece the overlapping words together
            // one by one, rather than load them again.
            let [a, b, c, d] = [0, 1, 2, 3].map(|word| {
                let bytes = black_box(piece.get(shift + WORD * word..).unwrap_or_default());
                bytes.as_chunks::<WORD>().0.as_chunks::<GROUP>().0
            });
            for ((a, b), (c, d)) in a.iter().zip(b).zip(c.iter().zip(d)) {
                // Zeros must not hash to the least of all.
                let mut hashes = [FACTORS[3]; GROUP];
                for (words, factor) in [a, b, c, d].into_iter().zip(FACTORS) {
                    for (hash, word) in hashes.iter_mut().zip(words) {
                        *hash = hash.wrapping_add(u32::from_le_bytes(*word).wrapping_mul(factor));
                    }
                }
                let mut marks = 0u32;
                for (i, &hash) in hashes.iter().enumerate() {
                    marks |= u32::from(hash < highest) << i;
                }
                if marks == 0 {
                    continue;
                }
                while marks != 0 {
                    let hash = hashes[marks.trailing_zeros() as usize];
                    let bin = &mut least[(stir(hash) >> (32 - BINS.ilog2())) as usize];
                    *bin = hash.min(*bin);
                    marks &= marks - 1;
                }
                highest = least.iter().copied().max().unwrap_or(0);
            }
        }
    }
}
