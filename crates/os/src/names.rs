//! Which names a system can hold, and what becomes of the others. `spec/entries.md` has the rule.

use std::borrow::Cow;

/// Whether composed and decomposed accents are one on this system's disks.
pub const IGNORES_UNICODE_FORM: bool = cfg!(target_os = "macos");
/// Whether this system's users expect a pattern to match in any case.
pub const PATTERNS_IGNORE_CASE: bool = cfg!(windows);

/// Whether a symlink must say if it leads to a folder. It is then wrong if it is made before its target.
pub const SYMLINKS_HAVE_KINDS: bool = cfg!(windows);

const DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"];
const NUMBERED_DEVICES: [&str; 2] = ["COM", "LPT"];

/// The names that a system takes as they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rules {
    /// Any bytes.
    Bytes,
    /// Only UTF-8.
    Unicode,
    /// Only WTF-8, without some punctuation or a last dot or space, and not the name of a device.
    Windows,
}

impl Rules {
    /// This system's.
    pub const OWN: Self = match (cfg!(windows), cfg!(target_os = "macos")) {
        (true, _) => Self::Windows,
        (_, true) => Self::Unicode,
        _ => Self::Bytes,
    };

    /// `name`, with `%` and two hex digits for each byte that may not stand there.
    pub fn escape_name(self, name: &[u8]) -> Cow<'_, [u8]> {
        if self == Self::Bytes {
            return name.into();
        }
        let device_end = if self == Self::Windows { device_size(name) } else { None };
        let (mut escaped, mut end) = (Vec::new(), 0);
        for (bytes, code) in characters(name) {
            end += bytes.len();
            if code.is_some_and(|code| self.allows(code, end == name.len()))
                && Some(end) != device_end
            {
                escaped.extend(bytes);
            } else {
                escaped.extend(bytes.iter().flat_map(|byte| format!("%{byte:02X}").into_bytes()));
            }
        }
        if escaped.len() == name.len() { name.into() } else { escaped.into() }
    }

    pub fn can_hold(self, name: &[u8]) -> bool {
        self.escape_name(name) == name
    }

    /// A path of an archive, with each part [escaped](Self::escape_name).
    pub fn escape_path(self, path: &[u8]) -> Cow<'_, [u8]> {
        if self == Self::Bytes {
            return path.into();
        }
        let parts = path.split(|&byte| byte == b'/').map(|part| match part {
            b"." | b".." => part.into(),
            _ => self.escape_name(part),
        });
        Vec::from_iter(parts).join(&b'/').into()
    }

    fn allows(self, code: u32, is_last: bool) -> bool {
        match (self, char::from_u32(code)) {
            (
                Self::Windows,
                Some('\0'..='\x1f' | '\\' | ':' | '*' | '?' | '"' | '<' | '>' | '|'),
            ) => false,
            (Self::Windows, Some('.' | ' ')) => !is_last,
            (Self::Unicode, None) => false,
            _ => true,
        }
    }

    /// Whether `name` has the shape of the short alias, such as `PROGRA~1`, that Windows gives each long name.
    pub fn may_be_short_name(self, name: &[u8]) -> bool {
        let stem = name.split(|&byte| byte == b'.').next().unwrap_or_default();
        self == Self::Windows && stem.contains(&b'~') && characters(stem).count() <= 8
    }
}

/// If Windows takes `name` for a device, as it does `nul` and `COM1 .txt`: the size of the device's name.
fn device_size(name: &[u8]) -> Option<usize> {
    let stem = name.split(|byte| b".:".contains(byte)).next()?;
    let stem = str::from_utf8(stem).ok()?.trim_end_matches(' ');
    let is_among =
        |names: &[&str], stem: &str| names.iter().any(|name| name.eq_ignore_ascii_case(stem));
    let without_digit = stem.strip_suffix(|c: char| c.is_ascii_digit() || "¹²³".contains(c));
    let is_numbered = without_digit.is_some_and(|stem| is_among(&NUMBERED_DEVICES, stem));
    (is_numbered || is_among(&DEVICES, stem)).then_some(stem.len())
}

/// The code points of WTF-8, which is UTF-8 that may also hold lone surrogates, each with its bytes. A byte that is
/// part of none comes alone, with `None`.
pub(crate) fn characters(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8], Option<u32>)> {
    std::iter::from_fn(move || {
        let (size, code) = match *bytes {
            [] => return None,
            [ascii @ ..0x80, ..] => (1, Some(ascii.into())),
            // These two would be a pair, which has another spelling.
            [0xed, 0xa0..=0xaf, 0x80..=0xbf, 0xed, 0xb0..=0xbf, 0x80..=0xbf, ..] => (3, None),
            [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, ..] => {
                (3, Some(0xd000 | u32::from(high & 0x3f) << 6 | u32::from(low & 0x3f)))
            }
            _ => {
                let first =
                    bytes[..bytes.len().min(4)].utf8_chunks().next()?.valid().chars().next();
                first.map_or((1, None), |c| (c.len_utf8(), Some(c.into())))
            }
        };
        Some((bytes.split_off(..size)?, code))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_gets_no_name_that_it_would_take_for_something_else() {
        let changed: [(&[u8], &[u8]); 13] = [
            (br"..\x", b"..%5Cx"),
            (br"C:\x", b"C%3A%5Cx"),
            (b"a:stream", b"a%3Astream"),
            (b"*?\"<>|\n", b"%2A%3F%22%3C%3E%7C%0A"),
            (b"CON", b"CO%4E"),
            (b"d/aux.tar.gz", b"d/au%78.tar.gz"),
            (b"Lpt1 .txt", b"Lpt%31 .txt"),
            ("com²".as_bytes(), b"com%C2%B2"),
            (b"conin$:", b"conin%24%3A"),
            (b"a../b ", b"a.%2E/b%20"),
            (b"...", b"..%2E"),
            (b"caf\xe9", b"caf%E9"),
            (b"\xed\xa0\xbd\xed\xb8\x80", b"%ED%A0%BD\xed\xb8\x80"),
        ];
        for (path, escaped) in changed {
            assert_eq!(Rules::Windows.escape_path(path), escaped, "{}", path.escape_ascii());
            assert_eq!(Rules::Windows.escape_path(escaped), escaped);
        }
        let kept: [&[u8]; 7] = [
            b"console",
            b"COM10",
            b"a.con",
            b" a b",
            b".git/%41",
            "é😀".as_bytes(),
            b"\xed\xa0\x80",
        ];
        for path in kept {
            assert_eq!(Rules::Windows.escape_path(path), path);
        }
    }

    #[test]
    fn a_mac_gets_only_utf8() {
        let escaped = Rules::Unicode.escape_path(b"CON/a:\\\xc3\xa9\xe9\xed\xa0\x80.");
        assert_eq!(escaped, r"CON/a:\é%E9%ED%A0%80.".as_bytes());
    }
}
