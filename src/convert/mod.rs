//! Tar, zip and 7z in, tar out, with nothing unpacked to the disk.

mod acl;
mod attributes;
mod compression;
mod foreign_format;
mod from_7z;
mod from_cz;
mod from_tar;
mod from_zip;
mod member;
mod pax;
mod problem;
mod select;
mod sink;
mod source;
mod spool;
mod to_tar;

use std::io::{self, Read, Seek};

pub use self::source::Source;

const READ: &str = "read the input";
const WRITE: &str = "write the output";
const UNKNOWN_FORMAT: &str = "nor is it a sound tar, zip or 7z file";

/// What to convert to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A cz archive.
    Cz,
    /// A tar file.
    Tar {
        /// Whether it is then compressed with gzip.
        gzip: bool,
    },
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of_name(name: &[u8]) -> Option<Self> {
        let (plain, gzip) = (Self::Tar { gzip: false }, Self::Tar { gzip: true });
        let endings = [(".cz", Self::Cz), (".tar", plain), (".tar.gz", gzip), (".tgz", gzip)];
        let name = name.to_ascii_lowercase();
        endings.iter().find(|(end, _)| name.ends_with(end.as_bytes())).map(|row| row.1)
    }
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

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
