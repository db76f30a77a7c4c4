//! Predicts one choice in the output of `bwt`, where the statistics hold for a stretch and then
//! change without warning.
//!
//! Six predictions are averaged: the node's last choice, its recent choices over three spans, and
//! its choices after the same byte and after the same two choices. Each weight follows its
//! prediction's share in the choices that came true. An average of cumulative odds needs no
//! logarithm, no prefix sum and no normalising, which makes it about twice as fast as a logistic
//! mix for half a percent in size.

use super::alphabet;
use super::kernel::{Kernel, Weights};
use super::odds::{CHOICES, Coder, Odds};

/// The node for run lengths follows those of the alphabet.
pub const LENGTH: usize = alphabet::NODES;
const NODES: usize = LENGTH + 1;
/// The kinds of choice that the caller tells apart. Each has its own weights.
pub const SITUATIONS: usize = 10;
const CALM_LEVELS: usize = 4;

/// What each kind of odds keeps at an update, in units of 2^-16.
const KEEP_FAST: u16 = 49152;
const KEEP_MEDIUM: u16 = 62464;
const KEEP_SLOW: u16 = 65280;
const KEEP_BY_BYTE: u16 = 62976;
const KEEP_BY_PAIR: u16 = 64512;

#[derive(Clone, Copy)]
struct Node {
    fast: Odds,
    medium: Odds,
    slow: Odds,
    /// The last choice, and above it the latest one that differs from it.
    pair: u8,
    /// How often a choice has lately been the same as the one before.
    calm: u16,
}

pub struct Model<K> {
    kernel: K,
    nodes: [Node; NODES],
    weights: [[Weights; CALM_LEVELS]; SITUATIONS],
    by_byte: Vec<[Odds; NODES]>,
    by_pair: Vec<[Odds; NODES]>,
}

/// A short input gets smaller tables, which are quicker to set up and to train.
fn rows(size: usize) -> usize {
    (size / 16).next_power_of_two().min(256)
}

pub fn memory(size: usize) -> usize {
    2 * rows(size) * size_of::<[Odds; NODES]>()
}

impl<K: Kernel> Model<K> {
    #[inline(always)]
    pub fn new(kernel: K, size: usize) -> Self {
        let node =
            Node { fast: Odds::EVEN, medium: Odds::EVEN, slow: Odds::EVEN, pair: 0, calm: 0 };
        let table = vec![[Odds::EVEN; NODES]; rows(size)];
        Self {
            kernel,
            nodes: [node; NODES],
            weights: [[[10_000, 10_000, 10_000, 10_000, 10_000, 0, 0, 0]; CALM_LEVELS]; SITUATIONS],
            by_byte: table.clone(),
            by_pair: table,
        }
    }

    #[inline(always)]
    pub fn last_choice(&self, node: usize) -> usize {
        usize::from(self.nodes[node].pair) % CHOICES
    }

    /// Codes a choice at `node`, after the byte `previous`. `differs` rules out the last choice.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        node: usize,
        situation: usize,
        previous: u8,
        differs: bool,
        choice: usize,
    ) -> usize {
        let last = self.last_choice(node);
        let Node { fast, medium, slow, pair, calm } = &mut self.nodes[node];
        let row_mask = self.by_byte.len() - 1;
        let by_byte = &mut self.by_byte[usize::from(previous) & row_mask][node];
        let by_pair = &mut self.by_pair[usize::from(*pair) & row_mask][node];
        let weights = &mut self.weights[situation][usize::from(*calm >> 14)];

        let predictions = [Odds::certain(last), &*fast, &*medium, &*by_byte, &*by_pair];
        let mix = self.kernel.mix(predictions, slow, weights);
        let choice = match differs {
            true => coder.choice_but(&mix, last, choice),
            false => coder.choice(&mix, choice),
        };

        self.kernel.reweigh(predictions, weights, choice, mix.count(choice));
        fast.learn(choice, KEEP_FAST);
        medium.learn(choice, KEEP_MEDIUM);
        slow.learn(choice, KEEP_SLOW);
        by_byte.learn(choice, KEEP_BY_BYTE);
        by_pair.learn(choice, KEEP_BY_PAIR);
        let same = choice == last;
        *calm = *calm - (*calm >> 4) + 4095 * u16::from(same);
        *pair = std::hint::select_unpredictable(same, *pair, *pair << 4 | choice as u8);
        choice
    }
}
