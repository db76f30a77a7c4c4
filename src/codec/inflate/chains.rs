//! Hash chains over a content, and the walk along one for the longest match.

use std::ops::Range;

use super::format::{MIN_MATCH, Token, WINDOW};
use super::method::Method;
use crate::codec::bits::word_at;

/// The links of the latest positions. There are more than a window, since positions are indexed
/// ahead of their turn.
const RING: usize = 2 * WINDOW;
/// A method that takes no shorter matches searches only where these many bytes seem to have occurred
/// before. In a photo that is seldom, and its chains are long.
pub const GATE_LEN: usize = 6;

/// No match.
pub const NONE: Token = Token { len: 0, value: 0 };

/// Chains of the positions that share a hash. They serve stream after stream without being cleared.
pub struct Chains {
    /// The latest position with each hash, plus `base`.
    heads: Box<[u32; 1 << 16]>,
    /// For each position, the next four hops along its chain, in 16 bits each. A search then waits
    /// for memory only once in four candidates.
    links: Box<[u64; RING]>,
    /// The same for hashes of [`GATE_LEN`] bytes, of which only the first hop is kept.
    gate_heads: Box<[u32; 1 << 16]>,
    gates: Box<[u16; RING]>,
    /// Above what earlier streams have left in the heads, and the same for the next stream.
    base: u32,
    next_base: u32,
}

pub const MEMORY: usize = 8 * (1 << 16) + 10 * RING;

impl Chains {
    pub fn new() -> Self {
        fn zeros<T: Clone + Default, const N: usize>() -> Box<[T; N]> {
            vec![T::default(); N].try_into().unwrap_or_else(|_| unreachable!())
        }
        Self {
            heads: zeros(),
            links: zeros(),
            gate_heads: zeros(),
            gates: zeros(),
            base: 0,
            next_base: 0,
        }
    }

    /// Starts on a content of `len` bytes.
    pub fn start(&mut self, len: usize) {
        if self.next_base > u32::MAX / 2 {
            *self = Self::new();
        }
        (self.base, self.next_base) = (self.next_base, self.next_base + len as u32);
    }

    /// Adds those of `positions` that have enough bytes after them for a hash.
    #[inline(always)]
    pub fn add(&mut self, method: &Method, content: &[u8], positions: Range<usize>) {
        let (Method { hash_len, hash_bits, .. }, Range { start, end }) = (*method, positions);
        if method.min_len >= GATE_LEN {
            self.add_gates(content, start..end.min((content.len() + 1).saturating_sub(GATE_LEN)));
        }
        let Some(bytes) = content.get(start..content.len().min(end + hash_len - 1)) else { return };
        let (heads, links, base) = (&mut *self.heads, &mut *self.links, self.base);
        let mut link = |position: usize, hash: u32| {
            let hop = replace_head(&mut heads[hash as usize % (1 << 16)], base + position as u32);
            let further = links[position.wrapping_sub(hop.into()) % RING];
            links[position % RING] = further << 16 | u64::from(hop);
        };
        if hash_len == MIN_MATCH {
            let (shift, mask) = (hash_bits.div_ceil(3), (1 << hash_bits) - 1);
            for (position, &[a, b, c]) in (start..).zip(bytes.array_windows()) {
                let first_two = (u32::from(a) << shift) ^ u32::from(b);
                link(position, ((first_two << shift) ^ u32::from(c)) & mask);
            }
        } else {
            for (position, &word) in (start..).zip(bytes.array_windows()) {
                let product = u32::from_le_bytes(word).wrapping_mul(0x9e37_79b1);
                link(position, product >> (32 - hash_bits));
            }
        }
    }

    fn add_gates(&mut self, content: &[u8], positions: Range<usize>) {
        for position in positions {
            let bytes = word_at(content, position) << (64 - 8 * GATE_LEN);
            let head =
                &mut self.gate_heads[(bytes.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) as usize];
            self.gates[position % RING] = replace_head(head, self.base + position as u32);
        }
    }

    /// How far back the position before this one in its chain is.
    #[inline(always)]
    pub fn hop(&self, position: usize) -> usize {
        usize::from(self.links[position % RING] as u16)
    }

    /// The same for its gate.
    #[inline(always)]
    pub fn gate_hop(&self, position: usize) -> usize {
        self.gates[position % RING].into()
    }
}

/// Gives the distance to the position that was the head. The greatest stands for any that is too far.
#[inline(always)]
fn replace_head(head: &mut u32, position: u32) -> u16 {
    (position - std::mem::replace(head, position)).min(u16::MAX.into()) as u16
}

/// What a search is for.
#[derive(Clone, Copy)]
pub struct Goal {
    pub position: usize,
    /// The greatest distance, which leaves out the first position.
    pub reach: usize,
    pub max_len: usize,
    /// The length that ends the search.
    pub enough: usize,
}

/// Gives the best match above `best_len`, and how many of the `left` candidates remain.
#[inline(always)]
pub fn walk_chain(
    content: &[u8],
    chains: &Chains,
    goal: Goal,
    mut best_len: usize,
    mut left: usize,
) -> (Token, usize) {
    let Goal { position, reach, max_len, enough } = goal;
    let (mut best, oldest) = (NONE, (position - reach) as isize);
    // A longer match has the four bytes that end just after the best one. Of those, one lies before
    // the candidate while the best length is 2, and is masked.
    let word_at =
        |bytes: &[u8], at: usize| bytes[at..at + 4].try_into().map_or(0, u32::from_le_bytes);
    let mut mask = if best_len < MIN_MATCH { 0xffff_ff00 } else { u32::MAX };
    let mut wanted = word_at(content, position + best_len - 3) & mask;
    let mut candidate = position;
    loop {
        let hops = chains.links[candidate % RING];
        for hop in [0, 16, 32, 48] {
            candidate = candidate.wrapping_sub(usize::from((hops >> hop) as u16));
            if (candidate as isize) < oldest || left == 0 {
                return (best, left);
            }
            left -= 1;
            if word_at(content, candidate + best_len - 3) & mask != wanted {
                continue;
            }
            let len = common_len(content, candidate, position, max_len);
            if len > best_len {
                (best, best_len) =
                    (Token { len: len as u16, value: (position - candidate) as u16 }, len);
                if len >= enough {
                    return (best, left);
                }
                (wanted, mask) = (word_at(content, position + len - 3), u32::MAX);
            }
        }
    }
}

/// How many bytes are equal at the two positions, up to `max_len`.
#[inline(always)]
pub fn common_len(content: &[u8], earlier: usize, later: usize, max_len: usize) -> usize {
    let (earlier, later) = (&content[earlier..][..max_len], &content[later..][..max_len]);
    let (earlier_words, later_words) = (earlier.as_chunks::<8>().0, later.as_chunks::<8>().0);
    for (i, (a, b)) in earlier_words.iter().zip(later_words).enumerate() {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return 8 * i + difference.trailing_zeros() as usize / 8;
        }
    }
    (max_len / 8 * 8..max_len).find(|&i| earlier[i] != later[i]).unwrap_or(max_len)
}
