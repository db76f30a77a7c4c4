//! Codes one byte down the contexts, and learns from it.

use super::Options;
use super::coder::Coder;
use super::odds::{Mass, Odds, Question, Scene};
use super::trie::{Context, Entry, ROOT, Trie};

const MAX_ORDER: usize = 32;
const STEP: u16 = 16;

pub struct Model {
    trie: Trie,
    odds: Odds,
    /// The longest context that has occurred before.
    top: usize,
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
        Self {
            trie: Trie::new(options.order, options.memory, size),
            odds: Odds::new(size),
            top: ROOT,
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
        let mut context = self.trie.context(self.top);
        let (mut escapes, mut excluded) = (0, 0);
        loop {
            let suffix = self.trie.context(context.suffix);
            if context.len > excluded {
                let scene = Scene { context, suffix, order: self.top_order - escapes, excluded };
                let index = match context.len {
                    1 => self.code_deterministic(coder, &scene, truth),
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

    #[inline(always)]
    fn code_deterministic(
        &mut self,
        coder: &mut impl Coder,
        scene: &Scene,
        truth: u8,
    ) -> Option<usize> {
        let entry = self.trie.entry(&scene.context, 0);
        self.trie.anticipate(entry);
        let below = self.trie.entry(&scene.suffix, entry.below.into());
        let share = suffix_share(scene);
        let only = mass_of(entry.count.into(), below.count.into(), share);
        let escape = escape_mass(scene, below.count.into(), share);
        let symbol = entry.symbol;
        self.odds
            .ask(coder, Question::Only, scene, symbol, [only, escape], symbol == truth)
            .then_some(0)
    }

    #[inline(always)]
    fn code_among<C: Coder>(&mut self, coder: &mut C, scene: &Scene, truth: u8) -> Option<usize> {
        let entries = self.trie.entries(&scene.context);
        let lower = self.trie.entries(&scene.suffix);
        let weights = &mut self.weights[..entries.len()];
        let share = suffix_share(scene);
        let (mut rest, mut covered, mut best, mut true_index) = (Mass::default(), 0, 0, usize::MAX);
        for (index, (entry, weight)) in entries.iter().zip(&mut *weights).enumerate() {
            let open =
                u32::from(self.marks[usize::from(entry.symbol)] != self.stamp).wrapping_neg();
            let below = u32::from(lower[usize::from(entry.below)].count);
            let mass = mass_of(u32::from(entry.count) & open, below & open, share);
            covered += below;
            rest = rest + mass;
            *weight = mass.weight;
            best = best.max(mass.weight << 8 | index as u32);
            if C::KNOWS && entry.symbol == truth {
                true_index = index;
            }
        }
        let mut left = entries.len() - scene.excluded;
        let mut escape = match entries.len() {
            256 => None,
            _ => Some(escape_mass(scene, covered, share)),
        };
        for rank in 0..2 {
            let index = usize::from(best as u8);
            let entry = entries[index];
            self.trie.anticipate(entry);
            if left == 1 && escape.is_none() {
                return Some(index);
            }
            let mass =
                mass_of(entry.count.into(), lower[usize::from(entry.below)].count.into(), share);
            (rest, left) = (rest - mass, left - 1);
            let question = match (rank, scene.excluded) {
                (0, 0) => Question::First,
                (0, _) => Question::FirstLeft,
                _ => Question::Next,
            };
            let sides = [mass, rest + escape.unwrap_or_default()];
            if self.odds.ask(coder, question, scene, entry.symbol, sides, index == true_index) {
                return Some(index);
            }
            if let Some(escape) = escape.take() {
                let question =
                    if scene.excluded == 0 { Question::Escape } else { Question::EscapeAgain };
                let escapes = true_index == usize::MAX;
                if left == 0
                    || self.odds.ask(coder, question, scene, entry.symbol, [escape, rest], escapes)
                {
                    return None;
                }
            }
            weights[index] = 0;
            best =
                (0..).zip(&*weights).map(|(index, weight)| weight << 8 | index).max().unwrap_or(0);
        }
        Some(coder.pick(true_index, weights, rest.weight))
    }

    /// Updates the model with the last byte of `text`.
    #[inline(always)]
    pub fn learn(&mut self, found: Found, text: &[u8]) {
        let Found { symbol, context, suffix, index, escapes } = found;
        let entry = self.trie.entry(&context, index);
        self.trie.anticipate(entry);
        let mut below = index;
        for longer in self.escaped[..escapes].iter().rev() {
            let c = u32::from(entry.count);
            let count = 8 + ((16 + longer.total * 4 / 16) * c / (context.total + 16)).min(32);
            below = self.trie.append(longer, text, below, count as u16);
        }
        self.trie.raise(&context, index, STEP);
        if context.id != ROOT && entry.count < 120 {
            self.trie.raise(&suffix, entry.below.into(), 6);
        }
        (self.top, self.top_order) =
            self.trie.follow(&context, self.top_order - escapes, index, text);
        if self.trie.is_full() {
            self.trie.restart();
            (self.top, self.top_order) = (ROOT, 0);
        }
        self.odds.advance(symbol);
        self.stamp += 1;
    }
}

/// What one count in the suffix adds to a weight, in units of 2^-12.
#[inline(always)]
fn suffix_share(scene: &Scene) -> u32 {
    ((32 + 8 * scene.context.len as u32) << 16) / (scene.suffix.total + 16)
}

#[inline(always)]
fn mass_of(own: u32, below: u32, share: u32) -> Mass {
    Mass { weight: 16 * own + ((below * share) >> 12), own, below }
}

/// `covered` is the suffix's count for all the symbols of the context.
#[inline(always)]
fn escape_mass(scene: &Scene, covered: u32, share: u32) -> Mass {
    mass_of(4 + 4 * scene.context.len as u32 / 4, scene.suffix.total - covered + 16, share)
}
