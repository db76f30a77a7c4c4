//! Turns names on the disk into entries.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use cz_os::source::{DiskName, Opener};
use cz_os::stat::{FileType, Stat};
use cz_os::users;

use super::list::{FileList, ListedName};
use super::snapshot::stamp;
use crate::archive::MAX_GROUP_MEMORY;
use crate::choose::order::OrderedName;
use crate::format::entry::{Entry, EntryKind, NO_OWNER, Owner, Timestamp, Xattr, xattrs_memory};
use crate::format::limits::MAX_PATH_SIZE;
use crate::report::{Warning, WarningKind};
use crate::workers::lock;

pub struct Describer<'a> {
    pub list: &'a FileList,
    /// If it is set, owners are dropped, and later times are moved back to this second.
    reproducible: Option<i64>,
    pub makes_stamps: bool,
    owners: Mutex<HashMap<(u32, u32), Arc<Owner>>>,
}

/// A group's entries, and the warnings to give if they are stored.
#[derive(Default)]
pub struct Described {
    pub entries: Vec<Entry>,
    pub warnings: Vec<Warning>,
}

impl<'a> Describer<'a> {
    pub fn new(list: &'a FileList, reproducible: Option<i64>) -> Self {
        Self { list, reproducible, makes_stamps: false, owners: Mutex::default() }
    }

    /// The names of something that has no content.
    pub fn special(&self, opener: &mut Opener, names: &[OrderedName]) -> io::Result<Described> {
        let listed = &self.list.names[names[0].index];
        let kind = match listed.stat.kind {
            FileType::Directory => EntryKind::Directory,
            _ => self.list.with_disk_name(opener, listed, |name| kind_of(&name, &listed.stat))?,
        };
        let xattrs = self.list.xattrs(opener, listed);
        Ok(self.group(opener, names, &listed.stat, kind, xattrs))
    }

    /// Entries for as many of `names` as one group can hold. `stat`, `kind` and `xattrs` are those
    /// of the first name.
    pub fn group(
        &self,
        opener: &mut Opener,
        names: &[OrderedName],
        stat: &Stat,
        kind: EntryKind,
        xattrs: io::Result<Vec<Xattr>>,
    ) -> Described {
        let mut warnings = Vec::new();
        let first = self.entry(&self.list.names[names[0].index], stat, kind, xattrs, &mut warnings);
        let mut memory_used = first.estimated_memory();
        // The index of the entry that a hard link would point to.
        let mut target = 0;
        let mut entries = vec![first];
        for pair in names.windows(2) {
            let listed = &self.list.names[pair[1].index];
            if pair[0].inode == pair[1].inode {
                let kind = EntryKind::HardLink(entries[target].path.clone());
                entries.push(Entry { path: listed.path.clone(), kind, ..entries[target].clone() });
                continue;
            }
            let xattrs = self.list.xattrs(opener, listed);
            let copy = self.entry(listed, &listed.stat, EntryKind::File, xattrs, &mut warnings);
            memory_used += copy.estimated_memory();
            if memory_used > MAX_GROUP_MEMORY {
                break;
            }
            target = entries.len();
            entries.push(copy);
        }
        Described { entries, warnings }
    }

    fn entry(
        &self,
        listed: &ListedName,
        stat: &Stat,
        kind: EntryKind,
        xattrs: io::Result<Vec<Xattr>>,
        warnings: &mut Vec<Warning>,
    ) -> Entry {
        let xattrs = xattrs.and_then(check_size);
        // What could not be read whole must be tried again.
        let has_stamp = self.makes_stamps && xattrs.is_ok();
        let stamp = if has_stamp { stamp::of(self.list, listed) } else { 0 };
        let xattrs = match xattrs {
            Ok(xattrs) if !xattrs.is_empty() => xattrs.into(),
            Ok(_) => Arc::default(),
            Err(error) => {
                let reason = format!("cannot read its extended attributes: {error}");
                warnings.push(Warning::loss(
                    WarningKind::Metadata,
                    &self.list.on_disk(listed),
                    reason,
                ));
                Arc::default()
            }
        };
        let mtime = Timestamp::new(stat.seconds, stat.nanoseconds);
        let mtime = self.reproducible.map_or(mtime, |latest| mtime.min(Timestamp::new(latest, 0)));
        let owner = self.owner(stat.uid, stat.gid);
        Entry { path: listed.path.clone(), kind, mode: stat.mode, mtime, owner, xattrs, stamp }
    }

    pub fn owner(&self, uid: u32, gid: u32) -> Arc<Owner> {
        if self.reproducible.is_some() {
            return NO_OWNER.clone();
        }
        let look_up = || match users::names_of(uid, gid) {
            Some((user, group)) => Arc::new(Owner::real(uid, gid, user, group)),
            None => NO_OWNER.clone(),
        };
        Arc::clone(lock(&self.owners).entry((uid, gid)).or_insert_with(look_up))
    }
}

/// A resource fork may be larger than an entry can be. The rest of the group needs room too.
fn check_size(xattrs: Vec<Xattr>) -> io::Result<Vec<Xattr>> {
    match xattrs_memory(&xattrs) + 3 * MAX_PATH_SIZE <= MAX_GROUP_MEMORY {
        true => Ok(xattrs),
        false => Err(io::Error::other("they are too large for an archive")),
    }
}

/// What an entry for this file would be.
pub fn kind_of(name: &DiskName<'_>, stat: &Stat) -> io::Result<EntryKind> {
    Ok(match stat.kind {
        FileType::File => EntryKind::File,
        FileType::Directory => EntryKind::Directory,
        FileType::Symlink => EntryKind::Symlink(name.link_target()?.into()),
        FileType::Fifo => EntryKind::Fifo,
        FileType::CharDevice(major, minor) => EntryKind::CharDevice(major, minor),
        FileType::BlockDevice(major, minor) => EntryKind::BlockDevice(major, minor),
        FileType::Other => return Err(io::Error::other("it is a socket")),
    })
}
