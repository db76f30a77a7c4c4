//! Where the errors go: to one part, or to a part for each channel and class.
//!
//! A class is half an octave of the errors nearby. Where those are large, the low bits of an error
//! are noise and go straight to the head, so that a sample of any width is one byte in its part.

use std::borrow::Cow;

use super::layout::{Format, Layout};
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::{Corrupt, buffer};

/// In a part: the whole error is in the low bits.
const ESCAPE: u8 = 255;

/// What both sides know of an error before it is coded.
#[derive(Clone, Copy)]
pub struct Context {
    pub channel: usize,
    /// About eight times the mean of the folded errors at the taps.
    pub level: u64,
}

#[derive(Clone, Copy)]
struct Parts {
    /// Of the errors, which are little-endian whatever the samples are.
    format: Format,
    /// The parts of one channel, or 0 if there is just one part.
    classes: usize,
    count: usize,
}

impl Parts {
    fn of(layout: &Layout) -> Self {
        let format = Format { big_endian: false, ..layout.format };
        let classes = if layout.split { 2 * format.bits() as usize + 4 } else { 0 };
        Self { format, classes, count: (classes * layout.channels()).max(1) }
    }

    /// The part for an error, and how many of its bits are kept out of it.
    #[inline(always)]
    fn route(self, Context { channel, level }: Context) -> (usize, u32) {
        let level = level + 2;
        let octave = level.ilog2();
        let class = 2 * (octave - 1) + ((level >> (octave - 1)) as u32 & 1);
        (channel * self.classes + class as usize, (class / 2).saturating_sub(6))
    }
}

pub struct ErrorWriter {
    shape: Parts,
    parts: Vec<Vec<u8>>,
    low_bits: BitWriter,
    written: usize,
}

impl ErrorWriter {
    pub fn new(layout: &Layout, count: usize) -> Self {
        let shape = Parts::of(layout);
        let mut parts = vec![Vec::new(); shape.count];
        if !layout.split {
            parts[0] = buffer::zeroed(count * layout.format.width);
        }
        Self { shape, parts, low_bits: BitWriter::with_capacity(0), written: 0 }
    }

    #[inline(always)]
    pub fn put(&mut self, error: u32, context: Context) {
        if self.shape.classes == 0 {
            self.shape.format.set(&mut self.parts[0], self.written, error);
            self.written += 1;
            return;
        }
        let (part, low_count) = self.shape.route(context);
        let symbol = (error >> low_count).min(ESCAPE.into()) as u8;
        self.parts[part].push(symbol);
        let count = if symbol == ESCAPE { self.shape.format.bits() } else { low_count };
        self.low_bits.write(u64::from(error) & ((1 << count) - 1), count);
    }

    /// The low bits and the parts.
    pub fn finish(self) -> (Vec<u8>, Vec<Vec<u8>>) {
        (self.low_bits.finish(), self.parts)
    }
}

pub struct ErrorReader<'a> {
    shape: Parts,
    parts: Vec<&'a [u8]>,
    low_bits: BitReader<'a>,
}

impl<'a> ErrorReader<'a> {
    pub fn new(
        layout: &Layout,
        count: usize,
        low_bits: &'a [u8],
        parts: &'a [Cow<'a, [u8]>],
    ) -> Result<Self, Corrupt> {
        let shape = Parts::of(layout);
        if parts.len() != shape.count {
            return Err(Corrupt("wrong number of parts"));
        }
        let size = if layout.split { count } else { count * layout.format.width };
        if parts.iter().map(|part| part.len()).sum::<usize>() != size {
            return Err(Corrupt("the parts do not hold one error for each sample"));
        }
        let parts = parts.iter().map(|part| &part[..]).collect();
        Ok(Self { shape, parts, low_bits: BitReader::new(low_bits) })
    }

    /// A part that has run out gives zeros. Another then has bytes left, which `finish` rejects.
    #[inline(always)]
    pub fn take(&mut self, context: Context) -> u32 {
        let format = self.shape.format;
        if self.shape.classes == 0 {
            return self.parts[0].split_off(..format.width).map_or(0, |error| format.get(error, 0));
        }
        let (part, low_count) = self.shape.route(context);
        match self.parts[part].split_off_first().copied().unwrap_or(0) {
            ESCAPE => self.low_bits.read(format.bits()) as u32,
            symbol => u32::from(symbol) << low_count | self.low_bits.read(low_count) as u32,
        }
    }

    pub fn finish(self) -> Result<(), Corrupt> {
        if self.parts.iter().any(|part| !part.is_empty()) {
            return Err(Corrupt("a part runs out of errors"));
        }
        self.low_bits.finish()
    }
}
