//! Reading a zip file, by its central directory.

use std::io::{Read, Seek, Write};

use jiff::tz::TimeZone;
use zip::read::ZipFile;
use zip::result::ZipError;
use zip::{CompressionMethod, ExtraField, System, ZipArchive};

use super::READ;
use super::sink::Sink;
use crate::archive::observer::Warning;
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, MAX_PATH_SIZE, Timestamp};
use crate::{Error, Result};

/// Seconds from the start of 1601, where NTFS counts from, to the start of 1970.
const NTFS_EPOCH: i64 = 11_644_473_600;

pub fn is_zip(input: impl Read + Seek) -> bool {
    ZipArchive::new(input).is_ok()
}

pub fn convert<W: Write>(input: impl Read + Seek, sink: &mut Sink<'_, W>) -> Result<()> {
    let mut zip = ZipArchive::new(input).or_else(|error| match error {
        ZipError::Io(error) if error.raw_os_error().is_some() => Err(error).doing(READ),
        _ => Err(Error::Damaged {
            offset: 0,
            reason: "the zip file's directory is missing or damaged",
        }),
    })?;
    if zip.has_duplicate_names() {
        sink.warn(Warning::new(
            b"the zip file",
            "some names come twice; only the last of each is kept",
        ));
    }
    let zone = TimeZone::system();
    for index in 0..zip.len() {
        let listed = zip.by_index_data(index).expect("the index is below the length");
        let name = listed.name_raw().to_vec();
        match (listed.encrypted(), listed.compression()) {
            (true, _) => sink.skip(&name, "it is encrypted"),
            (_, CompressionMethod::Stored | CompressionMethod::Deflated) => {
                match zip.by_index(index) {
                    Ok(mut member) => add(&mut member, &zone, sink)?,
                    Err(error) => sink.skip(&name, error),
                }
            }
            _ => sink.skip(&name, "its method is neither store nor deflate"),
        }
    }
    Ok(())
}

fn add<W: Write>(
    member: &mut ZipFile<'_, impl Read>,
    zone: &TimeZone,
    sink: &mut Sink<'_, W>,
) -> Result<()> {
    let (path, size) = (path_of(member), member.size());
    let kind = if member.is_symlink() {
        let mut target = Vec::new();
        if let Err(error) = member.take(MAX_PATH_SIZE as u64 + 1).read_to_end(&mut target) {
            sink.skip(&path, error);
            return Ok(());
        }
        EntryKind::Symlink(target.into())
    } else if path.ends_with(b"/") && size == 0 {
        EntryKind::Directory
    } else {
        EntryKind::File
    };
    let mut entry = Entry::new(&path, kind).with_mtime(mtime_of(member, zone).unwrap_or_default());
    match member.unix_mode().filter(|mode| mode & 0o777 != 0) {
        Some(mode) if member.system() == System::Unix => entry = entry.with_mode(mode),
        _ if member.is_read_only() && entry.kind == EntryKind::File => entry.mode = 0o444,
        _ => {}
    }
    if entry.kind != EntryKind::File {
        return sink.add(entry);
    }
    let added = sink.add_file(entry, std::slice::from_ref(&(0..size)), size, member)?;
    added.or_else(|error| match error.raw_os_error() {
        Some(_) => Err(error).doing(READ),
        None => {
            sink.skip(&path, format_args!("it is damaged: {error}"));
            Ok(())
        }
    })
}

/// A name that is not UTF-8 is in code page 437, unless a Unix zip took it from the disk as it was.
fn path_of(member: &ZipFile<'_, impl Read>) -> Vec<u8> {
    let is_unix = member.system() == System::Unix;
    let is_stamped = member
        .extra_data_fields()
        .any(|f| matches!(f, ExtraField::ExtendedTimestamp(_) | ExtraField::Ntfs(_)));
    let is_as_it_was = str::from_utf8(member.name_raw()).is_ok() || is_unix && is_stamped;
    let decoded = member.name().ok().filter(|_| !is_as_it_was);
    let path = decoded.as_ref().map_or(member.name_raw(), |name| name.as_bytes());
    path.iter().map(|&byte| if byte == b'\\' && !is_unix { b'/' } else { byte }).collect()
}

/// The finest time that the member has. The plain one is in the zone of whoever reads it.
fn mtime_of(member: &ZipFile<'_, impl Read>, zone: &TimeZone) -> Option<Timestamp> {
    let plain = member.last_modified();
    let exact = member.extra_data_fields().filter_map(|field| match field {
        ExtraField::Ntfs(times) => {
            let (seconds, ticks) = (times.mtime() / 10_000_000, times.mtime() % 10_000_000);
            Some(Timestamp::new(seconds as i64 - NTFS_EPOCH, ticks as u32 * 100))
        }
        // Only the plain time tells whether its 32 bits mean a time before 1970 or after 2038.
        ExtraField::ExtendedTimestamp(times) => times.mod_time().map(|seconds| {
            let is_late = plain.is_some_and(|time| time.year() >= 2038);
            Timestamp::new(if is_late { seconds.into() } else { (seconds as i32).into() }, 0)
        }),
        _ => None,
    });
    exact.max_by_key(|time| time.nanoseconds()).or_else(|| {
        let time = plain?;
        let [month, day, hour, minute, second] =
            [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(|n| n as i8);
        let local =
            jiff::civil::DateTime::new(time.year() as i16, month, day, hour, minute, second, 0);
        Some(Timestamp::new(zone.to_timestamp(local.ok()?).ok()?.as_second(), 0))
    })
}
