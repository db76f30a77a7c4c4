//! Finds from the bytes alone what a file's header would say: the samples' width, order of bytes
//! and alignment, the channels, and the length of a picture's row. A few short probes are enough,
//! and they work as well in the middle of a file, or inside a container, as at its start.

use super::layout::{Format, MAX_CHANNELS};
use super::predict::fold;
use crate::codec::cpu::per_cpu;

const PROBES: usize = 24;
/// In bytes: a whole number of samples of every width.
const PROBE_LEN: usize = 96;
/// In samples.
const MAX_ROW: usize = 24 << 10;
const ROW_PROBES: usize = 31;
const ROW_PROBE_LEN: usize = 64;

/// The reading of some bytes under which neighbouring samples differ least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleShape {
    pub(super) format: Format,
    /// The bytes before the first whole sample.
    pub(super) lead: usize,
    /// In samples.
    pub stride: usize,
    /// A rough size of the differences, in 256ths of the data's size.
    cost: usize,
}

impl SampleShape {
    pub fn of(raw: &[u8]) -> Self {
        Self::given(raw, None, None)
    }

    /// The bytes in a sample.
    pub fn width(self) -> usize {
        self.format.width
    }

    pub(super) fn given(raw: &[u8], width: Option<usize>, stride: Option<usize>) -> Self {
        let format = Format { width: width.unwrap_or(1), big_endian: false };
        let mut best = Self { format, lead: 0, stride: stride.unwrap_or(1), cost: usize::MAX };
        let strides = stride.map_or(1..=MAX_CHANNELS, |stride| stride..=stride);
        for width in width.map_or(1..=4, |width| width..=width) {
            let orders: &[bool] = if width == 1 { &[false] } else { &[false, true] };
            for (&big_endian, lead) in orders.iter().flat_map(|o| (0..width).map(move |l| (o, l))) {
                let format = Format { width, big_endian };
                let samples = raw.get(lead..).unwrap_or_default();
                for stride in strides.clone() {
                    // A less usual shape comes later, and must be better by more than chance.
                    match cost(samples, format, stride, *strides.end()) {
                        Some(cost) if cost + cost / 64 < best.cost => {
                            best = Self { format, lead, stride, cost };
                        }
                        _ => {}
                    }
                }
            }
        }
        best
    }

    /// The samples in a row: the distance at which they are most alike, if that is as alike as
    /// close neighbours are.
    pub fn row(self, raw: &[u8]) -> Option<usize> {
        let (format, stride, samples) = (self.format, self.stride, &raw[self.lead..]);
        let count = samples.len() / format.width;
        let (min_row, max_row) = (16 * stride, MAX_ROW.min(count / 32));
        if min_row >= max_row {
            return None;
        }
        let unused_bits = format.bits().saturating_sub(16);
        let mut unlikeness = vec![0; max_row + 1];
        let mut window = Vec::new();
        for end in spread(max_row + ROW_PROBE_LEN, count, ROW_PROBES) {
            window.clear();
            let backward = (end - max_row - ROW_PROBE_LEN..end).rev();
            window.extend(backward.map(|i| (format.get(samples, i) >> unused_bits) as i16));
            add_unlikeness(&window, stride, &mut unlikeness);
        }
        let row = (min_row..=max_row).step_by(stride).min_by_key(|&row| unlikeness[row])?;
        (unlikeness[row] < unlikeness[3 * stride]).then_some(row)
    }
}

/// `count` evenly spread places between `start` and `end`.
fn spread(start: usize, end: usize, count: usize) -> impl Iterator<Item = usize> {
    let gap = (end - start) / count;
    // The wobble keeps the places from falling into one column of a picture.
    (0..count).map(move |i| start + i * gap + gap * (3 + i * 7 % 11) / 16)
}

/// `None` if the samples are too few. `reach` is the longest stride that will be compared.
fn cost(samples: &[u8], format: Format, stride: usize, reach: usize) -> Option<usize> {
    let (len, probes) = (PROBE_LEN / format.width, (samples.len() / 1024).clamp(1, PROBES));
    let last = samples.len().checked_sub(PROBE_LEN + 4).filter(|&last| last >= 4 * reach)?;
    let mut half_bits = 0;
    for start in spread(4 * reach, last, probes).map(|place| place / format.width) {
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
    /// Adds, for each multiple of `stride`, how far the window's start is from what lies there.
    fn add_unlikeness(window: &[i16], stride: usize, unlikeness: &mut [u32]) {
        let probe = &window[..ROW_PROBE_LEN];
        for (sum, other) in unlikeness.iter_mut().zip(window.windows(ROW_PROBE_LEN)).step_by(stride)
        {
            for (&a, &b) in probe.iter().zip(other) {
                *sum += u32::from(a.wrapping_sub(b).unsigned_abs());
            }
        }
    }
}
