//! Splits records, such as CSV, JSON, logs and SQL dumps, into typed columns.
//!
//! The text is a list of *rows*. Each row is a *template*: fixed text with *slots*, which take the
//! next value of a *column*. A value is a number, or some text, written in one of its column's
//! *forms*. So all that varies is a few *series* of integers: the template of each row, and the forms
//! and the numbers of each column. A series may be coded in the order of another, or as what is left
//! after others are subtracted, which keeps what the fields of a row say about each other.
//!
//! The decoder knows no syntax. The encoder's steps are `syntax`, which fills a `sheet` with rows,
//! `typing`, which finds the forms, `predict`, which links the series, and `encode`.

mod calendar;
mod codes;
mod column;
mod decode;
mod encode;
mod estimate;
mod pattern;
mod predict;
mod series;
mod sheet;
mod spell;
mod syntax;
#[cfg(test)]
mod tests;
mod typing;

pub use self::encode::{Columns, PartKind, encode};
pub use self::predict::Effort;
pub use self::syntax::{Syntax, line_start};
use super::{Codec, Finds, Memory};

pub static CODEC: Codec = Codec {
    id: 22,
    name: "columns",
    variants: &[],
    encode: |raw, _| encode::encode_any(raw),
    decode: |coded, _| decode::decode(coded),
    // The decoder spells the dictionaries first.
    memory: |size, _| Memory {
        encode: size.saturating_mul(ENCODE_FACTOR).saturating_add(4 << 20).min(usize::MAX / 2),
        decode: size,
    },
    branches: Some(decode::memory),
    finds: Finds::Values,
};

/// The memory for each byte of input, if every byte is a value.
const ENCODE_FACTOR: usize = 24;

/// The series of the rows' templates. Each column has two more.
const TEMPLATES: usize = 0;

fn forms_of(column: usize) -> usize {
    2 * column + 1
}

fn numbers_of(column: usize) -> usize {
    2 * column + 2
}
