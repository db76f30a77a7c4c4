//! Reading a zip file, by its central directory.

mod directory;
mod locate;
mod metadata;
mod methods;
mod names;
mod records;

use std::collections::BTreeMap;
use std::io::{self, BufRead, Read, Seek};

use jiff::tz::TimeZone;

use self::directory::ZipEntry;
pub use self::locate::{has_end_record_after, starts_zip};
use self::methods::ZipMethod;
use self::names::NameDecoder;
pub use self::names::NameEncoding;
pub use self::records::LOCAL as MEMBER_SIGNATURE;
use self::records::LocalHeader;
use super::member::{
    ForeignContent, ForeignEntry, OpenContent, Place, SeenPaths, Visitor, until_nul,
};
use super::problem::{Finding, Obstacle};
use super::{READ, read_up_to, seek_to};
use crate::archive::MemoryLimit;
use crate::error::ActionContext;
use crate::format::entry::EntryKind;
use crate::format::limits::MAX_PATH_SIZE;
use crate::report::WarningKind;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub struct ZipOptions<'a> {
    /// That of the names which are not marked as UTF-8.
    pub encoding: Option<NameEncoding>,
    /// Whether the local header of the member with this index is read. It may add an owner and show damage, but
    /// those of all members are spread over the whole file.
    pub reads_local_header: &'a dyn Fn(usize) -> bool,
}

/// Visits a zip's members, and gives the findings on it as a whole. With `places`, only those members are visited, in that order.
pub fn read(
    mut input: impl BufRead + Seek,
    options: ZipOptions<'_>,
    places: Option<&[Place]>,
    memory: MemoryLimit,
    visit: &mut Visitor<'_>,
) -> Result<Vec<Finding>> {
    let (records, findings) = locate::locate(&mut input, memory).doing(READ)?;
    let starts = records.iter().enumerate().rev().map(|(index, record)| (record.offset, index));
    let mut zip = ZipReader {
        input,
        memory,
        names: NameDecoder::new(&records, options.encoding),
        zone: TimeZone::system(),
        starts: starts.collect(),
        seen: SeenPaths::default(),
        records,
        current: 0,
    };
    let count = zip.records.len() as u64;
    let all = [Place(0..count)];
    for index in
        places.unwrap_or(&all).iter().flat_map(|place| place.0.start..place.0.end.min(count))
    {
        let index = index as usize;
        zip.current = index;
        let member = zip.read_member(index, options).doing(READ)?;
        visit(member, &mut zip)?;
    }
    Ok(findings)
}

/// Whether the directory or any member is encrypted.
pub fn is_encrypted(mut input: impl Read + Seek, memory: MemoryLimit) -> Result<bool> {
    match locate::locate(&mut input, memory).doing(READ) {
        Err(Error::NotAnArchive { hint: locate::ENCRYPTED_DIRECTORY }) => Ok(true),
        located => Ok(located?.0.iter().any(|record| record.header.common.is_encrypted())),
    }
}

struct ZipReader<R> {
    input: R,
    memory: MemoryLimit,
    records: Vec<ZipEntry>,
    names: NameDecoder,
    zone: TimeZone,
    /// For each offset at which a member is said to start, the first such member.
    starts: BTreeMap<u64, usize>,
    seen: SeenPaths,
    /// The index of the member that is being visited.
    current: usize,
}

impl<R: BufRead + Seek> ZipReader<R> {
    fn read_member(&mut self, index: usize, options: ZipOptions<'_>) -> io::Result<ForeignEntry> {
        let mut findings = Vec::new();
        let path = self.names.path(&self.records[index], &mut findings);
        let mut obstacle = None;
        let kind = match self.kind_of(index, &path, &mut findings) {
            Ok(kind) => kind,
            Err(error) => {
                obstacle = Some(Obstacle::from_error(error)?);
                EntryKind::File
            }
        };
        let record = &self.records[index];
        let mut local_extra = Vec::new();
        if (options.reads_local_header)(index)
            && let Some(local) = LocalHeader::read(&mut self.input, record.offset)?
        {
            let local_name = read_up_to(&mut self.input, local.common.name_size.into())?;
            if looks_damaged(&record.name, &local_name) {
                let text = "the zip has its name twice, and the two differ";
                findings.push(Finding::loss(WarningKind::Path, text));
            }
            local_extra = read_up_to(&mut self.input, local.common.extra_size.into())?;
        }
        let entry = metadata::entry_of(&path, kind, record, &local_extra, &self.zone);
        findings.extend(self.seen.insert(&entry));
        let size = if entry.kind == EntryKind::File { record.size } else { 0 };
        Ok(ForeignEntry { entry, size, obstacle, findings })
    }

    fn kind_of(
        &mut self,
        index: usize,
        path: &[u8],
        findings: &mut Vec<Finding>,
    ) -> io::Result<EntryKind> {
        let record = &self.records[index];
        if path.ends_with(b"/") || metadata::is_marked_as_folder(record) {
            if record.size > 0 && record.packed_size > 0 {
                findings.push(Finding::loss(
                    WarningKind::Malformed,
                    "it is a folder, so its content is left out",
                ));
            }
            return Ok(EntryKind::Directory);
        }
        ZipMethod::of(record)?;
        if !metadata::is_symlink(record) {
            return Ok(EntryKind::File);
        }
        let is_unicode = names::utf8_name(record).is_some();
        let mut target = Vec::new();
        self.unpack(index)?.take(MAX_PATH_SIZE as u64 + 1).read_to_end(&mut target)?;
        let target = until_nul(&target);
        let decoded = if is_unicode { None } else { self.names.decode_as_given(target, findings) };
        Ok(EntryKind::Symlink(decoded.as_deref().unwrap_or(target).into()))
    }

    /// No byte of the input is given to two members. Overlap is how a small zip holds petabytes.
    fn unpack(&mut self, index: usize) -> io::Result<impl Read + '_> {
        let record = &self.records[index];
        let local = LocalHeader::read(&mut self.input, record.offset)?;
        let start =
            record.offset + local.ok_or_else(|| Obstacle::damaged("its header is missing"))?.size();
        let overlap = || Obstacle::damaged("it overlaps another member");
        if self.starts[&record.offset] != index {
            return Err(overlap().into());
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

/// No checksum covers a name, but its second copy shows damage. Sound copies may still differ in
/// their encoding and their slashes.
fn looks_damaged(name: &[u8], copy: &[u8]) -> bool {
    let is_slash = |byte: &u8| matches!(byte, b'/' | b'\\');
    let may_agree =
        |(a, b): (&u8, &u8)| a == b || is_slash(a) && is_slash(b) || !a.is_ascii() && !b.is_ascii();
    name.len() == copy.len() && !name.iter().zip(copy).all(may_agree)
}

impl<R: BufRead + Seek> OpenContent for ZipReader<R> {
    fn open(&mut self) -> io::Result<ForeignContent<'_>> {
        self.unpack(self.current).map(ForeignContent::without_holes)
    }

    fn place(&self) -> Option<Place> {
        Some(Place(self.current as u64..self.current as u64 + 1))
    }
}
