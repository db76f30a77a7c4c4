//! A zip member's type, mode, time and owner, from its attributes and extra fields.

use jiff::ToSpan;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::directory::ZipEntry;
use super::records::{extra_field, number_at};
use crate::foreign::attributes::{
    FILE_TYPE, FOLDER_ATTRIBUTE, FOLDER_TYPE, SYMLINK_TYPE, TYPE_BITS, time_from_ntfs,
    widest_windows_mode,
};
use crate::format::entry::{Entry, EntryKind, Owner, SET_ID_BITS, Timestamp};

/// VMS, Unix, Atari, QDOS, Acorn, BeOS, Tandem, macOS and AtheOS.
const UNIX_HOSTS: [u8; 9] = [2, 3, 5, 12, 13, 16, 17, 19, 30];
const AMIGA_HOST: u8 = 1;

/// Four reserved bytes, and then nested fields. [`NTFS_TIMES`] starts with the modification time.
const NTFS_FIELD: u16 = 0x000a;
const NTFS_TIMES: u16 = 1;
/// Flags, of which the lowest says that the modification time follows.
const TIMESTAMP_FIELD: u16 = 0x5455;
/// Info-ZIP's old Unix field, which macOS writes, and PKWARE's. Both hold the access time, the
/// modification time, and then perhaps two ids of 16 bits.
const OLD_UNIX_FIELDS: [u16; 2] = [0x5855, 0x000d];
/// Two ids of 16 bits.
const SHORT_IDS_FIELD: u16 = 0x7855;
/// A version, and two ids that each follow their size.
const IDS_FIELD: u16 = 0x7875;
/// A checksum, the mode, a size, and two ids of 16 bits.
const ASI_FIELD: u16 = 0x756e;

/// Whether the member comes from a system whose names are bytes, and whose files have modes.
pub fn is_from_unix(record: &ZipEntry) -> bool {
    UNIX_HOSTS.contains(&record.header.host)
}

/// Whether its attributes make it a folder, even without a slash at the end of its name.
pub fn is_marked_as_folder(record: &ZipEntry) -> bool {
    let is_marked = match unix_mode(record).map_or(0, |mode| mode & TYPE_BITS) {
        0 => record.header.attributes.get() & FOLDER_ATTRIBUTE != 0,
        file_type => file_type == FOLDER_TYPE,
    };
    is_marked && (record.size == 0 || record.packed_size == 0)
}

pub fn is_symlink(record: &ZipEntry) -> bool {
    unix_mode(record).is_some_and(|mode| mode & TYPE_BITS == SYMLINK_TYPE) && record.size > 0
}

/// The stored mode, with its file type. Some programs store one although they name DOS as their
/// host.
fn unix_mode(record: &ZipEntry) -> Option<u32> {
    let mode = record.header.attributes.get() >> 16;
    if is_from_unix(record) {
        let in_field = || Some(number_at(extra_field(&record.extra, ASI_FIELD)?, 4, 2)? as u32);
        // All ones is -1, with which a writer says that it has no mode.
        return if matches!(mode, 0 | 0xffff) { in_field() } else { Some(mode) };
    }
    // Windows keeps attributes of its own in these bits, but none of them sets 0o400.
    let is_mode = [0, FILE_TYPE, FOLDER_TYPE, SYMLINK_TYPE].contains(&(mode & TYPE_BITS));
    (is_mode && mode & 0o400 != 0 && record.header.host != AMIGA_HOST).then_some(mode)
}

/// `local_extra` is from the member's local header, which often has more than the directory.
pub fn entry_of(
    path: &[u8],
    kind: EntryKind,
    record: &ZipEntry,
    local_extra: &[u8],
    zone: &TimeZone,
) -> Entry {
    let extras = [local_extra, &record.extra];
    let entry = Entry::new(path, kind).with_mtime(mtime_of(record, extras, zone));
    let entry = match extras.into_iter().find_map(ids_in) {
        Some((uid, gid)) => entry.with_owner(Owner::real(uid, gid, "", "")),
        None => entry,
    };
    let mode = mode_of(record, &entry);
    entry.with_mode(mode)
}

/// `entry` has the usual mode for its kind.
fn mode_of(record: &ZipEntry, entry: &Entry) -> u32 {
    let allowed = widest_windows_mode(record.header.attributes.get(), &entry.kind);
    match unix_mode(record) {
        // As in unzip: no one expects a zip to grant another user's rights.
        Some(mode) if is_from_unix(record) => mode & !SET_ID_BITS,
        _ if matches!(entry.kind, EntryKind::Symlink(_)) => entry.mode,
        // On Windows every file seems writable by all, so such a mode can only narrow the usual.
        Some(mode) if entry.kind == EntryKind::Directory => (mode | (mode & 0o444) >> 2) & allowed,
        Some(mode) => mode & allowed,
        None => entry.mode & allowed,
    }
}

fn ids_in(extra: &[u8]) -> Option<(u32, u32)> {
    let sized = || {
        let [1, uid_size, rest @ ..] = extra_field(extra, IDS_FIELD)? else { return None };
        let uid_size = usize::from(*uid_size);
        let gid = number_at(rest, uid_size + 1, (*rest.get(uid_size)?).into())?;
        Some((number_at(rest, 0, uid_size)?.try_into().ok()?, gid.try_into().ok()?))
    };
    let short = |(id, offset)| {
        let field = extra_field(extra, id)?;
        Some((number_at(field, offset, 2)? as u32, number_at(field, offset + 2, 2)? as u32))
    };
    let [info_zip, pkware] = OLD_UNIX_FIELDS;
    let places = [(SHORT_IDS_FIELD, 0), (info_zip, 8), (pkware, 8), (ASI_FIELD, 10)];
    sized().or_else(|| places.into_iter().find_map(short))
}

/// The Unix time, as in unzip, but with the fraction that the NTFS time has if the two agree.
fn mtime_of(record: &ZipEntry, extras: [&[u8]; 2], zone: &TimeZone) -> Timestamp {
    let common = &record.header.common;
    let dos = dos_time(common.dos_date.get(), common.dos_time.get());
    // Only the DOS time tells whether 32 bits mean a time before 1970 or after 2038.
    let unix = extras.into_iter().find_map(unix_time).map(|seconds| match dos.year() {
        2038.. => i64::from(seconds),
        _ => i64::from(seconds.cast_signed()),
    });
    match (extras.into_iter().find_map(ntfs_time), unix) {
        (Some(ntfs), None) => ntfs,
        (Some(ntfs), Some(seconds)) if (ntfs.seconds() as u32).abs_diff(seconds as u32) <= 1 => {
            ntfs
        }
        (_, Some(seconds)) => Timestamp::new(seconds, 0),
        // The DOS time is in the zone of whoever reads it.
        (None, None) => {
            Timestamp::new(zone.to_timestamp(dos).map_or(0, |time| time.as_second()), 0)
        }
    }
}

fn unix_time(extra: &[u8]) -> Option<u32> {
    let new = extra_field(extra, TIMESTAMP_FIELD).and_then(|field| match field {
        [flags, time @ ..] if flags & 1 != 0 => number_at(time, 0, 4),
        _ => None,
    });
    let old = |id| number_at(extra_field(extra, id)?, 4, 4);
    new.or_else(|| OLD_UNIX_FIELDS.into_iter().find_map(old)).map(|seconds| seconds as u32)
}

fn ntfs_time(extra: &[u8]) -> Option<Timestamp> {
    let times = extra_field(extra_field(extra, NTFS_FIELD)?.get(4..)?, NTFS_TIMES)?;
    time_from_ntfs(number_at(times, 0, 8)?)
}

/// A field that is out of range, such as month 0 or second 60, carries over, as in `mktime`.
fn dos_time(date: u16, time: u16) -> DateTime {
    let (date, time) = (i64::from(date), i64::from(time));
    let months = (date >> 9) * 12 + (date >> 5 & 15) - 1;
    let hours = ((date & 31) - 1) * 24 + (time >> 11);
    let seconds = (hours * 60 + (time >> 5 & 63)) * 60 + (time & 31) * 2;
    let epoch = DateTime::constant(1980, 1, 1, 0, 0, 0, 0);
    epoch.saturating_add(months.months()).saturating_add(seconds.seconds())
}
