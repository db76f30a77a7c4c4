//! Writes values as text, in their forms.

use super::calendar::{MONTH_NAMES, SECONDS_A_DAY, date_of};
use super::pattern::{Decimal, Field, Form, Unit};
use crate::codec::wire::Cursor;
use crate::codec::{Corrupt, buffer};

const TOO_LONG: Corrupt = Corrupt("columns give more bytes than their size");
/// Short pieces are copied at this fixed size, into room beyond the end.
const SLACK: usize = 32;

pub const POWERS_OF_TEN: [u64; 20] = {
    let (mut powers, mut i) = ([1; 20], 1);
    while i < powers.len() {
        powers[i] = 10 * powers[i - 1];
        i += 1;
    }
    powers
};

/// Text of a bounded length.
pub struct Output {
    bytes: Vec<u8>,
    pub len: usize,
}

/// The entries of all dictionaries, as text.
pub struct Dictionaries {
    pub text: Output,
    /// For each column, where each of its entries starts and the last one ends. Empty for a column
    /// that is no dictionary, or has not been spelled yet.
    pub edges: Vec<Vec<u32>>,
}

impl Dictionaries {
    pub const NONE: Self = Self { text: Output { bytes: Vec::new(), len: 0 }, edges: Vec::new() };
}

impl Output {
    pub fn new(max_len: usize) -> Self {
        Self { bytes: buffer::zeroed(max_len + SLACK), len: 0 }
    }

    pub fn text(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    /// Rejects text that has run into the slack.
    pub fn check(&self) -> Result<(), Corrupt> {
        if self.len + SLACK <= self.bytes.len() { Ok(()) } else { Err(TOO_LONG) }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.truncate(self.len);
        self.bytes
    }

    #[inline(always)]
    pub fn put(&mut self, text: &[u8]) -> Result<(), Corrupt> {
        if let &[byte] = text {
            return self.put_start_of(&[byte], 1);
        }
        self.bytes[self.len..].get_mut(..text.len()).ok_or(TOO_LONG)?.copy_from_slice(text);
        self.len += text.len();
        Ok(())
    }

    #[inline(always)]
    fn put_start_of<const N: usize>(&mut self, text: &[u8; N], len: usize) -> Result<(), Corrupt> {
        *self.bytes[self.len..].first_chunk_mut().ok_or(TOO_LONG)? = *text;
        self.len += len;
        Ok(())
    }

    /// Writes one value. `text` is what is left of its column's text.
    #[inline(always)]
    pub fn spell(
        &mut self,
        form: &Form<'_>,
        number: i64,
        text: &mut Cursor<'_>,
        dictionaries: &Dictionaries,
    ) -> Result<(), Corrupt> {
        let mut time = None;
        for field in &form.fields {
            match *field {
                Field::Literal(literal) => self.put(literal),
                Field::Column(column) => self.entry(dictionaries, column, number),
                Field::Decimal(decimal) => self.decimal(decimal, form.scale, number),
                Field::Text(terminator) => {
                    let len =
                        memchr::memchr(terminator, text.rest()).map_or(usize::MAX, |len| len + 1);
                    self.put(&text.take(len)?[..len - 1])
                }
                Field::HexText { len, is_upper } => text
                    .take(len.into())?
                    .iter()
                    .try_for_each(|&byte| self.hex(byte.into(), 2, is_upper)),
                Field::Hex { width, is_upper } => self.hex(number as u64, width, is_upper),
                Field::Time { unit, width } => {
                    let units = time.get_or_insert_with(|| units_of(number, form.scale));
                    self.time(units, unit, width, form.scale)
                }
                Field::Address => self.address(number as u32),
            }?;
        }
        Ok(())
    }

    #[inline(always)]
    fn entry(
        &mut self,
        dictionaries: &Dictionaries,
        column: usize,
        number: i64,
    ) -> Result<(), Corrupt> {
        let edges =
            usize::try_from(number).ok().and_then(|at| dictionaries.edges.get(column)?.get(at..));
        let Some(&[start, end, ..]) = edges else {
            return Err(Corrupt("a value names no entry of its dictionary"));
        };
        let (text, len) = (&dictionaries.text.bytes[start as usize..], (end - start) as usize);
        match text.first_chunk::<SLACK>() {
            Some(chunk) if len <= SLACK => self.put_start_of(chunk, len),
            _ => self.put(&text[..len]),
        }
    }

    #[inline(always)]
    fn decimal(&mut self, decimal: Decimal, scale: u8, number: i64) -> Result<(), Corrupt> {
        self.put_start_of(b"-", usize::from(number < 0))?;
        let magnitude = number.unsigned_abs();
        if scale == 0 && decimal.separator == 0 {
            return self.digits(magnitude, decimal.width);
        }
        let one = POWERS_OF_TEN[usize::from(scale)];
        let (whole, mut fraction, mut fraction_len) = (magnitude / one, magnitude % one, scale);
        match decimal.separator {
            0 => self.digits(whole, decimal.width)?,
            separator => self.thousands(whole, decimal.width, separator)?,
        }
        while fraction_len > decimal.fraction_width && fraction.is_multiple_of(10) {
            (fraction, fraction_len) = (fraction / 10, fraction_len - 1);
        }
        self.put_start_of(&[decimal.point], usize::from(fraction_len > 0))?;
        self.digits(fraction, fraction_len)
    }

    /// The digits of `number`, with zeros in front to make `width`. The number 0 has no digit of its own.
    #[inline(always)]
    fn digits(&mut self, number: u64, width: u8) -> Result<(), Corrupt> {
        const EIGHT_DIGITS: u64 = POWERS_OF_TEN[8];
        if number < EIGHT_DIGITS && width <= 8 {
            return self.few_digits(number, width);
        }
        let (high, low) = (number / EIGHT_DIGITS, number % EIGHT_DIGITS);
        self.high_digits(high, width.saturating_sub(8))?;
        self.few_digits(low, 8)
    }

    #[inline(never)]
    fn high_digits(&mut self, number: u64, width: u8) -> Result<(), Corrupt> {
        self.digits(number, width)
    }

    /// Works out eight digits at once, by halving the lanes of one word three times.
    #[inline(always)]
    fn few_digits(&mut self, number: u64, width: u8) -> Result<(), Corrupt> {
        let fours = (number / 10_000) | ((number % 10_000) << 32);
        let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
        let twos = hundreds | ((fours - 100 * hundreds) << 16);
        let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
        let digits = tens | ((twos - 10 * tens) << 8);
        let skipped = (digits.trailing_zeros() / 8).min(8 - u32::from(width));
        let text = (digits | u64::from_ne_bytes([b'0'; 8])).wrapping_shr(8 * skipped);
        self.put_start_of(&text.to_le_bytes(), 8 - skipped as usize)
    }

    fn thousands(&mut self, number: u64, width: u8, separator: u8) -> Result<(), Corrupt> {
        if number < 1000 && width <= 3 {
            return self.few_digits(number, width);
        }
        self.thousands(number / 1000, width.saturating_sub(3), separator)?;
        self.put(&[separator])?;
        self.few_digits(number % 1000, 3)
    }

    fn hex(&mut self, number: u64, width: u8, is_upper: bool) -> Result<(), Corrupt> {
        let digits = if is_upper { b"0123456789ABCDEF" } else { b"0123456789abcdef" };
        let len = (u64::BITS - number.leading_zeros()).div_ceil(4).max(width.into());
        let digit = |place: u32| digits[number.unbounded_shr(4 * place) as usize % 16];
        (0..len).rev().try_for_each(|place| self.put(&[digit(place)]))
    }

    fn time(&mut self, units: &[u64; 7], unit: Unit, width: u8, scale: u8) -> Result<(), Corrupt> {
        let number = match unit {
            Unit::MonthName => {
                return self.put(MONTH_NAMES[units[Unit::Month as usize] as usize - 1]);
            }
            Unit::Year => units[unit as usize] % POWERS_OF_TEN[usize::from(width)],
            Unit::Fraction => units[unit as usize] / POWERS_OF_TEN[usize::from(scale - width)],
            _ => units[unit as usize],
        };
        self.digits(number, width)
    }

    fn address(&mut self, address: u32) -> Result<(), Corrupt> {
        for (index, byte) in address.to_be_bytes().into_iter().enumerate() {
            self.put_start_of(b".", usize::from(index > 0))?;
            self.few_digits(byte.into(), 1)?;
        }
        Ok(())
    }
}

/// The time that `number` stands for, in the order of [`Unit`].
fn units_of(number: i64, scale: u8) -> [u64; 7] {
    let one = POWERS_OF_TEN[usize::from(scale)] as i64;
    let (seconds, fraction) = (number.div_euclid(one), number.rem_euclid(one));
    let [year, month, day] = date_of(seconds.div_euclid(SECONDS_A_DAY));
    let second = seconds.rem_euclid(SECONDS_A_DAY);
    [year.rem_euclid(10_000), month, day, second / 3600, second / 60 % 60, second % 60, fraction]
        .map(|unit| unit as u64)
}
