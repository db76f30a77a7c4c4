//! Names as people type and read them.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

/// A name that is safe on a terminal and on one line, and that no other name gives. Control
/// characters, those that reorder text, backslashes and bytes that are not UTF-8 are escaped.
///
/// ```
/// assert_eq!(cz::escape(b"caf\xe9\n"), r"caf\xe9\n");
/// ```
pub fn escape(name: &[u8]) -> String {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~') & (*byte != b'\\');
    // Without an early exit, this looks at many bytes at once.
    if name.iter().fold(true, |all, byte| all & is_plain(byte))
        && let Ok(plain) = str::from_utf8(name)
    {
        return plain.into();
    }
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\\' | '\n' | '\r' | '\t' => text.extend(c.escape_default()),
                '\0'..='\x1f'
                | '\x7f'..='\u{9f}'
                | '\u{2028}'..='\u{202e}'
                | '\u{2066}'..='\u{2069}' => {
                    push_hex(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes());
                }
                _ => text.push(c),
            }
        }
        push_hex(&mut text, chunk.invalid());
    }
    text
}

pub fn escape_path(path: &Path) -> String {
    escape(&cz_os::name_bytes(path))
}

fn push_hex(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        let _ = write!(text, "\\x{byte:02x}");
    }
}

/// The name as it is, and with its accents composed and decomposed if that changes it.
pub fn unicode_forms(name: &[u8]) -> Vec<Vec<u8>> {
    let mut forms = vec![name.to_vec()];
    if let Ok(text) = str::from_utf8(name) {
        let others = [String::from_iter(text.nfc()), text.nfd().collect()];
        forms.extend(others.into_iter().filter(|form| form != text).map(String::into_bytes));
    }
    forms
}

/// In lower case, as Windows compares names: letter for letter, so that `ß` is not `ss`, nor `ı` an `i`.
pub fn without_case(name: &[u8]) -> Vec<u8> {
    let lower = |upper: char| {
        let is_its_pair = |lower: &char| lower.to_uppercase().eq([upper]);
        upper.to_lowercase().next().filter(is_its_pair).unwrap_or(upper)
    };
    lower_text(name, |text| text.chars().map(lower).collect())
}

/// Decomposed and in lower case, as a Mac compares names.
pub fn without_case_and_form(name: &[u8]) -> Vec<u8> {
    let is_ignored_by_hfs = |c: &char| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    lower_text(name, |text| {
        // By way of upper case, the final, the long and both sharp s become the common one.
        let lower = text.nfd().filter(|c| !is_ignored_by_hfs(c)).flat_map(char::to_lowercase);
        lower.flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
    })
}

/// Applies `lower` to each stretch of `name` that is UTF-8.
fn lower_text(name: &[u8], lower: impl Fn(&str) -> String) -> Vec<u8> {
    if name.is_ascii() {
        return name.to_ascii_lowercase();
    }
    name.utf8_chunks()
        .flat_map(|chunk| [lower(chunk.valid()).as_bytes(), chunk.invalid()].concat())
        .collect()
}

/// The same for all paths that some file system takes for one. It drops case, Unicode form, and the
/// dots and spaces that end a name.
pub fn fold(path: &[u8]) -> Cow<'_, [u8]> {
    let is_dropped_at_end = |byte: &u8| b". ".contains(byte);
    let parts = || path.split(|&byte| byte == b'/');
    if path.iter().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase())
        && !parts().any(|part| part.last().is_some_and(is_dropped_at_end))
    {
        return path.into();
    }
    let fold_part = |part: &[u8]| {
        without_case_and_form(
            &part[..part.len() - part.iter().rev().take_while(|b| is_dropped_at_end(b)).count()],
        )
    };
    Vec::from_iter(parts().map(fold_part)).join(&b'/').into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_what_a_terminal_would_obey() {
        assert_eq!(escape(b"a\nb\\c\x1b[0m\xff"), r"a\nb\\c\x1b[0m\xff");
        assert_eq!(escape("é\u{9b}\u{202e}".as_bytes()), r"é\xc2\x9b\xe2\x80\xae");
    }

    #[test]
    fn folding_drops_case_form_and_trailing_dots() {
        for path in ["d/caf\u{e9}s", "D./CAF\u{c9}S ", "d/cafe\u{301}\u{17f}"] {
            assert_eq!(fold(path.as_bytes()), "d/cafe\u{301}s".as_bytes());
        }
        assert_eq!(fold("\u{1e9e}\u{200c}".as_bytes()), fold("\u{df}".as_bytes()));
        assert_eq!(fold(b"\xc3\x89\xed\xa0\x80"), fold(b"\xc3\xa9\xed\xa0\x80"));
        assert_eq!(fold(b"a.b/\xffX"), &b"a.b/\xffx"[..]);
    }
}
