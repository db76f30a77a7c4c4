//! Corrects the matcher's predictions.
//!
//! A match that was not expected is given by its length, and then by how many nearer candidates
//! have that length too. That number is nearly always small, where the distance is not.

use super::{BAD_CORRECTION, Number};
use crate::codec::Corrupt;
use crate::codec::flag::Flag;
use crate::codec::inflate::format::{MAX_MATCH, MIN_MATCH, Token, WINDOW};
use crate::codec::inflate::matcher::{Matcher, Prediction};
use crate::codec::range::BitCoder;

/// Matches by their length: none, 3, 4, 5 to 6, 7 to 10, and so on, and the longest.
const SIZES: usize = 11;

#[inline(always)]
fn size_of_match(len: u16) -> usize {
    match usize::from(len) {
        ..MIN_MATCH => 0,
        MAX_MATCH => SIZES - 1,
        len => 1 + (usize::BITS - (len - MIN_MATCH).leading_zeros()) as usize,
    }
}

/// What else tells how sure a prediction is. For a literal, that is how much longer the match after
/// it is, up to 3. For a match, it is the distance.
const CASES: usize = 8;

#[inline(always)]
fn case_of(Prediction { token, gain, .. }: Prediction) -> usize {
    let far = [256, 2048, 8192].into_iter().filter(|&far| token.value > far).count();
    if token.is_match() { 4 + far } else { gain.min(3).into() }
}

#[derive(Clone)]
pub struct TokenModel {
    /// By the latest misses, by the best match's size, and by the case.
    is_right: [[[Flag; CASES]; SIZES]; 8],
    is_literal: [[Flag; CASES]; SIZES],
    is_as_long: [[Flag; CASES]; SIZES],
    is_longer: [Flag; SIZES],
    longer: [Number; SIZES],
    shorter: [Number; SIZES],
    /// By whether the match is as long as the best, shorter or longer.
    goes_on: [Flag; 3],
    hops: [[Number; 2]; 3],
    distances: Number,
    /// A bit for each of the latest tokens, set if it was not the expected one.
    history: u16,
    pub misses: usize,
}

impl TokenModel {
    pub const NEW: Self = Self {
        is_right: [[[Flag::NEW; _]; _]; _],
        is_literal: [[Flag::NEW; _]; _],
        is_as_long: [[Flag::NEW; _]; _],
        is_longer: [Flag::NEW; _],
        longer: [Number::NEW; _],
        shorter: [Number::NEW; _],
        goes_on: [Flag::NEW; _],
        hops: [const { [Number::NEW; _] }; _],
        distances: Number::NEW,
        history: 0,
        misses: 0,
    };

    /// Codes `count` tokens, or as many as the content has left. The decoder puts them in `tokens`.
    #[inline(never)]
    pub fn code_all<C: BitCoder>(
        &mut self,
        coder: &mut C,
        matcher: &mut Matcher<'_>,
        count: usize,
        tokens: &mut Vec<Token>,
    ) -> Result<(), Corrupt> {
        if !C::IS_ENCODER {
            tokens.clear();
        }
        for index in 0..count {
            if matcher.position == matcher.content().len() {
                break;
            }
            let actual = if C::IS_ENCODER { tokens[index] } else { Token::default() };
            let prediction @ Prediction { mut token, best, .. } = matcher.predict();
            let history = (self.history & 3) + 4 * u16::from(self.history >> 2 != 0);
            let flag =
                &mut self.is_right[history as usize][size_of_match(best.len)][case_of(prediction)];
            let is_right = flag.code(coder, actual == token);
            if !is_right {
                token = self.correct(coder, matcher, prediction, actual)?;
                self.misses += 1;
            }
            self.history = self.history << 1 | u16::from(!is_right);
            matcher.advance(token);
            if !C::IS_ENCODER {
                tokens.push(token);
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn correct<C: BitCoder>(
        &mut self,
        coder: &mut C,
        matcher: &mut Matcher<'_>,
        prediction @ Prediction { token, best, .. }: Prediction,
        actual: Token,
    ) -> Result<Token, Corrupt> {
        let (position, size, case) =
            (matcher.position, size_of_match(best.len), case_of(prediction));
        if token.is_match() && self.is_literal[size][case].code(coder, !actual.is_match()) {
            return Ok(Token::literal(matcher.content()[position]));
        }
        let (best_len, len) = (usize::from(best.len).max(MIN_MATCH - 1), usize::from(actual.len));
        let (relation, len) =
            if size > 0 && self.is_as_long[size][case].code(coder, len == best_len) {
                (0, best_len)
            } else if size > 0 && !self.is_longer[size].code(coder, len > best_len) {
                (
                    1,
                    (best_len - 1).saturating_sub(
                        self.shorter[size].code(coder, (best_len - 1).wrapping_sub(len)),
                    ),
                )
            } else {
                (2, best_len + 1 + self.longer[size].code(coder, len.wrapping_sub(best_len + 1)))
            };
        if !(MIN_MATCH..=MAX_MATCH.min(matcher.content().len() - position)).contains(&len) {
            return Err(BAD_CORRECTION);
        }

        let distance = usize::from(actual.value);
        let goes_on =
            self.goes_on[relation].code(coder, C::IS_ENCODER && matcher.goes_on(distance, len));
        let hops = &mut self.hops[relation][usize::from(goes_on)];
        // 0 hops stand for a match that is in no chain.
        let found = if C::IS_ENCODER {
            let found = matcher.hops_to(distance, len, goes_on);
            hops.code(coder, found.unwrap_or(0));
            found.map(|_| distance)
        } else {
            match hops.code(coder, 0) {
                0 => None,
                hops => Some(
                    matcher.matches(len, goes_on, WINDOW).nth(hops - 1).ok_or(BAD_CORRECTION)?,
                ),
            }
        };
        let distance =
            found.unwrap_or_else(|| 1 + self.distances.code(coder, distance.wrapping_sub(1)));
        match distance <= WINDOW.min(position) {
            true => Ok(Token { len: len as u16, value: distance as u16 }),
            false => Err(BAD_CORRECTION),
        }
    }
}
