//! Predicts a stream's tokens from its content, by searching for matches as its writer did.
//!
//! With the right [`Method`] this is zlib's search at any level, and gives the very same tokens.
//! Other writers search otherwise, but mostly find the same matches.

use super::format::{MAX_MATCH, MIN_MATCH, Token, WINDOW};
use super::method::Method;
use crate::codec::bits::word_at;

/// The links of the latest positions. There are more than a window, since positions are indexed
/// ahead of their turn.
const RING: usize = 2 * WINDOW;
const INDEXED_AHEAD: usize = 2048;
/// A match of the least length is not worth a greater distance, to a method that minds.
pub const FAR: usize = 4096;
/// A method that takes no shorter matches searches only where these many bytes seem to have occurred
/// before. In a photo that is seldom, and its chains are long.
const GATE_LEN: usize = 6;
/// The credit that a stream starts with.
const FIRST_CREDIT: usize = 1 << 16;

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
    /// Above what earlier streams have left in `heads`.
    base: u32,
}

pub const MEMORY: usize = 8 * (1 << 16) + 10 * RING;

impl Chains {
    pub fn new() -> Self {
        fn zeros<T: Clone + Default, const N: usize>() -> Box<[T; N]> {
            vec![T::default(); N].try_into().unwrap_or_else(|_| unreachable!())
        }
        Self { heads: zeros(), links: zeros(), gate_heads: zeros(), gates: zeros(), base: 0 }
    }
}

/// What is expected at a position.
#[derive(Clone, Copy)]
pub struct Prediction {
    pub token: Token,
    /// The best match there, even if a literal is expected, or a token of length 0.
    pub best: Token,
    /// How much longer the match at the next position is, if that makes this one a literal.
    pub gain: u16,
}

pub struct Matcher<'a> {
    chains: &'a mut Chains,
    base: u32,
    method: Method,
    content: &'a [u8],
    pub position: usize,
    /// The positions before this are in the chains, or are left out of them.
    indexed: usize,
    /// The candidates that may still be looked at. This bounds the time that any stream can take.
    credit: usize,
    /// The match at the next position that made a literal of this one.
    deferred: Option<Token>,
    /// The candidates that the encoder has looked at in vain.
    wasted: usize,
    pub steps: usize,
}

const NONE: Token = Token { len: 0, value: 0 };

impl<'a> Matcher<'a> {
    /// The stream gives `content` from `position` on.
    pub fn new(chains: &'a mut Chains, method: Method, content: &'a [u8], position: usize) -> Self {
        if chains.base > u32::MAX / 2 {
            *chains = Chains::new();
        }
        let base = chains.base;
        chains.base += content.len() as u32;
        Self {
            chains,
            base,
            method,
            content,
            position,
            indexed: 0,
            credit: FIRST_CREDIT,
            deferred: None,
            wasted: 0,
            steps: 0,
        }
    }

    pub fn content(&self) -> &'a [u8] {
        self.content
    }

    /// There must be content left.
    #[inline(always)]
    pub fn predict(&mut self) -> Prediction {
        let (position, Method { lazy, good, depth, .. }) = (self.position, self.method);
        let literal = Token::literal(self.content[position]);
        if self.indexed <= position + 1 {
            self.index_up_to(position + if self.method.skips_long() { 1 } else { INDEXED_AHEAD });
        }
        let best = match self.deferred.take() {
            Some(deferred) => deferred,
            None => self.search(position, MIN_MATCH - 1, depth),
        };
        let (len, is_far) = (usize::from(best.len), usize::from(best.value) > FAR);
        if len < self.method.min_len || len == MIN_MATCH && is_far && self.method.minds_far {
            return Prediction { token: literal, best, gain: 0 };
        }
        if len < lazy {
            let next = self.search(position + 1, len, if len < good { depth } else { depth / 4 });
            if next.len > 0 {
                self.deferred = Some(next);
                return Prediction { token: literal, best, gain: next.len - best.len };
            }
        }
        Prediction { token: best, best, gain: 0 }
    }

    /// Goes past the real token.
    #[inline(always)]
    pub fn advance(&mut self, token: Token) {
        let len = usize::from(token.len);
        if token.is_match() {
            self.deferred = None;
            if len > self.method.max_indexed {
                self.indexed = self.position + len;
            }
        }
        self.position += len;
        self.credit += len * self.method.work;
    }

    /// Goes past a stored block.
    pub fn skip(&mut self, len: usize) {
        self.position += len;
        self.deferred = None;
    }

    #[inline(always)]
    fn index_up_to(&mut self, end: usize) {
        let Method { hash_len, hash_bits, .. } = self.method;
        let (shift, start) = (hash_bits.div_ceil(3), self.indexed);
        self.indexed = end;
        if self.method.min_len >= GATE_LEN {
            self.index_gates(start, end);
        }
        let Some(bytes) = self.content.get(start..self.content.len().min(end + hash_len - 1))
        else {
            return;
        };
        let (heads, links, base) = (&mut *self.chains.heads, &mut *self.chains.links, self.base);
        let mut link = |position: usize, hash: u32| {
            let stamp = base + position as u32;
            let last = std::mem::replace(&mut heads[hash as usize % (1 << 16)], stamp);
            let hop = (stamp - last).min(u16::MAX.into());
            links[position % RING] =
                links[position.wrapping_sub(hop as usize) % RING] << 16 | u64::from(hop);
        };
        // The first position is in no chain, so a link of 0 there does no harm.
        if hash_len == MIN_MATCH {
            let (factor, mask) = (1 << shift, (1 << hash_bits) - 1);
            for (position, &[a, b, c]) in (start..).zip(bytes.array_windows()) {
                link(
                    position,
                    ((u32::from(a) * factor ^ u32::from(b)) * factor ^ u32::from(c)) & mask,
                );
            }
        } else {
            for (position, &word) in (start..).zip(bytes.array_windows()) {
                link(
                    position,
                    u32::from_le_bytes(word).wrapping_mul(0x9e37_79b1) >> (32 - hash_bits),
                );
            }
        }
    }

    fn index_gates(&mut self, start: usize, end: usize) {
        let (heads, gates) = (&mut *self.chains.gate_heads, &mut *self.chains.gates);
        for position in start..end.min((self.content.len() + 1).saturating_sub(GATE_LEN)) {
            let bytes = word_at(self.content, position) << (64 - 8 * GATE_LEN);
            let stamp = self.base + position as u32;
            let last = std::mem::replace(
                &mut heads[(bytes.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) as usize],
                stamp,
            );
            gates[position % RING] = (stamp - last).min(u16::MAX.into()) as u16;
        }
    }

    /// The farthest that a candidate for `position` may be, or 0 if it has none.
    #[inline(always)]
    fn reach(&self, position: usize, max_distance: usize) -> usize {
        let has_hash = position + self.method.hash_len <= self.content.len();
        if has_hash { max_distance.min(position.saturating_sub(1)) } else { 0 }
    }

    /// The first longest match above `best_len` among up to `depth` candidates.
    #[inline(always)]
    fn search(&mut self, position: usize, best_len: usize, depth: usize) -> Token {
        let (content, links) = (self.content, &*self.chains.links);
        let max_len = MAX_MATCH.min(content.len() - position);
        let reach = self.reach(position, self.method.max_distance);
        let is_shut =
            || max_len < GATE_LEN || usize::from(self.chains.gates[position % RING]) > reach;
        if best_len >= max_len || reach == 0 || self.method.min_len >= GATE_LEN && is_shut() {
            return NONE;
        }
        let (allowed, enough) = (depth.min(self.credit), self.method.nice.min(max_len));
        let goal = Goal { position, reach, max_len, enough };
        let (best, left) = walk_chain(content, links, goal, best_len, allowed);
        self.credit -= allowed - left;
        self.steps += allowed - left;
        best
    }

    /// Whether the match at `distance` would go on after `len` bytes, and could be longer.
    pub fn goes_on(&self, distance: usize, len: usize) -> bool {
        let end = self.position + len;
        len < MAX_MATCH
            && end < self.content.len()
            && self.content[end] == self.content[end - distance]
    }

    /// The place of `distance` among [`Self::matches`], counting from 1. If it is not among them, the
    /// decoder does not look, and so no credit is used. The encoder has its own for such searches.
    pub fn hops_to(&mut self, distance: usize, len: usize, goes_on: bool) -> Option<usize> {
        let (credit, mut hops, mut found) = (self.credit, 0, 0);
        let allowed = credit
            .min((FIRST_CREDIT + self.position * self.method.work).saturating_sub(self.wasted));
        self.credit = allowed;
        for next in self.matches(len, goes_on, distance) {
            (hops, found) = (hops + 1, next);
        }
        let used = allowed - self.credit;
        if found == distance {
            self.credit = credit - used;
        } else {
            (self.credit, self.wasted) = (credit, self.wasted + used);
        }
        (found == distance).then_some(hops)
    }

    /// The distances of the candidates that match for at least `len` bytes, nearest first: those
    /// that go on after that, or else those that do not. There must be that much content left.
    pub fn matches(
        &mut self,
        len: usize,
        goes_on: bool,
        max_distance: usize,
    ) -> impl Iterator<Item = usize> {
        let (position, reach, mut distance) =
            (self.position, self.reach(self.position, max_distance), 0);
        std::iter::from_fn(move || {
            while reach > 0 && self.credit > 0 {
                distance += usize::from(self.chains.links[(position - distance) % RING] as u16);
                if distance > reach {
                    break;
                }
                self.credit -= 1;
                self.steps += 1;
                let candidate = position - distance;
                if self.content[candidate + len - 1] == self.content[position + len - 1]
                    && self.goes_on(distance, len) == goes_on
                    && common_len(self.content, candidate, position, len) == len
                {
                    return Some(distance);
                }
            }
            None
        })
    }
}

/// What a search is for.
#[derive(Clone, Copy)]
struct Goal {
    position: usize,
    reach: usize,
    max_len: usize,
    /// The length that ends the search.
    enough: usize,
}

/// Gives the best match above `best_len`, and how many of the `left` candidates remain.
#[inline(always)]
fn walk_chain(
    content: &[u8],
    links: &[u64; RING],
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
        let hops = links[candidate % RING];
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
fn common_len(content: &[u8], earlier: usize, later: usize, max_len: usize) -> usize {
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
