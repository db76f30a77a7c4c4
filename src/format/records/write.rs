//! Writing records. An entry spells out only what differs from the one before it.

use super::wire::{field, put_path, tag};
use super::{Record, ReferenceCoder, blank_entry};
use crate::codec::wire::{put_bytes, put_signed, put_varint};
use crate::format::entry::{Entry, EntryKind};

pub fn write_records(records: &[Record]) -> Vec<u8> {
    let (mut out, blank) = (Vec::new(), blank_entry());
    let (mut previous, mut previous_path) = (&blank, &b""[..]);
    let mut references = ReferenceCoder::default();
    let mut records = records.iter().peekable();
    while let Some(record) = records.next() {
        let mut counted = |tag, count| {
            out.push(tag);
            put_varint(&mut out, count);
        };
        match record {
            Record::Data(size) => match records.next_if_eq(&&Record::End) {
                Some(_) => counted(tag::LAST, *size as u64),
                None => counted(tag::DATA, *size as u64),
            },
            Record::Hole(size) => counted(tag::HOLE, *size),
            Record::End => counted(tag::LAST, 0),
            Record::Withdraw => out.push(tag::WITHDRAW),
            Record::Reference(reference) => references.write(&mut out, *reference),
            Record::Remove(path) => {
                out.push(tag::REMOVE);
                put_path(&mut out, path, previous_path);
                previous_path = path;
            }
            Record::Clear => out.push(tag::CLEAR),
            Record::Group(group) if group[0].kind == EntryKind::Stream => out.push(tag::STREAM),
            Record::Group(group) => {
                for (i, entry) in group.iter().enumerate() {
                    write_entry(&mut out, entry, i == 0, previous, previous_path);
                    (previous, previous_path) = (entry, &entry.path);
                }
                if !group[0].kind.has_content() {
                    records.next_if_eq(&&Record::End);
                }
            }
        }
    }
    out
}

fn write_entry(
    out: &mut Vec<u8>,
    entry: &Entry,
    leads: bool,
    previous: &Entry,
    previous_path: &[u8],
) {
    let tag = match (&entry.kind, leads) {
        (EntryKind::HardLink(_), true) => tag::LATE_LINK,
        (EntryKind::HardLink(_), false) => tag::LINK,
        (_, false) => tag::COPY,
        (EntryKind::File | EntryKind::Stream, _) => tag::FILE,
        (EntryKind::Directory, _) => tag::DIRECTORY,
        (EntryKind::Symlink(_), _) => tag::SYMLINK,
        (EntryKind::Fifo, _) => tag::FIFO,
        (EntryKind::CharDevice(..), _) => tag::CHAR_DEVICE,
        (EntryKind::BlockDevice(..), _) => tag::BLOCK_DEVICE,
    };
    let fields = u8::from(entry.mode != previous.mode) * field::MODE
        + u8::from(entry.owner != previous.owner) * field::OWNER
        + u8::from(entry.mtime != previous.mtime) * field::MTIME
        + u8::from(!entry.own_xattrs().is_empty()) * field::XATTRS
        + u8::from(entry.stamp != 0 && !entry.is_hard_link()) * field::STAMP;
    out.extend([tag, fields]);
    put_path(out, &entry.path, previous_path);
    write_fields(out, entry, fields, previous);
    match &entry.kind {
        EntryKind::Symlink(target) | EntryKind::HardLink(target) if leads => put_bytes(out, target),
        &EntryKind::CharDevice(major, minor) | &EntryKind::BlockDevice(major, minor) => {
            put_varint(out, major.into());
            put_varint(out, minor.into());
        }
        _ => {}
    }
}

fn write_fields(out: &mut Vec<u8>, entry: &Entry, fields: u8, previous: &Entry) {
    if fields & field::MODE != 0 {
        put_varint(out, entry.mode.into());
    }
    if fields & field::OWNER != 0 {
        put_varint(out, entry.owner.uid.into());
        put_varint(out, entry.owner.gid.into());
        put_bytes(out, &entry.owner.user);
        put_bytes(out, &entry.owner.group);
    }
    if fields & field::MTIME != 0 {
        put_signed(out, entry.mtime.seconds().wrapping_sub(previous.mtime.seconds()));
        put_varint(out, entry.mtime.nanoseconds().into());
    }
    if fields & field::XATTRS != 0 {
        put_varint(out, entry.xattrs.len() as u64);
        for (name, value) in entry.xattrs() {
            put_bytes(out, name);
            put_bytes(out, value);
        }
    }
    if fields & field::STAMP != 0 {
        put_bytes(out, &entry.stamp.to_le_bytes());
    }
}
