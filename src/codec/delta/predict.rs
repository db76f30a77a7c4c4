//! The predictor. The encoder and the decoder run the same one, so they make the same guesses.

use super::errors::{ErrorContext, ErrorReader, ErrorWriter};
use super::parameters::{Parameters, WEIGHT_BITS};
use super::sample::SampleFormat;

/// Maps 0, -1, 1, -2 ... to 0, 1, 2, 3 ...
#[inline(always)]
pub fn fold(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

#[inline(always)]
pub fn unfold(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -((folded & 1) as i32)
}

/// Decodes samples of one or two bytes that have no taps and whose errors are not split: each is the
/// one `stride` before it, plus its error. This is what levels for fast unpacking use.
pub fn add_up(format: SampleFormat, stride: usize, errors: &[u8], samples: &mut [u8]) {
    if format.width == 1 {
        samples
            .iter_mut()
            .zip(errors)
            .for_each(|(sample, &error)| *sample = unfold(error.into()) as u8);
        for index in stride..samples.len() {
            samples[index] = samples[index].wrapping_add(samples[index - stride]);
        }
        return;
    }
    let samples = samples.as_chunks_mut().0;
    for (sample, &error) in samples.iter_mut().zip(errors.as_chunks().0) {
        *sample = (unfold(u16::from_le_bytes(error).into()) as u16).to_le_bytes();
    }
    for index in stride..samples.len() {
        let [sample, before] = [index, index - stride].map(|at| u16::from_le_bytes(samples[at]));
        samples[index] = sample.wrapping_add(before).to_le_bytes();
    }
    if format.big_endian {
        samples.iter_mut().for_each(|sample| *sample = [sample[1], sample[0]]);
    }
}

#[derive(Clone, Copy, Default)]
struct HistoryEntry {
    /// Shifted by [`SampleFormat::alignment`].
    sample: u32,
    /// Folded.
    error: u32,
}

pub struct Predictor {
    format: SampleFormat,
    channels: usize,
    stride: usize,
    taps: Vec<usize>,
    /// A ring longer than any distance, so what lies before the start reads as zero.
    history: Vec<HistoryEntry>,
    position: usize,
}

impl Predictor {
    pub fn new(parameters: &Parameters, count: usize) -> Self {
        let stride = parameters.stride.min(count);
        let taps: Vec<usize> =
            parameters.taps.iter().map(|&distance| distance.min(count)).collect();
        let reach = taps.iter().copied().fold(stride, usize::max);
        let history = vec![HistoryEntry::default(); (reach + 1).next_power_of_two()];
        let (format, channels) = (parameters.format, parameters.channels());
        Self { format, channels, stride, taps, history, position: 0 }
    }

    /// `reach` is the longest distance.
    pub fn memory(reach: usize) -> usize {
        (reach + 1).next_power_of_two() * size_of::<HistoryEntry>()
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
        mut step: impl FnMut(usize, u32, ErrorContext) -> (u32, u32),
    ) {
        let (alignment, taps) = (self.format.alignment(), &self.taps[..]);
        let mask = self.history.len() - 1;
        let history = &mut self.history[..=mask];
        // Multiplying by this and dropping 8 bits gives eight times the mean, without a division.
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
            let context = ErrorContext { channel, level: (activity * averaging) >> 8 };
            let (sample, error) = step(index, guess, context);
            history[position & mask] = HistoryEntry { sample: sample << alignment, error };
            channel = if channel + 1 == self.channels { 0 } else { channel + 1 };
        }
        self.position += count;
    }
}
