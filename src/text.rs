//! Names and sizes as messages show them.

use std::fmt::Write;

/// A name that is safe on a terminal and on one line, and that no other name gives. Control
/// characters, those that reorder text, backslashes and bytes that are not UTF-8 are escaped.
pub fn escape(name: &[u8]) -> String {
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

fn push_hex(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        let _ = write!(text, "\\x{byte:02x}");
    }
}

/// Such as "512 B" or "1.5 MiB".
pub fn human_size(bytes: u64) -> String {
    match bytes.max(1).ilog2() / 10 {
        0 => format!("{bytes} B"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 1];
            format!("{:.1} {unit}", bytes as f64 / (1u64 << (10 * power)) as f64)
        }
    }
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
    fn sizes_use_powers_of_1024() {
        let sizes = [0, 1023, 1536, u64::MAX].map(human_size);
        assert_eq!(sizes, ["0 B", "1023 B", "1.5 KiB", "16.0 EiB"]);
    }
}
