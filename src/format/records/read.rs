//! Reading records. `sequence.rs` checks that they fit the frames around them.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::wire::{field, read_path, tag};
use super::{Record, ReferenceCoder, blank_entry};
use crate::codec::MAX_BLOCK_SIZE;
use crate::codec::wire::Cursor;
use crate::format::entry::{
    Entry, EntryKind, MODE_BITS, Owner, Timestamp, Xattr, check_path_after,
};
use crate::format::group::retain_names;
use crate::format::limits::{MAX_ENTRIES_SIZE, MAX_RECORDS};
use crate::format::path::is_nested_with_any;
use crate::format::{Fault, require};

/// If there are `only` paths, most entries that are not nested with one of them are left out of
/// their groups. They are checked all the same.
pub fn read_records<'a>(
    raw: &'a [u8],
    only: &'a [Vec<u8>],
) -> impl Iterator<Item = Result<Record, Fault>> {
    let mut parser = Parser {
        input: Cursor::new(raw),
        only,
        path: Vec::new(),
        previous: blank_entry(),
        references: ReferenceCoder::default(),
        records: VecDeque::new(),
        group: Vec::new(),
        records_left: MAX_RECORDS as u64,
        path_bytes: 0,
    };
    std::iter::from_fn(move || parser.next().transpose())
}

fn continues_group(tag: u8) -> bool {
    matches!(tag, tag::COPY | tag::LINK | tag::FIRST_SKIPPABLE..)
}

/// Of the names in a group that have one path, only the last counts.
fn without_replaced(group: Vec<Entry>) -> Vec<Entry> {
    if group.len() == 1 {
        return group;
    }
    let last: HashMap<_, _> = group.iter().map(|entry| entry.path.clone()).zip(0..).collect();
    let mut indices = 0usize..;
    retain_names(group, |entry| indices.next() == Some(last[&entry.path]))
}

struct Parser<'a> {
    input: Cursor<'a>,
    only: &'a [Vec<u8>],
    /// That of the last entry or removal.
    path: Vec<u8>,
    /// The fields that the next entry inherits.
    previous: Entry,
    references: ReferenceCoder,
    /// Those that are complete and have not been given out.
    records: VecDeque<Record>,
    /// The names that a `copy` or a `link` would join.
    group: Vec<Entry>,
    records_left: u64,
    path_bytes: usize,
}

impl Parser<'_> {
    fn next(&mut self) -> Result<Option<Record>, Fault> {
        while self.records.is_empty() && !self.input.is_empty() {
            if let Err(fault) = self.record() {
                self.input = Cursor::new(&[]);
                return Err(fault);
            }
        }
        if self.records.is_empty() {
            self.close_group();
        }
        Ok(self.records.pop_front())
    }

    fn record(&mut self) -> Result<(), Fault> {
        self.count_records(1)?;
        let tag = self.input.byte()?;
        if !continues_group(tag) {
            self.close_group();
        }
        match tag {
            tag::STREAM => self.records.push_back(Record::Group(vec![Entry::stream()])),
            tag::FILE..=tag::LINK => self.entry(tag)?,
            tag::DATA | tag::LAST => {
                let size = self.input.size()?;
                require(size <= MAX_BLOCK_SIZE, "a record claims more than a block")?;
                if size > 0 || tag == tag::DATA {
                    self.records.push_back(Record::Data(size));
                }
                self.end_if(tag == tag::LAST);
            }
            tag::HOLE => self.records.push_back(Record::Hole(self.input.varint()?)),
            tag::WITHDRAW => self.records.push_back(Record::Withdraw),
            tag::REFERENCE | tag::NEXT_REFERENCE => {
                let reference = self.references.read(tag, &mut self.input)?;
                self.records.push_back(Record::Reference(reference));
            }
            tag::REMOVE => {
                self.read_path()?;
                self.records.push_back(Record::Remove(self.path[..].into()));
            }
            tag::CLEAR => self.records.push_back(Record::Clear),
            tag::FIRST_SKIPPABLE.. => _ = self.input.bytes()?,
            _ => return Err(Fault::Refuse(format!("record type {tag}"))),
        }
        Ok(())
    }

    fn count_records(&mut self, records: u64) -> Result<(), Fault> {
        require(records <= self.records_left, "an entries frame has more than 262,144 records")?;
        self.records_left -= records;
        Ok(())
    }

    fn end_if(&mut self, is_whole: bool) {
        if is_whole {
            self.records.push_back(Record::End);
        }
    }

    fn close_group(&mut self) {
        if let Some(first) = self.group.first() {
            let is_whole = !first.kind.has_content();
            self.records
                .push_back(Record::Group(without_replaced(std::mem::take(&mut self.group))));
            self.end_if(is_whole);
        }
    }

    fn entry(&mut self, tag: u8) -> Result<(), Fault> {
        let fields = self.input.byte()?;
        if fields & field::REFUSED != 0 {
            let bit = (fields & field::REFUSED).trailing_zeros();
            return Err(Fault::Refuse(format!("entry field {bit}")));
        }
        self.read_path()?;
        self.inherited_fields(fields)?;
        let xattrs = if fields & field::XATTRS != 0 { Some(self.xattrs()?) } else { None };
        let stamp = if fields & field::STAMP != 0 { self.input.bytes()? } else { &[] };
        if fields & field::SKIPPED != 0 {
            self.input.bytes()?;
        }
        if xattrs.is_none() && self.can_leave_out(tag) {
            self.records.push_back(Record::Group(Vec::new()));
            self.end_if(tag == tag::DIRECTORY);
            return Ok(());
        }
        let entry = Entry {
            path: self.path[..].into(),
            kind: self.kind(tag)?,
            owner: Arc::clone(&self.previous.owner),
            xattrs: xattrs.unwrap_or_default(),
            stamp: stamp.try_into().map_or(0, u64::from_le_bytes),
            ..self.previous
        };
        entry.check_target_and_xattrs().map_err(Fault::Reject)?;
        if self.group.is_empty() {
            // Most groups have one name, and a reader may hold very many.
            self.group.reserve_exact(1);
        }
        // Any one name may be extracted alone, so each must have the file's metadata.
        let entry = match self.group.last() {
            Some(file) if tag == tag::LINK => entry.sharing(file),
            _ => entry,
        };
        self.group.push(entry);
        Ok(())
    }

    /// Whether the entry that has just been read is unwanted, and all of its group.
    fn can_leave_out(&self, tag: u8) -> bool {
        !self.only.is_empty()
            && matches!(tag, tag::FILE | tag::DIRECTORY)
            && !self.input.rest().first().is_some_and(|&next| continues_group(next))
            && !is_nested_with_any(&self.path, self.only)
    }

    fn read_path(&mut self) -> Result<(), Fault> {
        let kept = read_path(&mut self.input, &mut self.path)?;
        self.path_bytes += self.path.len();
        require(self.path_bytes <= MAX_ENTRIES_SIZE, "an entries frame's paths pass 16 MiB")?;
        check_path_after(&self.path, kept).map_err(Fault::Reject)
    }

    fn inherited_fields(&mut self, fields: u8) -> Result<(), Fault> {
        if fields & field::MODE != 0 {
            self.previous.mode = self.number(MODE_BITS)?;
        }
        if fields & field::OWNER != 0 {
            let (uid, gid) = (self.number(u32::MAX)?, self.number(u32::MAX)?);
            let owner = Owner::new(uid, gid, self.input.bytes()?, self.input.bytes()?);
            owner.check().map_err(Fault::Reject)?;
            self.previous.owner = Arc::new(owner);
        }
        if fields & field::MTIME != 0 {
            let seconds = self.previous.mtime.seconds().wrapping_add(self.input.signed()?);
            self.previous.mtime = Timestamp::new(seconds, self.number(999_999_999)?);
        }
        Ok(())
    }

    fn xattrs(&mut self) -> Result<Arc<[Xattr]>, Fault> {
        let count = self.input.varint()?;
        self.count_records(count)?;
        (0..count).map(|_| Ok((self.input.bytes()?.into(), self.input.bytes()?.into()))).collect()
    }

    fn kind(&mut self, tag: u8) -> Result<EntryKind, Fault> {
        let leader = self.group.first().map(|entry| &entry.kind);
        Ok(match (tag, leader) {
            (tag::FILE, _) | (tag::COPY, Some(EntryKind::File)) => EntryKind::File,
            (tag::DIRECTORY, _) => EntryKind::Directory,
            (tag::SYMLINK, _) => EntryKind::Symlink(self.input.bytes()?.into()),
            (tag::LATE_LINK, _) => EntryKind::HardLink(self.input.bytes()?.into()),
            (tag::FIFO, _) => EntryKind::Fifo,
            (tag::CHAR_DEVICE, _) => {
                EntryKind::CharDevice(self.number(u32::MAX)?, self.number(u32::MAX)?)
            }
            (tag::BLOCK_DEVICE, _) => {
                EntryKind::BlockDevice(self.number(u32::MAX)?, self.number(u32::MAX)?)
            }
            (tag::COPY, _) => return Err(Fault::Reject("a copy follows no file")),
            (_, None | Some(EntryKind::Directory | EntryKind::HardLink(_))) => {
                return Err(Fault::Reject("a link follows nothing that it could name"));
            }
            (_, Some(_)) => match &self.group[self.group.len() - 1] {
                last if last.is_hard_link() => last.kind.clone(),
                last => EntryKind::HardLink(last.path.clone()),
            },
        })
    }

    fn number(&mut self, max: u32) -> Result<u32, Fault> {
        let value = self.input.varint()?;
        require(value <= max.into(), "a mode, id, time or device number is out of range")?;
        Ok(value as u32)
    }
}
