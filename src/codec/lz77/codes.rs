//! The byte-sized codes of a sequence, in both directions.

use std::hint::select_unpredictable as select;

/// A token's low bits count literals, and its high bits the match's length above the minimum.
pub const TOKEN_SHIFT: u32 = 3;
/// The largest value of either field says that a length code follows in the field's own part.
pub const MORE_LITERALS: usize = (1 << TOKEN_SHIFT) - 1;
pub const MORE_MATCH: usize = 255 >> TOKEN_SHIFT;

/// Length codes below this are their own value.
pub const PLAIN_LENGTHS: usize = 64;

/// Offset codes below this name a recent offset.
pub const RECENT_CODES: u8 = 3;
/// An offset's code holds its magnitude and this many of its lowest bits, which are far from
/// random in data made of records.
pub const LOW_BITS: u32 = 3;

/// A code, and the extra bits that follow it in the head.
pub struct Split {
    pub code: u8,
    pub extra: u32,
    pub bits: u32,
}

/// `length` is at least [`PLAIN_LENGTHS`].
#[inline(always)]
pub fn split_length(length: u32) -> Split {
    let bits = length.ilog2() - 3;
    Split {
        code: (32 + 8 * bits + (length >> bits)) as u8,
        extra: length & ((1 << bits) - 1),
        bits,
    }
}

/// The least length and the count of extra bits for a code of at least [`PLAIN_LENGTHS`].
#[inline(always)]
pub fn length_range(code: usize) -> (usize, u32) {
    let bits = (code / 8 - 5) as u32;
    ((8 + code % 8) << bits, bits)
}

#[inline(always)]
pub fn split_offset(offset: u32) -> Split {
    let biased = offset + 7;
    let high = biased >> LOW_BITS;
    let bits = (high | 1).ilog2();
    let code = u32::from(RECENT_CODES) + (bits << LOW_BITS) + biased % 8;
    Split { code: code as u8, extra: high ^ 1 << bits, bits }
}

/// For each code, its least offset and its count of extra bits. Codes that no block is large
/// enough for have an offset beyond any block.
pub static OFFSET_RANGES: [(u32, u32); 256] = {
    let mut ranges = [(0, 0); 256];
    let mut code = RECENT_CODES as usize;
    while code < 256 {
        let rank = code as u32 - RECENT_CODES as u32;
        let bits = rank >> LOW_BITS;
        ranges[code] = if bits <= 25 { ((8 << bits) + rank % 8 - 7, bits) } else { (u32::MAX, 0) };
        code += 1;
    }
    ranges
};

/// The last three offsets, latest first.
#[derive(Clone, Copy)]
pub struct Recent(pub [u32; 3]);

impl Recent {
    pub const START: Self = Self([1, 2, 4]);

    /// The place of `offset`, or [`RECENT_CODES`] if it has none.
    #[inline(always)]
    pub fn rank(self, offset: u32) -> u8 {
        let [first, second, third] = self.0;
        select(offset == first, 0, select(offset == second, 1, 3 - u8::from(offset == third)))
    }

    /// Moves the offset at `rank` to the front, or puts `new` there if `rank` is past the end.
    #[inline(always)]
    pub fn promote(&mut self, rank: u8, new: u32) -> u32 {
        let [first, second, third] = self.0;
        let older = select(rank == 1, second, select(rank == 2, third, new));
        self.0 = [
            select(rank == 0, first, older),
            select(rank == 0, second, first),
            select(rank <= 1, third, second),
        ];
        self.0[0]
    }

    /// Moves or puts `offset` at the front, and gives the rank that it had.
    #[inline(always)]
    pub fn note(&mut self, offset: u32) -> u8 {
        let rank = self.rank(offset);
        let [first, second, third] = self.0;
        self.0 = [offset, select(rank == 0, second, first), select(rank <= 1, third, second)];
        rank
    }
}
