//! Makes a form from a word that is a date, a time of day, or both.

use crate::codec::columns::calendar::MONTH_NAMES;
use crate::codec::columns::pattern::{Field, Form, Unit};

/// Nanoseconds. With more, today's dates would not fit in a number.
const MAX_FRACTION_LEN: usize = 9;
const MAX_ZONE_LEN: usize = 12;

/// What one word cannot show of its column.
#[derive(Clone, Copy, Debug)]
pub struct TimeStyle {
    /// The order of the first two numbers in a date that ends with the year.
    order: [Unit; 2],
    /// Whether months, days and hours below 10 have a zero in front.
    is_padded: bool,
    scale: u8,
}

impl TimeStyle {
    /// Nothing, unless some word in `sample` is a time.
    pub fn for_sample(sample: &[&[u8]]) -> impl Iterator<Item = Self> {
        let first = Self { order: [Unit::Month, Unit::Day], is_padded: true, scale: 0 };
        let scale =
            sample.iter().filter_map(|word| form_of(word, first)).map(|form| form.scale).max();
        let orders = [[Unit::Month, Unit::Day], [Unit::Day, Unit::Month]].into_iter();
        let styles = orders.flat_map(|order| [(order, true), (order, false)]);
        styles.filter_map(move |(order, is_padded)| Some(Self { order, is_padded, scale: scale? }))
    }
}

pub fn form_of(word: &[u8], style: TimeStyle) -> Option<Form<'_>> {
    let mut reader =
        Reader { rest: word, form: Form { scale: style.scale, fields: Vec::new() }, style };
    reader.literal(
        word.iter()
            .take_while(|byte| b" \"'[(N".contains(byte) && month_at(word).is_none())
            .count(),
    );
    let has_date = reader.attempt(Reader::date);
    let has_time = reader.attempt(|reader| {
        if has_date {
            reader.mark(b" T:_")?;
        }
        reader.time_of_day()
    });
    let zone_len = reader.rest.len();
    reader.literal(zone_len);
    ((has_date || has_time) && zone_len <= MAX_ZONE_LEN).then_some(reader.form)
}

/// The month, from 0, whose name starts `text`.
pub fn month_at(text: &[u8]) -> Option<usize> {
    MONTH_NAMES.iter().position(|name| text.starts_with(*name))
}

struct Reader<'a> {
    rest: &'a [u8],
    form: Form<'a>,
    style: TimeStyle,
}

impl Reader<'_> {
    /// Takes back what `read` has read, if it fails.
    fn attempt(&mut self, read: impl FnOnce(&mut Self) -> Option<()>) -> bool {
        let (rest, count) = (self.rest, self.form.fields.len());
        let has_read = read(self).is_some();
        if !has_read {
            self.rest = rest;
            self.form.fields.truncate(count);
        }
        has_read
    }

    fn date(&mut self) -> Option<()> {
        let [first, second] = self.style.order;
        let units = match self.digit_count() {
            4 => [Unit::Year, Unit::Month, Unit::Day],
            0 => [Unit::Month, Unit::Day, Unit::Year],
            len if self.rest.get(len + 1..).and_then(month_at).is_some() => {
                [Unit::Day, Unit::Month, Unit::Year]
            }
            _ => [first, second, Unit::Year],
        };
        for (index, unit) in units.into_iter().enumerate() {
            if index > 0 {
                self.attempt(|reader| reader.mark(b","));
                self.mark(b"-/. ")?;
            }
            self.unit(unit)?;
        }
        Some(())
    }

    fn time_of_day(&mut self) -> Option<()> {
        self.unit(Unit::Hour)?;
        self.mark(b":")?;
        self.unit(Unit::Minute)?;
        if self.attempt(|reader| reader.mark(b":").and_then(|()| reader.unit(Unit::Second))) {
            self.attempt(|reader| reader.mark(b".,").and_then(|()| reader.unit(Unit::Fraction)));
        }
        Some(())
    }

    fn unit(&mut self, unit: Unit) -> Option<()> {
        let (unit, len, width) = match (unit, self.digit_count()) {
            (Unit::Month, 0) => (Unit::MonthName, month_at(self.rest).map(|_| 3)?, 0),
            (Unit::Year, len @ (2 | 4)) | (Unit::Minute | Unit::Second, len @ 2) => {
                (unit, len, len)
            }
            (Unit::Fraction, len @ 1..=MAX_FRACTION_LEN) => {
                self.form.scale = self.form.scale.max(len as u8);
                (unit, len, len)
            }
            (Unit::Month | Unit::Day | Unit::Hour, len @ (1 | 2)) => {
                (unit, len, if self.style.is_padded || self.rest[0] == b'0' { len } else { 1 })
            }
            _ => return None,
        };
        self.form.fields.push(Field::Time { unit, width: width as u8 });
        self.rest = &self.rest[len..];
        Some(())
    }

    fn digit_count(&self) -> usize {
        self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }

    fn mark(&mut self, any_of: &[u8]) -> Option<()> {
        any_of.contains(self.rest.first()?).then(|| self.literal(1))
    }

    fn literal(&mut self, len: usize) {
        let (literal, rest) = self.rest.split_at(len);
        self.form.fields.push(Field::Literal(literal));
        self.rest = rest;
    }
}
