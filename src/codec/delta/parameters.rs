//! The start of the head: the samples' format, and which earlier samples predict one.

use super::sample::SampleFormat;
use crate::codec::wire::{Cursor, put_varint};
use crate::codec::{Corrupt, MAX_BLOCK_SIZE};

pub const MAX_DISTANCE: usize = 1 << 20;
pub const MAX_TAPS: usize = 32;
/// Up to this stride, each position within the stride is a channel, with weights and parts of its
/// own. A longer stride has one channel.
pub const MAX_CHANNELS: usize = 8;
/// The fraction bits of a weight.
pub const WEIGHT_BITS: u32 = 9;

// The fields of the byte `mode`.
const WIDTH_MASK: u8 = 3;
const BIG_ENDIAN: u8 = 4;
const SPLIT: u8 = 8;

pub fn channels(stride: usize) -> usize {
    if stride <= MAX_CHANNELS { stride } else { 1 }
}

#[derive(Debug)]
pub struct Parameters {
    pub format: SampleFormat,
    /// Whether errors go to parts by class.
    pub split: bool,
    /// The distance to the sample that a prediction starts from. All distances count samples.
    pub stride: usize,
    /// The distance of each tap.
    pub taps: Vec<usize>,
    /// How many samples one set of weights lasts.
    pub span: usize,
}

impl Parameters {
    pub fn channels(&self) -> usize {
        channels(self.stride)
    }

    pub fn weights_per_span(&self) -> usize {
        self.channels() * self.taps.len()
    }

    pub fn write(&self, head: &mut Vec<u8>) {
        let SampleFormat { width, big_endian } = self.format;
        let flags = (u8::from(big_endian) * BIG_ENDIAN) | (u8::from(self.split) * SPLIT);
        head.push((width as u8 - 1) | flags);
        for &number in [self.stride, self.span, self.taps.len()].iter().chain(&self.taps) {
            put_varint(head, number as u64);
        }
    }

    pub fn read(head: &mut Cursor<'_>) -> Result<Self, Corrupt> {
        let mode = head.byte()?;
        if mode & !(WIDTH_MASK | BIG_ENDIAN | SPLIT) != 0 {
            return Err(Corrupt("an unknown bit in the mode"));
        }
        let format = SampleFormat {
            width: usize::from(mode & WIDTH_MASK) + 1,
            big_endian: mode & BIG_ENDIAN > 0,
        };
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
