//! Writing a tar. Long names and holes take GNU's forms, which keep any bytes in any locale; what
//! only pax can say goes in an extended header.

use std::collections::HashSet;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;

use tar::{EntryType, GnuExtSparseHeader, GnuSparseHeader, Header};

use super::WRITE;
use super::pax::{Records, format_time};
use super::sparse::BLOCK;
use crate::archive::catalog::{Extent, Listed};
use crate::archive::player::{Event, Events};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind};
use crate::{Error, ReadOptions, Result, SeekReader};

const RECORD_SIZE: u64 = 20 * BLOCK;
/// The largest numbers that a header's octal fields hold.
const MAX_TIME: i64 = (1 << 33) - 1;
const MAX_ID: u32 = (1 << 21) - 1;

pub fn convert(
    reader: &mut SeekReader<impl Read + Seek>,
    out: &mut dyn Write,
    stream_name: &[u8],
    options: &ReadOptions,
) -> Result<()> {
    let listed = reader.entries().to_vec();
    let (streams, named): (Vec<usize>, Vec<usize>) =
        (0..listed.len()).partition(|&i| listed[i].is_stream());
    let (mut folders, others): (Vec<usize>, Vec<usize>) =
        named.into_iter().partition(|&i| listed[i].entry.kind == EntryKind::Directory);
    // Files come by kind, not by folder. GNU tar sets a folder's time and mode as soon as it leaves
    // it, so folders go last, the deepest first.
    folders.sort_by_key(|&i| std::cmp::Reverse(listed[i].entry.path()));
    let joined = (!streams.is_empty()).then(|| joined_streams(&listed, stream_name)).transpose()?;
    let files = others.iter().copied().filter(|&i| listed[i].entry.kind == EntryKind::File);
    let events = reader.request(streams.into_iter().chain(files).collect(), true);
    let mut tar = Tar { out, size: 0 };
    for name in joined.iter().chain(others.into_iter().chain(folders).map(|i| &listed[i])) {
        let is_file = name.entry.kind == EntryKind::File;
        let holes = name.extent.holes.iter().map(|&(start, size)| whole_blocks(start, size));
        let holes: Vec<_> = holes.filter(|hole| is_file && !hole.is_empty()).collect();
        tar.write_header(&name.entry, if is_file { name.size() } else { 0 }, &holes)
            .doing(WRITE)?;
        if is_file {
            tar.write_content(events)?;
        }
        options.resources.observer.entry(&name.entry, name.size());
    }
    tar.write_zeros(2 * BLOCK).and_then(|()| tar.pad(RECORD_SIZE)).doing(WRITE)
}

/// All the streams as one file, under a name that no entry has.
fn joined_streams(listed: &[Listed], name: &[u8]) -> Result<Listed> {
    let mut extent = Extent::default();
    for stream in listed.iter().filter(|name| name.is_stream()) {
        let offset = extent.size;
        extent
            .holes
            .extend(stream.extent.holes.iter().map(|&(start, size)| (offset + start, size)));
        extent.size += stream.size();
        if i64::try_from(extent.size).is_err() {
            return Err(Error::SizeLimit { limit: i64::MAX as u64 });
        }
    }
    let tops: HashSet<_> = listed
        .iter()
        .filter_map(|name| name.entry.path().split(|&byte| byte == b'/').next())
        .collect();
    let numbered = (2..).map(|number| [name, format!(".{number}").as_bytes()].concat());
    let path = [name.to_vec()].into_iter().chain(numbered).find(|path| !tops.contains(&path[..]));
    Ok(Listed {
        entry: Entry::new(path.unwrap_or_default(), EntryKind::File),
        extent: extent.into(),
        inode: 0,
    })
}

/// The part of a hole that tar can leave out.
fn whole_blocks(start: u64, size: u64) -> Range<u64> {
    let first = start.next_multiple_of(BLOCK);
    first..((start + size) / BLOCK * BLOCK).max(first)
}

struct Tar<'a> {
    out: &'a mut dyn Write,
    size: u64,
}

impl Tar<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.size += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    fn write_zeros(&mut self, count: u64) -> io::Result<()> {
        self.write(&vec![0; count as usize])
    }

    fn pad(&mut self, unit: u64) -> io::Result<()> {
        self.write_zeros(self.size.next_multiple_of(unit) - self.size)
    }

    /// Writes the next group's content.
    fn write_content(&mut self, events: &mut dyn Events) -> Result<()> {
        let mut offset = 0;
        loop {
            match events.next_event()? {
                Some(Event::Data(data)) => {
                    self.write(data).doing(WRITE)?;
                    offset += data.len() as u64;
                }
                Some(Event::Hole(size)) => {
                    let left_out = whole_blocks(offset, size);
                    self.write_zeros(size - (left_out.end - left_out.start)).doing(WRITE)?;
                    offset += size;
                }
                Some(Event::End(_)) | None => return self.pad(BLOCK).doing(WRITE),
                Some(_) => {}
            }
        }
    }

    fn write_header(&mut self, entry: &Entry, size: u64, holes: &[Range<u64>]) -> io::Result<()> {
        let mut header = Header::new_gnu();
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
        header.set_mode(entry.mode);
        header.set_uid(entry.owner.uid.into());
        header.set_gid(entry.owner.gid.into());
        header.set_mtime(entry.mtime.seconds().clamp(0, MAX_TIME) as u64);
        header.set_size(size - holes.iter().map(|hole| hole.end - hole.start).sum::<u64>());
        let fields = header.as_gnu_mut().expect("the header was made as GNU's");
        fields.set_device_major(device.0);
        fields.set_device_minor(device.1);

        let mut records = extended_records(entry);
        for (key, name, field) in [
            ("uname", &entry.owner.user, &mut fields.uname),
            ("gname", &entry.owner.group, &mut fields.gname),
        ] {
            if !put(&mut field[..31], name) {
                records.push(key, name);
            }
        }
        if !records.0.is_empty() {
            self.write_metadata(Header::new_ustar(), EntryType::XHeader, &records.to_bytes())?;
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

fn extended_records(entry: &Entry) -> Records {
    let mut records = Records::default();
    if entry.mtime.nanoseconds() != 0 || !(0..=MAX_TIME).contains(&entry.mtime.seconds()) {
        records.push("mtime", format_time(entry.mtime));
    }
    for (key, id) in [("uid", entry.owner.uid), ("gid", entry.owner.gid)] {
        if id > MAX_ID {
            records.push(key, id.to_string());
        }
    }
    entry.own_xattrs().iter().for_each(|(name, value)| records.push_xattr(name, value));
    records
}

/// Lists the stretches between the holes in the header, and in the blocks that it gives.
fn put_map(
    header: &mut tar::GnuHeader,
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
    let (mut goes_on, mut blocks) = (fill(&mut header.sparse), Vec::new());
    header.set_real_size(size);
    header.set_is_extended(goes_on);
    while goes_on {
        let mut block = GnuExtSparseHeader::new();
        goes_on = fill(block.sparse_mut());
        block.set_is_extended(goes_on);
        blocks.push(block);
    }
    blocks
}
