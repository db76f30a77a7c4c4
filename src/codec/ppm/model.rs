//! Codes one byte down the contexts, and learns from it.
//!
//! In each context the questions are: is it the heaviest symbol; if not, is it an escape; and if
//! not, which of the others. Most bytes end at the first.

use std::hint::select_unpredictable;

use super::coder::Coder;
use super::odds::{Odds, Question, Scene};
use super::trie::{Context, Entry, ROOT, Trie};
use super::{MAX_ORDER, Options};

/// What an occurrence adds to a count.
const STEP: u16 = 16;
/// While a count is below [`YOUNG`], its suffix's count is raised too, by this much.
const SUFFIX_STEP: u16 = 6;
const YOUNG: u16 = 120;

pub struct Model {
    trie: Trie,
    odds: Odds,
    /// The longest context that has occurred before.
    top: Context,
    top_order: usize,
    /// The contexts that the current byte escaped from, longest first.
    escaped: [Context; MAX_ORDER],
    /// A symbol is excluded while its mark equals `stamp`, which counts the bytes.
    marks: [u32; 256],
    stamp: u32,
    /// For each entry of the context in hand; 0 if it is ruled out.
    weights: [u32; 256],
}

/// Where a byte was coded.
#[derive(Clone, Copy)]
pub struct Found {
    pub symbol: u8,
    context: Context,
    suffix: Context,
    index: usize,
    escapes: usize,
}

impl Model {
    pub fn memory(options: &Options, size: usize) -> usize {
        let size = options.primer.len() + size;
        Trie::capacity(options.order, options.memory, size) * size_of::<Entry>()
            + Odds::memory(size)
    }

    pub fn new(options: &Options, size: usize) -> Self {
        let size = options.primer.len() + size;
        let trie = Trie::new(options.order, options.memory, size);
        Self {
            top: trie.context(ROOT),
            trie,
            odds: Odds::new(size),
            top_order: 0,
            escaped: [Context::default(); MAX_ORDER],
            marks: [0; 256],
            stamp: 1,
            weights: [0; 256],
        }
    }

    /// Codes `truth`, or decodes a byte. [`Self::learn`] must follow.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, truth: u8) -> Found {
        let mut context = self.top;
        let (mut escapes, mut excluded) = (0, 0);
        loop {
            let suffix = self.trie.suffix(&context);
            if context.len > excluded {
                let scene = Scene { context, suffix, order: self.top_order - escapes, excluded };
                let index = match context.len {
                    1 => self.code_only(coder, &scene, truth),
                    _ => self.code_among(coder, &scene, truth),
                };
                if let Some(index) = index {
                    let symbol = self.trie.entry(&context, index).symbol;
                    return Found { symbol, context, suffix, index, escapes };
                }
                for entry in self.trie.entries(&context) {
                    self.marks[usize::from(entry.symbol)] = self.stamp;
                }
            }
            self.escaped[escapes] = context;
            (escapes, excluded, context) = (escapes + 1, context.len, suffix);
        }
    }

    /// Gives the index of the byte's entry in a context with one symbol, or `None` for an escape.
    #[inline(always)]
    fn code_only(&mut self, coder: &mut impl Coder, scene: &Scene, truth: u8) -> Option<usize> {
        let entry = self.trie.entry(&scene.context, 0);
        let lower = self.trie.entry(&scene.suffix, entry.below.into());
        self.trie.anticipate(entry, lower);
        let blend = Blend::new(scene);
        let sides = [blend.symbol(entry, lower), blend.escape(lower.count.into())];
        let truth = entry.symbol == truth;
        self.odds.ask(coder, Question::Only, scene, entry.symbol, sides, truth).then_some(0)
    }

    /// The same in a context with several.
    #[inline(always)]
    fn code_among<C: Coder>(&mut self, coder: &mut C, scene: &Scene, truth: u8) -> Option<usize> {
        let entries = self.trie.entries(&scene.context);
        let lower_entries = self.trie.entries(&scene.suffix);
        let weights = &mut self.weights[..entries.len()];
        let blend = Blend::new(scene);
        let (mut total, mut covered, mut heaviest, mut true_index) = (0, 0, 0, usize::MAX);
        for (index, (&entry, weight)) in entries.iter().zip(&mut *weights).enumerate() {
            let lower = lower_entries[usize::from(entry.below)];
            let is_open = self.marks[usize::from(entry.symbol)] != self.stamp;
            *weight = select_unpredictable(is_open, blend.symbol(entry, lower), 0);
            total += *weight;
            covered += u32::from(lower.count);
            heaviest = heaviest.max(*weight << 8 | index as u32);
            true_index = select_unpredictable(C::KNOWS && entry.symbol == truth, index, true_index);
        }
        let (best, best_weight) = (usize::from(heaviest as u8), heaviest >> 8);
        let entry = entries[best];
        let likely = entries[select_unpredictable(true_index < 256, true_index, best)];
        self.trie.anticipate(likely, lower_entries[usize::from(likely.below)]);
        let others = total - best_weight;
        let escape = if entries.len() == 256 { 0 } else { blend.escape(covered) };
        let (is_best, is_escape) = match scene.excluded {
            0 => (Question::Best, Question::Escape),
            _ => (Question::BestAfterEscape, Question::EscapeAfterEscape),
        };

        let (sides, truth) = ([best_weight, others + escape], true_index == best);
        if others + escape == 0 || self.odds.ask(coder, is_best, scene, entry.symbol, sides, truth)
        {
            return Some(best);
        }
        let (sides, truth) = ([escape, others], true_index == usize::MAX);
        if others == 0
            || escape > 0 && self.odds.ask(coder, is_escape, scene, entry.symbol, sides, truth)
        {
            return None;
        }
        weights[best] = 0;
        Some(coder.pick(true_index, weights, others))
    }

    /// Updates the model with the last byte of `text`.
    #[inline(always)]
    pub fn learn(&mut self, found: Found, text: &[u8]) {
        let Found { symbol, context, suffix, index, escapes } = found;
        let entry = self.trie.entry(&context, index);
        self.trie.anticipate(entry, self.trie.entry(&suffix, entry.below.into()));
        self.odds.advance(symbol);
        let mut below = index;
        for longer in self.escaped[..escapes].iter().rev() {
            // A symbol that is likely here starts high there too.
            let share = (16 + longer.total / 2) * u32::from(entry.count) / (context.total + 16);
            below = self.trie.append(longer, text, below, 12 + share.min(32) as u16);
        }
        self.trie.raise(&context, index, STEP);
        if context.id != ROOT && entry.count < YOUNG {
            self.trie.raise(&suffix, entry.below.into(), SUFFIX_STEP);
        }
        (self.top, self.top_order) =
            self.trie.follow([&context, &suffix], self.top_order - escapes, index, text);
        if self.trie.is_full() {
            self.trie.restart();
            (self.top, self.top_order) = (self.trie.context(ROOT), 0);
        }
        self.stamp += 1;
    }
}

/// Weighs symbols by their counts in a context and in its suffix. The suffix as a whole counts for
/// a few occurrences, so it decides in a young context and fades in an old one.
struct Blend<'a> {
    scene: &'a Scene,
    /// What one count in the suffix adds to a weight, in units of 2^-12.
    share: u32,
}

impl<'a> Blend<'a> {
    #[inline(always)]
    fn new(scene: &'a Scene) -> Self {
        Self { scene, share: ((4 + scene.context.len as u32) << 20) / (scene.suffix.total + 16) }
    }

    /// The symbol seen last counts as seen once more.
    #[inline(always)]
    fn symbol(&self, entry: Entry, lower: Entry) -> u32 {
        let bonus = select_unpredictable(entry.symbol == self.scene.context.recent, STEP, 0);
        self.weight(u32::from(entry.count + bonus), lower.count.into())
    }

    /// `covered` is the suffix's count for all the symbols of the context.
    #[inline(always)]
    fn escape(&self, covered: u32) -> u32 {
        self.weight(10 + 2 * self.scene.context.len as u32, self.scene.suffix.total - covered + 16)
    }

    #[inline(always)]
    fn weight(&self, own: u32, lower: u32) -> u32 {
        16 * own + ((lower * self.share) >> 12)
    }
}
