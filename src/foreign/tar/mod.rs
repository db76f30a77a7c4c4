//! Reading a tar. Where GNU tar and bsdtar disagree, the reading that loses less is taken.

mod compressed;
mod extensions;
mod header;
mod input;
mod metadata;
mod padding;
mod reordered;
mod sparse;

use std::io::{self, Read};

pub use self::compressed::read_compressed;
use self::extensions::{Extensions, PaxRecords};
use self::header::TarHeader;
pub use self::header::starts_with_header;
use self::input::TarInput;
pub use self::reordered::reordered;
use self::sparse::{SparseMap, SparseMapBuilder};
use super::member::{ForeignContent, ForeignEntry, OpenContent, Place, Visitor, until_nul};
use super::pax::{self, BLOCK};
use super::problem::{Finding, Obstacle};
use super::{READ, is_zeros};
use crate::archive::MemoryLimit;
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::report::WarningKind;
use crate::{Error, Result};

/// How many bytes [`starts_tar`] looks at. An empty tar is shorter, even with a tape's padding.
pub const HEAD_SIZE: usize = 257 << 10;
/// The most that one extended header may hold.
const MAX_EXTENSION_SIZE: u64 = 64 << 20;
/// An extended header is in memory as it was read, as records, and as an entry.
const EXTENSION_COPIES: u64 = 3;
const MALFORMED_SIZE: &str = "a tar member's size is no number";

/// Whether the first [`HEAD_SIZE`] bytes of an input are those of a tar, which may be empty or
/// follow an empty one. A disk image also starts with zeros, but goes on otherwise.
pub fn starts_tar(head: &[u8]) -> bool {
    match head.chunks(BLOCK as usize).find(|block| !is_zeros(block)) {
        Some(block) => starts_with_header(block),
        None => (1..HEAD_SIZE).contains(&head.len()) && head.len().is_multiple_of(BLOCK as usize),
    }
}

/// Visits a tar's members, and gives the findings on it as a whole. It reads `input` to its end. `hint`
/// says what the input is if it is no tar.
pub fn read_plain(
    input: &mut dyn Read,
    hint: &'static str,
    memory: MemoryLimit,
    visit: &mut Visitor<'_>,
) -> Result<Vec<Finding>> {
    let mut input = TarInput::new(input);
    if !starts_tar(input.peek(HEAD_SIZE).doing(READ)?) {
        return Err(Error::NotAnArchive { hint });
    }
    let mut tar = TarReader {
        input,
        memory: memory.0,
        global: PaxRecords::default(),
        map: SparseMap::default(),
        queued: None,
        start: None,
        findings: Vec::new(),
    };
    while let Some(mut member) = tar.next_member().doing(READ)? {
        if member.entry.kind == EntryKind::File {
            member.size = tar.map.size;
        }
        visit(member, &mut tar)?;
    }
    Ok(tar.findings)
}

struct TarReader<R> {
    input: TarInput<R>,
    memory: u64,
    global: PaxRecords,
    /// The size and holes of the current member.
    map: SparseMap,
    /// A member to give before the next header is read.
    queued: Option<ForeignEntry>,
    /// Where the first of the current member's headers starts. `None` if it has none of its own.
    start: Option<u64>,
    /// About the tar as a whole.
    findings: Vec<Finding>,
}

impl<R: Read> TarReader<R> {
    /// Each note is kept once, however often its cause comes.
    fn note(&mut self, note: Finding) {
        if !self.findings.contains(&note) {
            self.findings.push(note);
        }
    }

    fn next_member(&mut self) -> io::Result<Option<ForeignEntry>> {
        (self.map, self.start) = (SparseMap::default(), None);
        if let Some(member) = self.queued.take() {
            return Ok(Some(member));
        }
        let mut extensions = None;
        while let Some(header) = self.next_header()? {
            if extensions.is_none() {
                self.start = Some(self.input.header_offset());
            }
            match header.flag() {
                b'g' => self.read_global(&header)?,
                b'x' | b'X' | b'L' | b'K' | b'A' => {
                    self.read_extension(&header, extensions.get_or_insert_default())?;
                }
                // A volume's label names no file.
                b'V' => {
                    extensions = None;
                    self.open_data_if_present(header.size().unwrap_or(0))?;
                }
                _ => return self.read_member(&header, extensions.unwrap_or_default()).map(Some),
            }
        }
        match extensions {
            Some(_) => Err(self.input.cut_short()),
            None => Ok(None),
        }
    }

    fn next_header(&mut self) -> io::Result<Option<TarHeader>> {
        let mut zero_blocks = 0u64;
        loop {
            let block = self.input.next_header_block()?;
            if block.is_empty() {
                if zero_blocks == 0 {
                    self.note(Finding::loss(
                        WarningKind::Damaged,
                        "it has no end marker, so it may have been cut short",
                    ));
                }
                return Ok(None);
            } else if is_zeros(&block) {
                zero_blocks += 1;
            } else if zero_blocks > 0 && self.input.pass_stale_padding()? {
                continue;
            } else if let Some(header) = TarHeader::parse(&block) {
                if zero_blocks > 0 {
                    self.note(Finding::note(
                        WarningKind::Malformed,
                        "it goes on after an end marker, as joined tars do",
                    ));
                }
                return Ok(Some(header));
            } else if zero_blocks > 0 {
                return self.pass_trailing_bytes(zero_blocks).map(|()| None);
            } else {
                return Err(self
                    .input
                    .damaged("a tar header is cut short or has a wrong checksum"));
            }
        }
    }

    /// What follows the end is harmless, unless the zeros before it are really a wiped header.
    fn pass_trailing_bytes(&mut self, zero_blocks: u64) -> io::Result<()> {
        let mut may_hold_members = zero_blocks == 1;
        loop {
            match self.input.take_block()? {
                block if block.is_empty() => break,
                block => may_hold_members |= starts_with_header(&block),
            }
        }
        self.note(match may_hold_members {
            true => Finding::loss(
                WarningKind::Malformed,
                "what follows its end may hold members, and is left out",
            ),
            false => Finding::caution(WarningKind::Malformed, "what follows its end is left out"),
        });
        Ok(())
    }

    /// The data of a header that describes other members. The inner error says why it is skipped.
    fn read_extension_data(
        &mut self,
        header: &TarHeader,
    ) -> io::Result<std::result::Result<Vec<u8>, Obstacle>> {
        let size = header.size().ok_or_else(|| self.input.damaged(MALFORMED_SIZE))?;
        self.input.open_data(size);
        if size > MAX_EXTENSION_SIZE {
            return Ok(Err(Obstacle::unsupported("its extended header is larger than 64 MiB")));
        } else if EXTENSION_COPIES * size > self.memory {
            return Ok(Err(Obstacle::NEEDS_MEMORY));
        }
        let mut bytes = vec![0; size as usize];
        self.input.read_exact(&mut bytes).map(|()| Ok(bytes))
    }

    /// As in GNU tar, a header replaces an earlier one of its kind.
    fn read_extension(
        &mut self,
        header: &TarHeader,
        extensions: &mut Extensions,
    ) -> io::Result<()> {
        let bytes = match self.read_extension_data(header)? {
            Ok(bytes) => bytes,
            Err(why) => {
                extensions.obstacle = Some(why);
                return Ok(());
            }
        };
        let text = until_nul(&bytes);
        let name = || (!text.is_empty()).then(|| text.to_vec());
        match header.flag() {
            b'L' => extensions.long_name = name(),
            b'K' => extensions.long_link = name(),
            // The rules follow their type and count.
            b'A' => {
                extensions.solaris_acl = bytes.get(text.len() + 1..).map(until_nul).map(Vec::from)
            }
            _ => match PaxRecords::parse(&bytes, self.memory / 2) {
                Ok(records) => extensions.records = records,
                Err(why) => extensions.obstacle = Some(why),
            },
        }
        Ok(())
    }

    fn read_global(&mut self, header: &TarHeader) -> io::Result<()> {
        let bytes = self.read_extension_data(header)?;
        let records = bytes.and_then(|bytes| PaxRecords::parse(&bytes, self.memory / 2));
        match records.ok().and_then(PaxRecords::into_global) {
            Some(global) => self.global = global,
            None => self.note(Finding::loss(
                WarningKind::Metadata,
                "a global header is too large, and is left out",
            )),
        }
        if self.global.is_malformed {
            self.note(Finding::loss(
                WarningKind::Metadata,
                "a global header is malformed, and partly left out",
            ));
        }
        Ok(())
    }

    fn read_member(
        &mut self,
        header: &TarHeader,
        mut extensions: Extensions,
    ) -> io::Result<ForeignEntry> {
        extensions.records.inherit(&self.global);
        let records = &extensions.records;
        let mut member = metadata::entry_of(header, &extensions);
        let pax_size = records.get("size").and_then(pax::number).filter(|&size| size >> 63 == 0);
        let size = pax_size.or(header.size());
        let flag = header.flag();
        if let b'1'..=b'6' = flag {
            let size = size.unwrap_or(0);
            match flag {
                b'1' if pax_size.is_some() => self.input.open_data(size),
                b'5' if pax_size.is_none() => {}
                _ => self.open_data_if_present(size)?,
            }
            self.keep_data_of_link(&mut member);
            return Ok(member);
        }
        let size = size.ok_or_else(|| self.input.damaged(MALFORMED_SIZE))?;
        if member.entry.kind == EntryKind::File && member.entry.path.ends_with(b"/") {
            // Before ustar, only the slash marked a folder.
            self.open_data_if_present(size)?;
            member.entry.kind = EntryKind::Directory;
            if self.input.data_left() > 0 {
                member.findings.push(Finding::loss(
                    WarningKind::Malformed,
                    "it is a folder, so its content is left out",
                ));
            }
            return Ok(member);
        }
        self.open_file(header, records, size, &mut member)?;
        match flag {
            0 | b'0' | b'7' | b'D' | b'S' => {}
            b'M' => {
                member.obstacle =
                    Some(Obstacle::unsupported("it continues a file from another volume"))
            }
            b'N' => {
                member.obstacle =
                    Some(Obstacle::unsupported("it is an old GNU script for renaming files"))
            }
            _ => member.findings.push(Finding::note(
                WarningKind::Malformed,
                "its tar type is unknown, so it becomes a file",
            )),
        }
        Ok(member)
    }

    /// Opens the `size` bytes of a file's data, and reads its map.
    fn open_file(
        &mut self,
        header: &TarHeader,
        records: &PaxRecords,
        size: u64,
        member: &mut ForeignEntry,
    ) -> io::Result<()> {
        let builder = SparseMapBuilder::new(self.memory);
        self.input.open_data(size);
        let map = match header.flag() {
            b'S' => builder.read_from_header(header, &mut self.input, size),
            _ => builder.read_from_records(records, &mut self.input),
        };
        match map {
            Ok(map) => self.map = map,
            Err(error) => member.obstacle = Some(Obstacle::from_error(error)?),
        }
        Ok(())
    }

    /// For a type of member that should have no data. Some writers state a size for it and store nothing,
    /// and others store as much as they state. What comes next tells them apart.
    fn open_data_if_present(&mut self, size: u64) -> io::Result<()> {
        if size > 0 {
            let next = self.input.peek(BLOCK as usize)?;
            if !is_zeros(next) && !starts_with_header(next) {
                self.input.open_data(size);
            }
        }
        Ok(())
    }

    /// A hard link may carry the content of its file, and may be the only name that does. It then
    /// becomes the file, and its target a link to it.
    fn keep_data_of_link(&mut self, member: &mut ForeignEntry) {
        if let (EntryKind::HardLink(target), size @ 1..) =
            (&member.entry.kind, self.input.data_left())
        {
            let kind = EntryKind::HardLink(member.entry.path.clone());
            let link = Entry { path: target.clone(), kind, ..member.entry.clone() };
            self.queued = Some(ForeignEntry::new(link));
            self.map = SparseMap { size, holes: Vec::new() };
            member.entry.kind = EntryKind::File;
        }
    }
}

impl<R: Read> OpenContent for TarReader<R> {
    fn open(&mut self) -> io::Result<ForeignContent<'_>> {
        let holes = std::mem::take(&mut self.map.holes);
        Ok(ForeignContent { holes, data: Box::new(&mut self.input) })
    }

    fn place(&self) -> Option<Place> {
        let stands_alone = self.global.is_empty() && self.queued.is_none();
        self.start.filter(|_| stands_alone).map(|start| Place(start..self.input.member_end()))
    }
}
