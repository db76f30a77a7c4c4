//! Tables with a separator between their fields. A quoted field keeps its quotes, and may hold
//! separators and line ends.

use std::ops::Range;

use super::{after_line_end, line_start};
use crate::codec::columns::sheet::{Sheet, hash_word};

/// A longer row is not read to tell the syntax.
const MAX_PROBED_LEN: usize = 64 << 10;
/// A table that comes again is sought among so many of the latest.
const RECENT_TABLES: usize = 32;

/// Reads the row at `start`, and gives where it ends.
#[inline(always)]
fn read_row(
    text: &[u8],
    start: usize,
    separator: u8,
    mut field: impl FnMut(Range<usize>),
) -> usize {
    let is_end = |byte: u8| byte == separator || byte == b'\n' || byte == b'\r';
    let (mut start, mut at) = (start, start);
    loop {
        if text.get(at) == Some(&b'"') {
            let close = quoted_end(text, at);
            at = close.filter(|&end| text.get(end).is_none_or(|&byte| is_end(byte))).unwrap_or(at);
        }
        while text.get(at).is_some_and(|&byte| !is_end(byte)) {
            at += 1;
        }
        field(start..at);
        if text.get(at) != Some(&separator) {
            return after_line_end(text, at);
        }
        (start, at) = (at + 1, at + 1);
    }
}

/// Inside quotes, a quote is doubled.
fn quoted_end(text: &[u8], start: usize) -> Option<usize> {
    let mut at = start;
    while text.get(at) == Some(&b'"') {
        at += 2 + memchr::memchr(b'"', &text[at + 1..])?;
    }
    Some(at)
}

fn count_fields(text: &[u8], start: usize, separator: u8) -> (usize, usize) {
    let mut count = 0;
    let end = read_row(text, start, separator, |_| count += 1);
    (count, end)
}

/// The number of fields, if most of the first rows of `text` agree on it.
pub fn fields(text: &[u8], separator: u8) -> Option<usize> {
    const ROWS: usize = 12;
    let text = &text[..text.len().min(MAX_PROBED_LEN)];
    let (mut counts, mut at) = (Vec::with_capacity(ROWS), line_start(text, 0)?);
    while at < text.len() && counts.len() < if at < MAX_PROBED_LEN / 32 { ROWS } else { ROWS / 3 } {
        let (count, end) = count_fields(text, at, separator);
        // Empty lines say nothing, and nor does the indentation of source code.
        if end - at > 2 {
            counts.push(if separator == b'\t' && text[at] == separator && count <= 4 {
                1
            } else {
                count
            });
        }
        at = end;
    }
    counts.sort_unstable();
    let usual = counts.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?;
    let is_ragged = counts[0] > 4 && 2 * counts[0] >= counts[counts.len() - 1];
    (usual[0] > 1 && (usual.len() > 2.max(counts.len() / 2) || is_ragged && counts.len() > 3))
        .then_some(usual[0])
}

/// A log's lines may agree on a few commas too, but have many more spaces. That between a date and its time
/// does not count.
pub fn is_table(probe: &[u8], fields: usize, is_numeric: bool) -> bool {
    let is_space = |bytes: &&[u8]| {
        bytes[1] == b' ' && !(bytes[0].is_ascii_digit() && bytes[2].is_ascii_digit())
    };
    let has_few_spaces =
        |divisor: usize| probe.windows(3).filter(is_space).count() < probe.len() / divisor;
    match fields {
        2 => is_numeric && has_few_spaces(24),
        3 | 4 => has_few_spaces(12),
        _ => is_numeric || has_few_spaces(8),
    }
}

struct Table {
    field_count: usize,
    /// A bit for each of the first fields that held a number in the latest row.
    numeric: u64,
    columns: Vec<u32>,
}

/// Which of the first fields start like a number or a date.
fn numeric_fields(text: &[u8], fields: &[Range<usize>]) -> u64 {
    let is_numeric = |field: &Range<usize>| match text[field.clone()] {
        [b'"' | b' ', first, ..] | [first, ..] => first.is_ascii_digit() | (first == b'-'),
        [] => false,
    };
    fields.iter().take(64).fold(0, |mask, field| mask << 1 | u64::from(is_numeric(field)))
}

pub fn parse(sheet: &mut Sheet<'_>, separator: u8) {
    let text = sheet.text;
    let (mut tables, mut fields) = (Vec::<Table>::new(), Vec::new());
    // After a line that is no row, the rows may be those of another table.
    let (mut current, mut is_interrupted, mut at) = (0, true, 0);
    while at < text.len() {
        fields.clear();
        at = read_row(text, at, separator, |field| fields.push(field));
        let numeric = numeric_fields(text, &fields);
        let follows_numbers =
            tables.get(current).is_none_or(|table| table.numeric.count_ones() > 1);
        let is_header = numeric == 0 && follows_numbers && !is_interrupted;
        if fields.len() == 1 || is_header || sheet.rows.is_empty() {
            is_interrupted = true;
            sheet.end_row(at);
            continue;
        }
        // A row of another length is only ragged, unless the next two agree with it.
        let starts_table = || {
            let (next, end) = count_fields(text, at, separator);
            next == fields.len() && count_fields(text, end, separator).0 == next
        };
        let is_same_length =
            tables.get(current).is_some_and(|table| table.field_count == fields.len());
        if tables.is_empty() || if is_same_length { is_interrupted } else { starts_table() } {
            current = table_for(&mut tables, current, fields.len(), numeric);
        }
        let table = &mut tables[current];
        for position in table.columns.len()..fields.len() {
            table.columns.push(sheet.column(hash_word((current as u64) << 32, position as u64)));
        }
        fields
            .iter()
            .zip(&table.columns)
            .for_each(|(field, &column)| sheet.value(column, field.clone()));
        if table.field_count == fields.len() {
            (table.numeric, is_interrupted) = (numeric, false);
        }
        sheet.end_row(at);
    }
}

/// The index of a table that has rows like this one, which is added if there is none.
fn table_for(tables: &mut Vec<Table>, current: usize, field_count: usize, numeric: u64) -> usize {
    let is_alike = |&index: &usize| {
        tables.get(index).is_some_and(|table| {
            table.field_count == field_count
                && (table.numeric ^ numeric).count_ones() as usize <= field_count / 3
        })
    };
    let recent = (0..tables.len()).rev().take(RECENT_TABLES);
    [current].into_iter().chain(recent).find(is_alike).unwrap_or_else(|| {
        tables.push(Table { field_count, numeric, columns: Vec::new() });
        tables.len() - 1
    })
}
