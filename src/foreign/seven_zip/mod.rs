//! Reading a 7z archive, through the `sevenz-rust2` crate.
//!
//! A 7z archive is a start header, the packed blocks, and a header that lists blocks and members
//! and is usually packed itself. A block is "solid" if it holds several members end to end. The
//! crate parses the header and decodes blocks. This module checks first what either would
//! allocate, and cuts blocks into members itself, so that content is decoded only on demand.

mod block;
mod header;
mod locate;
mod metadata;
mod methods;
mod scan;

use std::io::{self, BufRead, Read, Seek};

use sevenz_rust2::ArchiveEntry;

use self::block::{BlockReader, MemberSpan, PackedBlocks};
use self::locate::StartHeader;
pub use self::locate::{SIGNATURE, find_after_program};
use super::READ;
use super::member::{ForeignContent, ForeignEntry, OpenContent, SeenPaths, Visitor, until_nul};
use super::problem::{Finding, Obstacle};
use crate::archive::MemoryLimit;
use crate::error::ActionContext;
use crate::format::entry::EntryKind;
use crate::format::limits::MAX_PATH_SIZE;
use crate::report::WarningKind;
use crate::{Error, Result};

/// Visits the members of the archive at offset `start`, and gives the findings on it as a whole.
pub fn read(
    mut input: impl BufRead + Seek,
    start: u64,
    memory: MemoryLimit,
    visit: &mut Visitor<'_>,
) -> Result<Vec<Finding>> {
    let start = StartHeader::read(&mut input, start)?;
    let mut findings = start.notes_on_surroundings(&mut input).doing(READ)?;
    let Some(archive) = header::read(&mut input, &start, memory, &mut findings)? else {
        return Ok(findings);
    };
    let (blocks, files) = PackedBlocks::new(archive, start.offset);
    let mut seen = SeenPaths::default();
    let mut first = 0;
    while first < files.len() {
        let (index, count) = blocks.run_at(first);
        let files = &files[first..first + count];
        first += count;
        match index {
            Some(index) => blocks.decode(index, &mut input, memory, |block| {
                visit_block(files, block, &mut seen, visit)
            })?,
            None => {
                visit_block(files, &mut BlockReader::new(&mut io::empty(), 0), &mut seen, visit)?
            }
        }
    }
    Ok(findings)
}

/// Whether the header or any member of the archive at offset `start` is encrypted.
pub fn is_encrypted(mut input: impl Read + Seek, start: u64, memory: MemoryLimit) -> Result<bool> {
    let start = StartHeader::read(&mut input, start)?;
    match header::read(&mut input, &start, memory, &mut Vec::new()) {
        Err(Error::NotAnArchive { hint: header::ENCRYPTED_HEADER }) => Ok(true),
        read => Ok(read?.is_some_and(|archive| archive.blocks.iter().any(methods::is_encrypted))),
    }
}

/// Visits `files`, whose contents lie end to end in `block`.
fn visit_block(
    files: &[ArchiveEntry],
    block: &mut BlockReader<'_>,
    seen: &mut SeenPaths,
    visit: &mut Visitor<'_>,
) -> Result<()> {
    let mut start = 0u64;
    for file in files {
        let span = MemberSpan::of(file, start);
        start = start.saturating_add(file.size);
        let mut content = MemberContent { block, span };
        let mut member = describe(file, &mut content).doing(READ)?;
        member.findings.extend(seen.insert(&member.entry));
        visit(member, &mut content)?;
    }
    Ok(())
}

/// Decodes nothing, unless the member is a symbolic link, whose target is its content.
fn describe(file: &ArchiveEntry, content: &mut MemberContent<'_, '_>) -> io::Result<ForeignEntry> {
    let mut obstacle = content.block.known_obstacle().filter(|_| file.size > 0);
    let mut kind = if file.is_directory { EntryKind::Directory } else { EntryKind::File };
    if file.is_anti_item {
        let text = "it is an anti-item, which only marks a name as deleted".into();
        obstacle = Some(Obstacle { kind: WarningKind::Malformed, text });
    } else if obstacle.is_none() && metadata::is_symlink(file) {
        match read_target(content) {
            Ok(target) => kind = EntryKind::Symlink(until_nul(&target).into()),
            Err(error) => obstacle = Some(Obstacle::from_error(error)?),
        }
    }
    Ok(ForeignEntry { obstacle, ..metadata::entry_of(file, kind) })
}

fn read_target(content: &mut MemberContent<'_, '_>) -> io::Result<Vec<u8>> {
    if content.span.size > MAX_PATH_SIZE as u64 {
        return Err(Obstacle::unsupported("its target is over 64 KiB").into());
    }
    let mut target = Vec::new();
    content.open()?.data.read_to_end(&mut target).map(|_| target)
}

struct MemberContent<'a, 'b> {
    block: &'a mut BlockReader<'b>,
    span: MemberSpan,
}

impl OpenContent for MemberContent<'_, '_> {
    fn open(&mut self) -> io::Result<ForeignContent<'_>> {
        // An empty file is whole, whatever has happened to the block that it is listed in.
        if self.span.size == 0 {
            return Ok(ForeignContent::without_holes(io::empty()));
        }
        Ok(ForeignContent::without_holes(self.block.open(self.span)?))
    }
}
