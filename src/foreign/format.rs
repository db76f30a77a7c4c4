//! Tells which foreign format an input has, and hands it to the reader for that.

use std::io::{BufRead, BufReader, Seek};

use memchr::memmem;

use super::compression::Compression;
use super::member::{Place, Visitor};
use super::problem::Finding;
use super::zip::ZipOptions;
use super::{READ, UNKNOWN_FORMAT, seven_zip, tar, zip};
use crate::archive::{MemoryLimit, hints};
use crate::error::ActionContext;
use crate::format::segment::has_signature;
use crate::{Error, Result};

/// How many bytes [`ForeignFormat::of`] looks at.
pub const HEAD_SIZE: usize = tar::HEAD_SIZE;
/// The length of the longest signature that [`has_embedded_signature`] looks for.
pub const MAX_SIGNATURE_SIZE: usize = seven_zip::SIGNATURE.len();
/// A tar is read straight through, so it gains from a larger buffer than formats that seek.
const TAR_BUFFER_SIZE: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForeignFormat {
    Tar(Option<Compression>),
    Zip,
    SevenZip,
    /// The first bytes say nothing. It may still be a self-extracting zip or 7z archive.
    Unknown,
}

impl ForeignFormat {
    /// By an input's first [`HEAD_SIZE`] bytes. `None` for a cz archive, and an error for a format
    /// that is known but not read.
    pub fn of(head: &[u8]) -> Result<Option<Self>> {
        // A tar starts with a file's name, which may look like any signature, so it comes first.
        Ok(Some(match head {
            [] => return Err(Error::NotAnArchive { hint: "it is empty" }),
            _ if tar::starts_tar(head) => Self::Tar(None),
            _ if has_signature(head) => return Ok(None),
            _ if zip::starts_zip(head) => Self::Zip,
            _ if head.starts_with(&seven_zip::SIGNATURE) => Self::SevenZip,
            _ => match (Compression::of(head), hints::hint(head)) {
                (Some(compression), _) => Self::Tar(Some(compression)),
                (_, Some(hints::TAR)) => {
                    return Err(Error::NotAnArchive { hint: UNKNOWN_FORMAT });
                }
                (_, Some(hint)) => return Err(Error::NotAnArchive { hint }),
                (_, None) => Self::Unknown,
            },
        }))
    }

    /// What to call the archive in front of a note about it as a whole.
    pub fn subject(self) -> &'static str {
        match self {
            Self::Tar(_) => "the tar",
            Self::Zip => "the zip file",
            Self::SevenZip => "the 7z archive",
            Self::Unknown => "the archive",
        }
    }

    /// Whether its names may need a [`NameEncoding`](super::NameEncoding).
    pub fn takes_encoding(self) -> bool {
        matches!(self, Self::Zip | Self::Unknown)
    }

    /// Whether [`Self::read_stream`] can read it.
    pub fn is_streamable(self) -> bool {
        matches!(self, Self::Tar(_))
    }

    /// As [`Self::read`], from an input that cannot seek.
    pub fn read_stream(
        self,
        mut input: impl BufRead,
        memory: MemoryLimit,
        visit: &mut Visitor<'_>,
    ) -> Result<Vec<Finding>> {
        match self {
            Self::Tar(Some(compression)) => tar::read_compressed(input, compression, memory, visit),
            Self::Tar(None) => tar::read_plain(&mut input, UNKNOWN_FORMAT, memory, visit),
            _ => Err(Error::Invalid(format!("{} needs an input that can seek", self.subject()))),
        }
    }

    /// Visits the members from the start of `input`, and gives the findings on the archive as a whole.
    pub fn read(
        self,
        mut input: impl BufRead + Seek,
        options: ZipOptions<'_>,
        memory: MemoryLimit,
        visit: &mut Visitor<'_>,
    ) -> Result<Vec<Finding>> {
        input.rewind().doing(READ)?;
        match self {
            Self::Tar(_) => {
                self.read_stream(BufReader::with_capacity(TAR_BUFFER_SIZE, input), memory, visit)
            }
            Self::Zip => zip::read(input, options, None, memory, visit),
            Self::SevenZip => seven_zip::read(input, 0, memory, visit),
            Self::Unknown => match seven_zip::find_after_program(&mut input).doing(READ)? {
                Some(start) => seven_zip::read(input, start, memory, visit),
                None => zip::read(input, options, None, memory, visit),
            },
        }
    }

    /// Whether any of it is encrypted. No member is decoded to tell.
    pub fn is_encrypted(self, mut input: impl BufRead + Seek, memory: MemoryLimit) -> Result<bool> {
        match self {
            Self::Tar(_) => Ok(false),
            Self::Zip => zip::is_encrypted(input, memory),
            Self::SevenZip => seven_zip::is_encrypted(input, 0, memory),
            Self::Unknown => match seven_zip::find_after_program(&mut input).doing(READ)? {
                Some(start) => seven_zip::is_encrypted(input, start, memory),
                None => zip::is_encrypted(input, memory),
            },
        }
    }

    /// Whether [`Self::read_in_order`] can read it.
    pub fn can_reorder(self) -> bool {
        matches!(self, Self::Tar(None) | Self::Zip)
    }

    /// Visits the members at `places`, which an earlier visit has given, in that order.
    pub fn read_in_order(
        self,
        mut input: impl BufRead + Seek,
        options: ZipOptions<'_>,
        places: &[Place],
        memory: MemoryLimit,
        visit: &mut Visitor<'_>,
    ) -> Result<()> {
        input.rewind().doing(READ)?;
        if self == Self::Zip {
            return zip::read(input, options, Some(places), memory, visit).map(drop);
        }
        let tar = BufReader::with_capacity(TAR_BUFFER_SIZE, tar::reordered(input, places));
        self.read_stream(tar, memory, visit).map(drop)
    }
}

/// Whether a zip or a 7z archive may start in these bytes of an input of unknown format.
pub fn has_embedded_signature(bytes: &[u8]) -> bool {
    let signatures = [&zip::MEMBER_SIGNATURE[..], &seven_zip::SIGNATURE];
    signatures.iter().any(|signature| memmem::find(bytes, signature).is_some())
}
