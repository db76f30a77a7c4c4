//! The mixer: turns the counters of a decision into one probability, and learns from the outcome.
//!
//! A *counter* is 16 bits: from the top, a signed probability (11 bits), a rough count of its
//! updates (3) and its last two decisions. It gives the mixer two inputs. One is its own
//! probability. The other comes from an adaptive *map*, which learns what really follows counters
//! that look like it. Each match model has a map too. The weights are the sum of five *sets*, each
//! picked out of 256 by its own *selector*, so that one dot product serves all five.
//!
//! All of it is 16-bit arithmetic on whole arrays, which compiles to a few vector instructions a
//! step. Rounding is dithered, so that a counter's few bits can follow a slow drift.

#[cfg(has_neon)]
mod neon;
#[cfg(any(test, not(has_neon)))]
mod plain;

#[cfg(has_neon)]
use self::neon as steps;
#[cfg(not(has_neon))]
use self::plain as steps;
use super::logistic::squash;
use crate::codec::range::BitCoder;

/// The bits of a counter that hold its count.
pub const COUNT_MASK: u16 = 0b11100;
const MAX_COUNT: i16 = 7;
/// The bits of a counter below its probability: the count and the last two decisions.
const LOW_BITS: u32 = 5;
const LOW_MASK: i16 = (1 << LOW_BITS) - 1;
/// A counter's key in its map is its low bits, above the top five bits of its probability.
const MAP_LEN: usize = 1 << (2 * LOW_BITS);
const MATCHERS: usize = 2;
const SELECTORS: usize = 5;
/// The first selector says which of this many counters have ever been updated.
const COUNTERS_IN_SELECTOR: usize = 6;
/// What the starting weights of a set add up to, over all counters.
const FIRST_WEIGHT_SUM: usize = 4096;

/// The length of a vector with a lane for each of `counters` and for each match model.
pub const fn lanes_for(counters: usize) -> usize {
    (counters + MATCHERS).next_power_of_two()
}

/// A number for each input: first those from the maps, then those from the counters.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Lanes<const LANES: usize>([[i16; LANES]; 2]);

/// Mixes `N` counters and the match models. `LANES` is at least [`lanes_for`] `N`; the lanes that
/// are left over stay 0.
pub struct Mixer<const N: usize, const LANES: usize> {
    maps: Box<[[i16; MAP_LEN]; LANES]>,
    weights: Box<[[Lanes<LANES>; 256]; SELECTORS]>,
    /// The decisions so far.
    steps: u32,
    // The rest describes the last decision, for `learn`.
    keys: [u16; LANES],
    /// Signed probabilities.
    values: Lanes<LANES>,
    /// Their log-odds.
    inputs: Lanes<LANES>,
    sets: [u8; SELECTORS],
    probability: u32,
    bit: bool,
}

impl<const N: usize, const LANES: usize> Mixer<N, LANES> {
    pub const MEMORY: usize =
        size_of::<[[i16; MAP_LEN]; LANES]>() + SELECTORS * 256 * size_of::<Lanes<LANES>>();

    pub fn new() -> Self {
        const { assert!(LANES.is_multiple_of(8), "NEON takes whole vectors") };
        let mut maps = boxed([0; MAP_LEN]);
        // A counter's map starts by giving back the probability that is in the key.
        maps[..N].fill(std::array::from_fn(|key| (key << (16 - LOW_BITS)) as i16));
        let zeros = Lanes([[0; LANES]; 2]);
        Self {
            maps,
            weights: boxed([Lanes([[(FIRST_WEIGHT_SUM / N) as i16; LANES]; 2]); 256]),
            steps: 0,
            keys: [0; LANES],
            values: zeros,
            inputs: zeros,
            sets: [0; SELECTORS],
            probability: 0,
            bit: false,
        }
    }

    /// Codes one decision and returns it. `counter` gives the counter of each context, and
    /// `match_keys` a key into each match model's map. [`Self::learn`] must follow before the next.
    #[inline(always)]
    pub fn decide(
        &mut self,
        coder: &mut impl BitCoder,
        actual: bool,
        counter: impl Fn(usize) -> u16,
        match_keys: [usize; MATCHERS],
        selectors: [u8; SELECTORS - 1],
    ) -> bool {
        let [mut mapped, mut counters] = [[0; LANES]; 2];
        let mut seen = 0;
        for i in 0..N {
            let counter = counter(i);
            counters[i] = counter as i16;
            self.keys[i] = counter.rotate_left(LOW_BITS) % MAP_LEN as u16;
            mapped[i] = self.maps[i][usize::from(self.keys[i])];
            if i < COUNTERS_IN_SELECTOR {
                seen |= u8::from(counter != 0) << i;
            }
        }
        for (i, key) in (N..).zip(match_keys) {
            self.keys[i] = key as u16;
            mapped[i] = self.maps[i][key % MAP_LEN];
        }
        self.sets = [seen, selectors[0], selectors[1], selectors[2], selectors[3]];
        self.probability = squash(self.mix([mapped, counters]) >> 16);
        self.bit = coder.decide(actual, self.probability);
        self.bit
    }

    /// The weighted sum of the log-odds of `values`, with 16 fraction bits.
    #[inline(always)]
    fn mix(&mut self, values: [[i16; LANES]; 2]) -> i32 {
        self.values.0 = values;
        let mut inputs = Lanes(values);
        inputs.all_mut().iter_mut().for_each(|value| *value = stretch(*value));
        self.inputs = inputs;
        let mut sum = Lanes([[0i16; LANES]; 2]);
        for (sets, set) in self.weights.iter().zip(self.sets) {
            sum.add(&sets[usize::from(set)]);
        }
        steps::dot(sum.all(), inputs.all())
    }

    /// Learns from the last decision, and hands each new counter to `store`.
    #[inline(always)]
    pub fn learn(&mut self, store: impl Fn(usize, u16)) {
        // The rate starts at 48 and falls toward 16.
        let rate = 16 + ((1 << 21) / self.steps.saturating_add(1 << 16)) as i32;
        let error = ((((i32::from(self.bit) << 16) - self.probability as i32) * rate) >> 7) as i16;
        let mut change = self.inputs;
        steps::scale_inputs(change.all_mut(), error);
        for (sets, set) in self.weights.iter_mut().zip(self.sets) {
            sets[usize::from(set)].add(&change);
        }

        let dither = (self.steps.wrapping_mul(0x9e37_79b1) >> 16) as u16;
        self.steps = self.steps.wrapping_add(1);
        // Probabilities are halved before they are subtracted, so that the difference fits in 16
        // bits.
        let half_target = if self.bit { 16383 } else { -16384 };
        let [mut mapped, mut counters] = self.values.0;
        for p in &mut mapped {
            *p += (((half_target - (*p >> 1)) >> 5) + 1) >> 1;
        }
        steps::update_counters(&mut counters, self.bit, half_target, dither);
        self.values.0 = [mapped, counters];
        // Keeps the compiler from splitting the loops above into one scalar copy for each store.
        let [mapped, counters] = &std::hint::black_box(&self.values).0;
        for (i, &counter) in counters[..N].iter().enumerate() {
            store(i, counter as u16);
        }
        for (i, &p) in mapped[..N + MATCHERS].iter().enumerate() {
            self.maps[i][usize::from(self.keys[i]) % MAP_LEN] = p;
        }
    }
}

impl<const LANES: usize> Lanes<LANES> {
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

/// Roughly the log-odds of a signed probability: a line that gets steeper at two knees toward each
/// end, at probabilities of 7/8 and 125/128.
#[inline(always)]
fn stretch(p: i16) -> i16 {
    let beyond = |knee: i16| p - p.clamp(-knee, knee);
    (p >> 5) + (beyond(24576) >> 3) + (beyond(31232) >> 1)
}
