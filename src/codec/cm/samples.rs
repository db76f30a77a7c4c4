//! The contexts for sound and images. A filter predicts each sample from its neighbours, and only
//! the error is coded. The contexts say how large the errors nearby are, and where simpler
//! predictors would have put the sample.
//!
//! Bytes are coded in the order in which they lie, so of a 16-bit sample the low byte comes first.
//! The high byte is then expected to be that of the value which has this low byte and is nearest to
//! the prediction.

use super::contexts::ByteContexts;
use super::filter::LmsFilter;
use super::head::{MAX_CHANNELS, SampleLayout, SampleWidth};

/// The filter's inputs for sound: enough to follow the pitch of a note.
const SOUND_TAPS: usize = 256;
/// A pixel's neighbours, as rows up and pixels to the left.
const NEIGHBOURS: [(usize, isize); 12] = [
    (1, 0),
    (1, 1),
    (1, -1),
    (0, 2),
    (2, 0),
    (2, -1),
    (1, 2),
    (2, 1),
    (1, -2),
    (0, 3),
    (2, 2),
    (2, -2),
];
/// The filter's slowness for sound and for images.
const SOUND_SLOWNESS: u32 = 3;
const IMAGE_SLOWNESS: u32 = 7;
/// The symbol of a byte that is just as predicted.
pub const NO_ERROR: u8 = 128;
/// The samples that are remembered: more than two of the longest rows.
const RING_LEN: usize = 1 << 16;

#[derive(Clone, Copy, Default)]
struct PastSample {
    sample: i16,
    error: i16,
}

#[derive(Clone)]
struct Channel {
    filter: LmsFilter,
    /// A running mean of the error's size, times 16.
    mean_error: i32,
}

pub struct SamplePredictor {
    layout: SampleLayout,
    /// For an image, each input of the filter is the difference between the samples at these two
    /// distances. Empty for sound, whose inputs are the latest changes from sample to sample.
    taps: Vec<[usize; 2]>,
    inputs: Vec<i16>,
    ring: Vec<PastSample>,
    /// The samples so far.
    count: usize,
    channels: Vec<Channel>,
    /// The channel of the next sample.
    channel: usize,
    prediction: i16,
    /// The low byte of a 16-bit sample whose high byte is next.
    low: Option<u8>,
}

impl SamplePredictor {
    pub const MEMORY: usize =
        RING_LEN * size_of::<PastSample>() + (MAX_CHANNELS + 1) * size_of::<i32>() * SOUND_TAPS;

    pub fn new(layout: SampleLayout) -> Self {
        let taps = if layout.row == 0 { Vec::new() } else { image_taps(layout) };
        let (count, slowness) = if layout.row == 0 {
            (SOUND_TAPS, SOUND_SLOWNESS)
        } else {
            (taps.len(), IMAGE_SLOWNESS)
        };
        let channel = Channel { filter: LmsFilter::new(count, slowness), mean_error: 0 };
        Self {
            layout,
            taps,
            inputs: vec![0; count],
            ring: vec![PastSample::default(); RING_LEN],
            count: 0,
            channels: vec![channel; layout.channels],
            channel: 0,
            prediction: 0,
            low: (layout.width == SampleWidth::OddPair).then_some(0),
        }
    }

    /// The sample `distance` before the next one.
    #[inline(always)]
    fn back(&self, distance: usize) -> PastSample {
        self.ring[self.count.wrapping_sub(distance) % RING_LEN]
    }

    #[inline(always)]
    fn difference(&self, [near, far]: [usize; 2]) -> i16 {
        self.back(near).sample.wrapping_sub(self.back(far).sample)
    }

    /// What to subtract from the next byte, so that the predicted byte becomes [`NO_ERROR`].
    #[inline(always)]
    pub fn offset(&self) -> u8 {
        let expected = match self.low {
            None => self.prediction,
            Some(low) => self.prediction.wrapping_add(self.low_error(low).into()) >> 8,
        };
        expected as u8 ^ NO_ERROR
    }

    #[inline(always)]
    fn low_error(&self, low: u8) -> i8 {
        low.wrapping_sub(self.prediction as u8) as i8
    }

    #[inline(always)]
    pub fn observe(&mut self, byte: u8) {
        let sample = match self.low.take() {
            Some(low) => i16::from_le_bytes([low, byte]),
            None if self.layout.width == SampleWidth::Byte => byte.into(),
            None => {
                self.low = Some(byte);
                return;
            }
        };
        let error = sample.wrapping_sub(self.prediction);
        let channel = &mut self.channels[self.channel];
        channel.mean_error += (16 * i32::from(error).abs() - channel.mean_error) >> 4;
        channel.filter.learn(&self.inputs, error);
        self.ring[self.count % RING_LEN] = PastSample { sample, error };
        self.count += 1;
        self.channel = if self.channel + 1 == self.layout.channels { 0 } else { self.channel + 1 };
        self.predict();
    }

    #[inline(always)]
    fn predict(&mut self) {
        let pixel = self.layout.channels;
        if self.layout.row == 0 {
            self.inputs.copy_within(..SOUND_TAPS - 1, 1);
            self.inputs[0] = self.difference([1, 1 + pixel]);
        }
        for i in 0..self.taps.len() {
            self.inputs[i] = self.difference(self.taps[i]);
        }
        let change = self.channels[self.channel].filter.predict(&self.inputs);
        self.prediction = self.back(pixel).sample.wrapping_add(change);
    }

    /// Which channel the next byte belongs to, and whether it is a high byte.
    #[inline(always)]
    fn phase(&self) -> u64 {
        2 * self.channel as u64 + u64::from(self.low.is_some())
    }

    #[inline(always)]
    pub fn streak_key(&self) -> u64 {
        level(self.channels[self.channel].mean_error) << 8 | self.phase()
    }

    #[inline(always)]
    pub fn contexts(&self) -> ByteContexts {
        let SampleLayout { channels: pixel, row, .. } = self.layout;
        // In sound, earlier samples stand in for the row above.
        let row = if row == 0 { 3 * pixel } else { row };
        // How far an earlier sample is from the prediction.
        let gap = |distance| i32::from(self.back(distance).sample.wrapping_sub(self.prediction));
        let error = |distance| i32::from(self.back(distance).error);
        let near = [pixel, row, row + pixel, row.wrapping_sub(pixel), 2 * pixel, 2 * row];
        let errors: i32 = near.iter().map(|&distance| error(distance).abs()).sum();
        let noise = level(2 * errors + self.channels[self.channel].mean_error);
        let with_noise = |value: i32| signed_level(value) << 8 | noise >> 2;
        let mut contexts = [
            noise >> 1,
            u64::from(self.prediction as u16),
            // Where a straight line through the last two samples leads.
            with_noise(2 * gap(pixel) - gap(2 * pixel)),
            (signed_level(error(pixel)) / 2) << 8 | (signed_level(error(row)) / 2),
            signed_level(gap(pixel)) << 8 | signed_level(gap(row)),
            0,
            // Where a plane through the left, upper and upper left pixels leads.
            with_noise(gap(pixel) + gap(row) - gap(row + pixel)),
            with_noise(error(1)),
        ];
        // Every context ends in the `stage`: the phase, and for a high byte the rough error of the
        // low.
        let low = self.low.map_or(0, |low| u64::from(self.low_error(low) as u8 >> 6));
        let stage = low << 3 | self.phase();
        for context in &mut contexts {
            *context = *context << 8 | stage;
        }
        let selectors = [(self.phase() << 5 | noise >> 2) as u8, stage as u8];
        ByteContexts { values: contexts, selectors, offset: self.offset() }
    }
}

/// Pairs of distances: each neighbour against the pixel to the left, and each other channel's
/// latest sample against its own nearest neighbours.
fn image_taps(SampleLayout { channels: pixel, row, .. }: SampleLayout) -> Vec<[usize; 2]> {
    let distance =
        |(up, left): (usize, isize)| (up * row).wrapping_add_signed(left * pixel as isize);
    let mut taps: Vec<_> = NEIGHBOURS.map(|neighbour| [distance(neighbour), pixel]).into();
    for other in 1..pixel {
        let nearest = [(0, 1), (1, 0), (1, 1), (1, -1)];
        taps.extend(nearest.map(|neighbour| [other, other.wrapping_add(distance(neighbour))]));
    }
    taps
}

/// `size` on a logarithmic scale, with four steps to each doubling.
#[inline(always)]
fn level(size: i32) -> u64 {
    let dropped = (size | 4).ilog2() - 2;
    u64::from(4 * dropped) + (size >> dropped) as u64
}

/// The [`level`] with the value's sign, centred in a byte.
#[inline(always)]
fn signed_level(value: i32) -> u64 {
    if value < 0 { 128 - level(-value) } else { 128 + level(value) }
}
