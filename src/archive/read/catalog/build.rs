//! Gathers a catalog from groups as they come.

use std::io::Read;

use super::{
    Catalog, EntryId, ExtentPlace, Group, GroupId, NO_ENTRY, SharedFields, StoredEntry,
    StoredExtent,
};
use crate::Result;
use crate::archive::MemoryLimit;
use crate::archive::read::piece::{Outcome, Piece};
use crate::archive::read::scan::Loss;
use crate::archive::read::scan::{Damage, Span, Spans};
use crate::codec::buffer;
use crate::format::entry::{Entry, EntryKind};
use crate::format::records::Record;

/// A catalog of at most this size has few enough entries, groups and extents for 32-bit indices.
const MAX_MEMORY: u64 = size_of::<Group>() as u64 * (u32::MAX as u64 / 2);

/// [`CatalogBuilder::reserve`] plans for at most this many bytes of entries frames, and at most the
/// memory limit divided by the second number.
const MAX_RESERVED_ENTRIES_SIZE: u64 = 4 << 20;
const RESERVE_MEMORY_DIVISOR: u64 = 64;
/// Guesses at an entry's bytes in its frame and at its path's length, chosen to reserve enough.
const MIN_USUAL_ENTRY_SIZE: usize = 12;
const MAX_USUAL_PATH_SIZE: usize = 80;

/// The group that content is being added to.
struct UnfinishedGroup {
    first_name: usize,
    first_extent: usize,
    size: u64,
    outcome: Outcome,
}

pub struct CatalogBuilder {
    catalog: Catalog,
    open: Option<UnfinishedGroup>,
    memory: MemoryLimit,
    /// About the memory that the catalog takes.
    memory_used: usize,
}

impl CatalogBuilder {
    pub fn new(memory: MemoryLimit) -> Self {
        let memory = MemoryLimit(memory.0.min(MAX_MEMORY));
        Self { catalog: Catalog::default(), open: None, memory, memory_used: 0 }
    }

    /// Reserves room for what `entries_size` bytes of entries frames usually hold. Growing step by
    /// step would cost many more page faults.
    pub fn reserve(&mut self, entries_size: u64) {
        let size = entries_size
            .min(self.memory.0 / RESERVE_MEMORY_DIVISOR)
            .min(MAX_RESERVED_ENTRIES_SIZE) as usize;
        let names = size / MIN_USUAL_ENTRY_SIZE;
        self.catalog.names = buffer::with_capacity(names);
        self.catalog.paths = buffer::with_capacity(names * MAX_USUAL_PATH_SIZE);
        self.catalog.extents = buffer::with_capacity(names);
    }

    /// How many groups have ended. This is also the id of the open group, or else of the next.
    pub fn group_count(&self) -> GroupId {
        self.catalog.groups.len() as GroupId
    }

    /// Counts memory that the caller holds beside the catalog.
    pub fn add_memory(&mut self, bytes: usize) -> Result<()> {
        self.memory_used += bytes;
        self.memory.check(self.memory_used as u64)
    }

    pub fn begin(&mut self, entries: &[Entry]) -> Result<()> {
        let (first_name, first_extent) = (self.catalog.names.len(), self.catalog.extents.len());
        self.open =
            Some(UnfinishedGroup { first_name, first_extent, size: 0, outcome: Outcome::Whole });
        for (i, entry) in entries.iter().enumerate() {
            self.add_name(entry, i > 0 && entry.is_hard_link());
        }
        self.add_memory(size_of::<Group>())
    }

    /// With `links_to_last`, it is a hard link to the entry added before it, and takes its
    /// metadata.
    fn add_name(&mut self, entry: &Entry, links_to_last: bool) {
        let (id, path_start) = (self.catalog.names.len() as EntryId, self.catalog.paths.len());
        let file = match self.catalog.names.last() {
            Some(&last) if links_to_last => last,
            _ => StoredEntry {
                path_start,
                path_size: 0,
                seconds: entry.mtime.seconds(),
                nanoseconds: entry.mtime.nanoseconds(),
                mode: entry.mode as u16,
                is_member: false,
                shared_fields: self.shared_fields_of(entry),
                group: self.group_count(),
                inode: id,
                previous: NO_ENTRY,
                late_target: NO_ENTRY,
                first_member: NO_ENTRY,
                link_count: 0,
            },
        };
        self.catalog.paths.extend_from_slice(&entry.path);
        self.catalog.names.push(StoredEntry {
            path_start,
            path_size: entry.path.len() as u32,
            ..file
        });
        // Sorting the names takes two numbers for each.
        self.memory_used += size_of::<StoredEntry>() + 2 * size_of::<EntryId>() + entry.path.len();
    }

    fn shared_fields_of(&mut self, entry: &Entry) -> u32 {
        let all = &mut self.catalog.shared_fields;
        let is_same = |last: &SharedFields| {
            last.kind == entry.kind && last.owner == entry.owner && last.xattrs == entry.xattrs
        };
        if !all.last().is_some_and(is_same) {
            let Entry { kind, owner, xattrs, .. } = entry.clone();
            all.push(SharedFields { kind, owner, xattrs });
            self.memory_used +=
                size_of::<SharedFields>() + entry.estimated_memory() - entry.path.len();
        }
        all.len() as u32 - 1
    }

    /// The paths of the group that is open.
    pub fn open_paths(&self) -> impl Iterator<Item = &[u8]> {
        let names = self.open.iter().flat_map(|open| open.first_name..self.catalog.names.len());
        names.map(|id| self.catalog.path(id as EntryId))
    }

    /// Adds `size` bytes to the open group, if there is one.
    pub fn extend(&mut self, size: u64, place: ExtentPlace) -> Result<()> {
        let Some(open) = &mut self.open else { return Ok(()) };
        if size == 0 {
            return Ok(());
        }
        open.size = open.size.saturating_add(size);
        match self.catalog.extents[open.first_extent..].last_mut() {
            Some(last) if last.place == place && !matches!(place, ExtentPlace::Block { .. }) => {
                last.end = open.size;
                Ok(())
            }
            _ => {
                self.catalog.extents.push(StoredExtent { end: open.size, place });
                self.add_memory(size_of::<StoredExtent>())
            }
        }
    }

    /// Closes the open group, if there is one.
    pub fn end(&mut self, outcome: Outcome) {
        let Some(open) = self.open.take() else { return };
        let outcome = if outcome == Outcome::Whole { open.outcome } else { outcome };
        if outcome == Outcome::Withdrawn {
            self.catalog.names.truncate(open.first_name);
            self.catalog.extents.truncate(open.first_extent);
        }
        let extents = open.first_extent as u32..self.catalog.extents.len() as u32;
        self.catalog.groups.push(Group { extents, outcome });
    }

    /// Adds what a reader gives. The data itself is not kept.
    pub fn add_piece(&mut self, piece: &Piece) -> Result<()> {
        match *piece {
            Piece::Begin(ref entries) => return self.begin(entries),
            Piece::Data(ref data) => return self.extend(data.len() as u64, ExtentPlace::Elsewhere),
            Piece::Hole(size) => return self.extend(size, ExtentPlace::Hole),
            Piece::End(outcome) => self.end(outcome),
            Piece::BlockDone => {}
        }
        Ok(())
    }

    /// Adds the records that divide one block. `block` is that block's number. If the block is
    /// missing, it is instead the outcome for the groups that have data in it.
    pub fn add_records(
        &mut self,
        records: impl IntoIterator<Item = Result<Record>>,
        block: std::result::Result<u32, Outcome>,
    ) -> Result<()> {
        let mut start = 0u32;
        for record in records {
            match record? {
                Record::Group(entries) if entries.is_empty() => {}
                Record::Group(entries) => self.begin(&entries)?,
                Record::Data(size) => {
                    let place = block.map(|number| ExtentPlace::Block { number, start });
                    if let (Err(missing), Some(open), 1..) = (place, &mut self.open, size) {
                        open.outcome = missing;
                    }
                    self.extend(size as u64, place.unwrap_or(ExtentPlace::Elsewhere))?;
                    start = start.saturating_add(size as u32);
                }
                Record::Hole(size) => self.extend(size, ExtentPlace::Hole)?,
                Record::End => self.end(Outcome::Whole),
                Record::Withdraw => self.end(Outcome::Withdrawn),
                // The sequence lets these pass only in snapshots, which `history` reads.
                Record::Reference(_) | Record::Remove(_) | Record::Clear => {}
            }
        }
        Ok(())
    }

    /// Adds all that `spans` gives, without decoding a block. `visit` is called with each span
    /// before it is added. Blocks are numbered from 0 in the order of their spans.
    pub fn add_spans(
        &mut self,
        spans: &mut Spans<impl Read>,
        mut visit: impl FnMut(&mut Self, &Span) -> Result<()>,
    ) -> Result<()> {
        let mut block_count = 0;
        while let Some(span) = spans.next()? {
            visit(self, &span)?;
            let missing = span.damage.as_ref().map_or(Outcome::Lost, |d| Outcome::after(&d.error));
            self.add_records(
                span.records.into_iter().map(Ok),
                span.block.as_ref().map(|_| block_count).ok_or(missing),
            )?;
            block_count = block_count.wrapping_add(span.block.is_some().into());
            match span.damage {
                None | Some(Damage { loss: Loss::Nothing, .. }) => {}
                Some(Damage { loss: Loss::Content, .. }) => self.end(missing),
                Some(_) => self.lose_names(missing),
            }
        }
        Ok(())
    }

    /// Closes the open group as `outcome`, and notes that entries may have been lost here.
    pub fn lose_names(&mut self, outcome: Outcome) {
        self.end(outcome);
        self.catalog.groups_in_doubt = self.group_count();
    }

    /// `read` is the result of reading the archive. After an error, the catalog has what preceded
    /// it.
    pub fn finish(mut self, read: &Result<()>) -> Catalog {
        if let Err(error) = read {
            self.lose_names(Outcome::after(error));
        }
        self.catalog.resolve_tree();
        self.join_streams();
        self.catalog
    }

    /// For the tree of a snapshot, in which a hard link that starts a group is dangling.
    pub fn finish_snapshot(mut self) -> Catalog {
        self.catalog.has_settled_links = true;
        self.finish(&Ok(()))
    }

    fn join_streams(&mut self) {
        let catalog = &mut self.catalog;
        let is_stream = |id: &&EntryId| *catalog.file_kind(**id) == EntryKind::Stream;
        let streams = catalog.by_path.iter().take_while(|&&id| catalog.path(id).is_empty());
        let streams = Vec::from_iter(streams.filter(is_stream).map(|&id| catalog.group(id)));
        if streams.len() < 2 {
            catalog.streams = streams.first().copied();
            return;
        }
        let first_extent = catalog.extents.len();
        let mut size = 0u64;
        let mut outcome = Outcome::Whole;
        for stream in streams {
            let extents = Vec::from_iter(catalog.extents(stream, 0));
            for extent in extents {
                // Each stream is within the limit on a file's size, but their sum need not be.
                let Some(end) = size.checked_add(extent.size()) else { break };
                catalog.extents.push(StoredExtent { end, place: extent.place });
                size = end;
            }
            if catalog.outcome(stream) != Outcome::Whole {
                outcome = catalog.outcome(stream);
            }
        }
        catalog.streams = Some(catalog.groups.len() as GroupId);
        let extents = first_extent as u32..catalog.extents.len() as u32;
        catalog.groups.push(Group { extents, outcome });
    }
}
