//! The contexts for each kind of content. Each list has the most useful first: the light set
//! takes four, and a guess six.

use super::plan::Kind;
use super::samples::Samples;
use super::text::Text;
use super::{hash, place_in};

const MAX_FOLLOWERS: usize = 1 << 16;

/// What is known before a byte.
pub struct Situation {
    pub contexts: [u64; 10],
    /// Each picks a set of weights.
    pub selectors: [u8; 2],
    /// Tells apart the places where a match model is always right from those where it is not.
    pub streak_key: u64,
    /// The coded symbol is the byte less this.
    pub offset: u8,
}

enum Structure {
    Text(Text),
    Binary,
    Dna { text: Text, bases: u64 },
    Records { length: usize, column: usize },
    Samples(Samples),
}

pub struct History {
    /// The last 16 bytes, the latest lowest.
    pub recent: u128,
    /// The last two bytes that followed each byte, and each pair of bytes.
    after_byte: [u16; 256],
    after_pair: Vec<u16>,
    structure: Structure,
}

impl History {
    pub const MEMORY: usize = 2 * MAX_FOLLOWERS + Samples::MEMORY;

    pub fn new(kind: Kind, size: usize) -> Self {
        let structure = match kind {
            Kind::Text => Structure::Text(Text::default()),
            Kind::Binary => Structure::Binary,
            Kind::Dna => Structure::Dna { text: Text::default(), bases: 0 },
            Kind::Records { length } => Structure::Records { length, column: 0 },
            Kind::Samples(layout) => Structure::Samples(Samples::new(layout)),
        };
        let after_pair = vec![0; (4 * size).min(MAX_FOLLOWERS)];
        Self { recent: 0, after_byte: [0; 256], after_pair, structure }
    }

    /// The shortest match that each of the two match models takes up.
    pub fn min_matches(kind: Kind) -> [usize; 2] {
        match kind {
            Kind::Dna => [16, 12],
            _ => [13, 5],
        }
    }

    #[inline(always)]
    fn pair_index(&self) -> usize {
        place_in(self.after_pair.len(), hash(self.recent as u64 & 0xffff, 0))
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
        match &mut self.structure {
            Structure::Text(text) => text.observe(byte),
            Structure::Binary => {}
            Structure::Dna { text, bases } => {
                text.observe(byte);
                if byte >= b'A' {
                    // These two bits tell A, C, G and T apart, in either case.
                    *bases = *bases << 2 | u64::from(byte >> 1 & 3);
                }
            }
            Structure::Records { length, column } => {
                *column = if *column + 1 == *length { 0 } else { *column + 1 };
            }
            Structure::Samples(samples) => samples.observe(byte),
        }
    }

    #[inline(always)]
    pub fn situation(&self, past: &[u8]) -> Situation {
        let recent = self.recent as u64;
        let order = |bytes: u32| recent & u64::MAX >> (64 - 8 * bytes);
        let back = |distance: usize| {
            past.get(past.len().wrapping_sub(distance)).map_or(0, |&byte| u64::from(byte))
        };
        let last = order(1);
        let after_byte = u64::from(self.after_byte[last as usize]) << 8 | last;
        let after_pair = u64::from(self.after_pair[self.pair_index()]) << 8 | last;
        let (contexts, selector) = match self.structure {
            Structure::Text(ref text) => {
                let word = hash(text.word, last);
                let above = back(text.line_above);
                let contexts = [
                    order(2),
                    order(4),
                    hash(word, text.words[0]),
                    (text.column.min(255) as u64) << 16 | above << 8 | last,
                    word,
                    (text.shape & 0xff_ffff_ffff) << 8 | text.brackets & 255,
                    order(3),
                    order(6),
                    hash(text.field_text, text.field),
                    after_pair,
                ];
                (
                    contexts,
                    (text.shape >> 8 << 2) as u8
                        | u8::from(above == 32) << 1
                        | u8::from(text.word != 0),
                )
            }
            Structure::Binary => {
                let contexts = [
                    last,
                    order(2),
                    order(3),
                    recent & 0xff_ff00,
                    order(5),
                    after_byte,
                    recent & 0xff00,
                    recent & 0xffff_0000,
                    recent & 0xff_00ff,
                    recent & 0xf0c0_f0c0_f8ff,
                ];
                (contexts, (recent >> 8) as u8)
            }
            Structure::Dna { ref text, bases } => {
                let line_ends = u64::from(text.column + 1 == text.line_above);
                let after = |count: u32| (bases & u64::MAX >> (64 - 2 * count)) << 1 | line_ends;
                let bytes = order(2) << 1 | line_ends;
                let contexts = [
                    after(4),
                    after(11),
                    after(8),
                    bytes,
                    after(2),
                    after(6),
                    after(9),
                    after(12),
                    after(3),
                    after(16),
                ];
                (contexts, after(3) as u8)
            }
            Structure::Records { length, column } => {
                let (above, column) = (back(length), column as u64);
                let contexts = [
                    column << 8 | last,
                    column << 8 | above,
                    order(3),
                    column,
                    order(2),
                    above << 8 | last,
                    column << 16 | above << 8 | back(2 * length),
                    column << 24 | above << 16 | back(length + 1) << 8 | last,
                    order(6),
                    recent & 0xffff_0000 | column,
                ];
                (contexts, column as u8)
            }
            Structure::Samples(ref samples) => return samples.situation(),
        };
        Situation { contexts, selectors: [last as u8, selector], streak_key: order(3), offset: 0 }
    }
}
