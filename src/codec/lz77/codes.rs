//! The byte-sized codes of a sequence, in both directions.

use crate::codec::MAX_BLOCK_SIZE;

/// A token's low bits count literals, and its high bits the match's length above the minimum.
pub const TOKEN_SHIFT: u32 = 3;
/// The largest value of either field says that a varint in the field's own part adds to it.
pub const MORE_LITERALS: u32 = (1 << TOKEN_SHIFT) - 1;
pub const MORE_MATCH: u32 = 255 >> TOKEN_SHIFT;

/// An offset code below this repeats the offset of one of that many earlier sequences.
pub const HISTORY: usize = 8;
/// What the history of offsets is filled with before the first sequence.
pub const FIRST_OFFSET: u32 = 1;
/// Any other code gives an *explicit* offset: its magnitude and this many of its lowest bits, which
/// are far from random in data made of records.
pub const LOW_BITS: u32 = 3;
const LOW_VALUES: u32 = 1 << LOW_BITS;

/// `len` is the length above the minimum.
#[inline(always)]
pub fn token(literals: u32, len: u32) -> u8 {
    (literals.min(MORE_LITERALS) | len.min(MORE_MATCH) << TOKEN_SHIFT) as u8
}

/// The most lengths that [`mark_full`] takes.
pub const MAX_MARKED: usize = 32;

/// Bit `i` says that length `i` is at least `full`, and so needs a varint. Looping over the set
/// bits avoids a mispredicted branch for each length.
#[inline(always)]
pub fn mark_full(lengths: &[u32], full: u32) -> u32 {
    (0..).zip(lengths).fold(0, |marks, (i, &length)| marks | u32::from(length >= full) << i)
}

/// An explicit offset as its code, and `extra`, a field of `bits` bits in the head.
pub struct SplitOffset {
    pub code: u32,
    pub extra: u32,
    pub bits: u32,
}

#[inline(always)]
pub fn split_offset(offset: u32) -> SplitOffset {
    let biased = offset + LOW_VALUES - 1;
    let high = biased >> LOW_BITS;
    let bits = (high | 1).ilog2();
    let code = HISTORY as u32 + (bits << LOW_BITS) + biased % LOW_VALUES;
    SplitOffset { code, extra: high ^ 1 << bits, bits }
}

/// What an offset code says.
#[derive(Clone, Copy)]
pub struct OffsetCode {
    /// The offset if all the extra bits are 0. It lies beyond any block for a code that none needs.
    pub base: u32,
    pub bits: u8,
    /// How many sequences ago the offset was used, or 0 if it is explicit.
    pub ago: u8,
}

pub static OFFSET_CODES: [OffsetCode; 256] = {
    let mut meanings = [OffsetCode { base: 0, bits: 0, ago: 0 }; 256];
    let mut code = 0;
    while code < 256 {
        if code < HISTORY {
            meanings[code].ago = code as u8 + 1;
        } else {
            let rank = (code - HISTORY) as u32;
            let bits = rank >> LOW_BITS;
            if LOW_BITS + bits > MAX_BLOCK_SIZE.ilog2() {
                meanings[code].base = u32::MAX;
            } else {
                meanings[code].base = (LOW_VALUES << bits) + rank % LOW_VALUES - (LOW_VALUES - 1);
                meanings[code].bits = bits as u8;
            }
        }
        code += 1;
    }
    meanings
};
