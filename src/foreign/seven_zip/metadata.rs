//! A 7z member's path, mode and time. The format has no owners and no hard links.

use std::ops::RangeInclusive;

use sevenz_rust2::ArchiveEntry;

use crate::foreign::attributes::{SYMLINK_TYPE, TYPE_BITS, time_from_ntfs, widest_windows_mode};
use crate::foreign::member::ForeignEntry;
use crate::foreign::problem::Finding;
use crate::format::entry::{Entry, EntryKind, SET_ID_BITS};
use crate::report::WarningKind;

/// Says that the upper 16 bits of the attributes are a Unix mode.
const UNIX_MODE_ATTRIBUTE: u32 = 0x8000;
/// 7-Zip on Unix stores a byte that is not part of valid UTF-8 as U+EF00 plus that byte.
const ESCAPED_BYTES: RangeInclusive<char> = '\u{ef80}'..='\u{efff}';
/// 7-Zip would use the archive's name, but a pipe has none, and must give the same result.
const NAME_FOR_NAMELESS: &[u8] = b"unnamed";

pub fn is_symlink(file: &ArchiveEntry) -> bool {
    unix_mode(file).is_some_and(|mode| mode & TYPE_BITS == SYMLINK_TYPE) && file.size > 0
}

pub fn entry_of(file: &ArchiveEntry, kind: EntryKind) -> ForeignEntry {
    let (mut path, mut findings) = (path_of(file), Vec::new());
    if path.is_empty() && kind != EntryKind::Directory {
        path = NAME_FOR_NAMELESS.into();
        findings.push(Finding::note(WarningKind::Metadata, "it has no name in the archive"));
    }
    let size = if kind == EntryKind::File { file.size } else { 0 };
    let entry = Entry::new(path, kind);
    let mode = match unix_mode(file) {
        // As for zip: with no owner to go with them, these would grant the rights of the reader.
        Some(mode) => mode & !SET_ID_BITS,
        None => entry.mode & widest_windows_mode(file.windows_attributes, &entry.kind),
    };
    let mtime = time_from_ntfs(file.last_modified_date.into());
    let mtime = mtime.filter(|_| file.has_last_modified_date).unwrap_or_default();
    ForeignEntry { entry: entry.with_mode(mode).with_mtime(mtime), size, obstacle: None, findings }
}

/// With its file type, which some writers leave out.
fn unix_mode(file: &ArchiveEntry) -> Option<u32> {
    let mode = file.windows_attributes >> 16;
    // Windows has its own uses for the flag and the upper bits, but sets none of these.
    let is_mode = mode & (TYPE_BITS | 0o400) != 0;
    (file.windows_attributes & UNIX_MODE_ATTRIBUTE != 0 && is_mode).then_some(mode)
}

fn path_of(file: &ArchiveEntry) -> Vec<u8> {
    if unix_mode(file).is_none() {
        // As for zip, a name with a slash has no other separator.
        let has_slash = file.name.contains('/');
        return if has_slash { file.name.clone() } else { file.name.replace('\\', "/") }.into();
    }
    let mut path = Vec::with_capacity(file.name.len());
    for character in file.name.chars() {
        match ESCAPED_BYTES.contains(&character) {
            true => path.push(character as u8),
            false => path.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    path
}
