//! Answers the kernel's requests. Nothing ever changes, so the kernel may keep every answer.

use std::ffi::OsStr;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use cz_os::mount_point::SEEK_HOLE;
use cz_os::{name_bytes, name_path};
use fuser::{
    AccessFlags, Errno, FileAttr, FileHandle, FileType, Filesystem, FopenFlags, Generation,
    INodeNo, InitFlags, KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr,
    Request,
};

use super::snapshots::Snapshots;
use super::view::{MAX_NAME_SIZE, View};
use crate::archive::read::catalog::{EntryId, ExtentPlace, GroupId};
use crate::format::entry::{Entry, EntryKind};

const FOR_EVER: Duration = Duration::from_secs(1 << 30);
/// The longest target that fits the kernel's page.
const MAX_TARGET_SIZE: usize = 4095;
const BLOCK_SIZE: u32 = 4096;
const EXECUTE_BITS: u16 = 0o111;

/// What a mount shows.
pub enum Shown {
    Tree(Arc<View>),
    Snapshots(Box<Snapshots>),
}

pub struct Server {
    shown: Shown,
    /// Whether other users may use the mount, so that the kernel has to enforce modes and ACLs.
    is_shared: bool,
    /// Whether the kernel is told to send no `open` requests, and no `opendir` requests.
    skips_open: bool,
    skips_opendir: bool,
}

impl Server {
    pub fn new(shown: Shown, is_shared: bool) -> Self {
        Self { shown, is_shared, skips_open: false, skips_opendir: false }
    }

    /// The list of snapshots, if `inode` is that folder.
    fn as_list(&self, inode: INodeNo) -> Option<&Snapshots> {
        match &self.shown {
            Shown::Snapshots(snapshots) if inode == INodeNo::ROOT => Some(snapshots),
            _ => None,
        }
    }

    /// The tree that `inode` lies in.
    fn view(&self, inode: INodeNo) -> Result<Arc<View>, Errno> {
        match &self.shown {
            Shown::Tree(view) => Ok(Arc::clone(view)),
            Shown::Snapshots(snapshots) => {
                snapshots.view(inode).ok_or(Errno::EISDIR)?.or(Err(Errno::EIO))
            }
        }
    }

    /// Those of a folder that belongs to no tree's entries.
    fn own_attributes(&self, inode: INodeNo) -> Option<FileAttr> {
        if let Shown::Snapshots(snapshots) = &self.shown {
            snapshots.own_attributes(inode)
        } else {
            None
        }
    }

    fn attributes(&self, inode: INodeNo) -> Result<FileAttr, Errno> {
        let in_tree = || self.view(inode).map(|view| view.attributes(view.node(inode)));
        self.own_attributes(inode).map_or_else(in_tree, Ok)
    }

    fn entry(&self, inode: INodeNo) -> Result<Option<Entry>, Errno> {
        match self.own_attributes(inode) {
            Some(_) => Ok(None),
            None => self.view(inode).map(|view| view.entry(inode)),
        }
    }

    /// Gives `add` each name in `folder` after `cursor`, with its own cursor and its attributes, until that is true.
    fn list(
        &self,
        folder: INodeNo,
        cursor: u64,
        mut add: impl FnMut(u64, &[u8], FileAttr) -> bool,
    ) -> Result<(), Errno> {
        if let Some(snapshots) = self.as_list(folder) {
            snapshots
                .list(cursor)
                .any(|(cursor, name, attributes)| add(cursor, name.as_bytes(), attributes));
        } else {
            let view = self.view(folder)?;
            view.list(folder, cursor)
                .any(|(cursor, name, node)| add(cursor, name, view.attributes(node)));
        }
        Ok(())
    }
}

impl View {
    fn entry(&self, inode: INodeNo) -> Option<Entry> {
        self.entry_id(inode).map(|id| self.reader.catalog.entry_linked_to(id, None))
    }

    fn content(&self, inode: INodeNo) -> Result<(EntryId, GroupId), Errno> {
        let id = self.entry_id(inode).ok_or(Errno::EISDIR)?;
        Ok((id, self.reader.catalog.content(id).map_err(|_| Errno::EINVAL)?))
    }

    /// Does `work` on a file's content. Any failure is reported, and is an I/O error to the kernel.
    fn with_content<T>(
        &self,
        inode: INodeNo,
        work: impl FnOnce(GroupId) -> crate::Result<T>,
    ) -> Result<T, Errno> {
        let (id, group) = self.content(inode)?;
        match work(group) {
            Ok(value) => Ok(value),
            Err(error) => {
                self.report(id, &error);
                Err(Errno::EIO)
            }
        }
    }

    /// Where the next hole, or the next data, starts. The end of a file counts as a hole.
    fn seek(&self, inode: INodeNo, offset: i64, whence: i32) -> Result<u64, Errno> {
        let catalog = &self.reader.catalog;
        let (_, group) = self.content(inode)?;
        let size = catalog.size(group);
        let offset =
            u64::try_from(offset).ok().filter(|&offset| offset < size).ok_or(Errno::ENXIO)?;
        let wants_hole = whence == SEEK_HOLE;
        let mut extents = catalog.extents(group, offset);
        match extents.find(|extent| (extent.place == ExtentPlace::Hole) == wants_hole) {
            Some(extent) => Ok(extent.range.start.max(offset)),
            None if wants_hole => Ok(size),
            None => Err(Errno::ENXIO),
        }
    }
}

/// With a `room` of 0, the kernel asks only for the size.
fn reply_with_xattr(reply: ReplyXattr, room: u32, bytes: &[u8]) {
    match room {
        0 => reply.size(bytes.len() as u32),
        _ if bytes.len() > room as usize => reply.error(Errno::ERANGE),
        _ => reply.data(bytes),
    }
}

impl Filesystem for Server {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let wanted = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_PARALLEL_DIROPS
            | InitFlags::FUSE_CACHE_SYMLINKS;
        // Each only saves requests, so an old kernel does without.
        let _ = config.add_capabilities(wanted & config.capabilities());
        if self.is_shared {
            // Without this, the group would get what an ACL grants to anyone.
            config
                .add_capabilities(InitFlags::FUSE_POSIX_ACL)
                .or(Err(io::ErrorKind::Unsupported))?;
        }
        // With damage, `open` is needed: a lost file may show size 0, and then no `read` could
        // fail.
        self.skips_open = config.capabilities().contains(InitFlags::FUSE_NO_OPEN_SUPPORT)
            && matches!(&self.shown, Shown::Tree(view) if view.reader.damage.is_empty());
        self.skips_opendir = config.capabilities().contains(InitFlags::FUSE_NO_OPENDIR_SUPPORT);
        Ok(())
    }

    fn lookup(&self, _: &Request, folder: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let name = &name_bytes(name);
        let found = match self.as_list(folder) {
            Some(snapshots) => Ok(snapshots.look_up(name)),
            None => self
                .view(folder)
                .map(|view| view.look_up(folder, name).map(|node| view.attributes(Some(node)))),
        };
        match found.and_then(|found| found.ok_or(Errno::ENOENT)) {
            Ok(attributes) => reply.entry(&FOR_EVER, &attributes, Generation(0)),
            Err(errno) => reply.error(errno),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.attributes(inode) {
            Ok(attributes) => reply.attr(&FOR_EVER, &attributes),
            Err(errno) => reply.error(errno),
        }
    }

    /// Says what would really be allowed. Unless the mount is shared, the kernel does not enforce the modes, since a backup
    /// has other users' files too. So the user has root's rights: to read everything, to enter every
    /// folder, and to run a file that anyone may run.
    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        let Ok(attributes) = self.attributes(inode) else { return reply.error(Errno::EIO) };
        let may_execute =
            attributes.kind == FileType::Directory || attributes.perm & EXECUTE_BITS != 0;
        if wanted.contains(AccessFlags::W_OK) && attributes.kind != FileType::NamedPipe {
            reply.error(Errno::EROFS);
        } else if wanted.contains(AccessFlags::X_OK) && !may_execute {
            reply.error(Errno::EACCES);
        } else {
            reply.ok();
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        let Ok(entry) = self.entry(inode) else { return reply.error(Errno::EIO) };
        match entry.map(|entry| entry.kind) {
            Some(EntryKind::Symlink(target)) if target.len() <= MAX_TARGET_SIZE => {
                reply.data(&target)
            }
            Some(EntryKind::Symlink(_)) => reply.error(Errno::ENAMETOOLONG),
            _ => reply.error(Errno::EINVAL),
        }
    }

    fn open(&self, _: &Request, inode: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        match self
            .view(inode)
            .and_then(|view| view.with_content(inode, |group| view.reader.check_whole(group)))
        {
            // This answer makes the kernel open and close all files without asking.
            Ok(()) if self.skips_open => reply.error(Errno::ENOSYS),
            Ok(()) => reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE),
            Err(errno) => reply.error(errno),
        }
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let mut bytes = vec![0; size as usize];
        let read = |view: Arc<View>| {
            view.with_content(inode, |group| view.reader.read_fully_at(group, offset, &mut bytes))
        };
        match self.view(inode).and_then(read) {
            Ok(count) => reply.data(&bytes[..count]),
            Err(errno) => reply.error(errno),
        }
    }

    fn lseek(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        match self.view(inode).and_then(|view| view.seek(inode, offset, whence)) {
            Ok(offset) => reply.offset(offset.min(i64::MAX as u64) as i64),
            Err(errno) => reply.error(errno),
        }
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let flags = FopenFlags::FOPEN_KEEP_CACHE | FopenFlags::FOPEN_CACHE_DIR;
        match self.skips_opendir {
            true => reply.error(Errno::ENOSYS),
            false => reply.opened(FileHandle(0), flags),
        }
    }

    fn readdir(
        &self,
        _: &Request,
        folder: INodeNo,
        _: FileHandle,
        cursor: u64,
        mut reply: ReplyDirectory,
    ) {
        let add = |cursor, name: &[u8], attributes: FileAttr| {
            reply.add(attributes.ino, cursor, attributes.kind, &*name_path(name))
        };
        match self.list(folder, cursor, add) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        folder: INodeNo,
        _: FileHandle,
        cursor: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let add = |cursor, name: &[u8], attributes: FileAttr| {
            reply.add(
                attributes.ino,
                cursor,
                &*name_path(name),
                &FOR_EVER,
                &attributes,
                Generation(0),
            )
        };
        match self.list(folder, cursor, add) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn statfs(&self, _: &Request, inode: INodeNo, reply: ReplyStatfs) {
        let sizes = |view: Arc<View>| (view.reader.raw_size(), view.reader.catalog.by_path().len());
        let (size, files) = self.view(inode).map(sizes).unwrap_or_default();
        let blocks = size.div_ceil(BLOCK_SIZE.into());
        reply.statfs(blocks, 0, 0, files as u64, 0, BLOCK_SIZE, MAX_NAME_SIZE as u32, BLOCK_SIZE);
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let Ok(entry) = self.entry(inode) else { return reply.error(Errno::EIO) };
        let xattrs = entry.map(|entry| entry.xattrs).unwrap_or_default();
        // Of two with one name, the later counts.
        match xattrs.iter().rfind(|xattr| xattr.0 == *name_bytes(name)) {
            Some((_, value)) => reply_with_xattr(reply, room, value),
            None => reply.error(Errno::ENODATA),
        }
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let Ok(entry) = self.entry(inode) else { return reply.error(Errno::EIO) };
        let xattrs = entry.map(|entry| entry.xattrs).unwrap_or_default();
        let names = std::collections::BTreeSet::from_iter(xattrs.iter().map(|xattr| &xattr.0));
        let list =
            Vec::from_iter(names.into_iter().flat_map(|name| name.iter().copied().chain([0])));
        reply_with_xattr(reply, room, &list);
    }
}
