//! Finding the zip in an input, which may have other bytes on both sides of it.
//!
//! A zip is found from its end. But a cut zip, or an archive of another kind, may hold a whole zip
//! among its members, and to take that one for the input would lose all the others in silence.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use memchr::memmem;
use zerocopy::FromBytes;

use super::directory::{self, CentralDirectory, DirectorySearch, ZipEntry};
use super::records::{END, LOCAL, LocalHeader};
use crate::Error;
use crate::archive::{MemoryLimit, hints};
use crate::foreign::problem::Finding;
use crate::foreign::programs::{is_program, may_be_signed_program};
use crate::foreign::{UNKNOWN_FORMAT, is_zeros, read_up_to, seek_to};
use crate::report::WarningKind;

/// The start of the first part of a split zip, and of one that turned out to need no second part.
const SPLIT_MARK: &[u8] = b"PK\x07\x08";
const UNSPLIT_MARK: &[u8] = b"PK00";
/// How much is searched at a time: more than the longest comment or local header.
const SEARCH_SIZE: u64 = 132 << 10;
/// How many false end records are looked into. Each may cost a read of the whole input.
const MAX_ATTEMPTS: usize = 256;
/// Fewer bytes than this around a zip are not another archive.
const SMALLEST_CONTAINER: u64 = 512;
/// Deflate puts this much in front of data that it cannot shrink, such as a zip.
const STORED_BLOCK_HEADER_SIZE: u64 = 5;

const SPLIT: &str = "it is one part of a split zip file, whose parts a zip tool must join first";
pub const ENCRYPTED_DIRECTORY: &str =
    "it is a zip file whose list of members is encrypted, and cz cannot decrypt that format";

/// Whether an input starts as a zip does.
pub fn starts_zip(head: &[u8]) -> bool {
    [&LOCAL[..], &END, SPLIT_MARK, UNSPLIT_MARK].iter().any(|start| head.starts_with(start))
}

/// The members of the input's zip, and what there is to say of it as a whole.
pub fn locate(
    input: &mut (impl Read + Seek),
    memory: MemoryLimit,
) -> io::Result<(Vec<ZipEntry>, Vec<Finding>)> {
    let size = input.seek(SeekFrom::End(0))?;
    input.rewind()?;
    let head = read_up_to(&mut *input, hints::HEAD_SIZE)?;
    let is_likely = is_program(&head) || starts_zip(&head);
    let floor = if is_likely { 0 } else { size.saturating_sub(SEARCH_SIZE) };
    let (mut before, mut has_inner_zip) = (size, false);
    for _ in 0..MAX_ATTEMPTS {
        let Some(position) = find_end_record(input, floor, before)? else { break };
        before = position;
        let last = match directory::read(input, position, memory)? {
            DirectorySearch::Directory(directory) => directory,
            DirectorySearch::Split if has_inner_zip || size - position > SEARCH_SIZE => continue,
            DirectorySearch::Split => return Err(Error::NotAnArchive { hint: SPLIT }.into()),
            DirectorySearch::Nothing => continue,
        };
        let end = last.span.end.min(size);
        let zips = with_joined_zips(input, last, memory)?;
        let start = if zips[0].is_absolute { 0 } else { zips[0].span.start };
        let is_in_disk_image = end < size && is_zeros(&head);
        if start > SPLIT_MARK.len() as u64
            && (starts_zip(&head) || is_in_disk_image || starts_member_data(input, start)?)
        {
            (before, has_inner_zip) = (start, true);
            continue;
        }
        let mut findings = Vec::from_iter(note_on_surroundings(input, &head, start..end, size)?);
        if zips.iter().any(|zip| zip.lacks_members) {
            findings.push(Finding::loss(
                WarningKind::Damaged,
                "its directory has fewer members than it says",
            ));
        }
        return Ok((zips.into_iter().flat_map(|zip| zip.records).collect(), findings));
    }
    Err(why_no_zip(&head, has_inner_zip).into())
}

/// Whether a zip's end record may lie after `offset`, near the end of the input.
pub fn has_end_record_after(input: &mut (impl Read + Seek), offset: u64) -> io::Result<bool> {
    let size = input.seek(SeekFrom::End(0))?;
    let floor = offset.clamp(size.saturating_sub(SEARCH_SIZE), size);
    Ok(find_end_record(input, floor, size)?.is_some())
}

/// What to say of the bytes around the `zip`, in an input of this `size`.
fn note_on_surroundings(
    input: &mut (impl Read + Seek),
    head: &[u8],
    zip: Range<u64>,
    size: u64,
) -> io::Result<Option<Finding>> {
    let (prefix, suffix) = (zip.start, size - zip.end);
    let unexplained = if may_be_signed_program(head) {
        0
    } else if is_program(head) {
        suffix
    } else {
        prefix + suffix
    };
    seek_to(input, zip.end)?;
    let following = read_up_to(input, SEARCH_SIZE as usize)?;
    Ok(if prefix > 0 && suffix > 0 && unexplained >= SMALLEST_CONTAINER {
        Some(Finding::loss(
            WarningKind::Malformed,
            "it lies inside a file of another kind, which is left out",
        ))
    } else if memmem::find(&following, &LOCAL).is_some() {
        Some(Finding::loss(
            WarningKind::Malformed,
            "what follows its end may hold members, and is left out",
        ))
    } else if prefix + suffix > 0 {
        Some(Finding::note(WarningKind::Malformed, "what lies before or after it is left out"))
    } else {
        None
    })
}

fn why_no_zip(head: &[u8], has_inner_zip: bool) -> Error {
    let first = LocalHeader::read_from_prefix(head).ok().filter(|_| head.starts_with(&LOCAL));
    if head.starts_with(SPLIT_MARK) {
        Error::NotAnArchive { hint: SPLIT }
    } else if first.is_some_and(|(first, _)| first.common.has_encrypted_directory()) {
        Error::NotAnArchive { hint: ENCRYPTED_DIRECTORY }
    } else if starts_zip(head) {
        let reason = "the zip file's directory is missing or damaged; it may have been cut short";
        Error::Damaged { offset: 0, reason }
    } else if !head.is_empty() && is_zeros(head) {
        let hint = "it starts with zeros, as a disk image does; `cz <FILE >NEW.cz` packs it";
        Error::NotAnArchive { hint }
    } else if has_inner_zip {
        Error::NotAnArchive { hint: "it may be a zip file that was cut short, with another inside" }
    } else {
        Error::NotAnArchive { hint: UNKNOWN_FORMAT }
    }
}

/// The last signature of an end record that lies between `floor` and `before`.
fn find_end_record(
    input: &mut (impl Read + Seek),
    floor: u64,
    mut before: u64,
) -> io::Result<Option<u64>> {
    while before >= floor + END.len() as u64 {
        let (start, bytes) = window_before(input, before)?;
        if let Some(index) = memmem::rfind(&bytes, &END) {
            return Ok(Some(start + index as u64).filter(|&position| position >= floor));
        }
        // A signature may lie across two windows.
        before = start + END.len() as u64 - 1;
    }
    Ok(None)
}

/// The offset and the bytes of the window that ends at `end`.
fn window_before(input: &mut (impl Read + Seek), end: u64) -> io::Result<(u64, Vec<u8>)> {
    let start = end.saturating_sub(SEARCH_SIZE);
    seek_to(input, start)?;
    Ok((start, read_up_to(&mut *input, (end - start) as usize)?))
}

/// The zips that were joined in front of `last`, as by `cat`, and then that one.
fn with_joined_zips(
    input: &mut (impl Read + Seek),
    last: CentralDirectory,
    memory: MemoryLimit,
) -> io::Result<Vec<CentralDirectory>> {
    let (mut start, mut memory_used, mut is_first) =
        (last.span.start, last.memory_used, last.is_absolute);
    let mut zips = vec![last];
    while !is_first
        && let Some(position) = find_end_record(input, start.saturating_sub(SEARCH_SIZE), start)?
        && let DirectorySearch::Directory(zip) =
            directory::read(input, position, MemoryLimit(memory.0.saturating_sub(memory_used)))?
        && zip.span.end == start
    {
        (start, memory_used, is_first) =
            (zip.span.start, memory_used + zip.memory_used, zip.is_absolute);
        zips.push(zip);
    }
    zips.reverse();
    Ok(zips)
}

/// Whether the data of another zip's member starts at `offset`.
fn starts_member_data(input: &mut (impl Read + Seek), offset: u64) -> io::Result<bool> {
    let (_, bytes) = window_before(input, offset)?;
    Ok(memmem::find_iter(&bytes, &LOCAL).any(|index| {
        let Ok((local, _)) = LocalHeader::read_from_prefix(&bytes[index..]) else { return false };
        let distance = (bytes.len() - index) as u64;
        [local.size(), local.size() + STORED_BLOCK_HEADER_SIZE].contains(&distance)
    }))
}
