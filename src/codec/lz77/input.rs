//! The block as the match finders see it: words, hashes and match lengths.

use super::simd::Simd;

/// No search starts this close to the end, so that whole words and vectors can be read.
const MARGIN: usize = 48;

#[derive(Clone, Copy)]
pub struct Input<'a, S> {
    pub bytes: &'a [u8],
    pub simd: S,
    tag_mask: u32,
}

impl<'a, S: Simd> Input<'a, S> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], simd: S) -> Self {
        Self { bytes, simd, tag_mask: (1 << 31) - bytes.len().next_power_of_two() as u32 }
    }

    /// Searches start below this.
    #[inline(always)]
    pub fn limit(self) -> usize {
        self.bytes.len().saturating_sub(MARGIN)
    }

    /// The bits of a table entry that positions leave free are filled with more of the hash. Then
    /// `entry ^ tag` is an earlier position only if those agree, and most false candidates are
    /// refused without a look at the block, which would miss the cache.
    #[inline(always)]
    pub fn tag(self, hash: u64) -> u32 {
        (hash >> 12) as u32 & self.tag_mask
    }

    #[inline(always)]
    fn chunk<const N: usize>(self, at: usize) -> &'a [u8; N] {
        self.bytes[at..at + N].first_chunk().unwrap()
    }

    #[inline(always)]
    pub fn word(self, at: usize) -> u64 {
        u64::from_le_bytes(*self.chunk(at))
    }

    #[inline(always)]
    pub fn quad(self, at: usize) -> u32 {
        u32::from_le_bytes(*self.chunk(at))
    }

    /// The length of the match at `at` from the earlier `from`. At least 32 bytes follow `at`.
    #[inline(always)]
    pub fn match_len(self, from: usize, at: usize) -> usize {
        let mut len = self.simd.common_prefix(self.chunk(from), self.chunk(at));
        if len < 32 {
            return len;
        }
        while at + len + 32 <= self.bytes.len() {
            let more = self.simd.common_prefix(self.chunk(from + len), self.chunk(at + len));
            if more < 32 {
                return len + more;
            }
            len += 32;
        }
        let rest = self.bytes[at + len..].iter().zip(&self.bytes[from + len..]);
        len + rest.take_while(|(a, b)| a == b).count()
    }

    /// How far that match reaches backwards, up to `most`.
    #[inline(always)]
    pub fn match_len_back(self, from: usize, at: usize, most: usize) -> usize {
        let mut len = 0;
        while from >= len + 8 {
            let difference = self.word(from - len - 8) ^ self.word(at - len - 8);
            let more = (difference.leading_zeros() as usize / 8).min(most - len);
            len += more;
            if more < 8 {
                break;
            }
        }
        len
    }
}

/// Hashes the first `len` bytes of `word`. The high bits are the best.
#[inline(always)]
pub fn hash(word: u64, len: u32) -> u64 {
    word.wrapping_mul(0x9e37_79b1_85eb_ca87 << (64 - 8 * len))
}

/// The bits that index a table of about `entries`, but at most `most`.
pub fn table_bits(entries: usize, most: u32) -> u32 {
    entries.next_power_of_two().ilog2().clamp(2, most)
}
