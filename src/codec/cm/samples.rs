//! Sound and images. An adaptive linear filter (normalised least mean squares) predicts each sample
//! from its neighbours, and only the error is coded. The contexts say how large errors are nearby,
//! and where simpler predictors would have put the sample.
//!
//! Of a 16-bit sample the low byte comes first. The high byte is then predicted as that of the
//! nearest value with this low byte, so bytes are coded in the order in which they lie.

use super::contexts::Situation;
use super::plan::{Layout, MAX_CHANNELS, Width};

const TAPS: usize = 24;
const RING: usize = 1 << 16;
const WEIGHT_BITS: u32 = 16;
/// An image's neighbours, as rows up and pixels to the left.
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

#[derive(Clone, Copy, Default)]
struct Channel {
    weights: [i32; TAPS],
    /// Running means of the error's size, times 16.
    fast: i32,
    slow: i32,
}

pub struct Samples {
    layout: Layout,
    /// An input is the difference between the samples at two distances.
    taps: Vec<[usize; 2]>,
    /// The latest samples, each with its error.
    ring: Box<[[i16; 2]; RING]>,
    count: usize,
    channels: [Channel; MAX_CHANNELS],
    channel: usize,
    inputs: [i32; TAPS],
    prediction: i16,
    /// Between the two bytes of a sample, the first.
    low: Option<u8>,
}

impl Samples {
    pub const MEMORY: usize = 4 * RING + size_of::<[[usize; 2]; TAPS]>();

    pub fn new(layout: Layout) -> Self {
        Self {
            layout,
            taps: taps(layout),
            ring: vec![[0; 2]; RING].try_into().expect("the length is RING"),
            count: 0,
            channels: Default::default(),
            channel: 0,
            inputs: [0; TAPS],
            prediction: 0,
            low: (layout.width == Width::OddPair).then_some(0),
        }
    }

    /// The sample so many before the current one, and its error.
    #[inline(always)]
    fn back(&self, distance: usize) -> [i16; 2] {
        self.ring[self.count.wrapping_sub(distance) % RING]
    }

    /// What to take from the next byte, so that the likeliest symbol is 128.
    #[inline(always)]
    pub fn offset(&self) -> u8 {
        let expected = match self.low {
            None => self.prediction,
            Some(low) => self.prediction.wrapping_add(self.low_error(low).into()) >> 8,
        };
        expected as u8 ^ 128
    }

    #[inline(always)]
    fn low_error(&self, low: u8) -> i8 {
        low.wrapping_sub(self.prediction as u8) as i8
    }

    #[inline(always)]
    pub fn observe(&mut self, byte: u8) {
        match self.low.take() {
            Some(low) => self.advance(i16::from_le_bytes([low, byte])),
            None if self.layout.width == Width::Byte => self.advance(byte.into()),
            None => self.low = Some(byte),
        }
    }

    #[inline(always)]
    fn advance(&mut self, sample: i16) {
        let error = sample.wrapping_sub(self.prediction);
        self.ring[self.count % RING] = [sample, error];
        let channel = &mut self.channels[self.channel];
        let size = 16 * i32::from(error).abs();
        channel.fast += (size - channel.fast) >> 3;
        channel.slow += (size - channel.slow) >> 5;
        let energy: i64 = self.inputs.iter().map(|&x| i64::from(x) * i64::from(x)).sum();
        let gain = (i64::from(error) << (WEIGHT_BITS + 16 - 7)).div_euclid(energy + 64);
        for (weight, &x) in channel.weights.iter_mut().zip(&self.inputs) {
            *weight = weight.wrapping_add(((gain * i64::from(x) + 0x8000) >> 16) as i32);
        }

        self.count += 1;
        self.channel = if self.channel + 1 == self.layout.channels { 0 } else { self.channel + 1 };
        let mut sum = 1 << (WEIGHT_BITS - 1);
        for (i, &[near, far]) in self.taps.iter().enumerate().take(TAPS) {
            self.inputs[i] = self.back(near)[0].wrapping_sub(self.back(far)[0]).into();
            sum += i64::from(self.channels[self.channel].weights[i]) * i64::from(self.inputs[i]);
        }
        self.prediction =
            self.back(self.layout.channels)[0].wrapping_add((sum >> WEIGHT_BITS) as i16);
    }

    #[inline(always)]
    pub fn situation(&self) -> Situation {
        let Layout { channels: pixel, row, .. } = self.layout;
        // In sound, the samples before the last stand in for the row above.
        let row = if row == 0 { 3 * pixel } else { row };
        let near = [pixel, row, row + pixel, row.wrapping_sub(pixel), 2 * pixel, 2 * row];
        let (mut gaps, mut errors) = ([0; 6], [0; 6]);
        for (i, distance) in near.into_iter().enumerate() {
            let [sample, error] = self.back(distance);
            (gaps[i], errors[i]) =
                (i32::from(sample.wrapping_sub(self.prediction)), i32::from(error));
        }
        let [west, north, north_west, north_east, west_west, north_north] = gaps;
        let channel = &self.channels[self.channel];
        let sizes: i32 = errors.iter().map(|error| error.abs()).sum();
        let local = level(sizes + errors[0].abs() + errors[1].abs());
        let (fast, slow) = (level(channel.fast), level(channel.slow));
        let blend = level(2 * sizes + channel.fast + channel.slow / 2);
        let prediction = u64::from(self.prediction as u16);
        let pair = |a: u64, b: u64| a << 16 | b;
        let mut contexts = [
            blend,
            pair(signed_level(west), signed_level(north)),
            prediction,
            pair(local / 2, slow / 2),
            pair(signed_level(west + north - north_west), local / 4),
            pair(signed_level(self.back(1)[1].into()), fast / 4),
            pair(signed_level(errors[0]) / 2, signed_level(errors[1]) / 2),
            pair(signed_level(north_east), signed_level(2 * north - north_north) / 2),
            pair(signed_level(2 * west - west_west), slow / 4),
            pair(pair(west as u16 as u64, north as u16 as u64), prediction),
        ];
        let phase = 2 * self.channel as u64 + u64::from(self.low.is_some());
        let low = self.low.map_or(0, |low| u64::from(self.low_error(low) as u8 >> 4));
        for context in &mut contexts {
            *context = *context << 16 | low << 8 | phase;
        }
        Situation {
            contexts,
            selectors: [(phase << 5 | blend / 4) as u8, (low << 3 | phase) as u8],
            streak_key: pair(local, phase),
            offset: self.offset(),
        }
    }
}

fn taps(Layout { channels: pixel, row, .. }: Layout) -> Vec<[usize; 2]> {
    if row == 0 {
        return (1..=TAPS).map(|distance| [distance, distance + pixel]).collect();
    }
    let own = NEIGHBOURS
        .iter()
        .map(|&(up, left)| [(up * row).wrapping_add_signed(left * pixel as isize), pixel]);
    let others = (1..pixel).flat_map(|other| {
        [pixel, row, row + pixel, row.wrapping_sub(pixel)]
            .map(|far| [other, other.wrapping_add(far)])
    });
    own.chain(others).collect()
}

/// Four steps to each doubling.
#[inline(always)]
fn level(size: i32) -> u64 {
    let dropped = (size | 4).ilog2() - 2;
    u64::from(4 * dropped) + (size >> dropped) as u64
}

#[inline(always)]
fn signed_level(value: i32) -> u64 {
    if value < 0 { 128 - level(-value) } else { 128 + level(value) }
}
