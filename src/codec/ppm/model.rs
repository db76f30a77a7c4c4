//! Codes one byte, going from the longest context to shorter ones, and learns from it.
//!
//! Each symbol of a context gets a weight from its counts. The questions are then: is the byte the
//! symbol of greatest weight, the *best*; if not, is it an escape; and if not, which of the others
//! is it. Most bytes end at the first.

use std::hint::select_unpredictable;

use super::coder::AnswerCoder;
use super::cues::{Cues, Question, QuestionContext};
use super::trie::{Context, ContextTrie, ROOT, SymbolEntry};
use super::{MAX_ORDER, PpmSettings};

/// What an occurrence adds to a count.
const COUNT_STEP: u16 = 16;
/// While a count is below [`YOUNG_COUNT`], its suffix's count is raised too, by this much.
const SUFFIX_STEP: u16 = 6;
const YOUNG_COUNT: u16 = 120;

/// A symbol that is added to a context starts with this count, and inherits up to so much more.
const FIRST_COUNT: u16 = 12;
const MAX_INHERITED: u32 = 32;
/// Stands for the index of a byte that the context does not hold.
const ABSENT: usize = usize::MAX;

pub struct PpmModel {
    trie: ContextTrie,
    cues: Cues,
    /// The longest context that has occurred before.
    top: Context,
    top_order: usize,
    /// The contexts that the current byte escaped from, longest first.
    escaped: [Context; MAX_ORDER],
    /// A symbol is excluded while its entry equals `byte_number`, so nothing has to be cleared
    /// between bytes.
    excluded_at: [u32; 256],
    byte_number: u32,
    /// The weight of each entry of the current context, or 0 if it is excluded.
    weights: [u32; 256],
}

/// A byte, and where it was coded: as entry `index` of `context`, after so many `escapes`.
#[derive(Clone, Copy)]
pub struct CodedByte {
    pub symbol: u8,
    context: Context,
    suffix: Context,
    index: usize,
    escapes: usize,
}

impl PpmModel {
    pub fn memory(settings: &PpmSettings, size: usize) -> usize {
        let size = settings.primer.len() + size;
        ContextTrie::capacity(settings.order, settings.memory, size) * size_of::<SymbolEntry>()
            + Cues::memory(size)
    }

    pub fn new(settings: &PpmSettings, size: usize) -> Self {
        let size = settings.primer.len() + size;
        let trie = ContextTrie::new(settings.order, settings.memory, size);
        Self {
            top: trie.context(ROOT),
            trie,
            cues: Cues::new(size),
            top_order: 0,
            escaped: [Context::default(); MAX_ORDER],
            excluded_at: [0; 256],
            byte_number: 1,
            weights: [0; 256],
        }
    }

    /// Codes `actual`, or decodes a byte. [`Self::learn`] must follow.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl AnswerCoder, actual: u8) -> CodedByte {
        let mut context = self.top;
        let (mut escapes, mut excluded) = (0, 0);
        loop {
            let suffix = self.trie.suffix(&context);
            // A context holds every symbol of the longer one, so with no more symbols it has no new
            // one.
            if context.len > excluded {
                let asked_in =
                    QuestionContext { context, suffix, order: self.top_order - escapes, excluded };
                let index = match context.len {
                    1 => self.code_in_single(coder, &asked_in, actual),
                    _ => self.code_in_multiple(coder, &asked_in, actual),
                };
                if let Some(index) = index {
                    let symbol = self.trie.entry(&context, index).symbol;
                    return CodedByte { symbol, context, suffix, index, escapes };
                }
                for entry in self.trie.entries(&context) {
                    self.excluded_at[usize::from(entry.symbol)] = self.byte_number;
                }
            }
            self.escaped[escapes] = context;
            (escapes, excluded, context) = (escapes + 1, context.len, suffix);
        }
    }

    /// Gives the index of the byte's entry in a context with one symbol, or `None` for an escape.
    #[inline(always)]
    fn code_in_single(
        &mut self,
        coder: &mut impl AnswerCoder,
        asked_in: &QuestionContext,
        actual: u8,
    ) -> Option<usize> {
        let entry = self.trie.entry(&asked_in.context, 0);
        let in_suffix = self.trie.entry(&asked_in.suffix, entry.suffix_index.into());
        self.trie.prefetch_next(entry, in_suffix);
        let blend = Blend::new(asked_in);
        let yes_and_no = [blend.symbol(entry, in_suffix), blend.escape(in_suffix.count.into())];
        let actual = entry.symbol == actual;
        self.cues
            .ask(coder, Question::Only, asked_in, entry.symbol, yes_and_no, actual)
            .then_some(0)
    }

    /// The same in a context with several.
    #[inline(always)]
    fn code_in_multiple<C: AnswerCoder>(
        &mut self,
        coder: &mut C,
        asked_in: &QuestionContext,
        actual: u8,
    ) -> Option<usize> {
        let entries = self.trie.entries(&asked_in.context);
        let suffix_entries = self.trie.entries(&asked_in.suffix);
        let weights = &mut self.weights[..entries.len()];
        let blend = Blend::new(asked_in);
        let (mut total, mut covered, mut heaviest, mut actual_index) = (0, 0, 0, ABSENT);
        for (index, (&entry, weight)) in entries.iter().zip(&mut *weights).enumerate() {
            let in_suffix = suffix_entries[usize::from(entry.suffix_index)];
            let is_allowed = self.excluded_at[usize::from(entry.symbol)] != self.byte_number;
            *weight = select_unpredictable(is_allowed, blend.symbol(entry, in_suffix), 0);
            total += *weight;
            covered += u32::from(in_suffix.count);
            // With the index below the weight, one maximum finds both.
            heaviest = heaviest.max(*weight << 8 | index as u32);
            actual_index = select_unpredictable(
                C::KNOWS_ACTUAL && entry.symbol == actual,
                index,
                actual_index,
            );
        }
        let (best, best_weight) = (usize::from(heaviest as u8), heaviest >> 8);
        let entry = entries[best];
        let likely = entries[select_unpredictable(actual_index < 256, actual_index, best)];
        self.trie.prefetch_next(likely, suffix_entries[usize::from(likely.suffix_index)]);
        let others = total - best_weight;
        let escape = if entries.len() == 256 { 0 } else { blend.escape(covered) };
        let (best_question, escape_question) = match asked_in.excluded {
            0 => (Question::Best, Question::Escape),
            _ => (Question::BestAfterEscape, Question::EscapeAfterEscape),
        };

        // A question that has only one possible answer is not asked.
        let (yes_and_no, actual) = ([best_weight, others + escape], actual_index == best);
        let is_best = others + escape == 0
            || self.cues.ask(coder, best_question, asked_in, entry.symbol, yes_and_no, actual);
        if is_best {
            return Some(best);
        }
        let (yes_and_no, actual) = ([escape, others], actual_index == ABSENT);
        let is_escape = others == 0
            || escape > 0
                && self.cues.ask(
                    coder,
                    escape_question,
                    asked_in,
                    entry.symbol,
                    yes_and_no,
                    actual,
                );
        if is_escape {
            return None;
        }
        weights[best] = 0;
        Some(coder.pick(actual_index, weights, others))
    }

    /// Updates the model with the last byte of `text`.
    #[inline(always)]
    pub fn learn(&mut self, coded_byte: CodedByte, text: &[u8]) {
        let CodedByte { symbol, context, suffix, index, escapes } = coded_byte;
        let entry = self.trie.entry(&context, index);
        self.trie.prefetch_next(entry, self.trie.entry(&suffix, entry.suffix_index.into()));
        self.cues.advance(symbol);
        let mut suffix_index = index;
        for longer in self.escaped[..escapes].iter().rev() {
            // A symbol that is likely where it was found starts with a high count in the longer
            // contexts too.
            let share = (16 + longer.total / 2) * u32::from(entry.count) / (context.total + 16);
            suffix_index = self.trie.append(
                longer,
                text,
                suffix_index,
                FIRST_COUNT + share.min(MAX_INHERITED) as u16,
            );
        }
        self.trie.raise(&context, index, COUNT_STEP);
        if context.id != ROOT && entry.count < YOUNG_COUNT {
            self.trie.raise(&suffix, entry.suffix_index.into(), SUFFIX_STEP);
        }
        (self.top, self.top_order) =
            self.trie.follow([&context, &suffix], self.top_order - escapes, index, text);
        if self.trie.is_full() {
            self.trie.restart();
            (self.top, self.top_order) = (self.trie.context(ROOT), 0);
        }
        self.byte_number += 1;
    }
}

const SHARE_BITS: u32 = 12;

/// Weighs symbols by their counts in a context and in its suffix. The suffix as a whole counts for
/// a few occurrences, so it decides in a young context and fades in an old one.
struct Blend<'a> {
    asked_in: &'a QuestionContext,
    /// What one count in the suffix adds to a weight, in units of 2^-[`SHARE_BITS`].
    share: u32,
}

impl<'a> Blend<'a> {
    #[inline(always)]
    fn new(asked_in: &'a QuestionContext) -> Self {
        Self {
            asked_in,
            share: ((4 + asked_in.context.len as u32) << 20) / (asked_in.suffix.total + 16),
        }
    }

    /// The weight of a symbol, given its entries in the context and the suffix. The one seen last
    /// counts as seen once more.
    #[inline(always)]
    fn symbol(&self, entry: SymbolEntry, in_suffix: SymbolEntry) -> u32 {
        let bonus =
            select_unpredictable(entry.symbol == self.asked_in.context.recent, COUNT_STEP, 0);
        self.weight(u32::from(entry.count + bonus), in_suffix.count.into())
    }

    /// The weight of an escape: it grows with the context's number of symbols, and with the
    /// suffix's counts for symbols that the context lacks. `covered` is the suffix's count for all
    /// the others.
    #[inline(always)]
    fn escape(&self, covered: u32) -> u32 {
        self.weight(
            10 + 2 * self.asked_in.context.len as u32,
            self.asked_in.suffix.total - covered + 16,
        )
    }

    #[inline(always)]
    fn weight(&self, own: u32, in_suffix: u32) -> u32 {
        16 * own + ((in_suffix * self.share) >> SHARE_BITS)
    }
}
