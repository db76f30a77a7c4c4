//! A mount that shows every snapshot as a folder, named by its number.
//!
//! A snapshot's tree is read when it is first entered, and only the few that were used last are kept. Inode numbers
//! depend only on the tree, so one that is read again has the same.

use std::sync::{Arc, Mutex};

use fuser::{FileAttr, INodeNo};

use super::view::{Placement, View, system_time};
use crate::Result;
use crate::archive::read::blocks::BlockStore;
use crate::archive::read::history::History;
use crate::archive::read::names::of_snapshot_in;
use crate::report::{Warning, WarningKind};
use crate::source::SharedBytes;
use crate::workers::lock;

/// Above these bits, an inode's number tells its snapshot.
const INODE_BITS: u32 = 40;
const MAX_OPEN: usize = 8;

pub struct Snapshots {
    /// The number of each, and where its tree stands.
    folders: Vec<(u64, Placement)>,
    history: Mutex<History<SharedBytes>>,
    store: BlockStore<SharedBytes>,
    stream_name: Vec<u8>,
    /// By their indices, the one that was used last at the end.
    open: Mutex<Vec<(usize, Arc<View>)>>,
    /// That of the mount's top.
    top: Placement,
    max_size: Option<u64>,
}

impl Snapshots {
    pub fn new(
        history: History<SharedBytes>,
        stream_name: Vec<u8>,
        top: Placement,
        max_size: Option<u64>,
    ) -> Self {
        let folders = history.finished().iter().zip(1u64..).map(|(segment, place)| {
            let time = segment.time().map_or(top.time, system_time);
            (segment.number, Placement { base: place << INODE_BITS, time, ..top })
        });
        let (folders, store) = (folders.collect(), history.store());
        Self {
            folders,
            history: history.into(),
            store,
            stream_name,
            open: Mutex::default(),
            top,
            max_size,
        }
    }

    /// `None` for the mount's top.
    fn index_of(inode: INodeNo) -> Option<usize> {
        (inode.0 >> INODE_BITS).checked_sub(1).map(|index| index as usize)
    }

    fn attributes_at(&self, index: usize) -> FileAttr {
        let (_, placement) = &self.folders[index];
        placement.folder_attributes(INodeNo(placement.base + INodeNo::ROOT.0))
    }

    /// Those of the mount's top, or of a snapshot's. So listing the snapshots reads no tree.
    pub fn own_attributes(&self, inode: INodeNo) -> Option<FileAttr> {
        match Self::index_of(inode) {
            None => Some(self.top.folder_attributes(inode)),
            Some(index) => Some(self.attributes_at(index)).filter(|top| top.ino == inode),
        }
    }

    pub fn look_up(&self, name: &[u8]) -> Option<FileAttr> {
        let index =
            self.folders.iter().position(|(number, _)| number.to_string().as_bytes() == name)?;
        Some(self.attributes_at(index))
    }

    /// What the top lists after `cursor`: each name with its cursor and its attributes.
    pub fn list(&self, cursor: u64) -> impl Iterator<Item = (u64, String, FileAttr)> {
        let dots = [".", ".."].map(|name| (name.into(), self.top.folder_attributes(INodeNo::ROOT)));
        let folders = self
            .folders
            .iter()
            .enumerate()
            .map(|(index, (number, _))| (number.to_string(), self.attributes_at(index)));
        let all = (1..).zip(dots.into_iter().chain(folders));
        all.skip(cursor as usize).map(|(cursor, (name, attributes))| (cursor, name, attributes))
    }

    /// The tree that `inode` lies in. `None` for the mount's top.
    pub fn view(&self, inode: INodeNo) -> Option<Result<Arc<View>>> {
        let index = Self::index_of(inode)?;
        let view = self.find_open(index).map_or_else(|| self.read(index), Ok);
        Some(view.inspect_err(|error| {
            let name = format!("snapshot {}", self.folders[index].0);
            self.store.resources().monitor.warn(Warning::loss(
                WarningKind::Io,
                name.as_bytes(),
                error,
            ));
        }))
    }

    fn find_open(&self, index: usize) -> Option<Arc<View>> {
        let open = &mut *lock(&self.open);
        let place = open.iter().position(|&(own, _)| own == index)?;
        open[place..].rotate_left(1);
        open.last().map(|(_, view)| Arc::clone(view))
    }

    fn read(&self, index: usize) -> Result<Arc<View>> {
        let history = &mut *lock(&self.history);
        // Another thread may have read it meanwhile.
        if let Some(view) = self.find_open(index) {
            return Ok(view);
        }
        let tree = history.tree(index, &[])?;
        let most = (history.resources().memory.0 / tree.memory_used.max(1))
            .clamp(1, MAX_OPEN as u64) as usize;
        let reader = of_snapshot_in(history, tree, self.store.share())?;
        reader.check_size(self.max_size)?;
        reader.damage.iter().for_each(|damage| history.resources().monitor.damage(&damage.error));
        let view = Arc::new(View::new(reader, &self.stream_name, self.folders[index].1));
        let open = &mut *lock(&self.open);
        open.drain(..(open.len() + 1).saturating_sub(most));
        open.push((index, Arc::clone(&view)));
        Ok(view)
    }
}
