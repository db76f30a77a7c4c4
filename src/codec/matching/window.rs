//! The block as the parsers see it, with the loads and comparisons that measure a match. A match is
//! given as a position `at` and an `offset` back from it.

use super::simd::Simd;

/// Bytes are compared this many at a time.
pub const VECTOR: usize = 32;
/// No search starts this close to the end, so that it can always read ahead: a vector from a few
/// positions on, or the bytes that a group of positions hashes. The number is more than either
/// needs, but a change to it would change the encoder's output.
pub const END_MARGIN: usize = 56;

#[derive(Clone, Copy)]
pub struct Window<'a, S> {
    pub bytes: &'a [u8],
    pub simd: S,
}

impl<'a, S: Simd> Window<'a, S> {
    /// Searches start below this.
    #[inline(always)]
    pub fn limit(self) -> usize {
        self.bytes.len().saturating_sub(END_MARGIN)
    }

    #[inline(always)]
    pub fn chunk<const N: usize>(self, at: usize) -> &'a [u8; N] {
        // Positions fit in 32 bits. Saying so proves that `at + N` cannot overflow, which saves one
        // of the two bounds checks.
        let at = at as u32 as usize;
        self.bytes[at..at + N].first_chunk().unwrap()
    }

    #[inline(always)]
    pub fn word(self, at: usize) -> u64 {
        u64::from_le_bytes(*self.chunk(at))
    }

    /// Bit `i` says that the byte at `at + i` equals the one `offset` before it.
    #[inline(always)]
    pub fn equal(self, at: usize, offset: usize) -> u32 {
        self.simd.equal(self.chunk(at - offset), self.chunk(at))
    }

    /// The length of a match, up to [`VECTOR`].
    #[inline(always)]
    pub fn short_match_len(self, at: usize, offset: usize) -> usize {
        self.simd.common_prefix(self.chunk(at - offset), self.chunk(at))
    }

    /// The whole length of a match.
    #[inline(always)]
    pub fn match_len(self, at: usize, offset: usize) -> usize {
        let mut end = at;
        while end + VECTOR <= self.bytes.len() {
            let more = self.short_match_len(end, offset);
            if more < VECTOR {
                return end + more - at;
            }
            end += VECTOR;
        }
        let rest = self.bytes[end..].iter().zip(&self.bytes[end - offset..]);
        end + rest.take_while(|(a, b)| a == b).count() - at
    }

    /// How far a match reaches backwards, up to `most`.
    #[inline(always)]
    pub fn match_len_back(self, at: usize, offset: usize, most: usize) -> usize {
        let mut len = 0;
        while at - offset >= len + 8 {
            let difference = self.word(at - offset - len - 8) ^ self.word(at - len - 8);
            let more = (difference.leading_zeros() as usize / 8).min(most - len);
            len += more;
            if more < 8 {
                break;
            }
        }
        len
    }
}
