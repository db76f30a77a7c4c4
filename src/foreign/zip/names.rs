//! The paths of a zip's members.
//!
//! Old zips do not say what encoding their names are in. Code page 437 is the standard's answer,
//! and a safe one, since it keeps different names different. Backslashes are the danger: DOS puts
//! them between folders, but in Shift-JIS, GBK and Big5 that byte may be half of a character.

use std::collections::HashSet;

use encoding_rs::{BIG5, Encoding, GBK, SHIFT_JIS};
use oem_cp::code_table::{DECODING_TABLE_CP_MAP, DECODING_TABLE_CP437};
use oem_cp::code_table_type::TableType;

use super::directory::ZipEntry;
use super::metadata::{is_from_unix, is_marked_as_folder};
use super::records::{extra_field, number_at};
use crate::foreign::member::until_nul;
use crate::foreign::problem::Finding;
use crate::report::WarningKind;

const UTF8_FLAG: u16 = 1 << 11;
const UNICODE_PATH_FIELD: u16 = 0x7075;

/// An encoding that the caller has chosen for names that are not marked as UTF-8.
#[derive(Clone, Copy)]
pub enum NameEncoding {
    Dos(&'static TableType),
    Other(&'static Encoding),
}

impl NameEncoding {
    /// For a label of the WHATWG's Encoding Standard, or a code page such as `cp850`.
    pub fn for_label(label: &str) -> Option<Self> {
        let label = label.to_ascii_lowercase();
        let page: Option<u16> = label.trim_start_matches("cp").parse().ok();
        if let Some(table) = page.and_then(|page| DECODING_TABLE_CP_MAP.get(&page)) {
            return Some(Self::Dos(table));
        }
        let label = match page {
            Some(932) => "shift_jis",
            Some(936) => "gbk",
            Some(949) => "euc-kr",
            Some(950) => "big5",
            _ => &label,
        };
        let encoding = Encoding::for_label(label.as_bytes());
        encoding.filter(|encoding| encoding.is_ascii_compatible()).map(Self::Other)
    }

    fn decode(self, name: &[u8]) -> Option<String> {
        match self {
            Self::Dos(table) => table.decode_string_checked(name),
            Self::Other(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(name).map(String::from)
            }
        }
    }
}

pub struct NameDecoder {
    given: Option<NameEncoding>,
    /// The parts of paths of unknown encoding that are certain to be folders.
    folders: HashSet<Vec<u8>>,
}

impl NameDecoder {
    pub fn new(records: &[ZipEntry], given: Option<NameEncoding>) -> Self {
        let is_unknown = |record: &&ZipEntry| {
            utf8_name(record).is_none() && !is_from_unix(record) && !is_utf8(&record.name)
        };
        let mut folders = HashSet::new();
        for record in records.iter().filter(is_unknown) {
            let name = record.name.strip_suffix(b"\\").unwrap_or(&record.name);
            let mut parts = name.split(|&byte| byte == b'\\').filter(|part| !part.is_empty());
            let last = parts.next_back();
            if double_byte_encodings(&record.name).is_empty() {
                folders.extend(parts.filter(|part| !part.is_ascii()).map(Vec::from));
            }
            if is_marked_as_folder(record) && !name.ends_with(b"\\") {
                folders.extend(last.map(Vec::from));
            }
        }
        Self { given, folders }
    }

    /// With slashes between its parts. Any guess is added to `findings`.
    pub fn path(&self, record: &ZipEntry, findings: &mut Vec<Finding>) -> Vec<u8> {
        let raw = until_nul(&record.name);
        // As in unzip and bsdtar, a name with a slash has no other separator.
        let has_backslashes = !is_from_unix(record) && !raw.contains(&b'/');
        let known = match utf8_name(record) {
            Some(name) => Some(name.to_vec()),
            None => self.decode_as_given(raw, findings),
        };
        let mut path = match known {
            Some(name) => name,
            None if is_from_unix(record) || is_utf8(raw) => raw.to_vec(),
            None => return self.guess(raw, has_backslashes, findings),
        };
        if has_backslashes {
            path.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
        }
        path
    }

    /// `None` if the user has named no encoding, or `raw` is not in it.
    pub fn decode_as_given(&self, raw: &[u8], findings: &mut Vec<Finding>) -> Option<Vec<u8>> {
        let decoded = self.given?.decode(raw);
        if decoded.is_none() {
            findings.push(Finding::caution(
                WarningKind::Encoding,
                "its name is not in the given encoding",
            ));
        }
        decoded.map(String::into_bytes)
    }

    fn guess(&self, raw: &[u8], has_backslashes: bool, findings: &mut Vec<Finding>) -> Vec<u8> {
        let mut name = raw.to_vec();
        let mut note = Finding::note(WarningKind::Encoding, "its name is read as code page 437");
        let (encodings, mut part_start) = (double_byte_encodings(raw), 0);
        for index in memchr::memchr_iter(b'\\', raw).filter(|_| has_backslashes) {
            // If this backslash is the second byte of a character, the text before it ends in a
            // lone first byte, and does not decode.
            let part = &raw[part_start..index];
            let may_be_half = encodings.iter().any(|encoding| encoding.decode(part).is_none());
            if may_be_half && !self.folders.contains(part) {
                note = Finding::caution(
                    WarningKind::Encoding,
                    "a backslash in its name may be half of a character, and is kept",
                );
            } else {
                name[index] = b'/';
            }
            part_start = index + 1;
        }
        findings.push(note);
        // Part by part, so that a folder gets one name whatever lies below it.
        let parts = name.split(|&byte| byte == b'/').map(|part| match str::from_utf8(part) {
            Ok(text) => text.to_owned(),
            Err(_) => oem_cp::decode_string_complete_table(part, &DECODING_TABLE_CP437),
        });
        parts.collect::<Vec<_>>().join("/").into_bytes()
    }
}

/// The encodings that `name` is valid in, of those in which a backslash may end a character.
fn double_byte_encodings(name: &[u8]) -> Vec<NameEncoding> {
    let encodings = [SHIFT_JIS, GBK, BIG5].map(NameEncoding::Other);
    encodings.into_iter().filter(|encoding| encoding.decode(name).is_some()).collect()
}

fn is_utf8(name: &[u8]) -> bool {
    str::from_utf8(name).is_ok()
}

/// The name in UTF-8, if the zip says that it has it.
pub fn utf8_name(record: &ZipEntry) -> Option<&[u8]> {
    if record.header.common.flags.get() & UTF8_FLAG != 0 && is_utf8(&record.name) {
        return Some(until_nul(&record.name));
    }
    // A version, the checksum of the plain name, and the name. The checksum shows if a program
    // that knew nothing of this field has renamed the member.
    let field = extra_field(&record.extra, UNICODE_PATH_FIELD)?;
    let is_current = number_at(field, 1, 4)? == u64::from(crc32fast::hash(&record.name));
    let name = until_nul(&field[5..]);
    (field[0] == 1 && is_current && !name.is_empty() && is_utf8(name)).then_some(name)
}
