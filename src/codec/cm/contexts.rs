//! The contexts for each kind of content. Each list has the most useful first: the light set
//! takes four, and the full set's guess six.

use super::plan::Kind;
use super::samples::Samples;
use super::text::Text;
use super::{hash, place_in};

const MAX_FOLLOWERS: usize = 1 << 16;

type Contexts = [u64; 8];

/// What is known before a byte.
pub struct Situation {
    pub contexts: Contexts,
    /// Each picks a set of weights.
    pub selectors: [u8; 2],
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
            _ => [13, 4],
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

    /// Tells apart the places where a match model is always right from those where it is not.
    #[inline(always)]
    pub fn streak_key(&self) -> u64 {
        match &self.structure {
            Structure::Samples(samples) => samples.streak_key(),
            _ => self.recent as u64 & 0xff_ffff,
        }
    }

    #[inline(always)]
    pub fn situation(&self, past: &[u8]) -> Situation {
        let recent = self.recent as u64;
        let (contexts, selector) = match self.structure {
            Structure::Text(ref text) => self.in_text(text, past),
            Structure::Binary => self.in_binary(),
            Structure::Dna { ref text, bases } => in_dna(text, bases, recent),
            Structure::Records { length, column } => in_records(past, length, column, recent),
            Structure::Samples(ref samples) => return samples.situation(),
        };
        Situation { contexts, selectors: [recent as u8, selector], offset: 0 }
    }

    #[inline(always)]
    fn in_text(&self, text: &Text, past: &[u8]) -> (Contexts, u8) {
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
    fn in_binary(&self) -> (Contexts, u8) {
        let recent = self.recent as u64;
        let last = recent & 0xff;
        let contexts = [
            last,
            recent & 0xffff,
            recent & 0xff_ffff,
            // The rough sizes of eight bytes show the place in a structure.
            recent & 0xe0e0_e0e0_e0e0_e0e0,
            u64::from(self.after_byte[last as usize]) << 8 | last,
            recent & 0xff00,
            recent & 0xffff_0000,
            recent & 0xff_00ff,
        ];
        (contexts, (recent >> 8) as u8)
    }
}

#[inline(always)]
fn in_dna(text: &Text, bases: u64, recent: u64) -> (Contexts, u8) {
    let line_ends = u64::from(text.column + 1 == text.line_above);
    let after = |count: u32| (bases & ((1 << (2 * count)) - 1)) << 1 | line_ends;
    let bytes = (recent & 0xffff) << 1 | line_ends;
    let contexts = [after(4), after(11), after(8), bytes, after(2), after(6), after(9), after(16)];
    (contexts, after(3) as u8)
}

#[inline(always)]
fn in_records(past: &[u8], length: usize, column: usize, recent: u64) -> (Contexts, u8) {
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

/// The byte so many before the next, or 0 if there is none.
#[inline(always)]
fn back(past: &[u8], distance: usize) -> u64 {
    past.get(past.len().wrapping_sub(distance)).map_or(0, |&byte| byte.into())
}
