//! Other archive formats: readers for tar, zip and 7z, and a writer for tar.

mod acl;
mod attributes;
mod compression;
pub mod format;
mod member;
mod pax;
mod pieces;
mod problem;
pub mod programs;
mod seven_zip;
mod tar;
pub mod to_tar;
mod zip;

use std::io::{self, Read, Seek};

pub use self::member::{ForeignEntry, OpenContent, Place, Visitor};
pub use self::pieces::MemberConverter;
pub use self::problem::Finding;
pub use self::zip::{NameEncoding, ZipOptions};
use crate::output::WRITE;

const READ: &str = "read the input";
pub const UNKNOWN_FORMAT: &str = "nor is it a sound tar, zip or 7z file";

/// Whether so many zeros are what a tar program writes for an empty archive: the end marker, alone
/// or padded to a record.
pub fn is_empty_tar(size: u64) -> bool {
    size == 2 * pax::BLOCK || size == 20 * pax::BLOCK
}

/// Fewer than `count` bytes only at the end.
fn read_up_to(input: impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    input.take(count as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// Moves to `offset`, keeping a buffer that already holds it.
fn seek_to(input: &mut impl Seek, offset: u64) -> io::Result<()> {
    let position = input.stream_position()?;
    input.seek_relative(offset.wrapping_sub(position).cast_signed())
}

pub fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
