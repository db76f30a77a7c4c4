//! The tuples of `INSERT` statements, with one or many in each. A value's column is named by its table
//! and its position.

use std::ops::Range;

use memchr::memmem;

use crate::codec::columns::sheet::{Sheet, hash_bytes, hash_word};

/// Whether `probe` has tuples one after another, or the `text` that starts with it has such statements.
pub fn is_likely(probe: &[u8], text: &[u8]) -> bool {
    const MAX_STATEMENTS_LEN: usize = 8 << 10;
    let text = &text[..text.len().min(MAX_STATEMENTS_LEN)];
    let follows_tuple = |at: &usize| {
        let before = probe[..*at].trim_ascii_end();
        let starts_with_value =
            probe.get(at + 1).is_some_and(|byte| byte.is_ascii_digit() || b"'-N".contains(byte));
        starts_with_value && before.ends_with(b"),")
    };
    let statements =
        [b"\nINSERT INTO ", b"\ninsert into "].map(|start| memmem::find_iter(text, start).count());
    statements[0] + statements[1] + memchr::memchr_iter(b'(', probe).filter(follows_tuple).count()
        >= 2
}

pub fn parse(sheet: &mut Sheet<'_>) {
    let text = sheet.text;
    let (mut table, mut columns, mut values) = (0, Vec::new(), Vec::new());
    // Between INTO and VALUES, parentheses hold the names of the columns.
    let (mut is_before_values, mut at) = (false, 0);
    while let Some(&byte) = text.get(at) {
        if byte == b'(' && !is_before_values {
            values.clear();
            let (Ok(end) | Err(end)) =
                read_tuple(text, at + 1, &mut values).inspect_err(|_| values.clear());
            for position in columns.len()..values.len() {
                columns.push(sheet.column(hash_word(table, position as u64)));
            }
            values
                .iter()
                .zip(&columns)
                .for_each(|(value, &column)| sheet.value(column, value.clone()));
            sheet.end_row(end);
            at = end;
            continue;
        }
        let word =
            &text[at..][..text[at..].iter().take_while(|byte| byte.is_ascii_alphabetic()).count()];
        at += word.len().max(1);
        if word.eq_ignore_ascii_case(b"into") {
            let name = text[at..]
                .trim_ascii_start()
                .iter()
                .take(128)
                .take_while(|byte| !b" (\r\n".contains(byte));
            let name = hash_bytes(0, &text[at..].trim_ascii_start()[..name.count()]);
            if std::mem::replace(&mut table, name) != name {
                columns.clear();
            }
            is_before_values = true;
        }
        is_before_values &= byte != b';' && !word.eq_ignore_ascii_case(b"values");
    }
}

/// Reads the values from `at` on, and gives the end of the tuple, or where it proved to be none.
fn read_tuple(text: &[u8], mut at: usize, values: &mut Vec<Range<usize>>) -> Result<usize, usize> {
    loop {
        at = text.len() - text[at..].trim_ascii_start().len();
        let (start, mut depth) = (at, 0usize);
        let end = loop {
            match text.get(at) {
                Some(b'\'') => {
                    at = quoted_end(text, at)?;
                    // Anything else shows that the quote did not open a string.
                    if !text.get(at).is_some_and(|byte| b",): ".contains(byte)) {
                        return Err(at);
                    }
                    continue;
                }
                Some(&end @ (b',' | b')')) if depth == 0 => break end,
                Some(b'(') => depth += 1,
                Some(b')') => depth -= 1,
                Some(b'\n' | b';') | None => return Err(at),
                Some(_) => {}
            }
            at += 1;
        };
        values.push(start..at);
        at += 1;
        if end == b')' {
            return Ok(at);
        }
    }
}

/// A quote inside a string is doubled, or follows a backslash.
fn quoted_end(text: &[u8], start: usize) -> Result<usize, usize> {
    let mut at = start + 1;
    loop {
        let rest = text.get(at..).unwrap_or_default();
        at += memchr::memchr2(b'\'', b'\\', rest).ok_or(text.len())?;
        if text[at] == b'\'' && text.get(at + 1) != Some(&b'\'') {
            return Ok(at + 1);
        }
        at += 2;
    }
}
