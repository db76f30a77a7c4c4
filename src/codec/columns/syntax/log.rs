//! Logs, and any other lines. A value is a word with a digit in it, a word after `=`, or a string in
//! quotes. Its column is named by the text since the value before.

use super::{after_line_end, string_end};
use crate::codec::columns::sheet::{Sheet, hash_bytes, hash_word};

const MAX_VALUES_IN_ROW: usize = 64;
/// Only the end of the text before a value names it, since its start may hold a name that varies.
const NAMING_LEN: usize = 24;

pub fn parse(sheet: &mut Sheet<'_>) {
    let text = sheet.text;
    // Where the text before the next value starts, and the name of the last value in the line.
    let (mut at, mut literal_start, mut name) = (0, 0, 0);
    // After a quote that its line does not close, that line has no strings.
    let mut strings_from = 0;
    while let Some(&byte) = text.get(at) {
        let start = at;
        let is_value = match byte {
            b'\n' | b'\r' => {
                at = after_line_end(text, at);
                sheet.end_row(at);
                (literal_start, name) = (at, 0);
                false
            }
            b'"' if at >= strings_from => {
                let end = string_end(text, at).inspect_err(|&end| strings_from = end);
                at = end.unwrap_or(at + 1);
                end.is_ok() && text.get(at) != Some(&b':')
            }
            _ if is_in_word(byte) || is_sign(text, at) => {
                let has_digit;
                (at, has_digit) = word_end(text, at);
                has_digit || text[..start].ends_with(b"=")
            }
            _ => {
                at += 1;
                false
            }
        };
        if is_value {
            name = name_after(&text[literal_start..start], name);
            let column = sheet.column(name);
            sheet.value(column, start..at);
            literal_start = at;
            if sheet.values_in_row() == MAX_VALUES_IN_ROW {
                sheet.end_row(at);
                name = 0;
            }
        }
    }
}

/// The name of the value after `literal`. Mere punctuation says too little, so then the name of the
/// `last` value counts too.
fn name_after(literal: &[u8], last: u64) -> u64 {
    // Numbers are padded with spaces to line up.
    let literal = literal.trim_ascii_end();
    let end = &literal[literal.len().saturating_sub(NAMING_LEN)..];
    let has_word = end.iter().filter(|byte| byte.is_ascii_alphabetic()).count() >= 3;
    hash_bytes(if has_word { 0 } else { hash_word(last, 1) }, end)
}

#[inline(always)]
fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn is_sign(text: &[u8], at: usize) -> bool {
    matches!(text[at..], [b'-', b'0'..=b'9', ..])
}

/// The end of the word at `start`, and whether it has a digit. A word goes on over the marks inside
/// paths, host names, numbers and times.
fn word_end(text: &[u8], start: usize) -> (usize, bool) {
    let (mut at, mut has_digit) = (start + 1, text[start].is_ascii_digit());
    loop {
        while let Some(&byte) = text.get(at).filter(|&&byte| is_in_word(byte)) {
            has_digit |= byte.is_ascii_digit();
            at += 1;
        }
        let goes_on = match (&text[start..at], &text[at..]) {
            (_, &[b'.' | b'-' | b'/', next, ..]) => is_in_word(next),
            ([.., b'0'..=b'9'], [b':' | b'+', b'0'..=b'9', ..]) => true,
            // A date and its time, and a time and its milliseconds.
            (
                [.., b'-' | b'/' | b'.', _, b'0'..=b'9'] | [.., b'/' | b'.', _, _, _, b'0'..=b'9'],
                [b' ', b'0'..=b'9', _, b':', ..],
            ) => true,
            (
                [.., b':', _, _, b':', _, _],
                [b',', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', next, ..],
            ) => !next.is_ascii_digit() && *next != b'.',
            _ => false,
        };
        if !goes_on {
            return (at, has_digit);
        }
        at += 1;
    }
}
