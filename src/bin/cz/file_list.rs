//! Lists of files and of patterns, however an editor or a shell has saved them.

use std::path::{Path, PathBuf};

use cz_os::names::Rules;
use cz_os::{name_bytes, name_path};

use crate::failure::{Failure, Result, shown};
use crate::report::Report;
use crate::text_file::{self, UTF8_MARK};

/// The names in the file `list`. They are relative to `base`, and end in NUL if `null`.
pub fn read(list: &Path, null: bool, base: &Path) -> Result<Vec<PathBuf>> {
    let names = parse(list, &load(list)?, null, base)?;
    Ok(names.iter().map(|name| name_path(name).into()).collect())
}

/// As [`read`]. The patterns end in NUL if the list has any, whatever other lists do.
pub fn read_patterns(list: &Path, base: &Path, report: &Report) -> Result<Vec<Vec<u8>>> {
    let bytes = load(list)?;
    let null = to_utf8(&bytes, false).is_ok_and(|text| text.contains(&0));
    let patterns = parse(list, &bytes, null, base)?;
    // Unlike a file that is missing, a pattern that matches nothing would go unnoticed.
    for pattern in patterns.iter().filter(|pattern| str::from_utf8(pattern).is_err()) {
        let reason = "this exclude is not UTF-8, so it matches only names with the very same bytes";
        report.mention(pattern, reason);
    }
    Ok(patterns)
}

fn load(list: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    text_file::load(list, &mut bytes, u64::MAX).map(|()| bytes)
}

fn parse(list: &Path, bytes: &[u8], null: bool, base: &Path) -> Result<Vec<Vec<u8>>> {
    // Windows would find `a` for `a `.
    let can_exist =
        |path: &Path| path.file_name().is_none_or(|name| Rules::OWN.can_hold(&name_bytes(name)));
    let exists = |name: &[u8]| {
        can_exist(&name_path(name)) && base.join(name_path(name)).symlink_metadata().is_ok()
    };
    names(bytes, null, exists).map_err(|why| Failure::Usage(format!("{}: {why}", shown(list))))
}

fn names(
    bytes: &[u8],
    null: bool,
    exists: impl Fn(&[u8]) -> bool,
) -> std::result::Result<Vec<Vec<u8>>, &'static str> {
    let text = to_utf8(bytes, null)?;
    if null {
        return Ok(text.split(|&b| b == 0).filter(|n| !n.is_empty()).map(Vec::from).collect());
    }
    if text.contains(&0) {
        return Err("its names end in NUL bytes; add --null");
    }
    let separator = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    // Spaces and CRs can be part of a name, so they go only if no file has them.
    let tidy = |line: &[u8]| {
        let without_cr = line.strip_suffix(b"\r").unwrap_or(line);
        let trimmed = line.strip_prefix(UTF8_MARK).unwrap_or(line).trim_ascii();
        let exact =
            [without_cr, line].into_iter().find(|&n| n != trimmed && !n.is_empty() && exists(n));
        let is_trimmed_exact = without_cr == trimmed && exists(trimmed);
        Vec::from(exact.filter(|_| !is_trimmed_exact).unwrap_or(without_quotes(trimmed)))
    };
    Ok(text.split(|&byte| byte == separator).map(tidy).filter(|name| !name.is_empty()).collect())
}

/// Explorer's "Copy as path" adds them. They go only where no name can have one.
fn without_quotes(line: &[u8]) -> &[u8] {
    match line {
        [b'"', path @ .., b'"'] if !Rules::OWN.can_hold(b"\"") => path,
        _ => line,
    }
}

/// Zeros are taken for UTF-16 only in a list of lines.
fn to_utf8(bytes: &[u8], null: bool) -> std::result::Result<Vec<u8>, &'static str> {
    text_file::to_utf8(bytes, !null && bytes.contains(&b'\n'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_names() {
        let utf16 =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let lists: [Vec<u8>; 8] = [
            "a b\né".into(),
            "a b\r\n\r\n  \r\né\r\n".into(),
            "a b\ré\r".into(),
            "\u{feff}a b \n\u{feff}é\n".into(),
            utf16("\u{feff}a b\r\né\r\n", u16::to_le_bytes),
            utf16("\u{feff}a b\né", u16::to_be_bytes),
            utf16("a b\r\né\r\n", u16::to_le_bytes),
            utf16("a b\né\n", u16::to_be_bytes),
        ];
        for list in lists {
            assert_eq!(names(&list, false, |_| false), Ok(vec!["a b".into(), "é".into()]));
        }
    }

    #[test]
    fn a_name_keeps_the_spaces_that_its_file_has() {
        assert_eq!(names(b" a \r\n", false, |name| name == b" a "), Ok(vec![" a ".into()]));
        assert_eq!(names(b"Icon\r\n", false, |name| name == b"Icon\r"), Ok(vec!["Icon\r".into()]));
    }

    #[test]
    fn nul_needs_its_flag() {
        assert_eq!(names(b"a\n\0b\0", true, |_| false), Ok(vec!["a\n".into(), "b".into()]));
        assert_eq!(
            names(b"a\0b\0", false, |_| false),
            Err("its names end in NUL bytes; add --null")
        );
    }
}
