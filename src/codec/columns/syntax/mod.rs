//! The kinds of text that hold records: telling them apart, and finding the values in each.
//!
//! No parser here can fail. What it does not understand stays in a template, which costs only size.
//! Each may start in the middle of a record, and finds its way at the next one.

mod delimited;
mod json;
mod log;
mod sql;

use super::sheet::Sheet;

/// The bytes that are counted to tell the syntax.
const PROBE_LEN: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Syntax {
    /// CSV and its kin, and the rows of SQL's `COPY`. The count of `fields` only tells one table from
    /// the next, and is 0 if it is not known.
    Delimited {
        separator: u8,
        fields: usize,
    },
    Json,
    /// The tuples of SQL's `INSERT`.
    Sql,
    /// Any other lines that are rich in numbers.
    Log,
}

impl Syntax {
    /// The syntax at the start of `text`, which may be the middle of a line.
    pub fn at_start_of(text: &[u8]) -> Option<Self> {
        let probe = &text[..text.len().min(PROBE_LEN)];
        let mut counts = [0u16; 256];
        probe.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
        let count = |bytes: &[u8]| {
            bytes.iter().map(|&byte| usize::from(counts[usize::from(byte)])).sum::<usize>()
        };
        // Zeros may be the padding of a tar file, and 27 starts a colour in a log.
        let controls: u16 = counts[1..9].iter().chain(&counts[14..27]).sum();
        let (len, digits) = (probe.len() - count(&[0]), count(b"0123456789"));
        if usize::from(controls) > len / 128 || len < probe.len() / 4 {
            return None;
        }
        if count(b",") >= 4 && sql::is_likely(probe, text) {
            return Some(Self::Sql);
        }
        let is_arrays = count(b"[") >= 4 && digits + count(b"[],.- \t\r\n") > len / 16 * 15;
        if is_arrays || count(b"\"") >= 8 && json::is_likely(probe) {
            return Some(Self::Json);
        }
        let is_markup = count(b"<").min(count(b">")) > len / 64;
        if is_markup || is_source_code(probe) {
            return None;
        }
        let is_numeric = digits > len / 16;
        // The commas of a log may be as regular as a table's, but a table would have quotes around so
        // much prose.
        let has_prose = count(b" ") > len / 16 && count(b"[(") > count(b"\n") && count(b"\"") == 0;
        let separators = if is_numeric && has_prose { &b"\t|;"[..] } else { b"\t|;," };
        let separators =
            separators.iter().filter(|&&separator| count(&[separator]) >= 4.max(count(b"\n") / 2));
        let tables = separators
            .filter_map(|&separator| Some((delimited::fields(text, separator)?, separator)));
        // Of semicolons and decimal commas there may be as many, and the first in the list wins.
        let table = tables
            .rev()
            .max_by_key(|&(fields, separator)| if separator == b',' { fields } else { 4 * fields });
        match table {
            Some((fields, separator)) if delimited::is_table(probe, fields, is_numeric) => {
                Some(Self::Delimited { separator, fields })
            }
            _ => is_numeric.then_some(Self::Log),
        }
    }

    /// The same, without what only tells one table from the next.
    pub fn family(self) -> Self {
        match self {
            Self::Delimited { separator, .. } => Self::Delimited { separator, fields: 0 },
            other => other,
        }
    }

    pub(super) fn parse(self, text: &[u8]) -> Sheet<'_> {
        let mut sheet = Sheet::new(text);
        match self {
            Self::Delimited { separator, .. } => delimited::parse(&mut sheet, separator),
            Self::Json => json::parse(&mut sheet),
            Self::Sql => sql::parse(&mut sheet),
            Self::Log => log::parse(&mut sheet),
        }
        sheet.finish();
        sheet
    }
}

/// Whether most lines are indented with a tab or end as statements and lists do in a program.
fn is_source_code(probe: &[u8]) -> bool {
    let is_code = |&end: &usize| {
        let (line, next) = (&probe[..end], &probe[end + 1..]);
        matches!(line, [.., b')' | b'}', b',' | b';'] | [.., b' ', b'{'])
            || matches!(next, [b'\t' | b'#', ..] | [b'/', b'/', ..])
            || matches!((line, next), ([.., b',' | b';'], [b' ', ..]))
    };
    let ends = Vec::from_iter(memchr::memchr_iter(b'\n', probe));
    ends.iter().filter(|end| is_code(end)).count() > ends.len() / 2
}

/// The start of the first line after `offset`, if one starts nearby.
pub fn line_start(text: &[u8], offset: usize) -> Option<usize> {
    const MAX_LINE_LEN: usize = 16 << 10;
    let near = &text[offset..text.len().min(offset + MAX_LINE_LEN)];
    memchr::memchr2(b'\n', b'\r', near).map(|end| after_line_end(text, offset + end))
}

/// Passes over the LF, CRLF or CR at `at`, or the end of the text.
fn after_line_end(text: &[u8], at: usize) -> usize {
    text.len().min(at + 1 + usize::from(text[at..].starts_with(b"\r\n")))
}

/// Where the string that opens at `start` ends, in a syntax that escapes with backslashes. A string
/// that is not closed in its line gives the end of that as the error.
fn string_end(text: &[u8], start: usize) -> Result<usize, usize> {
    let mut at = start + 1;
    loop {
        match text.get(at) {
            Some(b'"') => return Ok(at + 1),
            Some(b'\\') => at += 2,
            Some(b'\n') | None => return Err(at.min(text.len())),
            Some(_) => at += 1,
        }
    }
}
