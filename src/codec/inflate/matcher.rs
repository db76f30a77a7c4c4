//! Predicts a stream's tokens from its content, by searching for matches as its writer did.
//!
//! With the right [`Method`] this is zlib's search at any level, and gives the very same tokens.
//! Other writers search otherwise, but mostly find the same matches.

use super::chains::{Chains, GATE_LEN, Goal, NONE, common_len, walk_chain};
use super::format::{MAX_MATCH, MIN_MATCH, Token};
use super::method::Method;

/// Positions go into the chains this many at a time, unless some are to be left out.
const INDEXED_AHEAD: usize = 2048;
/// A match of the least length is not worth a greater distance, to a method that minds.
pub const FAR: usize = 4096;
/// The credit that a stream starts with.
const FIRST_CREDIT: u64 = 1 << 16;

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
    method: Method,
    content: &'a [u8],
    pub position: usize,
    /// The positions before this are in the chains, or are left out of them.
    indexed: usize,
    /// The candidates that may still be looked at. This bounds the time that any stream can take.
    credit: u64,
    /// The match at the next position that made a literal of this one.
    deferred: Option<Token>,
    /// The candidates that the encoder has looked at in vain.
    wasted: u64,
    /// The candidates that have been looked at in all. Only short trials ask for it.
    pub steps: usize,
}

impl<'a> Matcher<'a> {
    /// The stream gives `content` from `position` on.
    pub fn new(chains: &'a mut Chains, method: Method, content: &'a [u8], position: usize) -> Self {
        chains.start(content.len());
        Self {
            chains,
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
            let end = position + if self.method.skips_long() { 1 } else { INDEXED_AHEAD };
            self.chains.add(&self.method, self.content, self.indexed..end);
            self.indexed = end;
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
        self.credit += (len * self.method.work) as u64;
    }

    /// Goes past a stored block.
    pub fn skip(&mut self, len: usize) {
        self.position += len;
        self.deferred = None;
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
        let content = self.content;
        let max_len = MAX_MATCH.min(content.len() - position);
        let reach = self.reach(position, self.method.max_distance);
        let is_shut = || max_len < GATE_LEN || self.chains.gate_hop(position) > reach;
        if best_len >= max_len || reach == 0 || self.method.min_len >= GATE_LEN && is_shut() {
            return NONE;
        }
        let (allowed, enough) =
            (self.credit.min(depth as u64) as usize, self.method.nice.min(max_len));
        let goal = Goal { position, reach, max_len, enough };
        let (best, left) = walk_chain(content, self.chains, goal, best_len, allowed);
        self.credit -= (allowed - left) as u64;
        self.steps = self.steps.wrapping_add(allowed - left);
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
        let allowed = credit.min(
            (FIRST_CREDIT + self.position as u64 * self.method.work as u64)
                .saturating_sub(self.wasted),
        );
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
                distance += self.chains.hop(position - distance);
                if distance > reach {
                    break;
                }
                self.credit -= 1;
                self.steps = self.steps.wrapping_add(1);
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
