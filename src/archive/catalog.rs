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

    pub(crate) fn is_stream(&self) -> bool {
        self.entry.kind == EntryKind::Stream
    }
}

/// Where one group's content lies among the raw bytes of all the archive's blocks.
#[derive(Debug, Default)]
pub(crate) struct Extent {
    pub start: u64,
    pub size: u64,
    /// The offset in the content, and the size, of each hole.
    pub holes: Vec<(u64, u64)>,
    /// How many groups precede this one.
    pub group: u64,
}

impl Extent {
    /// The bytes that lie in blocks, as holes do not.
    pub fn data_size(&self) -> u64 {
        self.size - self.holes.iter().map(|hole| hole.1).sum::<u64>()
    }
}

/// The entries in the order of their content. Hard links follow their first name.
#[derive(Debug, Default)]
pub struct Catalog {
    pub(crate) listed: Vec<Listed>,
    /// The entries that later ones have replaced, oldest first.
    pub(crate) replaced: Vec<Listed>,
    /// For each path whose content could not be read: the last such group, and why.
    pub(crate) lost: HashMap<Arc<[u8]>, (u64, Outcome)>,
    /// Names were lost after so many groups, and may have replaced theirs.
    pub(crate) groups_in_doubt: u64,
}

impl Catalog {
    /// Reads `events` to their end. On an error, the catalog has what came before it.
    pub(crate) fn read(events: &mut dyn Events, memory: MemoryLimit) -> (Self, Result<()>) {
        let mut catalog = Self::default();
        let result = catalog.gather(events, memory);
        let by_path = catalog.by_path();
        catalog.resolve_late_links(&by_path);
        catalog.drop_replaced(&by_path);
        (catalog, result)
    }

    /// Indices of the entries, in the order of their paths, and then of the archive.
    pub(crate) fn by_path(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.listed.len()).collect();
        order.sort_by_key(|&i| self.listed[i].entry.path());
        order
    }

    /// Whether a later version of this entry could not be read.
    pub(crate) fn has_lost_version(&self, index: usize) -> bool {
        let Listed { entry, extent, .. } = &self.listed[index];
        self.lost.get(&entry.path).is_some_and(|&(group, _)| group > extent.group)
    }

    /// Cuts ascending indices into the runs that share their content.
    pub(crate) fn by_content<'a>(&self, indices: &'a [usize]) -> impl Iterator<Item = &'a [usize]> {
        indices.chunk_by(|&a, &b| self.listed[a].extent.group == self.listed[b].extent.group)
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

    fn gather(&mut self, events: &mut dyn Events, memory: MemoryLimit) -> Result<()> {
        let (mut group, mut extent) = (Vec::new(), Extent::default());
        let (mut position, mut used, mut groups) = (0, 0, 0);
        loop {
            let event = match events.next_event() {
                Ok(Some(event)) => event,
                Ok(None) => return Ok(()),
                Err(error) => {
                    self.groups_in_doubt = groups;
                    self.lose(group, extent.group, Outcome::after(&error));
                    return Err(error);
                }
            };
            match event {
                Event::Begin(names) => {
                    used +=
                        names.iter().map(|e| e.weight() + 2 * size_of::<Listed>()).sum::<usize>();
                    group = names;
                    extent = Extent { start: position, group: groups, ..Extent::default() };
                    groups += 1;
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
                Event::NamesLost => self.groups_in_doubt = groups,
                Event::End(Outcome::Withdrawn) => group.clear(),
                Event::End(outcome) => self.lose(std::mem::take(&mut group), extent.group, outcome),
                _ => {}
            }
            memory.check(used as u64)?;
        }
    }

    fn lose(&mut self, names: Vec<Entry>, group: u64, outcome: Outcome) {
        self.lost.extend(names.into_iter().map(|name| (name.path, (group, outcome))));
    }

    fn add(&mut self, group: Vec<Entry>, extent: Arc<Extent>) {
        let mut inode = self.listed.len();
        for entry in group {
            if !entry.is_hard_link() {
                inode = self.listed.len();
            }
            self.listed.push(Listed { entry, extent: Arc::clone(&extent), inode });
        }
    }

    /// Joins each link that is a group of its own to the latest earlier entry with its target's path.
    fn resolve_late_links(&mut self, by_path: &[usize]) {
        let listed = &mut self.listed;
        for i in 0..listed.len() {
            if let EntryKind::HardLink(target) = &listed[i].entry.kind
                && listed[i].inode == i
                && let before =
                    by_path.partition_point(|&j| (&listed[j].entry.path, j) < (target, i))
                && let Some(found) = by_path[..before].last().map(|&j| &listed[j])
                && found.entry.path == *target
                && found.entry.kind != EntryKind::Directory
                && !listed[found.inode].entry.is_hard_link()
            {
                listed[i] =
                    Listed { entry: listed[i].entry.sharing(&found.entry), ..found.clone() };
            }
        }
    }

    /// Drops replaced entries, and makes the first name that is left of each file its target.
    fn drop_replaced(&mut self, by_path: &[usize]) {
        let listed = &mut self.listed;
        let mut live = vec![true; listed.len()];
        for pair in by_path.windows(2) {
            let path = listed[pair[0]].entry.path();
            live[pair[0]] = path.is_empty() || path != listed[pair[1]].entry.path();
        }
        for i in 0..listed.len() {
            if listed[i].inode != i {
                listed[i].entry.kind = listed[listed[i].inode].entry.kind.clone();
            }
        }
        let mut live = live.into_iter();
        self.replaced = listed.extract_if(.., |_| live.next() == Some(false)).collect();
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
    }
}
