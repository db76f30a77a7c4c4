//! A tar's bytes. Long names and holes take GNU's forms, which keep any bytes in any locale; what
//! only pax can say goes in an extended header.

use std::io::{self, Read, Write};
use std::ops::Range;

use ::tar::{EntryType, GnuExtSparseHeader, GnuSparseHeader, Header};

use crate::foreign::acl::{Acl, AclKind};
use crate::foreign::pax::{BLOCK, format_time, push_record, xattr_key};
use crate::format::entry::{Entry, EntryKind};

pub const RECORD_SIZE: u64 = 20 * BLOCK;
const END_MARKER_SIZE: u64 = 2 * BLOCK;
/// The largest numbers that a header's octal fields hold.
const MAX_TIME: i64 = (1 << 33) - 1;
const MAX_ID: u32 = (1 << 21) - 1;

/// The size of a file's content, and where its holes are.
#[derive(Default)]
pub struct FileLayout {
    pub size: u64,
    pub holes: Vec<Range<u64>>,
}

pub struct TarWriter<W> {
    out: W,
    size: u64,
}

impl<W: Write> TarWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out, size: 0 }
    }

    /// Adds a member. If it is a file, `data` gives all of it but its holes.
    pub fn add(
        &mut self,
        entry: &Entry,
        layout: &FileLayout,
        data: &mut dyn Read,
    ) -> io::Result<()> {
        if entry.kind != EntryKind::File {
            return self.write_header(entry, 0, &[]);
        }
        let left_out = layout.holes.iter().map(whole_blocks);
        let left_out: Vec<_> = left_out.filter(|hole| !hole.is_empty()).collect();
        self.write_header(entry, layout.size, &left_out)?;
        let mut offset = 0;
        for hole in &layout.holes {
            self.copy(data, hole.start - offset)?;
            let left_out = whole_blocks(hole);
            self.write_zeros(hole.end - hole.start - (left_out.end - left_out.start))?;
            offset = hole.end;
        }
        self.copy(data, layout.size - offset)?;
        self.pad(BLOCK)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.write_zeros(END_MARKER_SIZE)?;
        self.pad(RECORD_SIZE)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.size += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    fn copy(&mut self, data: &mut dyn Read, count: u64) -> io::Result<()> {
        self.size += count;
        match io::copy(&mut data.take(count), &mut self.out)? == count {
            true => Ok(()),
            false => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    fn write_zeros(&mut self, count: u64) -> io::Result<()> {
        self.write(&vec![0; count as usize])
    }

    fn pad(&mut self, unit: u64) -> io::Result<()> {
        self.write_zeros(self.size.next_multiple_of(unit) - self.size)
    }

    fn write_header(&mut self, entry: &Entry, size: u64, holes: &[Range<u64>]) -> io::Result<()> {
        let mut header = Header::new_gnu();
        let mut records = extended_records(entry);
        let (kind, target, device): (_, &[u8], _) = match entry.kind {
            EntryKind::Directory => (EntryType::Directory, b"", (0, 0)),
            EntryKind::Symlink(ref target) => (EntryType::Symlink, target, (0, 0)),
            EntryKind::HardLink(ref target) => (EntryType::Link, target, (0, 0)),
            EntryKind::Fifo => (EntryType::Fifo, b"", (0, 0)),
            EntryKind::CharDevice(major, minor) => (EntryType::Char, b"", (major, minor)),
            EntryKind::BlockDevice(major, minor) => (EntryType::Block, b"", (major, minor)),
            _ if holes.is_empty() => (EntryType::Regular, b"", (0, 0)),
            _ => (EntryType::GNUSparse, b"", (0, 0)),
        };
        header.set_entry_type(kind);
        header.set_mode(plain_mode(entry));
        header.set_uid(entry.owner.uid.into());
        header.set_gid(entry.owner.gid.into());
        header.set_mtime(entry.mtime.seconds().clamp(0, MAX_TIME) as u64);
        header.set_size(size - holes.iter().map(|hole| hole.end - hole.start).sum::<u64>());
        let fields = header.as_gnu_mut().expect("the header was made as GNU's");
        fields.set_device_major(device.0);
        fields.set_device_minor(device.1);

        for (key, name, field) in [
            ("uname", &entry.owner.user, &mut fields.uname),
            ("gname", &entry.owner.group, &mut fields.gname),
        ] {
            if !put(&mut field[..31], name) {
                push_record(&mut records, key, name);
            }
        }
        if !records.is_empty() {
            self.write_metadata(Header::new_ustar(), EntryType::XHeader, &records)?;
        }
        let path = [&entry.path[..], if kind.is_dir() { b"/" } else { b"" }].concat();
        for (long, name, field) in [
            (EntryType::GNULongLink, target, &mut fields.linkname),
            (EntryType::GNULongName, &path, &mut fields.name),
        ] {
            if !put(field, name) {
                self.write_metadata(Header::new_gnu(), long, &[name, b"\0"].concat())?;
            }
        }
        let more = if holes.is_empty() { Vec::new() } else { put_map(fields, size, holes) };
        header.set_cksum();
        self.write(header.as_bytes())?;
        more.iter().try_for_each(|block| self.write(block.as_bytes()))
    }

    fn write_metadata(
        &mut self,
        mut header: Header,
        kind: EntryType,
        bytes: &[u8],
    ) -> io::Result<()> {
        let name = if kind == EntryType::XHeader { "././@PaxHeader" } else { "././@LongLink" };
        put(&mut header.as_old_mut().name, name.as_bytes());
        header.set_entry_type(kind);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_size(bytes.len() as u64);
        header.set_cksum();
        self.write(header.as_bytes())?;
        self.write(bytes).and_then(|()| self.pad(BLOCK))
    }
}

/// Copies as much of `name` as fits, and says whether that was all.
fn put(field: &mut [u8], name: &[u8]) -> bool {
    let count = name.len().min(field.len());
    field[..count].copy_from_slice(&name[..count]);
    count == name.len()
}

/// The part of a hole that tar can leave out.
fn whole_blocks(hole: &Range<u64>) -> Range<u64> {
    let first = hole.start.next_multiple_of(BLOCK);
    first..(hole.end / BLOCK * BLOCK).max(first)
}

/// The mode for a tar that ignores ACLs. The group's bits of a file with one are its mask, which
/// would then go to the whole group. A tar that restores the ACL gets the mode back from it.
fn plain_mode(entry: &Entry) -> u32 {
    acl_of(entry, AclKind::Access).map_or(entry.mode, |acl| acl.mode_without(entry.mode))
}

fn acl_of(entry: &Entry, scope: AclKind) -> Option<Acl> {
    let (_, value) = entry.xattrs().filter(|xattr| xattr.0 == scope.xattr_name()).last()?;
    let mut acl = Acl::from_xattr(value)?;
    acl.complete(entry.mode);
    if scope == AclKind::Access {
        acl.set_mode(entry.mode);
    }
    Some(acl)
}

fn extended_records(entry: &Entry) -> Vec<u8> {
    let mut records = Vec::new();
    if entry.mtime.nanoseconds() != 0 || !(0..=MAX_TIME).contains(&entry.mtime.seconds()) {
        push_record(&mut records, "mtime", format_time(entry.mtime));
    }
    for (key, id) in [("uid", entry.owner.uid), ("gid", entry.owner.gid)] {
        if id > MAX_ID {
            push_record(&mut records, key, id.to_string());
        }
    }
    for scope in AclKind::BOTH {
        if !entry.is_hard_link()
            && let Some(acl) = acl_of(entry, scope)
        {
            push_record(&mut records, scope.pax_key(), acl.to_text());
        }
    }
    for (name, value) in entry.own_xattrs() {
        push_record(&mut records, xattr_key(name), value);
    }
    records
}

/// Lists the stretches between the holes in the header, and in the blocks that it gives.
fn put_map(
    header: &mut ::tar::GnuHeader,
    size: u64,
    holes: &[Range<u64>],
) -> Vec<GnuExtSparseHeader> {
    let starts = [0].into_iter().chain(holes.iter().map(|hole| hole.end));
    let regions = starts.zip(holes.iter().map(|hole| hole.start).chain([size]));
    // An empty stretch at the very end is what gives the file its size.
    let mut regions = regions.filter(|&(start, end)| start < end || end == size).peekable();
    let mut fill = |slots: &mut [GnuSparseHeader]| {
        for (slot, (start, end)) in slots.iter_mut().zip(&mut regions) {
            slot.set_offset(start);
            slot.set_length(end - start);
        }
        regions.peek().is_some()
    };
    let (mut has_more, mut blocks) = (fill(&mut header.sparse), Vec::new());
    header.set_real_size(size);
    header.set_is_extended(has_more);
    while has_more {
        let mut block = GnuExtSparseHeader::new();
        has_more = fill(block.sparse_mut());
        block.set_is_extended(has_more);
        blocks.push(block);
    }
    blocks
}
