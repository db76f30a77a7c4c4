//! Finds from the bytes alone what a file's header would say: the samples' width, order of bytes
//! and alignment, the channels, and the length of a picture's row. A few short probes are enough,
//! and they work as well in the middle of a file, or inside a container, as at its start.

use super::parameters::MAX_CHANNELS;
use super::predict::fold;
use super::sample::SampleFormat;
use crate::codec::cpu::per_cpu;

/// The widest sample, in bytes.
const MAX_WIDTH: usize = 4;
const PROBES: usize = 24;
/// In bytes: a whole number of samples of every width.
const PROBE_LEN: usize = 96;
/// In samples.
const MAX_ROW: usize = 24 << 10;
/// A picture has at least this many pixels in a row, and this many rows.
const MIN_PIXELS_IN_ROW: usize = 16;
const MIN_ROWS: usize = 32;
const ROW_PROBES: usize = 31;
const ROW_PROBE_LEN: usize = 64;

/// How some bytes divide into samples and channels: the way under which neighbouring samples differ
/// least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleShape {
    pub(super) format: SampleFormat,
    /// The bytes before the first whole sample.
    pub(super) lead: usize,
    /// In samples.
    pub stride: usize,
    /// A rough size of the differences, in 256ths of the data's size.
    cost: usize,
}

impl SampleShape {
    pub fn of(raw: &[u8]) -> Self {
        Self::with_known(raw, None, None)
    }

    /// The bytes in a sample.
    pub fn width(self) -> usize {
        self.format.width
    }

    /// The best shape among those that have this `width` and `stride`, where they are given.
    pub(super) fn with_known(raw: &[u8], width: Option<usize>, stride: Option<usize>) -> Self {
        let format = SampleFormat { width: width.unwrap_or(1), big_endian: false };
        let mut best = Self { format, lead: 0, stride: stride.unwrap_or(1), cost: usize::MAX };
        let strides = stride.map_or(1..=MAX_CHANNELS, |stride| stride..=stride);
        for width in width.map_or(1..=MAX_WIDTH, |width| width..=width) {
            let orders: &[bool] = if width == 1 { &[false] } else { &[false, true] };
            for (&big_endian, lead) in orders.iter().flat_map(|o| (0..width).map(move |l| (o, l))) {
                let format = SampleFormat { width, big_endian };
                let samples = raw.get(lead..).unwrap_or_default();
                for stride in strides.clone() {
                    // A less usual shape comes later, and must be better by more than chance.
                    if let Some(cost) = cost(samples, format, stride, *strides.end())
                        && cost + cost / 64 < best.cost
                    {
                        best = Self { format, lead, stride, cost };
                    }
                }
            }
        }
        best
    }

    /// The samples in a row: the distance at which samples differ least, if they differ less there
    /// than three pixels apart.
    pub fn row(self, raw: &[u8]) -> Option<usize> {
        let (format, stride, samples) = (self.format, self.stride, &raw[self.lead..]);
        let count = samples.len() / format.width;
        let (min_row, max_row) = (MIN_PIXELS_IN_ROW * stride, MAX_ROW.min(count / MIN_ROWS));
        if min_row >= max_row {
            return None;
        }
        let unused_bits = format.bits().saturating_sub(16);
        let mut differences = vec![0; max_row + 1];
        let mut window = Vec::new();
        for end in spread(max_row + ROW_PROBE_LEN, count, ROW_PROBES) {
            window.clear();
            let backward = (end - max_row - ROW_PROBE_LEN..end).rev();
            window.extend(backward.map(|i| (format.get(samples, i) >> unused_bits) as i16));
            add_differences(&window, stride, &mut differences);
        }
        let row = (min_row..=max_row).step_by(stride).min_by_key(|&row| differences[row])?;
        (differences[row] < differences[3 * stride]).then_some(row)
    }
}

/// `count` evenly spread places between `start` and `end`.
fn spread(start: usize, end: usize, count: usize) -> impl Iterator<Item = usize> {
    let gap = (end - start) / count;
    // An uneven offset keeps the places from falling into one column of a picture.
    (0..count).map(move |i| start + i * gap + gap * (3 + i * 7 % 11) / 16)
}

/// An estimate for [`SampleShape::cost`], or `None` if the samples are too few. `reach` is the
/// longest stride that will be compared, so that all are judged at the same places.
fn cost(samples: &[u8], format: SampleFormat, stride: usize, reach: usize) -> Option<usize> {
    let (len, probes) = (PROBE_LEN / format.width, (samples.len() / 1024).clamp(1, PROBES));
    let last = samples
        .len()
        .checked_sub(PROBE_LEN + MAX_WIDTH)
        .filter(|&last| last >= MAX_WIDTH * reach)?;
    let mut half_bits = 0;
    for start in spread(MAX_WIDTH * reach, last, probes).map(|place| place / format.width) {
        for index in start..start + len {
            let (sample, base) = (format.get(samples, index), format.get(samples, index - stride));
            // A difference takes its bits, and about one and a half more to say how many they are.
            half_bits += match fold(format.difference(sample, base)) {
                0 => 1,
                folded => 2 * folded.ilog2() as usize + 5,
            };
        }
    }
    Some(16 * half_bits / (probes * PROBE_LEN))
}

per_cpu! {
    /// For each distance that is a multiple of `stride`, adds how much the start of `window`
    /// differs from the samples at that distance.
    fn add_differences(window: &[i16], stride: usize, differences: &mut [u32]) {
        let probe = &window[..ROW_PROBE_LEN];
        let others = window.windows(ROW_PROBE_LEN);
        for (sum, other) in differences.iter_mut().zip(others).step_by(stride) {
            for (&a, &b) in probe.iter().zip(other) {
                *sum += u32::from(a.wrapping_sub(b).unsigned_abs());
            }
        }
    }
}
