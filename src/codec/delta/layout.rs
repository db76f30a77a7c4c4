//! How bytes form samples, and which earlier samples predict one: the start of the head.

use crate::codec::wire::{Cursor, put_varint};
use crate::codec::{Corrupt, MAX_BLOCK_SIZE};

pub const MAX_DISTANCE: usize = 1 << 20;
pub const MAX_TAPS: usize = 32;
/// Up to this stride, each place in the stride has weights and parts of its own.
pub const MAX_CHANNELS: usize = 8;
/// The fraction bits of a weight.
pub const WEIGHT_BITS: u32 = 9;

const BIG_ENDIAN: u8 = 4;
const SPLIT: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// From 1 to 4 bytes.
    pub width: usize,
    pub big_endian: bool,
}

impl Format {
    pub fn bits(self) -> u32 {
        8 * self.width as u32
    }

    /// The sample with this index.
    #[inline(always)]
    pub fn get(self, samples: &[u8], index: usize) -> u32 {
        let value = match samples[index * self.width..][..self.width] {
            [a] => return a.into(),
            [a, b] => [a, b, 0, 0],
            [a, b, c] => [a, b, c, 0],
            ref word => [word[0], word[1], word[2], word[3]],
        };
        self.reorder(u32::from_le_bytes(value))
    }

    #[inline(always)]
    pub fn set(self, samples: &mut [u8], index: usize, sample: u32) {
        let bytes = self.reorder(sample).to_le_bytes();
        // Copies of a known length need no call.
        match &mut samples[index * self.width..][..self.width] {
            [byte] => *byte = bytes[0],
            place @ [_, _] => place.copy_from_slice(&bytes[..2]),
            place @ [_, _, _] => place.copy_from_slice(&bytes[..3]),
            place => place.copy_from_slice(&bytes),
        }
    }

    /// Turns a little-endian reading of a sample's bytes into its value, and back.
    #[inline(always)]
    fn reorder(self, value: u32) -> u32 {
        if self.big_endian { value.swap_bytes() >> (32 - self.bits()) } else { value }
    }

    /// Samples that are shifted left by this much wrap as the format says when subtracted: that
    /// serves signed and unsigned ones alike. Bytes never wrap, as sharp edges are common in them.
    #[inline(always)]
    pub fn alignment(self) -> u32 {
        32 - self.bits().max(16)
    }

    #[inline(always)]
    pub fn difference(self, sample: u32, base: u32) -> i32 {
        (sample.wrapping_sub(base) << self.alignment()) as i32 >> self.alignment()
    }
}

pub fn channels(stride: usize) -> usize {
    if stride <= MAX_CHANNELS { stride } else { 1 }
}

#[derive(Debug)]
pub struct Layout {
    pub format: Format,
    /// Whether errors go to parts by class.
    pub split: bool,
    /// In samples, as are the taps' distances and the span.
    pub stride: usize,
    pub taps: Vec<usize>,
    /// How long one set of weights lasts.
    pub span: usize,
}

impl Layout {
    pub fn channels(&self) -> usize {
        channels(self.stride)
    }

    pub fn weights_per_span(&self) -> usize {
        self.channels() * self.taps.len()
    }

    pub fn write(&self, head: &mut Vec<u8>) {
        let Format { width, big_endian } = self.format;
        let flags = (u8::from(big_endian) * BIG_ENDIAN) | (u8::from(self.split) * SPLIT);
        head.push((width as u8 - 1) | flags);
        for &number in [self.stride, self.span, self.taps.len()].iter().chain(&self.taps) {
            put_varint(head, number as u64);
        }
    }

    pub fn read(head: &mut Cursor<'_>) -> Result<Self, Corrupt> {
        let mode = head.byte()?;
        if mode >= 2 * SPLIT {
            return Err(Corrupt("an unknown bit in the mode"));
        }
        let format = Format { width: usize::from(mode & 3) + 1, big_endian: mode & BIG_ENDIAN > 0 };
        let mut number = |min: usize, max: usize, rule| match head.size()? {
            number if (min..=max).contains(&number) => Ok(number),
            _ => Err(Corrupt(rule)),
        };
        let stride = number(1, MAX_DISTANCE, "a stride out of range")?;
        let span = number(1, MAX_BLOCK_SIZE, "a span out of range")?;
        let taps = (0..number(0, MAX_TAPS, "more than 32 taps")?)
            .map(|_| number(1, MAX_DISTANCE, "a distance out of range"))
            .collect::<Result<_, _>>()?;
        Ok(Self { format, split: mode & SPLIT > 0, stride, taps, span })
    }
}
