//! Works out the contexts for each kind of block.
//!
//! In the lists below, `recent` masked to its low `n` bytes is the context of order `n`. The light
//! set uses the first four of each list, and the full set all eight, or six for a guess.

use super::contexts::{ByteContexts, ContextValues};
use super::hash::{hash, index_in};
use super::head::BlockKind;
use super::samples::SamplePredictor;
use super::text::TextState;

/// The most entries in [`ContextState::after_pair`].
const MAX_PAIRS: usize = 1 << 16;

/// What each kind keeps track of, beyond the latest bytes.
enum KindState {
    Text(TextState),
    Binary,
    /// `bases` holds the latest bases, two bits each, with the line breaks left out.
    Dna {
        text: TextState,
        bases: u64,
    },
    Records {
        length: usize,
        column: usize,
    },
    Samples(SamplePredictor),
}

/// All that the contexts are made from.
pub struct ContextState {
    /// The last 16 bytes, the latest lowest.
    pub recent: u128,
    /// For each byte, the two bytes that followed its last two occurrences. They make an indirect
    /// context: what came next the last times.
    after_byte: [u16; 256],
    /// The same for each pair of bytes, by a hash.
    after_pair: Vec<u16>,
    kind_state: KindState,
}

impl ContextState {
    pub const MEMORY: usize = MAX_PAIRS * size_of::<u16>() + SamplePredictor::MEMORY;

    pub fn new(kind: BlockKind, size: usize) -> Self {
        let kind_state = match kind {
            BlockKind::Text => KindState::Text(TextState::default()),
            BlockKind::Binary => KindState::Binary,
            BlockKind::Dna => KindState::Dna { text: TextState::default(), bases: 0 },
            BlockKind::Records { length } => KindState::Records { length, column: 0 },
            BlockKind::Samples(layout) => KindState::Samples(SamplePredictor::new(layout)),
        };
        let after_pair = vec![0; (4 * size).min(MAX_PAIRS)];
        Self { recent: 0, after_byte: [0; 256], after_pair, kind_state }
    }

    /// The shortest match that the long and the short match model follow. With only four letters,
    /// DNA has many short matches by chance.
    pub fn min_match_lengths(kind: BlockKind) -> [usize; 2] {
        match kind {
            BlockKind::Dna => [16, 12],
            _ => [13, 4],
        }
    }

    #[inline(always)]
    fn pair_index(&self) -> usize {
        index_in(self.after_pair.len(), hash(self.recent as u64 & 0xffff, 0))
    }

    /// Takes in the last byte of `past`.
    #[inline(always)]
    pub fn observe(&mut self, past: &[u8]) {
        let (byte, pair) = (past[past.len() - 1], self.pair_index());
        for followers in
            [&mut self.after_byte[self.recent as u8 as usize], &mut self.after_pair[pair]]
        {
            *followers = *followers << 8 | u16::from(byte);
        }
        self.recent = self.recent << 8 | u128::from(byte);
        match &mut self.kind_state {
            KindState::Text(text) => text.observe(byte),
            KindState::Binary => {}
            KindState::Dna { text, bases } => {
                text.observe(byte);
                if byte >= b'A' {
                    // These two bits tell A, C, G and T apart, in either case.
                    *bases = *bases << 2 | u64::from(byte >> 1 & 3);
                }
            }
            KindState::Records { length, column } => {
                *column = if *column + 1 == *length { 0 } else { *column + 1 };
            }
            KindState::Samples(samples) => samples.observe(byte),
        }
    }

    /// The context under which a match model's streak of hits is counted, so as to tell the places
    /// where it is always right from those where it is not.
    #[inline(always)]
    pub fn streak_key(&self) -> u64 {
        match &self.kind_state {
            KindState::Samples(samples) => samples.streak_key(),
            _ => self.recent as u64 & 0xff_ffff,
        }
    }

    /// The contexts of the byte after `past`.
    #[inline(always)]
    pub fn contexts(&self, past: &[u8]) -> ByteContexts {
        let recent = self.recent as u64;
        let (contexts, selector) = match self.kind_state {
            KindState::Text(ref text) => self.text_contexts(text, past),
            KindState::Binary => self.binary_contexts(),
            KindState::Dna { ref text, bases } => dna_contexts(text, bases, recent),
            KindState::Records { length, column } => record_contexts(past, length, column, recent),
            KindState::Samples(ref samples) => return samples.contexts(),
        };
        ByteContexts { values: contexts, selectors: [recent as u8, selector], offset: 0 }
    }

    #[inline(always)]
    fn text_contexts(&self, text: &TextState, past: &[u8]) -> (ContextValues, u8) {
        let recent = self.recent as u64;
        let last = recent & 0xff;
        let word = hash(text.word, last);
        let above = back(past, text.line_above);
        // In a table, the byte after the one above tells where the field ends.
        let lines_agree = back(past, text.line_above + 1) == last;
        let above_next = if lines_agree { back(past, text.line_above.wrapping_sub(1)) } else { 0 };
        let contexts = [
            recent & 0xff_ffff,
            word,
            (text.column.min(255) as u64) << 24 | above_next << 16 | above << 8 | last,
            (text.shape & 0xff_ffff_ffff) << 8 | text.brackets & 0xff,
            recent & 0xffff,
            hash(word, text.previous_word),
            recent & 0xffff_ffff_ffff,
            u64::from(self.after_pair[self.pair_index()]) << 8 | last,
        ];
        (contexts, hash(text.shape & 0xff_ffff, 0) as u8)
    }

    #[inline(always)]
    fn binary_contexts(&self) -> (ContextValues, u8) {
        let recent = self.recent as u64;
        let last = recent & 0xff;
        let contexts = [
            last,
            recent & 0xffff,
            recent & 0xff_ffff,
            // The top three bits of eight bytes show the position within a structure.
            recent & 0xe0e0_e0e0_e0e0_e0e0,
            u64::from(self.after_byte[last as usize]) << 8 | last,
            // Sparse contexts, which skip some of the latest bytes.
            recent & 0xff00,
            recent & 0xffff_0000,
            recent & 0xff_00ff,
        ];
        (contexts, (recent >> 8) as u8)
    }
}

#[inline(always)]
fn dna_contexts(text: &TextState, bases: u64, recent: u64) -> (ContextValues, u8) {
    // Sequence files have lines of one length, so the line above tells when a line feed is due.
    let line_ends = u64::from(text.column + 1 == text.line_above);
    // The last `count` bases.
    let after = |count: u32| (bases & ((1 << (2 * count)) - 1)) << 1 | line_ends;
    let bytes = (recent & 0xffff) << 1 | line_ends;
    let contexts = [after(4), after(11), after(8), bytes, after(2), after(6), after(9), after(16)];
    (contexts, after(3) as u8)
}

/// `column` is the position in a record of `length` bytes, and "above" is one record earlier.
#[inline(always)]
fn record_contexts(past: &[u8], length: usize, column: usize, recent: u64) -> (ContextValues, u8) {
    let (last, above, column) = (recent & 0xff, back(past, length), column as u64);
    let contexts = [
        column << 8 | last,
        column << 8 | above,
        recent & 0xff_ffff,
        column << 16 | recent >> 16 & 0xffff,
        column,
        recent & 0xffff,
        column << 16 | above << 8 | back(past, 2 * length),
        column << 24 | above << 16 | back(past, length + 1) << 8 | last,
    ];
    (contexts, column as u8)
}

/// The byte `distance` before the next one, or 0 if there is none.
#[inline(always)]
fn back(past: &[u8], distance: usize) -> u64 {
    past.get(past.len().wrapping_sub(distance)).map_or(0, |&byte| byte.into())
}
