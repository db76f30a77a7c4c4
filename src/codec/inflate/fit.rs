//! Finds the method that predicts a stream best, by trying some on its first tokens.
//!
//! The streams of one file nearly always share a method, so the last one is tried first. The others
//! are zlib's, adapted to what the tokens show. If none is exact, the best is varied step by step.

use super::chains::Chains;
use super::corrections::TokenModel;
use super::format::{MAX_MATCH, MIN_MATCH, Token, WINDOW};
use super::matcher::{FAR, Matcher};
use super::method::Method;
use crate::codec::range::BitCoder;

/// The commonest level of zlib.
const USUAL_LEVEL: usize = 6;
/// Each level to try, and the one that must be the best so far for it to be worth trying.
const LEVELS: [(usize, usize); 12] = [
    (1, 6),
    (3, 6),
    (3, 1),
    (2, 1),
    (2, 3),
    (9, 6),
    (7, 6),
    (8, 9),
    (8, 7),
    (7, 8),
    (5, 6),
    (4, 5),
];
/// Looking at this many candidates counts as much as a bit of corrections.
const STEPS_PER_BIT: usize = 256;
/// A trial is given up once it is behind, which is checked after this many tokens.
const TOKENS_PER_CHECK: usize = 256;
/// Trials may take this much *time*, and two more for each byte of content. A byte or a candidate
/// counts as one, and a token as [`TIME_PER_TOKEN`].
const FIRST_ALLOWANCE: i64 = 6 << 20;
const TIME_PER_TOKEN: usize = 16;
/// A stream with this much content is fitted even if the last method does as well as before.
const LARGE_LEN: usize = 1 << 20;

/// The first tokens of a stream.
pub struct Sample<'a> {
    pub content: &'a [u8],
    /// Where in `content` they start.
    pub start: usize,
    pub tokens: Vec<Token>,
}

impl Sample<'_> {
    /// The bytes that the tokens give.
    pub fn len(&self) -> usize {
        self.tokens.iter().map(|token| usize::from(token.len)).sum()
    }
}

/// How a method does on a sample.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub method: Method,
    pub misses: usize,
    /// The size of the corrections, and the candidates looked at.
    pub bits: usize,
    pub steps: usize,
}

impl Fit {
    /// An exact method wins whatever it costs, since it is likely to stay exact.
    fn cost(&self) -> usize {
        if self.misses == 0 { 0 } else { self.bits + self.steps / STEPS_PER_BIT }
    }
}

/// Adds up what decisions would cost, in 16ths of a bit.
struct Meter(usize);

impl BitCoder for Meter {
    const IS_ENCODER: bool = true;

    #[inline(always)]
    fn decide(&mut self, actual: bool, probability: u32) -> bool {
        let probability = if actual { probability } else { (1 << 16) - probability };
        // The logarithm's fraction is taken as linear.
        let whole = probability.ilog2();
        self.0 += (16 * (17 - whole) - (probability << 4 >> whole) - 1) as usize;
        actual
    }
}

pub struct Fitter {
    last: Method,
    /// The misses in 1,024 tokens that `last` had when it was fitted.
    last_miss_rate: usize,
    /// The time that trials may still take. Without it, only the usual level is tried.
    allowance: i64,
}

impl Fitter {
    pub fn new() -> Self {
        Self { last: Method::zlib(USUAL_LEVEL), last_miss_rate: 0, allowance: FIRST_ALLOWANCE }
    }

    /// The stream has `content_len` bytes in all, and is allowed `work`.
    pub fn fit(
        &mut self,
        chains: &mut Chains,
        sample: &Sample<'_>,
        content_len: usize,
        work: usize,
    ) -> Fit {
        let (len, may_try) =
            (sample.tokens.len().max(1), self.allowance > 0 || content_len >= LARGE_LEN);
        self.allowance += 2 * content_len as i64;
        let (mut best, _) = trial(chains, sample, Method { work, ..self.last }, usize::MAX);
        let is_as_before = 1024 * best.misses / len < self.last_miss_rate + self.last_miss_rate / 4;
        if best.misses == 0 || content_len < LARGE_LEN && is_as_before {
            return best;
        }
        // Gives the cost, which is only a lower bound if it is above `to_beat`.
        let mut try_out = |best: &mut Fit, method: Method, to_beat: usize| {
            if best.misses == 0 || method == best.method {
                return best.cost();
            }
            let (fit, time) = trial(chains, sample, method, to_beat);
            self.allowance -= time as i64;
            if fit.cost() < best.cost() {
                *best = fit;
            }
            fit.cost()
        };
        let zlib = |level| adapted(Method { work, ..Method::zlib(level) }, sample);
        let mut leader = (try_out(&mut best, zlib(USUAL_LEVEL), usize::MAX), USUAL_LEVEL);
        for (level, after) in LEVELS {
            if may_try && leader.1 == after {
                leader = leader.min((try_out(&mut best, zlib(level), leader.0), level));
            }
        }
        for vary in VARIATIONS.into_iter().filter(|_| may_try) {
            let (method, to_beat) = (vary(best.method), best.cost());
            try_out(&mut best, method, to_beat);
        }
        (self.last, self.last_miss_rate) = (best.method, 1024 * best.misses / len);
        best
    }
}

const VARIATIONS: [fn(Method) -> Method; 7] = [
    |m| Method { hash_bits: 31 - m.hash_bits, ..m },
    |m| Method { nice: MAX_MATCH, ..m },
    |m| Method { depth: (m.depth * 3 / 2).min(WINDOW), ..m },
    |m| Method { depth: m.depth / 2, ..m },
    |m| Method { lazy: 0, max_indexed: MAX_MATCH, ..m },
    |m| Method { lazy: if m.skips_long() { 0 } else { MAX_MATCH }, ..m },
    |m| Method { hash_len: 7 - m.hash_len, ..m },
];

/// Gives the fit, and the time that it took. It ends early once it costs more than `max_cost`.
fn trial(
    chains: &mut Chains,
    sample: &Sample<'_>,
    method: Method,
    max_cost: usize,
) -> (Fit, usize) {
    let (mut model, mut meter, mut count) = (Box::new(TokenModel::NEW), Meter(0), 0);
    let mut matcher = Matcher::new(chains, method, sample.content, sample.start);
    let mut fit = Fit { method, misses: 0, bits: 0, steps: 0 };
    for tokens in sample.tokens.chunks(TOKENS_PER_CHECK) {
        let coded = model.code_all(&mut meter, &mut matcher, tokens.len(), &mut tokens.to_vec());
        debug_assert_eq!(coded, Ok(()));
        fit = Fit { method, misses: model.misses, bits: meter.0 / 16, steps: matcher.steps };
        count += tokens.len();
        if fit.cost() > max_cost {
            break;
        }
    }
    (fit, TIME_PER_TOKEN * count + matcher.steps + matcher.position)
}

/// `method`, with the limits on matches that the sample shows.
fn adapted(mut method: Method, sample: &Sample<'_>) -> Method {
    /// With fewer matches, the lack of short or far ones may be chance.
    const MIN_MATCHES: usize = 32;
    /// zlib's strategy for filtered data, which libpng uses, has no shorter matches.
    const FILTERED_MIN_LEN: usize = 6;
    let matches = || sample.tokens.iter().filter(|token| token.is_match());
    let farthest = matches().map(|token| usize::from(token.value)).max().unwrap_or(0);
    let shortest = matches().map(|token| usize::from(token.len)).min().unwrap_or(MAX_MATCH);
    if matches().count() >= MIN_MATCHES || sample.tokens.len() >= 16 * MIN_MATCHES {
        match shortest {
            _ if farthest <= 1 => {}
            MIN_MATCH => {}
            ..FILTERED_MIN_LEN => (method.min_len, method.hash_len, method.hash_bits) = (4, 4, 16),
            _ => method.min_len = FILTERED_MIN_LEN,
        }
        let window = (farthest + 262).next_power_of_two().max(512);
        // zlib has a strategy without matches, and one with runs alone.
        if farthest <= 1 {
            method.max_distance = farthest;
        } else if window > WINDOW {
            method.max_distance = WINDOW;
        } else if sample.len() > 8 * window {
            method.max_distance = Method::zlib_distance(window);
        }
    }
    method.minds_far &=
        !matches().any(|m| usize::from(m.len) == MIN_MATCH && usize::from(m.value) > FAR);
    method
}
