//! The fixed parts of a zip file's records, and the extra fields that follow them.

use std::io::{self, Read, Seek};

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::foreign::{read_up_to, seek_to};

pub const LOCAL: [u8; 4] = *b"PK\x03\x04";
pub const CENTRAL: [u8; 4] = *b"PK\x01\x02";
pub const END: [u8; 4] = *b"PK\x05\x06";
pub const END_64: [u8; 4] = *b"PK\x06\x06";
pub const LOCATOR_64: [u8; 4] = *b"PK\x06\x07";

const ENCRYPTED_FLAG: u16 = 1;
const ENCRYPTED_DIRECTORY_FLAG: u16 = 1 << 13;

/// The fields that a member's two headers share.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct CommonFields {
    version_needed: U16,
    pub flags: U16,
    pub method: U16,
    pub dos_time: U16,
    pub dos_date: U16,
    pub crc: U32,
    pub packed_size: U32,
    pub size: U32,
    pub name_size: U16,
    pub extra_size: U16,
}

impl CommonFields {
    pub fn is_encrypted(&self) -> bool {
        self.flags.get() & ENCRYPTED_FLAG != 0
    }

    /// PKWARE's strong encryption can cover the directory too.
    pub fn has_encrypted_directory(&self) -> bool {
        self.is_encrypted() && self.flags.get() & ENCRYPTED_DIRECTORY_FLAG != 0
    }
}

/// The header ahead of a member's data.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct LocalHeader {
    pub signature: [u8; 4],
    pub common: CommonFields,
}

impl LocalHeader {
    /// The header at `offset`, if there is one.
    pub fn read(input: &mut (impl Read + Seek), offset: u64) -> io::Result<Option<Self>> {
        Ok(read_at::<Self>(input, offset)?.filter(|local| local.signature == LOCAL))
    }

    /// With the name and the extra fields.
    pub fn size(&self) -> u64 {
        size_of::<Self>() as u64
            + u64::from(self.common.name_size)
            + u64::from(self.common.extra_size)
    }
}

/// A member's header in the directory.
#[derive(FromBytes)]
#[repr(C)]
pub struct CentralHeader {
    pub signature: [u8; 4],
    _version: u8,
    /// The system that made the member, which gives `attributes` their meaning.
    pub host: u8,
    pub common: CommonFields,
    pub comment_size: U16,
    pub disk: U16,
    _internal_attributes: U16,
    pub attributes: U32,
    pub offset: U32,
}

#[derive(FromBytes)]
#[repr(C)]
pub struct EndRecord {
    _signature: [u8; 4],
    pub disk: U16,
    _directory_disk: U16,
    _count_on_disk: U16,
    pub count: U16,
    pub directory_size: U32,
    pub directory_offset: U32,
    pub comment_size: U16,
}

/// Lies just before [`EndRecord`], and leads to [`Zip64EndRecord`].
#[derive(FromBytes)]
#[repr(C)]
pub struct Zip64Locator {
    pub signature: [u8; 4],
    _disk: U32,
    pub offset: U64,
    _disk_count: U32,
}

#[derive(FromBytes)]
#[repr(C)]
pub struct Zip64EndRecord {
    pub signature: [u8; 4],
    _size: U64,
    _versions: [U16; 2],
    pub disk: U32,
    _directory_disk: U32,
    _count_on_disk: U64,
    pub count: U64,
    pub directory_size: U64,
    pub directory_offset: U64,
}

/// `None` if it reaches past the end.
pub fn read_at<T: FromBytes>(input: &mut (impl Read + Seek), offset: u64) -> io::Result<Option<T>> {
    seek_to(input, offset)?;
    Ok(T::read_from_bytes(&read_up_to(&mut *input, size_of::<T>())?).ok())
}

/// The body of the first extra field with this id. Padding, or a cut field, ends the search.
pub fn extra_field(mut extra: &[u8], id: u16) -> Option<&[u8]> {
    loop {
        let ([found, size], rest) = <[U16; 2]>::read_from_prefix(extra).ok()?;
        let (body, rest) = rest.split_at_checked(size.into())?;
        if found == id {
            return Some(body);
        }
        extra = rest;
    }
}

/// The little-endian number in the `size` bytes at `offset`.
pub fn number_at(bytes: &[u8], offset: usize, size: usize) -> Option<u64> {
    let bytes = bytes.get(offset..offset + size).filter(|_| (1..=8).contains(&size))?;
    Some(bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}
