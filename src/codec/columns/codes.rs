//! Turns unsigned integers into bytes that a later stage can model.
//!
//! Each has a *token* byte. A larger one has a *second* byte too, and the largest have *extra* bits,
//! which are stored. The second bytes are sorted by their tokens, so that a coder that learns quickly
//! sees each in the context of its token.

use crate::codec::Corrupt;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::wire::Cursor;

/// A token below this is the integer itself.
pub const ONE_BYTE: u64 = 128;
/// A token from this on gives only the integer's highest bit, starting at [`FIRST_WIDE_BIT`].
const FIRST_WIDE: u8 = 206;
const FIRST_WIDE_BIT: u32 = 14;
/// An integer below this has no extra bits.
pub const TWO_BYTES: u64 = ONE_BYTE + 256 * (FIRST_WIDE as u64 - ONE_BYTE);

#[derive(Clone, Copy)]
pub struct Code {
    pub token: u8,
    pub second: u8,
    pub extra_len: u32,
}

impl Code {
    #[inline(always)]
    pub fn of(integer: u64) -> Self {
        if integer < ONE_BYTE {
            Self { token: integer as u8, second: 0, extra_len: 0 }
        } else if integer < TWO_BYTES {
            let above = integer - ONE_BYTE;
            Self { token: (ONE_BYTE + above / 256) as u8, second: above as u8, extra_len: 0 }
        } else {
            let (token, extra_len) =
                (FIRST_WIDE + (integer.ilog2() - FIRST_WIDE_BIT) as u8, integer.ilog2() - 8);
            Self { token, second: (integer >> extra_len) as u8, extra_len }
        }
    }
}

/// For each token, where its second bytes start; and how many there are in all.
fn second_starts(tokens: &[u8]) -> ([usize; 256], usize) {
    let (mut starts, mut total) = ([0; 256], 0);
    if !tokens.is_ascii() {
        tokens.iter().for_each(|&token| starts[usize::from(token)] += 1);
        for start in &mut starts[ONE_BYTE as usize..] {
            total += std::mem::replace(start, total);
        }
    }
    (starts, total)
}

/// Gives the tokens and the second bytes.
pub fn write(integers: &[u64], extra: &mut BitWriter) -> [Vec<u8>; 2] {
    let tokens = Vec::from_iter(integers.iter().map(|&integer| Code::of(integer).token));
    let (mut next, total) = second_starts(&tokens);
    let mut seconds = vec![0; total];
    for &integer in integers.iter().filter(|&&integer| integer >= ONE_BYTE) {
        let Code { token, second, extra_len } = Code::of(integer);
        seconds[next[usize::from(token)]] = second;
        next[usize::from(token)] += 1;
        if extra_len > 0 {
            extra.write(integer & ((1 << extra_len) - 1), extra_len);
        }
    }
    [tokens, seconds]
}

/// The integers that start with `tokens`, as the bits of signed ones.
pub fn read(
    tokens: &[u8],
    seconds: &mut Cursor<'_>,
    extra: &mut BitReader<'_>,
) -> Result<Vec<i64>, Corrupt> {
    let (mut next, total) = second_starts(tokens);
    let seconds = seconds.take(total)?;
    if total == 0 {
        return Ok(tokens.iter().map(|&token| token.into()).collect());
    }
    let integer = |&token: &u8| {
        if u64::from(token) < ONE_BYTE {
            return token.into();
        }
        let second = u64::from(seconds[next[usize::from(token)]]);
        next[usize::from(token)] += 1;
        let Some(wide) = token.checked_sub(FIRST_WIDE) else {
            return (ONE_BYTE + 256 * (u64::from(token) - ONE_BYTE) + second) as i64;
        };
        let extra_len = u32::from(wide) + FIRST_WIDE_BIT - 8;
        ((256 | second) << extra_len | extra.read(extra_len)) as i64
    };
    Ok(tokens.iter().map(integer).collect())
}
