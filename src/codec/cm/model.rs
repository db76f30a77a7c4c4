//! The whole model, one byte at a time.
//!
//! The *guess* is the byte that the match model with the longer match expects, and its *streak* is
//! how many such guesses in a row were right in the same context. With a long enough streak, the
//! first decision is whether the guess is right again. A *likely* guess is coded by a small mixer
//! of its own, and a *sure* one by a bare probability. If it is right, the byte is done in a
//! fraction of the time and without touching the large table. Otherwise the byte is spelt along the
//! code tree.

use std::cell::Cell;

use super::code_tree::{CodeTree, FIRST_DECISION, LEAF};
use super::contexts::ByteContexts;
use super::hash::{hash, index_in};
use super::head::Head;
use super::kinds::ContextState;
use super::matcher::{Matcher, TRUST_LEVELS};
use super::mixer::{Mixer, lanes_for};
use super::slots::{FIRST_COUNTER, SLOT_LEN, Slot, SlotAddress, SlotTable};
use crate::codec::range::BitCoder;
use crate::codec::range::{PROBABILITY_BITS, RangeDecoder, RangeEncoder};
use crate::codec::{Corrupt, buffer};

/// From this trust on, a guess is sure whatever its streak.
const SURE_TRUST: usize = 14;
/// The fraction bits of the probability that a sure guess is wrong.
const SURPRISE_BITS: u32 = 24;
/// That probability starts at 2^-9, and each guess moves it by 2^-10 of the way.
const FIRST_SURPRISE: u32 = 1 << (SURPRISE_BITS - 9);
const SURPRISE_RATE: u32 = 10;
const MAX_PROBABILITY: u32 = (1 << PROBABILITY_BITS) - 1;
/// The largest `G` of any [`CmModel`], which the guesser has lanes for.
pub const MAX_GUESS_CONTEXTS: usize = 6;
const GUESS_LANES: usize = lanes_for(MAX_GUESS_CONTEXTS);

/// The tables grow with the block, up to these sizes of block.
const MAX_SIZE_FOR_TABLES: usize = 1 << 22;
const MAX_SIZE_FOR_GUESSES: usize = 1 << 18;
/// In [`Model::last_counter`], before the first decision.
const NO_COUNTER: usize = 0;

/// The entries in each table, which follow the block's size.
struct TableSizes {
    lines: usize,
    positions: usize,
    /// For the guesses' counters, and for their streaks.
    guesses: usize,
}

/// Spells a byte with `N` contexts, in a mixer of `LANES` lanes. Codes a likely guess with the
/// first `G` contexts, and takes a guess for likely from a streak of `STREAK`.
pub struct CmModel<'a, const N: usize, const LANES: usize, const G: usize, const STREAK: u8> {
    tree: &'a CodeTree,
    state: ContextState,
    /// The one that needs a long match, then the one that takes a short one.
    matchers: [Matcher; 2],
    slots: SlotTable<'a>,
    speller: Mixer<N, LANES>,
    /// The slots of the speller's last decision. It learns from a decision only once the slots of
    /// the next are on their way from memory, which hides part of the wait.
    last_slots: [&'a Slot; N],
    /// The counter of that decision in each of those slots.
    last_counter: usize,
    guesser: Mixer<G, GUESS_LANES>,
    guess_counters: Vec<u16>,
    /// By a hash of the streak's context and the guess. A miss cuts a streak to a quarter.
    streaks: Vec<u8>,
    /// For each trust, the probability that a sure guess is wrong.
    surprise: [u32; TRUST_LEVELS],
}

impl<'a, const N: usize, const LANES: usize, const G: usize, const STREAK: u8>
    CmModel<'a, N, LANES, G, STREAK>
{
    fn sizes(size: usize) -> TableSizes {
        TableSizes {
            // One cache line for each byte with eight contexts, and in proportion with fewer.
            lines: size.min(MAX_SIZE_FOR_TABLES) * N / 8,
            positions: size.min(MAX_SIZE_FOR_TABLES),
            guesses: size.min(MAX_SIZE_FOR_GUESSES),
        }
    }

    pub fn memory(size: usize) -> usize {
        let TableSizes { lines, positions, guesses } = Self::sizes(size);
        let slots = SlotTable::storage(lines) * size_of::<u16>();
        let matchers = 2 * positions * size_of::<u32>();
        let tables = slots + matchers + guesses * (size_of::<u16>() + size_of::<u8>());
        tables + ContextState::MEMORY + Mixer::<N, LANES>::MEMORY + Mixer::<G, GUESS_LANES>::MEMORY
    }

    fn storage(size: usize) -> Vec<u16> {
        buffer::zeroed(SlotTable::storage(Self::sizes(size).lines))
    }

    #[inline(always)]
    fn new(head: &'a Head, size: usize, storage: &'a mut [u16]) -> Self {
        let (sizes, slots) = (Self::sizes(size), SlotTable::new(storage));
        Self {
            tree: &head.tree,
            state: ContextState::new(head.kind, size),
            matchers: ContextState::min_match_lengths(head.kind)
                .map(|min| Matcher::new(sizes.positions, min)),
            slots,
            speller: Mixer::new(),
            last_slots: [slots.dummy; N],
            last_counter: NO_COUNTER,
            guesser: Mixer::new(),
            guess_counters: buffer::zeroed(sizes.guesses),
            streaks: vec![0; sizes.guesses],
            surprise: [FIRST_SURPRISE; TRUST_LEVELS],
        }
    }

    #[inline(always)]
    pub fn write(head: &Head, raw: &[u8]) -> Vec<u8> {
        let mut storage = Self::storage(raw.len());
        let mut model = CmModel::<N, LANES, G, STREAK>::new(head, raw.len(), &mut storage);
        let mut encoder = RangeEncoder::with_capacity(raw.len() / 2);
        for (at, &byte) in raw.iter().enumerate() {
            model.code(&mut encoder, &raw[..at], byte);
            model.observe(&raw[..=at]);
        }
        encoder.finish()
    }

    #[inline(always)]
    pub fn read(head: &Head, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        let mut storage = Self::storage(size);
        let mut model = CmModel::<N, LANES, G, STREAK>::new(head, size, &mut storage);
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
        self.state.observe(past);
        for matcher in &mut self.matchers {
            matcher.observe(past, self.state.recent);
        }
    }

    /// Codes the byte after `past` and returns it. A decoder ignores `actual`.
    #[inline(always)]
    fn code(&mut self, coder: &mut impl BitCoder, past: &[u8], actual: u8) -> u8 {
        let [long, short] = &self.matchers;
        let best = if long.length >= short.length { long } else { short };
        let (guess, trust) = (best.expected, best.trust());
        // A streak is kept for each context, guess and rough trust.
        let key = hash(self.state.streak_key(), u64::from(guess) << 6 | trust as u64 >> 2);
        let index = index_in(self.streaks.len(), key);
        let streak = self.streaks[index];
        let is_sure = streak == u8::MAX || trust >= SURE_TRUST;
        let byte = if is_sure && self.code_sure_guess(coder, trust, actual == guess) {
            guess
        } else {
            let contexts = self.state.contexts(past);
            let is_likely = !is_sure && streak >= STREAK;
            if is_likely && self.code_likely_guess(coder, &contexts, guess, streak, actual == guess)
            {
                guess
            } else {
                self.spell(coder, &contexts, (is_sure || is_likely).then_some(guess), actual)
            }
        };
        self.streaks[index] = if byte == guess { streak.saturating_add(1) } else { streak >> 2 };
        byte
    }

    /// Codes whether the byte is the guess, with no mixing at all.
    #[inline(always)]
    fn code_sure_guess(&mut self, coder: &mut impl BitCoder, trust: usize, actual: bool) -> bool {
        let surprise = &mut self.surprise[trust];
        let miss = (*surprise >> (SURPRISE_BITS - PROBABILITY_BITS)).min(MAX_PROBABILITY / 2);
        let hit = coder.decide(actual, MAX_PROBABILITY - miss);
        *surprise = *surprise - (*surprise >> SURPRISE_RATE)
            + (u32::from(!hit) << (SURPRISE_BITS - SURPRISE_RATE));
        hit
    }

    /// Codes whether the byte is `guess`, by mixing counters that are kept for that question alone.
    #[inline(always)]
    fn code_likely_guess(
        &mut self,
        coder: &mut impl BitCoder,
        contexts: &ByteContexts,
        guess: u8,
        streak: u8,
        actual: bool,
    ) -> bool {
        let table = Cell::from_mut(&mut self.guess_counters[..]).as_slice_of_cells();
        let mut counters = [&table[0]; G];
        for (i, counter) in counters.iter_mut().enumerate() {
            let key = hash(contexts.values[i], (i as u64) << 8 | u64::from(guess));
            *counter = &table[index_in(table.len(), key)];
        }
        let key = |matcher: &Matcher| matcher.state() * 2 + usize::from(matcher.expected == guess);
        let keys = [key(&self.matchers[0]), key(&self.matchers[1])];
        let selectors = [guess, keys[0] as u8, contexts.selectors[0], streak];
        let hit = self.guesser.decide(coder, actual, |i| counters[i].get(), keys, selectors);
        self.guesser.learn(|i, counter| counters[i].set(counter));
        hit
    }

    /// Codes a byte along the code tree. `ruled_out` is a guess that has just turned out wrong.
    #[inline(always)]
    fn spell(
        &mut self,
        coder: &mut impl BitCoder,
        contexts: &ByteContexts,
        ruled_out: Option<u8>,
        actual: u8,
    ) -> u8 {
        let mut addresses = [SlotAddress::default(); N];
        for (i, address) in addresses.iter_mut().enumerate() {
            *address = self.slots.address(hash(contexts.values[i], i as u64 + 1));
        }
        let path_of = |byte: u8| self.tree.paths[usize::from(byte.wrapping_sub(contexts.offset))];
        let mut path = path_of(actual);
        let mut votes = Votes::new(&self.matchers, ruled_out, path_of);
        // `at` is the counter for `fork` within the current slots. Every fourth decision needs new
        // slots.
        let (mut fork, mut at) = (0, FIRST_COUNTER);
        while fork < LEAF {
            if at == FIRST_COUNTER {
                addresses.iter().for_each(|&address| self.slots.prefetch(address, fork));
            }
            if self.last_counter != NO_COUNTER {
                let (last_slots, at) = (&self.last_slots, self.last_counter % SLOT_LEN);
                self.speller.learn(move |i, counter| last_slots[i][at].set(counter));
            }
            if at == FIRST_COUNTER {
                self.last_slots = self.slots.find(&addresses, fork);
            }
            self.last_counter = at;
            let (keys, summary) = votes.keys_and_selector();
            let selectors = [fork as u8, summary, contexts.selectors[0], contexts.selectors[1]];
            let counter = |i: usize| self.last_slots[i][at % SLOT_LEN].get();
            let bit = self.speller.decide(coder, path >= FIRST_DECISION, counter, keys, selectors);
            path <<= 1;
            votes.follow(bit);
            fork = self.tree.children[fork][usize::from(bit)].into();
            at = if at < SLOT_LEN / 2 { at * 2 + usize::from(bit) } else { FIRST_COUNTER };
        }
        (fork as u8).wrapping_add(contexts.offset)
    }
}

/// What the match models say about each decision of one byte. A *vote* is 0 if the decisions so far
/// have left the path of the expected byte, and otherwise 1 plus the next decision on that path.
struct Votes {
    /// What is left of each expected path, or 0 once the byte has turned off it.
    paths: [u16; 2],
    /// 1 plus each matcher's state, or 0 if its byte is ruled out.
    ranks: [usize; 2],
    /// Both matchers' trust in one number below [`TRUST_LEVELS`]; the highest means a failed guess.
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
            ranks: [state(long), state(short)],
            trust: if ruled_out.is_some() { TRUST_LEVELS - 1 } else { trust },
        }
    }

    /// A key into each matcher's map, and a selector for the weights. A vote has three values, so
    /// each is a digit in base 3.
    #[inline(always)]
    fn keys_and_selector(&self) -> ([usize; 2], u8) {
        let vote = |path: u16| usize::from(path != 0) + usize::from(path >> 15);
        let votes = [vote(self.paths[0]), vote(self.paths[1])];
        let key = |m: usize| {
            // If a byte that is ruled out has one decision left, that decision must go the other
            // way.
            let is_last = usize::from(self.paths[m] << 2 == 0);
            let detail = if self.ranks[m] == 0 { is_last } else { votes[1 - m] };
            usize::from(votes[m] != 0) * (self.ranks[m] * 6 + votes[m] * 3 + detail)
        };
        ([key(0), key(1)], (self.trust * 9 + votes[0] * 3 + votes[1]) as u8)
    }

    /// Moves past the decision `bit`, and drops a path that goes the other way.
    #[inline(always)]
    fn follow(&mut self, bit: bool) {
        for path in &mut self.paths {
            *path = (*path << 1) * u16::from((*path >= FIRST_DECISION) == bit);
        }
    }
}
