//! The whole model, one byte at a time.
//!
//! Where the better match model has been right many times running in like situations, the first
//! decision is whether it is right again: by a small mixer of its own, or by a bare probability if
//! it is nearly sure. If so the byte is done in a fraction of the time, and the large table is
//! spared. Otherwise the byte is spelt out along the code tree.

use std::cell::Cell;

use super::code_tree::{CodeTree, LEAF};
use super::contexts::{History, Situation};
use super::matcher::Matcher;
use super::mixer::Mixer;
use super::plan::Plan;
use super::slots::{Address, Slot, Slots};
use super::{Coder, hash, place_in};
use crate::codec::range::{RangeDecoder, RangeEncoder};
use crate::codec::{Corrupt, buffer};

pub type Full<'a> = Model<'a, 8, 16, 6, 16>;
pub type Light<'a> = Model<'a, 4, 8, 4, 3>;

/// The trust from which the byte is a sure guess.
const FULL_TRUST: usize = 14;
/// The precision of the odds of a sure guess.
const SURE_BITS: u32 = 24;

/// The entries in each table, which follow the block's size.
struct Sizes {
    lines: usize,
    positions: usize,
    /// For the guesses' counters, and for their streaks.
    guesses: usize,
}

/// Uses `N` contexts in `W` lanes, and guesses with `G` of them after `STREAK` hits.
pub struct Model<'a, const N: usize, const W: usize, const G: usize, const STREAK: u8> {
    tree: &'a CodeTree,
    history: History,
    /// The long one, then the short one.
    matchers: [Matcher; 2],
    slots: Slots<'a>,
    mixer: Mixer<N, W>,
    /// The slots of the last decision and its place in them. The mixer learns from a decision only
    /// once the next slots are on their way from memory.
    held: [&'a Slot; N],
    place: usize,
    guess_mixer: Mixer<G, 8>,
    guess_counters: Vec<u16>,
    /// Roughly how many guesses in a row were right, by situation.
    streaks: Vec<u8>,
    /// How often a sure guess is wrong, by trust.
    surprise: [u32; 16],
}

impl<'a, const N: usize, const W: usize, const G: usize, const STREAK: u8>
    Model<'a, N, W, G, STREAK>
{
    fn sizes(size: usize) -> Sizes {
        Sizes {
            lines: size.min(1 << 22) * N / 8,
            positions: size.min(1 << 22),
            guesses: size.min(1 << 18),
        }
    }

    pub fn memory(size: usize) -> usize {
        let Sizes { lines, positions, guesses } = Self::sizes(size);
        let tables = 2 * Slots::storage(lines) + 8 * positions + 3 * guesses;
        tables + History::MEMORY + Mixer::<N, W>::MEMORY + Mixer::<G, 8>::MEMORY
    }

    fn storage(size: usize) -> Vec<u16> {
        buffer::zeroed(Slots::storage(Self::sizes(size).lines))
    }

    #[inline(always)]
    fn new(plan: &'a Plan, size: usize, storage: &'a mut [u16]) -> Self {
        let (sizes, slots) = (Self::sizes(size), Slots::new(storage));
        Self {
            tree: &plan.tree,
            history: History::new(plan.kind, size),
            matchers: History::min_matches(plan.kind).map(|min| Matcher::new(sizes.positions, min)),
            slots,
            mixer: Mixer::new(),
            held: [slots.spare; N],
            place: 0,
            guess_mixer: Mixer::new(),
            guess_counters: buffer::zeroed(sizes.guesses),
            streaks: vec![0; sizes.guesses],
            surprise: [1 << (SURE_BITS - 9); 16],
        }
    }

    #[inline(always)]
    pub fn write(plan: &Plan, raw: &[u8]) -> Vec<u8> {
        let mut storage = Self::storage(raw.len());
        let mut model = Model::<N, W, G, STREAK>::new(plan, raw.len(), &mut storage);
        let mut encoder = RangeEncoder::with_capacity(raw.len() / 2);
        for (at, &byte) in raw.iter().enumerate() {
            model.code(&mut encoder, &raw[..at], byte);
            model.observe(&raw[..=at]);
        }
        encoder.finish()
    }

    #[inline(always)]
    pub fn read(plan: &Plan, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        let mut storage = Self::storage(size);
        let mut model = Model::<N, W, G, STREAK>::new(plan, size, &mut storage);
        let mut decoder = RangeDecoder::new(stream);
        let mut raw = buffer::with_capacity(size);
        while raw.len() < size && !decoder.is_overrun() {
            raw.push(model.code(&mut decoder, &raw, 0));
            model.observe(&raw);
        }
        decoder.finish().map(|()| raw)
    }

    #[inline(always)]
    fn observe(&mut self, past: &[u8]) {
        self.history.observe(past);
        for matcher in &mut self.matchers {
            matcher.observe(past, self.history.recent);
        }
    }

    /// Codes the byte after `past`. A decoder ignores `truth`.
    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, past: &[u8], truth: u8) -> u8 {
        let [long, short] = &self.matchers;
        let best = if long.length >= short.length { long } else { short };
        let (guess, trust) = (best.expected, best.trust());
        let key = hash(self.history.streak_key(), u64::from(guess) << 6 | trust as u64 >> 2);
        let index = place_in(self.streaks.len(), key);
        let streak = self.streaks[index];
        let is_sure = streak == u8::MAX || trust >= FULL_TRUST;
        let byte = if is_sure && self.code_sure_guess(coder, trust, truth == guess) {
            guess
        } else {
            let situation = self.history.situation(past);
            let is_likely = !is_sure && streak >= STREAK;
            if is_likely && self.code_guess(coder, &situation, guess, streak, truth == guess) {
                guess
            } else {
                self.spell(coder, &situation, (is_sure || is_likely).then_some(guess), truth)
            }
        };
        self.streaks[index] = if byte == guess { streak.saturating_add(1) } else { streak >> 2 };
        byte
    }

    /// Codes whether the byte is the guess, with no mixing at all.
    #[inline(always)]
    fn code_sure_guess(&mut self, coder: &mut impl Coder, trust: usize, truth: bool) -> bool {
        let surprise = &mut self.surprise[trust];
        let hit = coder.decide(truth, 65535 - (*surprise >> (SURE_BITS - 16)).min(32767));
        *surprise = *surprise - (*surprise >> 10) + (u32::from(!hit) << (SURE_BITS - 10));
        hit
    }

    /// Codes whether the byte is `guess`.
    #[inline(always)]
    fn code_guess(
        &mut self,
        coder: &mut impl Coder,
        situation: &Situation,
        guess: u8,
        streak: u8,
        truth: bool,
    ) -> bool {
        let table = Cell::from_mut(&mut self.guess_counters[..]).as_slice_of_cells();
        let mut counters = [&table[0]; G];
        for (i, counter) in counters.iter_mut().enumerate() {
            let key = hash(situation.contexts[i], (i as u64) << 8 | u64::from(guess));
            *counter = &table[place_in(table.len(), key)];
        }
        let key = |matcher: &Matcher| matcher.state() * 2 + usize::from(matcher.expected == guess);
        let keys = [key(&self.matchers[0]), key(&self.matchers[1])];
        let selectors = [guess, keys[0] as u8, situation.selectors[0], streak];
        let hit = self.guess_mixer.decide(coder, truth, |i| counters[i].get(), keys, selectors);
        self.guess_mixer.learn(|i, counter| counters[i].set(counter));
        hit
    }

    /// Codes a byte along the code tree.
    #[inline(always)]
    fn spell(
        &mut self,
        coder: &mut impl Coder,
        situation: &Situation,
        ruled_out: Option<u8>,
        truth: u8,
    ) -> u8 {
        let mut addresses = [Address::default(); N];
        for (i, address) in addresses.iter_mut().enumerate() {
            *address = self.slots.address(hash(situation.contexts[i], i as u64 + 1));
        }
        let path_of = |byte: u8| self.tree.paths[usize::from(byte.wrapping_sub(situation.offset))];
        let mut path = path_of(truth);
        let mut votes = Votes::new(&self.matchers, ruled_out, path_of);
        let (mut node, mut place) = (0, 1);
        while node < LEAF {
            if place == 1 {
                addresses.iter().for_each(|&address| self.slots.prefetch(address, node));
            }
            if self.place != 0 {
                let (held, place) = (&self.held, self.place % 16);
                self.mixer.learn(move |i, counter| held[i][place].set(counter));
            }
            if place == 1 {
                self.held = self.slots.find(&addresses, node);
            }
            self.place = place;
            let (keys, summary) = votes.cast();
            let selectors = [node as u8, summary, situation.selectors[0], situation.selectors[1]];
            let counter = |i: usize| self.held[i][place % 16].get();
            let bit = self.mixer.decide(coder, path >= 0x8000, counter, keys, selectors);
            path <<= 1;
            votes.follow(bit);
            node = self.tree.children[node][usize::from(bit)].into();
            place = if place < 8 { place * 2 + usize::from(bit) } else { 1 };
        }
        (node as u8).wrapping_add(situation.offset)
    }
}

/// What the match models say about each decision of one byte.
struct Votes {
    /// What is left of each expected path, or 0 once the byte has turned off it.
    paths: [u16; 2],
    /// The matcher's state from 1 up, or 0 if its byte is ruled out.
    states: [usize; 2],
    trust: usize,
}

impl Votes {
    #[inline(always)]
    fn new(matchers: &[Matcher; 2], ruled_out: Option<u8>, path_of: impl Fn(u8) -> u16) -> Self {
        let [long, short] = matchers;
        let state = |m: &Matcher| if ruled_out == Some(m.expected) { 0 } else { 1 + m.state() };
        let trust = (long.trust() + 1) / 4 * 3 + (short.trust() + 2) / 6;
        Self {
            paths: [path_of(long.expected), path_of(short.expected)],
            states: [state(long), state(short)],
            trust: if ruled_out.is_some() { 15 } else { trust },
        }
    }

    /// A key for each matcher's map, and a selector.
    #[inline(always)]
    fn cast(&self) -> ([usize; 2], u8) {
        let vote = |path: u16| usize::from(path != 0) + usize::from(path >> 15);
        let votes = [vote(self.paths[0]), vote(self.paths[1])];
        let key = |m: usize| {
            // A byte that is ruled out settles its last decision.
            let is_last = usize::from(self.paths[m] << 2 == 0);
            let detail = if self.states[m] == 0 { is_last } else { votes[1 - m] };
            usize::from(votes[m] != 0) * (self.states[m] * 6 + votes[m] * 3 + detail)
        };
        ([key(0), key(1)], (self.trust * 9 + votes[0] * 3 + votes[1]) as u8)
    }

    #[inline(always)]
    fn follow(&mut self, bit: bool) {
        for path in &mut self.paths {
            *path = (*path << 1) * u16::from((*path >= 0x8000) == bit);
        }
    }
}
