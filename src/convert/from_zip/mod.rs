//! Reading a zip file, by its central directory.

mod directory;
mod locate;
mod metadata;
mod methods;
mod names;
mod records;

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, Read, Seek};

use jiff::tz::TimeZone;

use self::directory::ZipEntry;
pub use self::locate::starts_zip;
use self::methods::ZipMethod;
use self::names::NameDecoder;
pub use self::names::NameEncoding;
pub use self::records::LOCAL as MEMBER_SIGNATURE;
use self::records::{LocalHeader, seek_to};
use super::member::{Content, Member, Note, Reader, damaged, is_fatal, until_nul};
use super::{READ, read_up_to};
use crate::Result;
use crate::archive::MemoryLimit;
use crate::error::Context;
use crate::format::entry::{EntryKind, MAX_PATH_SIZE, relative_path};

pub struct ZipReader<R> {
    input: R,
    memory: MemoryLimit,
    records: Vec<ZipEntry>,
    names: NameDecoder,
    zone: TimeZone,
    /// For each offset at which a member is said to start, the first such member.
    starts: BTreeMap<u64, usize>,
    /// The paths so far, and whether each is a folder.
    paths: HashMap<Vec<u8>, bool>,
    /// How many members have been given.
    given: usize,
    /// About the zip as a whole.
    notes: Vec<Note>,
}

impl<R: BufRead + Seek> ZipReader<R> {
    /// Reads the directory. `encoding` is that of the names which are not marked as UTF-8.
    pub fn new(mut input: R, encoding: Option<NameEncoding>, memory: MemoryLimit) -> Result<Self> {
        let (records, notes) = locate::locate(&mut input, memory).doing(READ)?;
        let starts = records.iter().enumerate().rev().map(|(index, record)| (record.offset, index));
        Ok(Self {
            input,
            memory,
            names: NameDecoder::new(&records, encoding),
            zone: TimeZone::system(),
            starts: starts.collect(),
            paths: HashMap::new(),
            records,
            given: 0,
            notes,
        })
    }

    pub fn into_notes(self) -> Vec<Note> {
        self.notes
    }

    fn read_member(&mut self, index: usize) -> io::Result<Member> {
        let mut notes = Vec::new();
        let path = self.names.path(&self.records[index], &mut notes);
        let mut obstacle = None;
        let kind = match self.kind_of(index, &path, &mut notes) {
            Ok(kind) => kind,
            Err(error) if is_fatal(&error) => return Err(error),
            Err(error) => {
                obstacle = Some(error);
                EntryKind::File
            }
        };
        let is_folder = kind == EntryKind::Directory;
        let was_folder = self.paths.insert(relative_path(&path).0, is_folder);
        if was_folder.is_some_and(|was_folder| !(was_folder && is_folder)) {
            notes.push(Note::Warning("its name comes twice, and only the last is kept"));
        }
        let record = &self.records[index];
        let mut local_extra = Vec::new();
        if let Some(local) = LocalHeader::read(&mut self.input, record.offset)? {
            self.input.seek_relative(local.common.name_size.get().into())?;
            local_extra = read_up_to(&mut self.input, local.common.extra_size.into())?;
        }
        let entry = metadata::entry_of(&path, kind, record, &local_extra, &self.zone);
        Ok(Member { entry, obstacle, notes })
    }

    fn kind_of(
        &mut self,
        index: usize,
        path: &[u8],
        notes: &mut Vec<Note>,
    ) -> io::Result<EntryKind> {
        let record = &self.records[index];
        if path.ends_with(b"/") || metadata::is_marked_as_folder(record) {
            if record.size > 0 && record.packed_size > 0 {
                notes.push(Note::Warning("it is a folder, so its content is left out"));
            }
            return Ok(EntryKind::Directory);
        }
        ZipMethod::of(record)?;
        if !metadata::is_symlink(record) {
            return Ok(EntryKind::File);
        }
        let is_unicode = names::utf8_name(record).is_some();
        let mut target = Vec::new();
        self.open(index)?.take(MAX_PATH_SIZE as u64 + 1).read_to_end(&mut target)?;
        let target = until_nul(&target);
        let decoded = if is_unicode { None } else { self.names.decode_as_given(target, notes) };
        Ok(EntryKind::Symlink(decoded.as_deref().unwrap_or(target).into()))
    }

    /// No byte of the input is given to two members. Overlap is how a small zip holds petabytes.
    fn open(&mut self, index: usize) -> io::Result<impl Read + '_> {
        let record = &self.records[index];
        let local = LocalHeader::read(&mut self.input, record.offset)?;
        let start = record.offset + local.ok_or_else(|| damaged("its header is missing"))?.size();
        let overlap = || damaged("it overlaps another member");
        if self.starts[&record.offset] != index {
            return Err(overlap());
        }
        let mut end = start.saturating_add(record.packed_size);
        for (&next, _) in self.starts.range(record.offset + 1..end) {
            // A wrong offset must not cost the member that it points into.
            if LocalHeader::read(&mut self.input, next)?.is_some() {
                end = next;
                break;
            }
        }
        let size = end.checked_sub(start).ok_or_else(overlap)?;
        seek_to(&mut self.input, start)?;
        methods::unpack(record, (&mut self.input).take(size), self.memory)
    }
}

impl<R: BufRead + Seek> Reader for ZipReader<R> {
    fn next(&mut self) -> Result<Option<Member>> {
        if self.given == self.records.len() {
            return Ok(None);
        }
        self.given += 1;
        self.read_member(self.given - 1).map(Some).doing(READ)
    }

    fn content(&mut self) -> io::Result<Content<'_>> {
        let index = self.given - 1;
        let size = self.records[index].size;
        Ok(Content { size, holes: Vec::new(), data: Box::new(self.open(index)?) })
    }
}
