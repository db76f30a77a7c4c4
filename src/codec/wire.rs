//! Varints and byte strings, and a cursor that reads them from untrusted bytes.

use super::Corrupt;

/// Seven bits a byte, lowest first; the top bit says that more follow.
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Puts the sign in the lowest bit, so that a number near zero is small.
#[inline(always)]
pub fn to_zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

#[inline(always)]
pub fn from_zigzag(zigzag: u64) -> i64 {
    (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64)
}

pub fn put_signed(out: &mut Vec<u8>, value: i64) {
    put_varint(out, to_zigzag(value));
}

/// A varint length, then the bytes.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

#[derive(Clone, Debug)]
pub struct Cursor<'a> {
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Corrupt> {
        self.rest.split_off(..count).ok_or(Corrupt("a field runs past the end"))
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, Corrupt> {
        self.take(1).map(|bytes| bytes[0])
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64, Corrupt> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            if shift == 63 && byte > 1 {
                break;
            }
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Corrupt("a varint of more than 64 bits"))
    }

    /// A varint that counts something in memory. One that does not fit becomes `usize::MAX`, so that
    /// it fails the caller's check, for the same reason on every machine.
    #[inline]
    pub fn size(&mut self) -> Result<usize, Corrupt> {
        Ok(usize::try_from(self.varint()?).unwrap_or(usize::MAX))
    }

    pub fn signed(&mut self) -> Result<i64, Corrupt> {
        self.varint().map(from_zigzag)
    }

    /// An index that is given as a signed step from `origin`. `None` if it is cut short or negative.
    pub fn index_from(&mut self, origin: usize) -> Option<usize> {
        origin.checked_add_signed(self.signed().ok()?.try_into().ok()?)
    }

    /// The inverse of [`put_bytes`].
    pub fn bytes(&mut self) -> Result<&'a [u8], Corrupt> {
        let count = self.size()?;
        self.take(count)
    }

    /// Rejects unread bytes.
    pub fn finish(self) -> Result<(), Corrupt> {
        if self.is_empty() { Ok(()) } else { Err(Corrupt("bytes are left over")) }
    }
}
