//! The type bytes, flags and fields that reading and writing records have in common.

use crate::codec::wire::{Cursor, put_varint};
use crate::format::Fault;

/// The first byte of a record.
pub mod tag {
    pub const FILE: u8 = 1;
    pub const DIRECTORY: u8 = 2;
    pub const SYMLINK: u8 = 3;
    pub const FIFO: u8 = 4;
    pub const CHAR_DEVICE: u8 = 5;
    pub const BLOCK_DEVICE: u8 = 6;
    pub const LATE_LINK: u8 = 7;
    pub const STREAM: u8 = 8;
    pub const COPY: u8 = 9;
    pub const LINK: u8 = 10;
    pub const DATA: u8 = 16;
    pub const HOLE: u8 = 17;
    pub const LAST: u8 = 18;
    pub const WITHDRAW: u8 = 19;
    pub const REFERENCE: u8 = 21;
    pub const NEXT_REFERENCE: u8 = 22;
    pub const REMOVE: u8 = 23;
    pub const CLEAR: u8 = 24;
    pub const FIRST_SKIPPABLE: u8 = 0x80;
}

/// The bits that say which fields an entry spells out.
pub mod field {
    pub const MODE: u8 = 1;
    pub const OWNER: u8 = 2;
    pub const MTIME: u8 = 4;
    pub const XATTRS: u8 = 8;
    pub const REFUSED: u8 = 0x30;
    pub const STAMP: u8 = 0x40;
    pub const SKIPPED: u8 = 0x80;
}

/// The count of dropped bytes repeats more often than that of kept ones, and a terminator is easier
/// to predict than a length.
pub fn put_path(out: &mut Vec<u8>, path: &[u8], previous: &[u8]) {
    let shared = path.iter().zip(previous).take_while(|(a, b)| a == b).count();
    put_varint(out, (previous.len() - shared) as u64);
    out.extend_from_slice(&path[shared..]);
    out.push(0);
}

/// Turns `path` into the next one, and gives how many of its bytes were kept.
pub fn read_path(input: &mut Cursor<'_>, path: &mut Vec<u8>) -> Result<usize, Fault> {
    let kept = path.len().checked_sub(input.size()?);
    let kept = kept.ok_or(Fault::Reject("a path drops more bytes than the one before has"))?;
    let added = memchr::memchr(0, input.rest()).ok_or(Fault::Reject("a path has no end"))?;
    path.truncate(kept);
    path.extend_from_slice(&input.take(added + 1)?[..added]);
    Ok(kept)
}
