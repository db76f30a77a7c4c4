//! A tar header's fields, in the layouts of v7, ustar, star and GNU.

use std::ops::Range;

use crate::foreign::member::until_nul;
use crate::foreign::pax::BLOCK;

const NAME: Range<usize> = 0..100;
pub const MODE: Range<usize> = 100..108;
pub const UID: Range<usize> = 108..116;
pub const GID: Range<usize> = 116..124;
const SIZE: Range<usize> = 124..136;
pub const MTIME: Range<usize> = 136..148;
const CHECKSUM: Range<usize> = 148..156;
const TYPE_FLAG: usize = 156;
const LINK_NAME: Range<usize> = 157..257;
/// With the version, which writers fill in every way.
const MAGIC: Range<usize> = 257..265;
pub const USER: Range<usize> = 265..297;
pub const GROUP: Range<usize> = 297..329;
pub const DEVICE_MAJOR: Range<usize> = 329..337;
pub const DEVICE_MINOR: Range<usize> = 337..345;
const PREFIX: Range<usize> = 345..500;

/// A block whose checksum is right.
pub struct TarHeader(pub [u8; BLOCK as usize]);

impl TarHeader {
    pub fn parse(block: &[u8]) -> Option<Self> {
        let header = Self(block.try_into().ok()?);
        // The checksum's own field counts as spaces. Some old tars summed signed bytes.
        let others = || block[..CHECKSUM.start].iter().chain(&block[CHECKSUM.end..]);
        let unsigned: i64 = others().map(|&byte| i64::from(byte)).sum();
        let signed: i64 = others().map(|&byte| i64::from(byte as i8)).sum();
        let stated = header.number(CHECKSUM)?;
        let spaces = CHECKSUM.len() as i64 * i64::from(b' ');
        [unsigned + spaces, signed + spaces].contains(&stated).then_some(header)
    }

    pub fn flag(&self) -> u8 {
        self.0[TYPE_FLAG]
    }

    /// Whether the fields after the link's name are in use, as they are not in v7.
    fn has_magic(&self) -> bool {
        self.0[MAGIC].starts_with(b"ustar")
    }

    /// GNU keeps times and sparse maps where the others have the prefix.
    pub fn has_prefix(&self) -> bool {
        self.has_magic() && self.0[MAGIC] != *b"ustar  \0"
    }

    pub fn path(&self) -> Vec<u8> {
        let name = until_nul(&self.0[NAME]);
        match until_nul(&self.0[PREFIX]) {
            prefix if self.has_prefix() && !prefix.is_empty() => [prefix, name].join(&b'/'),
            _ => name.to_vec(),
        }
    }

    pub fn link_name(&self) -> &[u8] {
        until_nul(&self.0[LINK_NAME])
    }

    pub fn owner_name(&self, field: Range<usize>) -> &[u8] {
        if self.has_magic() { until_nul(&self.0[field]) } else { b"" }
    }

    pub fn size(&self) -> Option<u64> {
        unsigned(&self.0[SIZE])
    }

    pub fn number(&self, field: Range<usize>) -> Option<i64> {
        signed(&self.0[field])
    }
}

pub fn unsigned(field: &[u8]) -> Option<u64> {
    signed(field)?.try_into().ok()
}

/// Octal with any padding, or else base 256, which the top bit marks. A blank field is 0.
fn signed(field: &[u8]) -> Option<i64> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        // The bit after the mark is the sign.
        let top = i128::from((first << 1) as i8 >> 1);
        return rest.iter().fold(top, |value, &byte| value << 8 | i128::from(byte)).try_into().ok();
    }
    // Some old tars let the field before spill its NUL into this one.
    let field = field.strip_prefix(b"\0").unwrap_or(field);
    let digits = until_nul(field).trim_ascii_start().split(u8::is_ascii_whitespace).next()?;
    match digits {
        [] => Some(0),
        _ => i64::from_str_radix(str::from_utf8(digits).ok()?, 8).ok(),
    }
}

pub fn starts_with_header(head: &[u8]) -> bool {
    head.get(..BLOCK as usize).and_then(TarHeader::parse).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_however_they_are_padded() {
        for (field, value) in [
            (&b"0000644\0"[..], Some(0o644)),
            (b"   644 \0", Some(0o644)),
            (b"\x00000644 ", Some(0o644)),
            (b"644\0junk", Some(0o644)),
            (b"777777777777", Some((1 << 36) - 1)),
            (b"        ", Some(0)),
            (b"\0\0\0\0\0\0\0\0", Some(0)),
            (b"-000017\0", Some(-0o17)),
            (b"\x80\0\0\0\0\0\0\x02\0\0\0\0", Some(1 << 33)),
            (b"\xff\xff\xff\xff\xff\xff\xff\xfe", Some(-2)),
            (b"\x80\x01\0\0\0\0\0\0\0\0\0\0", None),
            (b"0000698\0", None),
        ] {
            assert_eq!(signed(field), value, "{}", field.escape_ascii());
        }
    }
}
