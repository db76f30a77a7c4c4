//! Finding a 7z archive in an input, by the start header that says where its header and end are.

use std::io::{self, Read, Seek, SeekFrom};

use memchr::memmem;
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::error::ActionContext;
use crate::foreign::problem::Finding;
use crate::foreign::programs::{is_program, may_be_signed_program};
use crate::foreign::{READ, is_zeros, read_up_to, seek_to, zip};
use crate::report::WarningKind;
use crate::{Error, Result};

pub const SIGNATURE: [u8; 6] = *b"7z\xbc\xaf\x27\x1c";
pub const START_HEADER_SIZE: usize = size_of::<StartFields>();
/// How far into a program an archive is looked for. 7-Zip's own extractors are under 1 MiB.
const MAX_PROGRAM_SIZE: u64 = 8 << 20;
const SEARCH_STEP: usize = 64 << 10;

const CUT_SHORT: &str = "the 7z archive is cut short, or is the first part of a split one, \
                         whose parts must be joined in order";

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct StartFields {
    signature: [u8; 6],
    major_version: u8,
    minor_version: u8,
    /// Of `header`.
    crc: U32,
    header: HeaderPlace,
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct HeaderPlace {
    /// From the end of the start header.
    offset: U64,
    size: U64,
    crc: U32,
}

impl StartFields {
    /// `None` unless `bytes` start with a start header whose checksum is right.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (fields, _) = Self::read_from_prefix(bytes).ok()?;
        let is_sound = crc32fast::hash(fields.header.as_bytes()) == fields.crc.get();
        (fields.signature == SIGNATURE && is_sound).then_some(fields)
    }

    /// Where the archive ends, if it starts at `offset`.
    fn end(&self, offset: u64) -> u64 {
        let sizes = [START_HEADER_SIZE as u64, self.header.offset.get(), self.header.size.get()];
        sizes.into_iter().fold(offset, u64::saturating_add)
    }
}

/// A start header, with offsets from the start of the input that are known to lie inside it.
pub struct StartHeader {
    pub offset: u64,
    pub header_offset: u64,
    pub header_size: u64,
    pub header_crc: u32,
}

impl StartHeader {
    pub fn read(input: &mut (impl Read + Seek), offset: u64) -> Result<Self> {
        let input_size = input.seek(SeekFrom::End(0)).doing(READ)?;
        let bytes = read_at(input, offset, START_HEADER_SIZE).doing(READ)?;
        let cut_short = Error::Damaged { offset: input_size, reason: CUT_SHORT };
        if bytes.len() < START_HEADER_SIZE {
            return Err(cut_short);
        }
        // 7-Zip fills the start header in last.
        let reason = "the 7z archive's start header is damaged, or was never finished";
        let fields = StartFields::parse(&bytes).ok_or(Error::Damaged { offset, reason })?;
        if fields.major_version != 0 {
            return Err(Error::NotAnArchive { hint: "it is a 7z archive of an unknown version" });
        } else if fields.end(offset) > input_size {
            return Err(cut_short);
        }
        let (header_size, header_crc) = (fields.header.size.get(), fields.header.crc.get());
        Ok(Self {
            offset,
            header_offset: fields.end(offset) - header_size,
            header_size,
            header_crc,
        })
    }

    /// What to say of the bytes before and after the archive.
    pub fn notes_on_surroundings(
        &self,
        input: &mut (impl Read + Seek),
    ) -> io::Result<Vec<Finding>> {
        let is_signed = may_be_signed_program(&read_at(input, 0, START_HEADER_SIZE)?);
        let following = read_at(input, self.header_offset + self.header_size, SEARCH_STEP)?;
        let mut findings = Vec::new();
        if self.offset > 0 {
            findings.push(Finding::note(
                WarningKind::Malformed,
                "the program in front of it is left out",
            ));
        }
        if memmem::find(&following, &SIGNATURE).is_some() {
            let text = "what follows its end may hold members, and is left out";
            findings.push(Finding::loss(WarningKind::Malformed, text));
        } else if !is_signed && !is_zeros(&following) {
            findings
                .push(Finding::caution(WarningKind::Malformed, "what follows its end is left out"));
        }
        Ok(findings)
    }
}

/// The start header of an archive that has nothing but `header`.
pub fn start_header_for(header: &[u8]) -> Vec<u8> {
    let (size, crc) = ((header.len() as u64).into(), crc32fast::hash(header).into());
    let header = HeaderPlace { offset: 0.into(), size, crc };
    let crc = crc32fast::hash(header.as_bytes()).into();
    let fields =
        StartFields { signature: SIGNATURE, major_version: 0, minor_version: 4, crc, header };
    fields.as_bytes().to_vec()
}

/// Where the 7z archive starts, if the input is a self-extracting one.
pub fn find_after_program(input: &mut (impl Read + Seek)) -> io::Result<Option<u64>> {
    if !is_program(&read_at(input, 0, START_HEADER_SIZE)?) {
        return Ok(None);
    }
    for step in (0..MAX_PROGRAM_SIZE).step_by(SEARCH_STEP) {
        // A start header may lie across two steps.
        let bytes = read_at(input, step, SEARCH_STEP + START_HEADER_SIZE)?;
        for index in memmem::find_iter(&bytes, &SIGNATURE) {
            let Some(fields) = StartFields::parse(&bytes[index..]) else { continue };
            let start = step + index as u64;
            // A self-extracting zip may hold a 7z archive as a member, and then ends after it.
            let is_in_zip = zip::has_end_record_after(input, fields.end(start))?;
            return Ok((!is_in_zip).then_some(start));
        }
    }
    Ok(None)
}

fn read_at(input: &mut (impl Read + Seek), offset: u64, count: usize) -> io::Result<Vec<u8>> {
    seek_to(input, offset)?;
    read_up_to(input, count)
}
