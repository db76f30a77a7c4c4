//! An archive's catalog as the kernel wants it: inode numbers, attributes and folders.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use cz_os::access::PRIVATE;
use cz_os::users;
use fuser::{FileAttr, FileType, INodeNo};

use super::inodes::Inodes;
use crate::Error;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId, Node};
use crate::archive::read::{Outcome, Reader};
use crate::format::entry::{EntryKind, NO_OWNER, Owner, Timestamp};
use crate::format::path::{join, split_path};
use crate::report::{Severity, Warning, WarningKind};
use crate::source::SharedBytes;
use crate::workers::lock;

/// The kernel's limit on a name from FUSE. One longer name would fail its whole folder.
pub const MAX_NAME_SIZE: usize = 1024;
/// Tells programs how much to read at once.
const PREFERRED_READ_SIZE: u32 = 128 << 10;
const SECTOR_SIZE: u64 = 512;

/// The cursors of `.`, `..` and the nameless streams come before those of the catalog.
const DOT_CURSOR: u64 = 1;
const DOT_DOT_CURSOR: u64 = 2;
const STREAMS_CURSOR: u64 = 3;
const OWN_CURSORS: u64 = STREAMS_CURSOR;

pub struct View {
    pub reader: Reader<SharedBytes>,
    inodes: Inodes,
    placement: Placement,
    /// The file name under which the nameless streams are shown, and the first one's entry.
    streams: Option<(Vec<u8>, EntryId)>,
    /// The uid and gid on this machine for each of the catalog's owners, keyed by its `Arc`'s
    /// address.
    ids: Mutex<HashMap<usize, (u32, u32)>>,
    reported: Mutex<Reported>,
}

/// Where a tree stands in its mount.
#[derive(Clone, Copy)]
pub struct Placement {
    /// This is added to its inode numbers.
    pub base: u64,
    /// For what has no time of its own.
    pub time: SystemTime,
    /// Whether other users can reach it.
    pub is_shared: bool,
}

impl Placement {
    /// Those of a folder that has no entry.
    pub fn folder_attributes(&self, ino: INodeNo) -> FileAttr {
        FileAttr {
            ino,
            size: 0,
            blocks: 0,
            atime: self.time,
            mtime: self.time,
            ctime: self.time,
            crtime: self.time,
            kind: FileType::Directory,
            perm: 0o755,
            // This tells programs that its subfolders are not counted.
            nlink: 1,
            uid: users::own_uid(),
            gid: users::own_gid(),
            rdev: 0,
            blksize: PREFERRED_READ_SIZE,
            flags: 0,
        }
    }
}

/// What the observer has been told already.
struct Reported {
    groups: HashSet<GroupId>,
    errors: HashSet<String>,
}

impl View {
    pub fn new(reader: Reader<SharedBytes>, stream_name: &[u8], placement: Placement) -> Self {
        let catalog = &reader.catalog;
        let streams =
            catalog.with_path(b"").first().map(|&id| (catalog.free_name(stream_name), id));
        let errors = reader.damage.iter().map(|damage| damage.error.to_string()).collect();
        let view = Self {
            inodes: Inodes::new(catalog),
            reader,
            placement,
            streams,
            ids: Mutex::default(),
            reported: Mutex::new(Reported { groups: HashSet::new(), errors }),
        };
        view.report_hidden();
        view
    }

    fn catalog(&self) -> &Catalog {
        &self.reader.catalog
    }

    fn report_hidden(&self) {
        let (catalog, monitor) = (self.catalog(), &self.reader.resources().monitor);
        catalog
            .left_out()
            .iter()
            .for_each(|entry| monitor.warn(entry.warning(Severity::Loss, catalog)));
        for &id in catalog.by_path() {
            let path = catalog.path(id);
            if path.len() > MAX_NAME_SIZE
                && path.split(|&b| b == b'/').any(|n| n.len() > MAX_NAME_SIZE)
            {
                monitor.warn(Warning::loss(
                    WarningKind::Path,
                    path,
                    "not shown: its name is too long",
                ));
            }
        }
    }

    /// `None` for the top folder.
    pub fn node(&self, inode: INodeNo) -> Option<Node> {
        self.inodes.node(INodeNo(inode.0 - self.placement.base), self.catalog())
    }

    /// The entry's number, if it has an entry.
    pub fn entry_id(&self, inode: INodeNo) -> Option<EntryId> {
        if let Some(Node::Named(id)) = self.node(inode) { Some(id) } else { None }
    }

    fn path(&self, inode: INodeNo) -> &[u8] {
        self.node(inode).map_or(b"", |node| self.catalog().node_path(node))
    }

    fn is_shown(&self, node: Node) -> bool {
        split_path(self.catalog().node_path(node)).1.len() <= MAX_NAME_SIZE
    }

    pub fn look_up(&self, folder: INodeNo, name: &[u8]) -> Option<Node> {
        let path = join(self.path(folder), name);
        match &self.streams {
            Some((streams, id)) if *streams == path => Some(Node::Named(*id)),
            _ => self.catalog().look_up(&path).filter(|&node| self.is_shown(node)),
        }
    }

    /// What `folder` lists after `cursor`: each name with its cursor and its node.
    pub fn list(
        &self,
        folder: INodeNo,
        cursor: u64,
    ) -> impl Iterator<Item = (u64, &[u8], Option<Node>)> {
        let (catalog, path) = (self.catalog(), self.path(folder));
        let above = Some(split_path(path).0).filter(|above| !above.is_empty());
        let dots = [
            (DOT_CURSOR, &b"."[..], self.node(folder)),
            (DOT_DOT_CURSOR, b"..", above.and_then(|p| catalog.look_up(p))),
        ];
        let streams = if path.is_empty() { self.streams.as_ref() } else { None };
        let own = dots
            .into_iter()
            .chain(streams.map(|(name, id)| (STREAMS_CURSOR, &name[..], Some(Node::Named(*id)))));
        let children = catalog.children(path, cursor.saturating_sub(OWN_CURSORS) as usize);
        let children = children.filter(|&(_, node)| self.is_shown(node)).map(|(cursor, node)| {
            (OWN_CURSORS + cursor as u64, split_path(catalog.node_path(node)).1, Some(node))
        });
        own.filter(move |&(own_cursor, ..)| own_cursor > cursor).chain(children)
    }

    pub fn attributes(&self, node: Option<Node>) -> FileAttr {
        let catalog = self.catalog();
        let ino = INodeNo(self.placement.base + self.inodes.number(node, catalog).0);
        let plain_folder = self.placement.folder_attributes(ino);
        let Some(id) = self.entry_id(ino) else { return plain_folder };
        let (entry, content) = (catalog.entry_linked_to(id, None), catalog.content(id).ok());
        let (kind, size, rdev) = match entry.kind {
            EntryKind::Directory => (FileType::Directory, 0, 0),
            EntryKind::Symlink(ref target) => (FileType::Symlink, target.len() as u64, 0),
            EntryKind::Fifo => (FileType::NamedPipe, 0, 0),
            EntryKind::CharDevice(major, minor) => (FileType::CharDevice, 0, device(major, minor)),
            EntryKind::BlockDevice(major, minor) => {
                (FileType::BlockDevice, 0, device(major, minor))
            }
            _ => (FileType::RegularFile, content.map_or(0, |group| catalog.size(group)), 0),
        };
        // A stream has no time and no mode.
        let is_stream = entry.path.is_empty();
        let time = if is_stream { self.placement.time } else { system_time(entry.mtime) };
        let mode = if is_stream && self.placement.is_shared { PRIVATE } else { entry.mode };
        let (uid, gid) = self.ids(&entry.owner);
        FileAttr {
            size: size.min(i64::MAX as u64),
            blocks: content.map_or(0, |group| catalog.data_size(group).div_ceil(SECTOR_SIZE)),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind,
            perm: mode as u16,
            nlink: catalog.link_count(id).max(1),
            uid,
            gid,
            rdev,
            ..plain_folder
        }
    }

    /// As when root extracts: by name if this machine knows it, or else by id.
    fn ids(&self, owner: &Arc<Owner>) -> (u32, u32) {
        *lock(&self.ids).entry(Arc::as_ptr(owner).addr()).or_insert_with(|| {
            if *owner == *NO_OWNER {
                return (users::own_uid(), users::own_gid());
            }
            let (uid, gid) = users::ids_of(&owner.user, &owner.group);
            (uid.unwrap_or(owner.uid), gid.unwrap_or(owner.gid))
        })
    }

    /// Tells the observer of a file that cannot be read, once.
    pub fn report(&self, id: EntryId, error: &Error) {
        let (monitor, path) = (&self.reader.resources().monitor, self.catalog().path(id));
        let Reported { groups, errors } = &mut *lock(&self.reported);
        if error.is_bad_archive() && errors.insert(error.to_string()) {
            monitor.damage(error);
        }
        let warning = match error {
            Error::Cancelled => None,
            _ if error.is_bad_archive() => Outcome::after(error).warning(path),
            Error::MemoryLimit { .. } => Some(Warning::loss(WarningKind::MemoryLimit, path, error)),
            _ => Some(Warning::loss(WarningKind::Io, path, error)),
        };
        if let Some(warning) = warning
            && groups.insert(self.catalog().group(id))
        {
            monitor.warn(warning);
        }
    }
}

/// The FUSE crate cannot take the very earliest time.
pub fn system_time(time: Timestamp) -> SystemTime {
    time.max(Timestamp::new(i64::MIN + 2, 0)).try_into().unwrap_or(UNIX_EPOCH)
}

/// FUSE has 32 bits for it, which hold every number that the kernel gives out.
fn device(major: u32, minor: u32) -> u32 {
    cz_os::mount_point::makedev(major, minor) as u32
}
