//! Reading a tar. The `tar` crate parses a header's fields; the stream is walked here, since the
//! crate would fill in holes and knows no pax sparse file.

use std::io::{self, Read, Write};

use tar::Header;

use super::pax::{self, Records};
use super::sink::Sink;
use super::sparse::{BLOCK, Map};
use super::{READ, acl};
use crate::archive::observer::Warning;
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, Owner, Timestamp};
use crate::{Error, Result};

/// The most that one member's extended headers may hold.
const MAX_METADATA_SIZE: u64 = 64 << 20;
/// Global records are copied for every member.
const MAX_GLOBAL_WEIGHT: usize = 64 << 10;
const WHOLE_TAR: &[u8] = b"the tar";

/// Whether `head` is a sound header, or the end marker of an empty tar.
pub fn starts_tar(head: &[u8]) -> bool {
    head.len() == BLOCK as usize && (is_header(head) || is_zeros(head))
}

fn is_zeros(block: &[u8]) -> bool {
    block.iter().all(|&byte| byte == 0)
}

fn is_header(block: &[u8]) -> bool {
    // The checksum's own field counts as spaces. Some old tars summed signed bytes.
    let others = || block[..148].iter().chain(&block[156..]);
    let unsigned: i64 = others().map(|&byte| i64::from(byte)).sum();
    let signed: i64 = others().map(|&byte| i64::from(byte as i8)).sum();
    let stated = Header::from_byte_slice(block).cksum();
    stated.is_ok_and(|sum| [unsigned, signed].contains(&(i64::from(sum) - 8 * 32)))
}

pub fn convert<W: Write>(input: impl Read, sink: &mut Sink<'_, W>) -> Result<()> {
    let mut tar = Tar {
        input: input.take(u64::MAX),
        records: Records::default(),
        global: Records::default(),
        metadata_size: 0,
    };
    let mut has_ended = false;
    loop {
        let offset = tar.offset();
        let damaged = |reason| Error::Damaged { offset, reason };
        let block =
            super::read_head(&mut tar.input).doing(READ).map_err(|e| blame_tar(e, offset))?;
        if block.is_empty() && offset > 0 {
            break;
        } else if offset == 0 && !starts_tar(&block) {
            let hint = "it is a gzip file with no tar inside; use `gzip -dc FILE | cz > NEW.cz`";
            return Err(Error::NotAnArchive { hint });
        } else if is_zeros(&block) {
            // Joined tars go on after an end marker.
            has_ended = true;
        } else if starts_tar(&block) {
            has_ended = false;
            tar.member(Header::from_byte_slice(&block), sink).map_err(|e| blame_tar(e, offset))?;
        } else if has_ended {
            sink.warn(Warning::new(
                WHOLE_TAR,
                format!("what follows its end, at byte {offset}, is left out"),
            ));
            return io::copy(&mut tar.input, &mut io::sink())
                .map(drop)
                .doing(READ)
                .map_err(|e| blame_tar(e, offset));
        } else {
            return Err(damaged("a tar header is cut short or has a wrong checksum"));
        }
    }
    if !has_ended {
        sink.warn(Warning::new(WHOLE_TAR, "it has no end marker, so it may have been cut short"));
    }
    Ok(())
}

/// An error in reading that does not come from the system is the input's fault.
fn blame_tar(error: Error, offset: u64) -> Error {
    match error {
        Error::Io { action, source } if action == READ && source.raw_os_error().is_none() => {
            let reason = match source.kind() {
                io::ErrorKind::UnexpectedEof => "the tar is cut short",
                _ => "a tar member is malformed, or the gzip around it is damaged",
            };
            Error::Damaged { offset, reason }
        }
        error => error,
    }
}

struct Tar<R> {
    /// The limit only serves to count the bytes.
    input: io::Take<R>,
    /// Those that apply to the next member.
    records: Records,
    global: Records,
    metadata_size: u64,
}

impl<R: Read> Tar<R> {
    fn offset(&self) -> u64 {
        u64::MAX - self.input.limit()
    }

    fn member<W: Write>(&mut self, header: &Header, sink: &mut Sink<'_, W>) -> Result<()> {
        let flag = header.entry_type().as_byte();
        if matches!(flag, b'x' | b'X' | b'g' | b'L' | b'K') {
            return self.read_metadata(header, flag).doing(READ);
        }
        let records = std::mem::replace(&mut self.records, self.global.clone());
        self.metadata_size = 0;
        let mut entry = entry_of(header, &records).doing(READ)?;
        if !acl::convert(&records, &mut entry) {
            sink.warn(Warning::new(
                &entry.path,
                "its ACL names a stranger or is not POSIX, and is left out",
            ));
        }
        if records.has_unread_xattrs() {
            sink.warn(Warning::new(&entry.path, "its LIBARCHIVE.xattr attributes are left out"));
        }
        let old_map = (flag == b'S').then(|| Map::of_header(header, &mut self.input));
        let size = match flag {
            // These have no content, whatever their size field says.
            b'1'..=b'6' | b'V' if records.get("size").is_none() => 0,
            _ => field(&records, "size", header.entry_size()).doing(READ)?,
        };
        let mut content = (&mut self.input).take(size);
        match flag {
            b'0' | b'1'..=b'7' | b'D' | b'S' if entry.kind != EntryKind::File => sink.add(entry)?,
            b'0' | b'7' | b'S' => {
                let map = old_map
                    .unwrap_or_else(|| Map::of_records(&records, &mut content))
                    .doing(READ)?;
                sink.add_file(entry, &map.regions, map.size, &mut content)?.doing(READ)?;
            }
            b'V' => {}
            _ => sink.skip(
                &entry.path,
                format_args!("its tar type {:?} is not supported", char::from(flag)),
            ),
        }
        let unread = content.limit();
        self.pass(unread, size).doing(READ)
    }

    /// Passes `unread` bytes, and the padding after content of this `size`.
    fn pass(&mut self, unread: u64, size: u64) -> io::Result<()> {
        let count = unread.saturating_add(size.wrapping_neg() % BLOCK);
        match io::copy(&mut (&mut self.input).take(count), &mut io::sink())? == count {
            true => Ok(()),
            false => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    fn read_metadata(&mut self, header: &Header, flag: u8) -> io::Result<()> {
        let size = header.entry_size()?;
        self.metadata_size = self.metadata_size.saturating_add(size);
        if self.metadata_size > MAX_METADATA_SIZE {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let mut bytes = vec![0; size as usize];
        self.input.read_exact(&mut bytes)?;
        let name = &bytes[..memchr::memchr(0, &bytes).unwrap_or(bytes.len())];
        match flag {
            b'L' => self.records.push("path", name),
            b'K' => self.records.push("linkpath", name),
            _ => self.records.parse_into(&bytes).ok_or(io::ErrorKind::InvalidData)?,
        }
        if flag == b'g' {
            self.global.parse_into(&bytes);
            self.global.keep_latest();
            if self.global.weight() > MAX_GLOBAL_WEIGHT {
                return Err(io::ErrorKind::InvalidData.into());
            }
        }
        self.pass(0, size)
    }
}

/// A number from the extended header, or else from the plain one.
fn field(records: &Records, key: &str, plain: io::Result<u64>) -> io::Result<u64> {
    records
        .get(key)
        .map_or(plain, |text| pax::number(text).ok_or(io::ErrorKind::InvalidData.into()))
}

fn entry_of(header: &Header, records: &Records) -> io::Result<Entry> {
    let (plain_path, plain_target) =
        (header.path_bytes(), header.link_name_bytes().unwrap_or_default());
    let path = records.get("GNU.sparse.name").or(records.get("path")).unwrap_or(&plain_path);
    let target = records.get("linkpath").unwrap_or(&plain_target).into();
    let device = || {
        Ok::<_, io::Error>((
            header.device_major()?.unwrap_or(0),
            header.device_minor()?.unwrap_or(0),
        ))
    };
    let kind = match header.entry_type().as_byte() {
        b'1' => EntryKind::HardLink(target),
        b'2' => EntryKind::Symlink(target),
        b'3' => device().map(|(major, minor)| EntryKind::CharDevice(major, minor))?,
        b'4' => device().map(|(major, minor)| EntryKind::BlockDevice(major, minor))?,
        b'5' | b'D' => EntryKind::Directory,
        b'6' => EntryKind::Fifo,
        _ if path.ends_with(b"/") && header.entry_size()? == 0 => EntryKind::Directory,
        _ => EntryKind::File,
    };
    // Some writers leave the fields blank that they do not care about.
    let id =
        |key, plain| field(records, key, plain).ok().and_then(|id| id.try_into().ok()).unwrap_or(0);
    let user = records.get("uname").or(header.username_bytes()).unwrap_or_default();
    let group = records.get("gname").or(header.groupname_bytes()).unwrap_or_default();
    let plain_mtime = Timestamp::new(header.mtime().unwrap_or(0) as i64, 0);
    let entry = Entry::new(path, kind)
        .with_mode(header.mode().unwrap_or(0o644))
        .with_mtime(records.get("mtime").and_then(pax::parse_time).unwrap_or(plain_mtime))
        .with_owner(Owner::real(id("uid", header.uid()), id("gid", header.gid()), user, group));
    Ok(Entry { xattrs: records.xattrs().collect(), ..entry })
}
