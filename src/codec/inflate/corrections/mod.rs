//! The *corrections*: all that a deflate stream holds beyond what its content and its method
//! predict. For a stream from zlib that is next to nothing.
//!
//! The encoder and the decoder run the same code. Each method takes the encoder's value, which the
//! decoder ignores, and gives the real one. What is learnt carries on from stream to stream.

mod codes;
mod tokens;

use self::codes::CodesModel;
pub use self::tokens::TokenModel;
use super::format::{BlockKind, DeflateBlock, MAX_TOKENS};
use super::matcher::Matcher;
use crate::codec::Corrupt;
use crate::codec::flag::Flag;
use crate::codec::range::BitCoder;

const BAD_CORRECTION: Corrupt = Corrupt("a correction of a deflate stream is out of range");

/// The probabilities for one kind of number below 2^24: its magnitude is counted out, and the two
/// bits after its top one are learnt.
#[derive(Clone)]
struct Number {
    magnitudes: [Flag; Self::BITS],
    top_bits: [[Flag; 4]; Self::BITS + 1],
}

impl Number {
    const BITS: usize = 24;
    const NEW: Self = Self { magnitudes: [Flag::NEW; _], top_bits: [[Flag::NEW; _]; _] };

    fn code(&mut self, coder: &mut impl BitCoder, number: usize) -> usize {
        let (number, mut magnitude) = (number.wrapping_add(1), 0);
        while magnitude < Self::BITS
            && self.magnitudes[magnitude].code(coder, number >> magnitude > 1)
        {
            magnitude += 1;
        }
        let mut top = 1;
        for bit in (0..magnitude).rev() {
            let actual = number >> bit & 1 == 1;
            top = 2 * top
                + usize::from(match self.top_bits[magnitude].get_mut(top) {
                    Some(flag) => flag.code(coder, actual),
                    None => coder.decide(actual, 1 << 15),
                });
        }
        top - 1
    }
}

/// A number that is most often the expected one.
#[derive(Clone)]
struct Expected {
    is_right: Flag,
    other: Number,
}

impl Expected {
    const NEW: Self = Self { is_right: Flag::NEW, other: Number::NEW };

    fn code(&mut self, coder: &mut impl BitCoder, expected: usize, number: usize) -> usize {
        match self.is_right.code(coder, number == expected) {
            true => expected,
            false => self.other.code(coder, number),
        }
    }
}

#[derive(Clone)]
pub struct Model {
    /// By the kind of the block before, or 3 for none, and by whether content is left.
    is_dynamic: [[Flag; 2]; 4],
    is_fixed: [[Flag; 2]; 4],
    /// For stored blocks and for the others: whether one takes all the content that is left, and
    /// else its bytes or tokens, with those of the last such block.
    takes_all: [[Flag; 2]; 2],
    counts: [(Expected, usize); 2],
    /// By the block's kind, and by whether it is empty.
    is_last: [[Flag; 2]; 3],
    bits: Expected,
    last_kind: usize,
    pub tokens: TokenModel,
    codes: CodesModel,
}

/// The encoder also has a model of tokens for its trials.
pub const MEMORY: usize = 2 * size_of::<Model>();

impl Model {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            is_dynamic: [[Flag::NEW; _]; _],
            is_fixed: [[Flag::NEW; _]; _],
            takes_all: [[Flag::NEW; _]; _],
            counts: [(Expected::NEW, 0), (Expected::NEW, 0)],
            is_last: [[Flag::NEW; _]; _],
            bits: Expected::NEW,
            last_kind: 3,
            tokens: TokenModel::NEW,
            codes: CodesModel::NEW,
        })
    }

    /// Bits that carry nothing, and are most often zeros.
    pub fn bits(&mut self, coder: &mut impl BitCoder, bits: u32) -> u32 {
        self.bits.code(coder, 0, bits as usize) as u32
    }

    /// Codes the block at the matcher's position. Says whether it is the last, as `is_last` does
    /// for the encoder.
    pub fn block<C: BitCoder>(
        &mut self,
        coder: &mut C,
        matcher: &mut Matcher<'_>,
        block: &mut DeflateBlock,
        is_last: bool,
    ) -> Result<bool, Corrupt> {
        let (start, end) = (matcher.position, matcher.content().len());
        let (before, is_left) = (self.last_kind, usize::from(start < end));
        block.kind =
            if self.is_dynamic[before][is_left].code(coder, block.kind == BlockKind::Dynamic) {
                BlockKind::Dynamic
            } else if self.is_fixed[before][is_left].code(coder, block.kind == BlockKind::Fixed) {
                BlockKind::Fixed
            } else {
                BlockKind::Stored
            };
        let is_coded = usize::from(block.kind != BlockKind::Stored);
        let is_short = usize::from(end - start < 1 << 15);
        let takes_all = start == end
            || self.takes_all[is_coded][is_short].code(coder, start + block.len == end);
        let count = (!takes_all).then(|| {
            let (counts, last) = &mut self.counts[is_coded];
            *last = counts.code(coder, *last, [block.len, block.tokens.len()][is_coded]);
            *last
        });
        if block.kind == BlockKind::Stored {
            let len = count.unwrap_or(end - start);
            if len > (end - start).min(u16::MAX.into()) {
                return Err(BAD_CORRECTION);
            }
            matcher.skip(len);
            block.padding = self.bits(coder, block.padding);
        } else {
            self.tokens.code_all(
                coder,
                matcher,
                count.unwrap_or(MAX_TOKENS).min(MAX_TOKENS),
                &mut block.tokens,
            )?;
            if count.map_or(matcher.position < end, |count| block.tokens.len() < count) {
                return Err(BAD_CORRECTION);
            }
        }
        block.len = matcher.position - start;
        if block.kind == BlockKind::Dynamic {
            self.codes.code(coder, &block.tokens, &mut block.codes)?;
        }
        let is_last = matcher.position == end
            && self.is_last[block.kind as usize][is_left].code(coder, is_last);
        self.last_kind = if is_last { 3 } else { block.kind as usize };
        Ok(is_last)
    }
}
