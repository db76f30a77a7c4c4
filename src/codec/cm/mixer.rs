//! From counters to one probability, and learning from the outcome.
//!
//! A counter is 16 bits: a signed probability (11), a rough count (3) and the last two decisions.
//! It gives the mixer two inputs: its own probability, and what has really followed counters like
//! it, from an adaptive map. Each match model has a map too. The weights are the sum of five sets,
//! each picked by its own selector, so that one dot product serves all five.
//!
//! All of it is 16-bit arithmetic on whole arrays, which compiles to a few vector instructions a
//! step. Rounding is dithered, so that few bits can follow a slow drift.

use super::Coder;
use super::logistic::squash;

pub const COUNT_BITS: u16 = 0b11100;
const TAG_BITS: i16 = 0b11111;
const SELECTORS: usize = 5;
const MAP: usize = 1024;

/// One number for each map, and one for each counter.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Lanes<const W: usize>([[i16; W]; 2]);

/// Mixes `N` counters and two match models, in `W` lanes of which the rest stay 0.
pub struct Mixer<const N: usize, const W: usize> {
    maps: Box<[[i16; MAP]; W]>,
    weights: Box<[[Lanes<W>; 256]; SELECTORS]>,
    steps: u32,
    // The last decision, and what went into it.
    keys: [u16; W],
    values: Lanes<W>,
    inputs: Lanes<W>,
    sets: [u8; SELECTORS],
    one: u32,
    bit: bool,
}

impl<const N: usize, const W: usize> Mixer<N, W> {
    pub const MEMORY: usize =
        size_of::<[[i16; MAP]; W]>() + SELECTORS * 256 * size_of::<Lanes<W>>();

    pub fn new() -> Self {
        let mut maps = boxed([0; MAP]);
        maps[..N].fill(std::array::from_fn(|key| (key << 11) as i16));
        let zeros = Lanes([[0; W]; 2]);
        Self {
            maps,
            weights: boxed([Lanes([[(4096 / N) as i16; W]; 2]); 256]),
            steps: 0,
            keys: [0; W],
            values: zeros,
            inputs: zeros,
            sets: [0; SELECTORS],
            one: 0,
            bit: false,
        }
    }

    /// Codes one decision. [`Self::learn`] must follow before the next.
    #[inline(always)]
    pub fn decide(
        &mut self,
        coder: &mut impl Coder,
        truth: bool,
        counter: impl Fn(usize) -> u16,
        match_keys: [usize; 2],
        selectors: [u8; SELECTORS - 1],
    ) -> bool {
        let [mut mapped, mut counters] = [[0; W]; 2];
        let mut seen = 0;
        for i in 0..N {
            let counter = counter(i);
            counters[i] = counter as i16;
            self.keys[i] = counter.rotate_left(5) % MAP as u16;
            mapped[i] = self.maps[i][usize::from(self.keys[i])];
            if i < 6 {
                seen |= u8::from(counter != 0) << i;
            }
        }
        for (i, key) in (N..).zip(match_keys) {
            self.keys[i] = key as u16;
            mapped[i] = self.maps[i][key % MAP];
        }
        self.sets = [seen, selectors[0], selectors[1], selectors[2], selectors[3]];
        self.one = squash(self.mix([mapped, counters]) >> 16);
        self.bit = coder.decide(truth, self.one);
        self.bit
    }

    #[inline(always)]
    fn mix(&mut self, values: [[i16; W]; 2]) -> i32 {
        self.values.0 = values;
        let mut inputs = Lanes(values);
        inputs.all_mut().iter_mut().for_each(|value| *value = stretch(*value));
        self.inputs = inputs;
        let mut sum = Lanes([[0i16; W]; 2]);
        for (sets, set) in self.weights.iter().zip(self.sets) {
            sum.add(&sets[usize::from(set)]);
        }
        let products = sum.all().iter().zip(inputs.all());
        products.fold(0i32, |dot, (&w, &x)| dot.wrapping_add(i32::from(w) * i32::from(x)))
    }

    /// Learns from the last decision, and hands each new counter to `store`.
    #[inline(always)]
    pub fn learn(&mut self, store: impl Fn(usize, u16)) {
        // Learning starts three times as fast as it ends.
        let rate = 16 + ((1 << 21) / self.steps.saturating_add(1 << 16)) as i32;
        let error = ((((i32::from(self.bit) << 16) - self.one as i32) * rate) >> 7) as i16;
        let mut change = self.inputs;
        change.all_mut().iter_mut().for_each(|x| *x = (high(*x, error) + 1) >> 1);
        for (sets, set) in self.weights.iter_mut().zip(self.sets) {
            sets[usize::from(set)].add(&change);
        }

        let noise = (self.steps.wrapping_mul(0x9e37_79b1) >> 16) as u16;
        self.steps = self.steps.wrapping_add(1);
        let half_target = if self.bit { 16383 } else { -16384 };
        let [mut mapped, mut counters] = self.values.0;
        for p in &mut mapped {
            *p += (((half_target - (*p >> 1)) >> 5) + 1) >> 1;
        }
        for counter in &mut counters {
            *counter = next_counter(*counter, self.bit, half_target, noise);
        }
        self.values.0 = [mapped, counters];
        // Keeps the compiler from splitting the loops above into one scalar copy for each store.
        let [mapped, counters] = &std::hint::black_box(&self.values).0;
        for (i, &counter) in counters[..N].iter().enumerate() {
            store(i, counter as u16);
        }
        for (i, &p) in mapped[..N + 2].iter().enumerate() {
            self.maps[i][usize::from(self.keys[i]) % MAP] = p;
        }
    }
}

impl<const W: usize> Lanes<W> {
    #[inline(always)]
    fn all(&self) -> &[i16] {
        self.0.as_flattened()
    }

    #[inline(always)]
    fn all_mut(&mut self) -> &mut [i16] {
        self.0.as_flattened_mut()
    }

    #[inline(always)]
    fn add(&mut self, other: &Self) {
        for (sum, &term) in self.all_mut().iter_mut().zip(other.all()) {
            *sum = sum.saturating_add(term);
        }
    }
}

fn boxed<T: Clone, const LEN: usize>(item: T) -> Box<[T; LEN]> {
    vec![item; LEN].try_into().unwrap_or_else(|_| unreachable!("the length is LEN"))
}

#[inline(always)]
fn high(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b)) >> 16) as i16
}

/// Roughly the log-odds of a signed probability: a line that gets steeper twice toward each end.
#[inline(always)]
fn stretch(p: i16) -> i16 {
    let beyond = |knee: i16| p - p.clamp(-knee, knee);
    (p >> 5) + (beyond(24576) >> 3) + (beyond(31232) >> 1)
}

/// The rate falls as the count grows, and the count grows less and less often.
#[inline(always)]
fn next_counter(counter: i16, bit: bool, half_target: i16, noise: u16) -> i16 {
    let (p, count) = (counter & !TAG_BITS, counter >> 2 & 7);
    let youth = (12 - count) * (12 - count);
    let rate = ((youth * youth) >> 1) * 3;
    let step = 2 * high(half_target - (p >> 1), rate) + (noise as i16 & TAG_BITS) + 1;
    let count = (count + i16::from(((noise >> 2) as i16) < rate)).min(7);
    p.saturating_add(step) & !TAG_BITS | count << 2 | (counter & 1) << 1 | i16::from(bit)
}
