//! Answers the kernel's requests. Nothing ever changes, so the kernel may keep every answer.

use std::ffi::OsStr;
use std::io;
use std::time::Duration;

use cz_os::mount_point::SEEK_HOLE;
use cz_os::{name_bytes, name_path};
use fuser::{
    AccessFlags, Errno, FileHandle, FileType, Filesystem, FopenFlags, Generation, INodeNo,
    InitFlags, KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr,
    Request,
};

use super::view::{MAX_NAME_SIZE, View};
use crate::archive::read::catalog::{EntryId, ExtentPlace, GroupId};
use crate::format::entry::{Entry, EntryKind};

const FOR_EVER: Duration = Duration::from_secs(1 << 30);
/// The longest target that fits the kernel's page.
const MAX_TARGET_SIZE: usize = 4095;
const BLOCK_SIZE: u32 = 4096;
const EXECUTE_BITS: u16 = 0o111;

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

impl Filesystem for View {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let wanted = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_PARALLEL_DIROPS
            | InitFlags::FUSE_CACHE_SYMLINKS;
        // Each only saves requests, so an old kernel does without.
        let _ = config.add_capabilities(wanted & config.capabilities());
        // With damage, `open` is needed: a lost file may show size 0, and then no `read` could
        // fail.
        self.skips_open = config.capabilities().contains(InitFlags::FUSE_NO_OPEN_SUPPORT)
            && self.reader.damage.is_empty();
        self.skips_opendir = config.capabilities().contains(InitFlags::FUSE_NO_OPENDIR_SUPPORT);
        Ok(())
    }

    fn lookup(&self, _: &Request, folder: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.look_up(folder, &name_bytes(name)) {
            None => reply.error(Errno::ENOENT),
            node => reply.entry(&FOR_EVER, &self.attributes(node), Generation(0)),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&FOR_EVER, &self.attributes(self.node(inode)));
    }

    /// Says what would really be allowed. The kernel is not told to enforce the modes, since a backup
    /// has other users' files too. So the user has root's rights: to read everything, to enter every
    /// folder, and to run a file that anyone may run.
    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        let attributes = self.attributes(self.node(inode));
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
        match self.entry(inode).map(|entry| entry.kind) {
            Some(EntryKind::Symlink(target)) if target.len() <= MAX_TARGET_SIZE => {
                reply.data(&target)
            }
            Some(EntryKind::Symlink(_)) => reply.error(Errno::ENAMETOOLONG),
            _ => reply.error(Errno::EINVAL),
        }
    }

    fn open(&self, _: &Request, inode: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        match self.with_content(inode, |group| self.reader.check_whole(group)) {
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
        match self.with_content(inode, |group| self.reader.read_fully_at(group, offset, &mut bytes))
        {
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
        match self.seek(inode, offset, whence) {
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
        for (cursor, name, node) in self.list(folder, cursor) {
            let attributes = self.attributes(node);
            if reply.add(attributes.ino, cursor, attributes.kind, &*name_path(name)) {
                break;
            }
        }
        reply.ok();
    }

    fn readdirplus(
        &self,
        _: &Request,
        folder: INodeNo,
        _: FileHandle,
        cursor: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        for (cursor, name, node) in self.list(folder, cursor) {
            let (attributes, name) = (self.attributes(node), name_path(name));
            if reply.add(attributes.ino, cursor, &*name, &FOR_EVER, &attributes, Generation(0)) {
                break;
            }
        }
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let blocks = self.reader.raw_size().div_ceil(BLOCK_SIZE.into());
        let files = self.reader.catalog.by_path().len();
        reply.statfs(blocks, 0, 0, files as u64, 0, BLOCK_SIZE, MAX_NAME_SIZE as u32, BLOCK_SIZE);
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let xattrs = self.entry(inode).map(|entry| entry.xattrs).unwrap_or_default();
        // Of two with one name, the later counts.
        match xattrs.iter().rfind(|xattr| xattr.0 == *name_bytes(name)) {
            Some((_, value)) => reply_with_xattr(reply, room, value),
            None => reply.error(Errno::ENODATA),
        }
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let xattrs = self.entry(inode).map(|entry| entry.xattrs).unwrap_or_default();
        let names = std::collections::BTreeSet::from_iter(xattrs.iter().map(|xattr| &xattr.0));
        let list =
            Vec::from_iter(names.into_iter().flat_map(|name| name.iter().copied().chain([0])));
        reply_with_xattr(reply, room, &list);
    }
}
