//! Paths on the disk as bytes: WTF-8, with `/` between their parts. So `C:\a` is `C:/a`, and `\\server\share` is
//! `//server/share`.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use crate::names::characters;

const BACKSLASH: u16 = b'\\' as u16;

pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> Cow<'_, [u8]> {
    let mut bytes = Vec::with_capacity(name.as_ref().len());
    for decoded in char::decode_utf16(name.as_ref().encode_wide()) {
        match decoded.map_err(|lone| lone.unpaired_surrogate()) {
            Ok(character) => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            Err(unit) => {
                bytes.extend([0xed, 0x80 | (unit >> 6) as u8 & 0x3f, 0x80 | unit as u8 & 0x3f])
            }
        }
    }
    let mut path = with_slashes(&bytes);
    // The current folder of a drive. A slash that is joined to it must not make it the drive's top.
    if path.len() == 2 && drive_size(&path) == 2 {
        path.push(b'.');
    }
    path.into()
}

/// A byte that is not WTF-8 becomes U+FFFD.
pub fn name_path(bytes: &[u8]) -> Cow<'_, Path> {
    let units = Vec::from_iter(
        to_utf16(bytes).map(|unit| if unit == b'/'.into() { BACKSLASH } else { unit }),
    );
    PathBuf::from(OsString::from_wide(&units)).into()
}

pub(super) fn to_utf16(bytes: &[u8]) -> impl Iterator<Item = u16> {
    characters(bytes).flat_map(|(_, code)| {
        let code = code.unwrap_or(char::REPLACEMENT_CHARACTER.into());
        let mut units = [code as u16; 2];
        let count =
            char::from_u32(code).map_or(1, |character| character.encode_utf16(&mut units).len());
        units.into_iter().take(count)
    })
}

/// It also drops the `\\?\` of a long path, which cz does not need.
pub fn with_slashes(typed: &[u8]) -> Vec<u8> {
    let path = Vec::from_iter(typed.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }));
    match path.strip_prefix(b"//?/") {
        Some([b'U', b'N', b'C', share @ ..]) if share.starts_with(b"/") => [b"/", share].concat(),
        Some(on_drive @ [_, b':', ..]) => on_drive.into(),
        _ => path,
    }
}

pub(super) fn is_same_but_for_case(listed: &str, name: &[u8]) -> bool {
    listed.to_uppercase() == String::from_utf8_lossy(name).to_uppercase()
}

pub fn spelled_as_listed(tail: Vec<u8>, path: &Path) -> Vec<u8> {
    let listed = |(typed, path): (&[u8], &Path)| {
        let is_same = |real: &String| is_same_but_for_case(real, typed);
        let real =
            str::from_utf8(typed).ok().and_then(|_| super::raw::real_name(path)).filter(is_same);
        real.map_or(typed.into(), String::into_bytes)
    };
    let Ok(path) = verbatim(path) else { return tail };
    let paths = path
        .ancestors()
        .map(|path| path.components().as_path())
        .chain(std::iter::repeat(Path::new("")));
    let mut parts = Vec::from_iter(tail.rsplit(|&byte| byte == b'/').zip(paths).map(listed));
    parts.reverse();
    parts.join(&b'/')
}

pub fn drive_size(path: &[u8]) -> usize {
    match path {
        [letter, b':', ..] if letter.is_ascii_alphabetic() => 2,
        [b'/', b'/', share @ ..] => {
            2 + memchr::memchr_iter(b'/', share).nth(1).unwrap_or(share.len())
        }
        _ => 0,
    }
}

/// That is the drive, and all up to the last `..`, which Windows resolves by the spelling alone.
pub fn root_size(path: &[u8]) -> usize {
    let mut size = drive_size(path);
    let mut end = size;
    for part in path[size..].split_inclusive(|&byte| byte == b'/') {
        if matches!(part, b".." | b"../") || part == b"/" && end == size {
            size = end + part.len();
        }
        end += part.len();
    }
    size
}

/// The absolute form that starts with `\\?\`. It may be of any length, and what is joined to it is taken as it is.
pub(super) fn verbatim(path: &Path) -> io::Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    let bytes = name_bytes(&absolute);
    let (prefix, rest) = match &*bytes {
        [b'/', b'/', b'?' | b'.', b'/', rest @ ..] => ("//?/", rest),
        [b'/', b'/', share @ ..] => ("//?/UNC/", share),
        on_drive => ("//?/", on_drive),
    };
    Ok(name_path(&[prefix.as_bytes(), rest].concat()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_path_has_its_root() {
        for (typed, root, below) in [
            (r"a\b", "", "a/b"),
            (r".\a", "", "./a"),
            (r"C:\a", "C:/", "a"),
            (r"C:a", "C:", "a"),
            (r"C:", "C:", "."),
            (r"\a", "/", "a"),
            (r"a\..\..\\b\..c", "a/../..//", "b/..c"),
            (r"\\server\share", "//server/share", ""),
            (r"\\server\share\a", "//server/share/", "a"),
            (r"\\?\C:\a.", "C:/", "a."),
            (r"\\?\UNC\server\share\a", "//server/share/", "a"),
        ] {
            let path = name_bytes(typed);
            assert_eq!(
                path.split_at(root_size(&path)),
                (root.as_bytes(), below.as_bytes()),
                "{typed}"
            );
        }
    }

    #[test]
    fn a_lone_surrogate_comes_back() {
        let name = OsString::from_wide(&[0xd800, 0x61, 0xd83d, 0xde00, 0xdfff]);
        assert_eq!(*name_bytes(&name), *b"\xed\xa0\x80a\xf0\x9f\x98\x80\xed\xbf\xbf");
        assert_eq!(name_path(&name_bytes(&name)).as_os_str(), name);
    }
}
