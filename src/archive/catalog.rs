//! What an archive holds once later entries have replaced earlier ones, and where the content is.

use std::collections::HashMap;
use std::sync::Arc;

use super::options::MemoryLimit;
use super::player::{Event, Events, Outcome};
use crate::Result;
use crate::format::entry::{Entry, EntryKind};

/// An entry of an archive, with the size of its content.
#[derive(Clone, Debug)]
pub struct Listed {
    pub(crate) entry: Entry,
    pub(crate) extent: Arc<Extent>,
    /// The index of the first name of this file; hard links share it.
    pub(crate) inode: usize,
}

impl Listed {
    /// The name and its metadata.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// The bytes of content, holes included. A hard link has its target's.
    pub fn size(&self) -> u64 {
        self.extent.size
    }
}

/// Where one group's content lies among the raw bytes of all the archive's blocks.
#[derive(Debug, Default)]
pub(crate) struct Extent {
    pub start: u64,
    pub size: u64,
    /// The offset in the content, and the size, of each hole.
    pub holes: Vec<(u64, u64)>,
}

/// The entries in the order of their content. Hard links follow their first name.
#[derive(Debug, Default)]
pub struct Catalog {
    pub(crate) listed: Vec<Listed>,
}

impl Catalog {
    /// Reads `events` to their end. On an error, the catalog has what came before it.
    pub(crate) fn read(events: &mut dyn Events, memory: MemoryLimit) -> (Self, Result<()>) {
        let mut builder = Builder::default();
        let result = builder.read(events, memory);
        (builder.finish(), result)
    }

    /// Indices of the entries, in the order of their paths.
    pub(crate) fn by_path(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.listed.len()).collect();
        order.sort_by_key(|&i| self.listed[i].entry.path());
        order
    }

    /// These entries, which share their content, as a group of their own.
    pub(crate) fn group(&self, indices: &[usize]) -> Vec<Entry> {
        let mut group = Vec::with_capacity(indices.len());
        for names in indices.chunk_by(|&a, &b| self.listed[a].inode == self.listed[b].inode) {
            let first = &self.listed[names[0]];
            let mut kind = self.listed[first.inode].entry.kind.clone();
            for &i in names {
                group.push(Entry { kind, ..self.listed[i].entry.clone() });
                kind = EntryKind::HardLink(first.entry.path.clone());
            }
        }
        group
    }
}

#[derive(Default)]
struct Builder {
    listed: Vec<Listed>,
    /// The index of the latest entry of each path.
    latest: HashMap<Arc<[u8]>, usize>,
}

impl Builder {
    fn read(&mut self, events: &mut dyn Events, memory: MemoryLimit) -> Result<()> {
        let (mut group, mut extent) = (Vec::new(), Extent::default());
        let (mut position, mut used) = (0, 0);
        while let Some(event) = events.next_event()? {
            match event {
                Event::Begin(names) => {
                    used +=
                        names.iter().map(|e| e.weight() + 2 * size_of::<Listed>()).sum::<usize>();
                    (group, extent) = (names, Extent { start: position, ..Extent::default() });
                }
                Event::Passed(size) => {
                    position += size;
                    extent.size += size;
                }
                Event::Hole(size) => {
                    used += 2 * size_of::<(u64, u64)>();
                    extent.holes.push((extent.size, size));
                    extent.size += size;
                }
                Event::End(Outcome::Whole) => {
                    self.add(std::mem::take(&mut group), Arc::new(std::mem::take(&mut extent)));
                }
                _ => {}
            }
            memory.check(used as u64)?;
        }
        Ok(())
    }

    fn add(&mut self, group: Vec<Entry>, mut extent: Arc<Extent>) {
        let mut inode = self.listed.len();
        if let EntryKind::HardLink(target) = &group[0].kind
            && let Some(target) = self.latest.get(target).map(|&i| &self.listed[i])
            && target.entry.kind != EntryKind::Directory
        {
            (inode, extent) = (target.inode, Arc::clone(&target.extent));
        }
        for entry in group {
            if !entry.is_hard_link() {
                inode = self.listed.len();
            }
            self.latest.insert(entry.path.clone(), self.listed.len());
            self.listed.push(Listed { entry, extent: Arc::clone(&extent), inode });
        }
    }

    /// Drops replaced entries, and makes the first name that is left of each file its target.
    fn finish(self) -> Catalog {
        let Self { mut listed, latest } = self;
        let is_live = |i: usize, entry: &Entry| entry.path.is_empty() || latest[&entry.path] == i;
        let mut live = Vec::with_capacity(listed.len());
        for i in 0..listed.len() {
            live.push(is_live(i, &listed[i].entry));
            if listed[i].inode != i {
                listed[i].entry.kind = listed[listed[i].inode].entry.kind.clone();
            }
        }
        drop(latest);
        let mut live = live.into_iter();
        listed.retain(|_| live.next() == Some(true));
        if !listed.is_sorted_by_key(|name| name.inode) {
            listed.sort_by_key(|name| name.inode);
        }
        let mut first = 0;
        for names in listed.chunk_by_mut(|a, b| a.inode == b.inode) {
            let link = EntryKind::HardLink(names[0].entry.path.clone());
            names[1..].iter_mut().for_each(|name| name.entry.kind = link.clone());
            names.iter_mut().for_each(|name| name.inode = first);
            first += names.len();
        }
        Catalog { listed }
    }
}
