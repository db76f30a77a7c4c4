//! Reading the header, which lists the blocks and the members, within the limit on memory.
//!
//! The crate would unpack a packed header and allocate for its counts in one call, at a hundred
//! bytes or more for each byte of header. So the header is unpacked here, measured, and only then
//! given to the crate.

use std::io::{Cursor, Read, Seek};

use sevenz_rust2::{Archive, Password};

use super::block::{MemberSpan, PackedBlocks};
use super::locate::{START_HEADER_SIZE, StartHeader, start_header_for};
use super::methods;
use super::scan::{self, id};
use crate::archive::MemoryLimit;
use crate::error::ActionContext;
use crate::foreign::problem::{Finding, Obstacle};
use crate::foreign::{READ, read_up_to, seek_to};
use crate::report::WarningKind;
use crate::{Error, Result};

/// A header is in memory twice while it is parsed. Its names are then kept twice as UTF-8, which
/// may be half as long again as their UTF-16.
const HEADER_COPIES: u64 = 4;

pub const ENCRYPTED_HEADER: &str =
    "it is a 7z archive whose list of members is encrypted, and cz cannot decrypt that format";

/// `None` for an empty archive, which has no header.
pub fn read(
    input: &mut (impl Read + Seek),
    start: &StartHeader,
    memory: MemoryLimit,
    findings: &mut Vec<Finding>,
) -> Result<Option<Archive>> {
    memory.check(start.header_size.saturating_mul(HEADER_COPIES))?;
    seek_to(input, start.header_offset).doing(READ)?;
    let header = read_up_to(&mut *input, start.header_size as usize).doing(READ)?;
    if crc32fast::hash(&header) != start.header_crc {
        return Err(damaged(start));
    }
    let header = match header.first() {
        None => return Ok(None),
        Some(&id::PACKED_HEADER) => unpack(header, input, start, memory)?,
        Some(_) => header,
    };
    parse(header, start, memory, findings).map(Some)
}

fn damaged(start: &StartHeader) -> Error {
    let reason = "the 7z archive's header is damaged, or has a field that cz does not read";
    Error::Damaged { offset: start.header_offset, reason }
}

/// `description` describes the block that holds the real header, just as a plain header describes
/// its blocks. With a few bytes around it, it is the header of an archive with one nameless member.
fn unpack(
    mut description: Vec<u8>,
    input: &mut (impl Read + Seek),
    start: &StartHeader,
    memory: MemoryLimit,
) -> Result<Vec<u8>> {
    description.splice(..1, [id::HEADER, id::MAIN_STREAMS]);
    description.extend([id::FILES, 1, id::END, id::END]);
    let archive = parse(description, start, memory, &mut Vec::new())?;
    let ([block], [file]) = (&archive.blocks[..], &archive.files[..]) else {
        return Err(damaged(start));
    };
    let decoder_memory = methods::memory_needed(block).map_err(|why| explain(&why, start))?;
    let span = MemberSpan::of(file, 0);
    memory.check(span.size.saturating_mul(HEADER_COPIES))?;
    memory.check(span.size.saturating_add(decoder_memory))?;
    let (blocks, _) = PackedBlocks::new(archive, start.offset);
    blocks.decode(0, input, memory, |block| {
        let mut header = Vec::new();
        match block.open(span).and_then(|mut content| content.read_to_end(&mut header)) {
            Ok(_) => Ok(header),
            Err(error) => Err(explain(&Obstacle::from_error(error).doing(READ)?, start)),
        }
    })
}

/// What it means for the archive that its header cannot be unpacked.
fn explain(obstacle: &Obstacle, start: &StartHeader) -> Error {
    let hint = match obstacle.kind {
        WarningKind::Encrypted => ENCRYPTED_HEADER,
        WarningKind::Unsupported => {
            "it is a 7z archive whose header is packed by an unsupported method"
        }
        _ => return damaged(start),
    };
    Error::NotAnArchive { hint }
}

fn parse(
    header: Vec<u8>,
    start: &StartHeader,
    memory: MemoryLimit,
    findings: &mut Vec<Finding>,
) -> Result<Archive> {
    let outline = scan::scan(&header).ok_or_else(|| damaged(start))?;
    drop(header);
    let mut header = outline.header;
    memory.check(outline.memory.saturating_add(header.len() as u64 * HEADER_COPIES))?;
    if replace_lone_surrogates(&mut header[outline.names]) {
        let text = "some of its names are not valid UTF-16, and get U+FFFD in those places";
        findings.push(Finding::caution(WarningKind::Metadata, text));
    }
    header.splice(..0, start_header_for(&header));
    let archive = Archive::read(&mut Cursor::new(header), &Password::empty());
    let archive = archive.map_err(|_| damaged(start))?;
    // The crate seeks to these offsets unchecked, and the system rejects huge ones.
    let data_start = start.offset + START_HEADER_SIZE as u64;
    let sizes = archive.pack_sizes().iter().copied().chain([archive.pack_pos()]);
    if sizes.fold(data_start, u64::saturating_add) > start.header_offset {
        return Err(damaged(start));
    }
    Ok(archive)
}

/// Windows allows half a surrogate pair in a name, for which the crate would reject the whole
/// archive. Returns whether there were any.
fn replace_lone_surrogates(names: &mut [u8]) -> bool {
    let (units, _) = names.as_chunks_mut::<2>();
    let (mut index, mut has_replaced) = (0, false);
    while index < units.len() {
        let rest = units[index..].iter().map(|&unit| u16::from_le_bytes(unit));
        match char::decode_utf16(rest).next() {
            Some(Ok(character)) => index += character.len_utf16(),
            _ => {
                units[index] = (char::REPLACEMENT_CHARACTER as u16).to_le_bytes();
                has_replaced = true;
            }
        }
    }
    has_replaced
}
