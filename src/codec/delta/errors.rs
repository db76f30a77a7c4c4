//! Where the prediction errors go: all to one part, or with `split` to a part for each channel and
//! *class*.
//!
//! An error's class is the size of the errors at its taps, in steps of half an octave, so both
//! sides know it beforehand. In a high class the low bits of an error are noise and go straight to
//! the head. What is left of it is one byte in its part, however wide the samples are.

use std::borrow::Cow;

use super::parameters::Parameters;
use super::sample::SampleFormat;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::{Corrupt, buffer};

/// The byte in a part for an error that is too large for its class. All of it goes to the low bits.
const ESCAPE: u8 = 255;
/// Each octave of classes above this many moves one more bit of an error to the low bits.
const OCTAVES_WITHOUT_LOW_BITS: u32 = 6;

/// What both sides know of an error before it is coded.
#[derive(Clone, Copy)]
pub struct ErrorContext {
    pub channel: usize,
    /// About eight times the mean of the folded errors at the taps.
    pub level: u64,
}

/// How errors are dealt to the parts.
#[derive(Clone, Copy)]
struct Routing {
    /// The format of the errors, which are little-endian whatever the samples are.
    format: SampleFormat,
    /// The parts of one channel, or 0 if there is just one part.
    classes: usize,
    /// The parts in all.
    count: usize,
}

impl Routing {
    fn of(parameters: &Parameters) -> Self {
        let format = SampleFormat { big_endian: false, ..parameters.format };
        // Two classes for each bit of an error, and four more since a level is eight times an
        // error.
        let classes = if parameters.split { 2 * format.bits() as usize + 4 } else { 0 };
        Self { format, classes, count: (classes * parameters.channels()).max(1) }
    }

    /// The part for an error, and how many of its bits are kept out of it.
    #[inline(always)]
    fn route(self, ErrorContext { channel, level }: ErrorContext) -> (usize, u32) {
        let level = level + 2;
        let octave = level.ilog2();
        let class = 2 * (octave - 1) + ((level >> (octave - 1)) as u32 & 1);
        (
            channel * self.classes + class as usize,
            (class / 2).saturating_sub(OCTAVES_WITHOUT_LOW_BITS),
        )
    }
}

pub struct ErrorWriter {
    routing: Routing,
    parts: Vec<Vec<u8>>,
    low_bits: BitWriter,
    written: usize,
}

impl ErrorWriter {
    pub fn new(parameters: &Parameters, count: usize) -> Self {
        let routing = Routing::of(parameters);
        let mut parts = vec![Vec::new(); routing.count];
        if !parameters.split {
            parts[0] = buffer::zeroed(count * parameters.format.width);
        }
        Self { routing, parts, low_bits: BitWriter::with_capacity(0), written: 0 }
    }

    #[inline(always)]
    pub fn put(&mut self, error: u32, context: ErrorContext) {
        if self.routing.classes == 0 {
            self.routing.format.set(&mut self.parts[0], self.written, error);
            self.written += 1;
            return;
        }
        let (part, low_count) = self.routing.route(context);
        let symbol = (error >> low_count).min(ESCAPE.into()) as u8;
        self.parts[part].push(symbol);
        let count = if symbol == ESCAPE { self.routing.format.bits() } else { low_count };
        self.low_bits.write(u64::from(error) & ((1 << count) - 1), count);
    }

    /// The low bits and the parts.
    pub fn finish(self) -> (Vec<u8>, Vec<Vec<u8>>) {
        (self.low_bits.finish(), self.parts)
    }
}

pub struct ErrorReader<'a> {
    routing: Routing,
    parts: Vec<&'a [u8]>,
    low_bits: BitReader<'a>,
}

impl<'a> ErrorReader<'a> {
    pub fn new(
        parameters: &Parameters,
        count: usize,
        low_bits: &'a [u8],
        parts: &'a [Cow<'a, [u8]>],
    ) -> Result<Self, Corrupt> {
        let routing = Routing::of(parameters);
        if parts.len() != routing.count {
            return Err(Corrupt("wrong number of parts"));
        }
        let size = if parameters.split { count } else { count * parameters.format.width };
        if parts.iter().map(|part| part.len()).sum::<usize>() != size {
            return Err(Corrupt("the parts do not hold one error for each sample"));
        }
        let parts = parts.iter().map(|part| &part[..]).collect();
        Ok(Self { routing, parts, low_bits: BitReader::new(low_bits) })
    }

    /// A part that has run out gives zeros. Another then has bytes left, which `finish` rejects.
    #[inline(always)]
    pub fn take(&mut self, context: ErrorContext) -> u32 {
        let format = self.routing.format;
        if self.routing.classes == 0 {
            return self.parts[0].split_off(..format.width).map_or(0, |error| format.get(error, 0));
        }
        let (part, low_count) = self.routing.route(context);
        match self.parts[part].split_off_first().copied().unwrap_or(0) {
            ESCAPE => self.low_bits.read(format.bits()) as u32,
            symbol => u32::from(symbol) << low_count | self.low_bits.read(low_count) as u32,
        }
    }

    pub fn finish(self) -> Result<(), Corrupt> {
        if self.parts.iter().any(|part| !part.is_empty()) {
            return Err(Corrupt("a part runs out of errors"));
        }
        self.finish_low_bits()
    }

    pub fn finish_low_bits(self) -> Result<(), Corrupt> {
        self.low_bits.finish()
    }
}
