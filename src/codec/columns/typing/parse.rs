//! Reads the number of a word by a form.

use super::time::month_at;
use crate::codec::columns::calendar::{SECONDS_A_DAY, days_of};
use crate::codec::columns::pattern::{Decimal, Field, Form, Unit};
use crate::codec::columns::spell::{Dictionaries, Output, POWERS_OF_TEN};
use crate::codec::wire::Cursor;

/// No form fits a longer word.
const MAX_WORD_LEN: usize = 256;

pub struct Parser {
    text: Vec<u8>,
    spelled: Output,
}

impl Parser {
    pub fn new() -> Self {
        Self { text: Vec::new(), spelled: Output::new(MAX_WORD_LEN) }
    }

    /// The number that `form` writes as exactly `word`.
    pub fn number(&mut self, form: &Form<'_>, word: &[u8]) -> Option<i64> {
        self.text.clear();
        let number = read(form, word, &mut self.text).filter(|_| word.len() <= MAX_WORD_LEN)?;
        self.spelled.len = 0;
        self.spelled.spell(form, number, &mut Cursor::new(&self.text), &Dictionaries::NONE).ok()?;
        (self.spelled.text() == word).then_some(number)
    }
}

/// The number that `word` seems to have, if it is of this form. Its hex text is appended to `text`.
pub fn read(form: &Form<'_>, mut word: &[u8], text: &mut Vec<u8>) -> Option<i64> {
    let (rest, mut number, mut time) = (&mut word, 0, None);
    for field in &form.fields {
        match *field {
            Field::Literal(literal) => *rest = rest.strip_prefix(literal)?,
            Field::Decimal(decimal) => number = read_decimal(rest, decimal, form.scale)?,
            Field::Hex { .. } => number = digits(rest, 16, 16).0 as i64,
            Field::HexText { len, .. } => {
                text.extend((0..len).map(|_| digits(rest, 16, 2).0 as u8))
            }
            Field::Address => {
                for index in 0..4 {
                    *rest = if index > 0 { rest.strip_prefix(b".")? } else { rest };
                    number = number << 8 | digits(rest, 10, 3).0 as i64;
                }
            }
            Field::Time { unit, width } => {
                let units = time.get_or_insert([1970, 1, 1, 0, 0, 0, 0]);
                let (unit, value) = read_unit(rest, unit, width, form.scale)?;
                units[unit as usize] = value as i64;
            }
            Field::Column(_) | Field::Text(_) => return None,
        }
    }
    if let Some([year, month, day, hour, minute, second, fraction]) = time {
        let seconds =
            days_of([year, month, day]) * SECONDS_A_DAY + 3600 * hour + 60 * minute + second;
        number = seconds
            .checked_mul(POWERS_OF_TEN[usize::from(form.scale)] as i64)?
            .checked_add(fraction)?;
    }
    rest.is_empty().then_some(number)
}

/// Takes up to `max_len` digits, and gives their value and their count.
#[inline(always)]
fn digits(rest: &mut &[u8], radix: u32, max_len: usize) -> (u64, usize) {
    let digits = rest.iter().take(max_len).map_while(|&byte| char::from(byte).to_digit(radix));
    let (value, len) = digits
        .fold((0, 0), |(value, len), digit| (value * u64::from(radix) + u64::from(digit), len + 1));
    *rest = &rest[len..];
    (value, len)
}

fn read_decimal(rest: &mut &[u8], decimal: Decimal, scale: u8) -> Option<i64> {
    let skip = |rest: &mut &[u8], mark: u8| match **rest {
        [first, next, ..] if first == mark && (next.is_ascii_digit() || mark == b'-') => {
            rest.split_off_first().is_some()
        }
        _ => false,
    };
    let is_negative = skip(rest, b'-');
    let (mut whole, _) = digits(rest, 10, 19);
    while decimal.separator != 0 && skip(rest, decimal.separator) {
        whole = whole.checked_mul(1000)?.checked_add(digits(rest, 10, 3).0)?;
    }
    let (fraction, len) = if scale > 0 && skip(rest, decimal.point) {
        digits(rest, 10, scale.into())
    } else {
        (0, 0)
    };
    let fraction = fraction * POWERS_OF_TEN[usize::from(scale) - len];
    let magnitude =
        i64::try_from(whole.checked_mul(POWERS_OF_TEN[usize::from(scale)])?.checked_add(fraction)?)
            .ok()?;
    Some(if is_negative { -magnitude } else { magnitude })
}

fn read_unit(rest: &mut &[u8], unit: Unit, width: u8, scale: u8) -> Option<(Unit, u64)> {
    let mut number = |max_len: u8| digits(rest, 10, max_len.into()).0;
    Some(match unit {
        Unit::Year if width == 2 => (unit, 1950 + (number(width) + 50) % 100),
        Unit::Year => (unit, number(width)),
        Unit::Fraction => (unit, number(width) * POWERS_OF_TEN[usize::from(scale - width)]),
        Unit::MonthName => (Unit::Month, month_at(rest.split_off(..3)?)? as u64 + 1),
        _ => (unit, number(2)),
    })
}
