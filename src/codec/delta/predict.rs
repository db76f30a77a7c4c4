//! The predictor, which the encoder and the decoder run in the same step.

use super::errors::{Context, ErrorReader, ErrorWriter};
use super::layout::{Format, Layout, WEIGHT_BITS};

/// Maps 0, -1, 1, -2 ... to 0, 1, 2, 3 ...
#[inline(always)]
pub fn fold(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

#[inline(always)]
pub fn unfold(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -((folded & 1) as i32)
}

#[derive(Clone, Copy, Default)]
struct Past {
    /// Shifted by [`Format::alignment`].
    sample: u32,
    error: u32,
}

pub struct Predictor {
    format: Format,
    channels: usize,
    stride: usize,
    taps: Vec<usize>,
    /// A ring longer than any distance, so what lies before the start reads as zero.
    history: Vec<Past>,
    position: usize,
}

impl Predictor {
    pub fn new(layout: &Layout, count: usize) -> Self {
        let stride = layout.stride.min(count);
        let taps: Vec<usize> = layout.taps.iter().map(|&distance| distance.min(count)).collect();
        let reach = taps.iter().copied().fold(stride, usize::max);
        let history = vec![Past::default(); (reach + 1).next_power_of_two()];
        let (format, channels) = (layout.format, layout.channels());
        Self { format, channels, stride, taps, history, position: 0 }
    }

    pub fn memory(reach: usize) -> usize {
        (reach + 1).next_power_of_two() * size_of::<Past>()
    }

    pub fn encode(&mut self, span: &[u8], weights: &[i16], errors: &mut ErrorWriter) {
        let format = self.format;
        let unused_bits = 32 - format.bits();
        self.run(span.len() / format.width, weights, |index, guess, context| {
            let sample = format.get(span, index);
            let error = fold((sample.wrapping_sub(guess) << unused_bits) as i32 >> unused_bits);
            errors.put(error, context);
            (sample, error)
        });
    }

    pub fn decode(&mut self, span: &mut [u8], weights: &[i16], errors: &mut ErrorReader<'_>) {
        let format = self.format;
        let mask = u32::MAX >> (32 - format.bits());
        self.run(span.len() / format.width, weights, |index, guess, context| {
            let error = errors.take(context) & mask;
            let sample = guess.wrapping_add_signed(unfold(error)) & mask;
            format.set(span, index, sample);
            (sample, error)
        });
    }

    /// Guesses `count` samples. `step` takes each one's index in the span, guess and context, and
    /// gives the sample and its folded error.
    #[inline(always)]
    fn run(
        &mut self,
        count: usize,
        weights: &[i16],
        mut step: impl FnMut(usize, u32, Context) -> (u32, u32),
    ) {
        let (alignment, taps) = (self.format.alignment(), &self.taps[..]);
        let mask = self.history.len() - 1;
        let history = &mut self.history[..=mask];
        let averaging = 2048 / (taps.len() as u64 + 1);
        let mut channel = self.position % self.channels;
        for (index, position) in (self.position..self.position + count).enumerate() {
            let base = history[position.wrapping_sub(self.stride) & mask];
            let (mut sum, mut activity) = (0, u64::from(base.error));
            for (&distance, &weight) in taps.iter().zip(&weights[channel * taps.len()..]) {
                let tap = history[position.wrapping_sub(distance) & mask];
                sum += i64::from(tap.sample.wrapping_sub(base.sample) as i32) * i64::from(weight);
                activity += u64::from(tap.error);
            }
            let correction = ((sum >> alignment) + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS;
            let guess = (base.sample >> alignment).wrapping_add(correction as u32);
            let context = Context { channel, level: (activity * averaging) >> 8 };
            let (sample, error) = step(index, guess, context);
            history[position & mask] = Past { sample: sample << alignment, error };
            channel = if channel + 1 == self.channels { 0 } else { channel + 1 };
        }
        self.position += count;
    }
}
