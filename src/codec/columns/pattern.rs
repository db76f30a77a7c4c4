//! Templates and forms, as the script has them. Both are *patterns*: plain text, in which an escape
//! byte starts a field.

use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, put_signed};

/// UTF-8 never has this byte.
const ESCAPE: u8 = 0xff;
// The byte after an escape.
const END: u8 = 0;
const ESCAPE_ITSELF: u8 = 1;
const COLUMN: u8 = 2;
const TEXT: u8 = 3;
const HEX_TEXT: u8 = 4;
const DECIMAL: u8 = 5;
const HEX: u8 = 6;
const TIME: u8 = 7;
const ADDRESS: u8 = 8;

pub const MAX_SCALE: u8 = 18;
/// The most digits that a field is padded to.
pub const MAX_WIDTH: u8 = 20;
pub const MAX_FORM_FIELDS: usize = 32;

pub const BAD_FIELD: Corrupt = Corrupt("a field of a template or a form is out of range");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field<'a> {
    Literal(&'a [u8]),
    /// In a template, the column's next value. In a form, the dictionary's entry at the number.
    Column(usize),
    /// The column's text, up to this terminator.
    Text(u8),
    /// So many bytes of the column's text, as two hex digits each.
    HexText {
        len: u8,
        is_upper: bool,
    },
    Decimal(Decimal),
    Hex {
        width: u8,
        is_upper: bool,
    },
    /// One unit of the time that lies so many seconds after the start of 1970.
    Time {
        unit: Unit,
        width: u8,
    },
    /// An IPv4 address.
    Address,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal {
    /// The fewest digits before the point, and after it.
    pub width: u8,
    pub fraction_width: u8,
    pub point: u8,
    /// What stands between thousands, or 0.
    pub separator: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    Fraction,
    MonthName,
}

impl Unit {
    const ALL: [Self; 8] = [
        Self::Year,
        Self::Month,
        Self::Day,
        Self::Hour,
        Self::Minute,
        Self::Second,
        Self::Fraction,
        Self::MonthName,
    ];
}

pub type Template<'a> = Vec<Field<'a>>;

/// The column of each slot.
pub fn slots(template: &Template<'_>) -> impl Iterator<Item = usize> {
    template
        .iter()
        .filter_map(|field| if let Field::Column(column) = *field { Some(column) } else { None })
}

/// One way to write a column's values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Form<'a> {
    /// So many of the number's last digits are a fraction.
    pub scale: u8,
    pub fields: Vec<Field<'a>>,
}

impl<'a> Form<'a> {
    pub fn of(field: Field<'a>) -> Self {
        Self { scale: 0, fields: vec![field] }
    }

    pub fn has_number(&self) -> bool {
        let is_text =
            |field| matches!(field, Field::Literal(_) | Field::Text(_) | Field::HexText { .. });
        !self.fields.iter().copied().all(is_text)
    }

    pub fn has_text(&self) -> bool {
        self.fields.iter().any(|field| matches!(field, Field::Text(_) | Field::HexText { .. }))
    }
}

/// Writes patterns one after another.
#[derive(Default)]
pub struct PatternWriter {
    /// Columns are counted from the one after the last that was named, so most are written as 0.
    next_column: usize,
    /// The escapes so far, which the head declares.
    pub escapes: usize,
}

impl PatternWriter {
    pub fn write<'a>(&mut self, fields: impl IntoIterator<Item = Field<'a>>, out: &mut Vec<u8>) {
        for field in fields {
            match field {
                Field::Literal(text) => {
                    for (index, piece) in text.split(|&byte| byte == ESCAPE).enumerate() {
                        if index > 0 {
                            self.escape(&[ESCAPE_ITSELF], out);
                        }
                        out.extend(piece);
                    }
                }
                Field::Column(column) => {
                    self.escape(&[COLUMN], out);
                    put_signed(out, column as i64 - self.next_column as i64);
                    self.next_column = column + 1;
                }
                Field::Text(terminator) => self.escape(&[TEXT, terminator], out),
                Field::HexText { len, is_upper } => {
                    self.escape(&[HEX_TEXT, len, is_upper.into()], out)
                }
                Field::Decimal(Decimal { width, fraction_width, point, separator }) => {
                    self.escape(&[DECIMAL, width, fraction_width, point, separator], out)
                }
                Field::Hex { width, is_upper } => self.escape(&[HEX, width, is_upper.into()], out),
                Field::Time { unit, width } => self.escape(&[TIME, unit as u8, width], out),
                Field::Address => self.escape(&[ADDRESS], out),
            }
        }
        self.escape(&[END], out);
    }

    fn escape(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        self.escapes += 1;
        out.push(ESCAPE);
        out.extend(bytes);
    }
}

pub struct PatternReader {
    next_column: usize,
    column_count: usize,
    pub escapes_left: usize,
}

impl PatternReader {
    pub fn new(column_count: usize, escapes: usize) -> Self {
        Self { next_column: 0, column_count, escapes_left: escapes }
    }

    pub fn template<'a>(&mut self, script: &mut Cursor<'a>) -> Result<Template<'a>, Corrupt> {
        let fields = self.fields(script, 0)?;
        let is_valid =
            fields.iter().all(|field| matches!(field, Field::Literal(_) | Field::Column(_)));
        is_valid.then_some(fields).ok_or(BAD_FIELD)
    }

    pub fn form<'a>(&mut self, script: &mut Cursor<'a>) -> Result<Form<'a>, Corrupt> {
        let scale = at_most(MAX_SCALE, script)?;
        let fields = self.fields(script, scale)?;
        (fields.len() <= MAX_FORM_FIELDS).then_some(Form { scale, fields }).ok_or(BAD_FIELD)
    }

    fn fields<'a>(
        &mut self,
        script: &mut Cursor<'a>,
        scale: u8,
    ) -> Result<Vec<Field<'a>>, Corrupt> {
        let mut fields = Vec::new();
        loop {
            let text = script.take(memchr::memchr(ESCAPE, script.rest()).unwrap_or(usize::MAX))?;
            fields.extend((!text.is_empty()).then_some(Field::Literal(text)));
            self.escapes_left = (self.escapes_left.checked_sub(1))
                .ok_or(Corrupt("columns have more escapes than their head says"))?;
            fields.push(match script.take(2)?[1] {
                END => return Ok(fields),
                ESCAPE_ITSELF => Field::Literal(&[ESCAPE]),
                COLUMN => Field::Column(self.column(script)?),
                TEXT => Field::Text(script.byte()?),
                HEX_TEXT => {
                    Field::HexText { len: script.byte()?, is_upper: at_most(1, script)? == 1 }
                }
                DECIMAL => Field::Decimal(Decimal {
                    width: at_most(MAX_WIDTH, script)?,
                    fraction_width: at_most(scale, script)?,
                    point: script.byte()?,
                    separator: script.byte()?,
                }),
                HEX => Field::Hex {
                    width: at_most(MAX_WIDTH, script)?,
                    is_upper: at_most(1, script)? == 1,
                },
                TIME => {
                    let unit = *Unit::ALL.get(usize::from(script.byte()?)).ok_or(BAD_FIELD)?;
                    Field::Time {
                        unit,
                        width: at_most(if unit == Unit::Fraction { scale } else { 4 }, script)?,
                    }
                }
                ADDRESS => Field::Address,
                _ => return Err(BAD_FIELD),
            });
        }
    }

    fn column(&mut self, script: &mut Cursor<'_>) -> Result<usize, Corrupt> {
        let column = script
            .index_from(self.next_column)
            .filter(|&c| c < self.column_count)
            .ok_or(BAD_FIELD)?;
        self.next_column = column + 1;
        Ok(column)
    }
}

fn at_most(max: u8, script: &mut Cursor<'_>) -> Result<u8, Corrupt> {
    Some(script.byte()?).filter(|&byte| byte <= max).ok_or(BAD_FIELD)
}
