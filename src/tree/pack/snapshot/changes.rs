//! Tells which of the names on the disk a snapshot has to read.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::sync::Arc;

use cz_os::source::Opener;
use cz_os::stat::{FileType, Stat};

use super::{Missing, stamp};
use crate::archive::KnownBlocks;
use crate::archive::read::history::{SnapshotTree, Version, sort_for_reading};
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::tree::pack::Pack;
use crate::tree::pack::list::{FileList, ListedName};
use crate::{Result, Writer};

pub struct Changes<'a> {
    list: &'a FileList,
    reads_all: bool,
    ignores_inodes: bool,
    /// For each name, whether it has had its turn.
    is_taken: Vec<bool>,
}

/// Files in `/proc` and the like keep their stat whatever they hold, but do not hold what they claim.
fn is_unchanged(version: &Version, stat: &Stat) -> bool {
    stamp::matches(version.entry.stamp, stat)
        && (stat.kind != FileType::File || version.content.size() == stat.size)
}

/// As [`is_unchanged`], by what a file keeps when its disk is mounted anew. The time of the last change to its
/// inode is left out too, since such disks make that up as well.
fn seems_unchanged(Version { entry, content, .. }: &Version, stat: &Stat) -> bool {
    let has_same_content = match (&entry.kind, stat.kind) {
        (EntryKind::File, FileType::File) => content.size() == stat.size,
        (EntryKind::Symlink(target), FileType::Symlink) => target.len() as u64 == stat.size,
        (EntryKind::Directory, FileType::Directory) => true,
        _ => false,
    };
    entry.stamp != 0
        && has_same_content
        && entry.mtime == Timestamp::new(stat.seconds, stat.nanoseconds)
        && (entry.mode, entry.owner.uid, entry.owner.gid) == (stat.mode, stat.uid, stat.gid)
}

impl<'a> Changes<'a> {
    pub fn new(list: &'a FileList, pack: &Pack, missing: Missing) -> Self {
        let (reads_all, ignores_inodes) =
            (pack.rescan || missing == Missing::AreKept, pack.ignores_inodes);
        Self { list, reads_all, ignores_inodes, is_taken: vec![false; list.names.len()] }
    }

    /// Keeps the entries that these paths have.
    pub fn leave_alone(&mut self, paths: &[Arc<[u8]>]) {
        for index in paths.iter().filter_map(|path| self.list.find(path)) {
            self.is_taken[index] = true;
        }
    }

    pub fn was_taken(&self, path: &[u8]) -> bool {
        self.list.find(path).is_some_and(|index| self.is_taken[index])
    }

    /// Adds the files that are `removed` ones under a new path, without reading them. Those are the
    /// files in a folder that has been moved, since moving a file itself changes one of its times.
    pub fn add_moved(
        &mut self,
        removed: Vec<Arc<Version>>,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        let files =
            removed.iter().map(Arc::as_ref).filter(|version| version.entry.kind == EntryKind::File);
        let mut files = Vec::from_iter(files.filter(|_| !self.reads_all));
        if files.is_empty() {
            return Ok(());
        }
        let (list, mut opener) = (self.list, Opener::new(1));
        // By device: whether its inodes tell its files apart.
        let mut is_trusted = HashMap::new();
        let mut by_stamp = HashMap::new();
        for (index, listed) in list.names.iter().enumerate() {
            let stat = &listed.stat;
            let ask = || list.with_disk_name(&mut opener, listed, |name| Ok(name.has_unique_id()));
            if stat.kind == FileType::File
                && !stat.has_links
                && writer.dedup.base.tree.get(&listed.path).is_none()
                && matches!(is_trusted.entry(stat.id.device).or_insert_with(ask), Ok(true))
            {
                by_stamp.insert(stamp::of_stat(stat), index);
            }
        }
        sort_for_reading(&mut files);
        for file in files {
            let Some(index) = by_stamp.remove(&file.entry.stamp) else { continue };
            let ListedName { path, stat, .. } = &list.names[index];
            if is_unchanged(file, stat) && file.entry.mtime.seconds() == stat.seconds {
                let entry = Entry { path: Arc::clone(path), ..file.entry.clone() };
                self.is_taken[index] = writer.add_again(vec![entry], &file.content)?;
            }
        }
        Ok(())
    }

    /// The names that `tree` lacks, or has otherwise or in damage, and that have not had their turn.
    pub fn take_due(&mut self, tree: &SnapshotTree, blocks: &KnownBlocks) -> FileList {
        let kept = |listed: &ListedName| {
            let version = tree.get(&listed.path).filter(|_| !self.reads_all)?;
            let is_kept = is_unchanged(version, &listed.stat)
                || self.ignores_inodes && seems_unchanged(version, &listed.stat);
            (is_kept && !blocks.is_lost(&version.content)).then_some(version.inode)
        };
        let kept = Vec::from_iter(self.list.names.iter().map(kept));
        // The names of one file are stored together, so if one is new, all are due.
        let (mut inodes, mut relinked) = (HashMap::new(), HashSet::new());
        let is_link = |stat: &Stat| stat.has_links && stat.kind != FileType::Directory;
        for (listed, inode) in self.list.names.iter().zip(&kept) {
            if is_link(&listed.stat) && *inodes.entry(listed.stat.id).or_insert(inode) != inode {
                relinked.insert(listed.stat.id);
            }
        }
        self.list.subset(|index, listed| {
            let is_due = kept[index].is_none() || relinked.contains(&listed.stat.id);
            is_due && !std::mem::replace(&mut self.is_taken[index], true)
        })
    }
}
