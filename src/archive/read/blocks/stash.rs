//! Keeps what sequential reads will still need of the blocks that leave the cache.
//!
//! A file that is rewritten in places each night lies in the blocks of many snapshots, and reading
//! it goes back and forth between more of them than the cache can hold. But it needs only a little
//! of each, and its extents say which. So when such a block is evicted, those *pieces* are copied.
//! If there is no room, the piece that lies farthest ahead gives way. The same helps many readers
//! that evict each other's blocks.
//!
//! This is what `schedule.rs` does where the order is known. Here it is a guess, so nothing is
//! copied for a read until it *thrashes*: it keeps coming back to blocks that are evicted.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use crate::archive::read::catalog::{Catalog, Extent, ExtentPlace, GroupId};

/// Extents are cut to this size, so that the start of a long one can stay while its end gives way.
const MAX_PIECE_SIZE: u64 = 64 << 10;
/// About what the tables take for a piece.
const OVERHEAD: u64 = 96;
/// How many reads are followed that thrash, and how many that do not.
const MAX_READS: usize = 64;
/// The kernel's requests for one file overtake each other, by less than this.
const MAX_DISORDER: u64 = 4 << 20;
/// A read that stands still while so many blocks are evicted is taken to have ended.
const MAX_IDLE_EVICTIONS: u64 = 4 * MAX_READS as u64;
/// A read thrashes once it has gone on exactly where it stopped, and found a block evicted that it
/// had used, this many times. Random accesses do that now and then by chance.
const MISSES_TO_THRASH: u32 = 2;
/// How many of the blocks that it has used a read remembers.
const MAX_USED_BLOCKS: usize = 4096;
/// The stash grows past its usual size only to this many times what one read has taken so far.
const GROWTH_FACTOR: u64 = 4;
/// The search for a block's pieces must cost less than decoding it again. It goes through one extent
/// for every so many bytes of the block, and through at least `MIN_EXTENTS_SEARCHED`.
const BYTES_PER_EXTENT_SEARCHED: usize = 16;
const MIN_EXTENTS_SEARCHED: usize = 4096;

/// A request for bytes that lie in one extent.
pub struct Access {
    pub group: GroupId,
    /// In the content.
    pub range: Range<u64>,
    pub block: u32,
    /// Where the content's next data starts, past any hole. `None` at its end.
    pub next_data: Option<u64>,
}

pub enum Lookup {
    /// The stash had this many of the bytes.
    Copied(usize),
    /// The block is needed.
    Missing,
    /// The block is needed by a read that thrashes, so the blocks after it may not be.
    Thrashing,
}

/// A series of accesses that go forward through one content.
#[derive(Default)]
struct SequentialRead {
    group: GroupId,
    /// Where it is expected to go on.
    position: u64,
    /// The farthest that an access has come behind `position`.
    lag: u64,
    bytes_read: u64,
    /// The stash's counts of accesses and of evictions when it last went on.
    last_access: u64,
    last_eviction: u64,
    block: Option<u32>,
    earlier_blocks: HashSet<u32>,
    repeated_misses: u32,
    /// By their offsets in the content.
    pieces: BTreeMap<u64, Box<[u8]>>,
    /// The memory that `pieces` take.
    size: u64,
}

impl SequentialRead {
    fn is_thrashing(&self) -> bool {
        self.repeated_misses >= MISSES_TO_THRASH
    }

    fn is_continued_by(&self, access: &Access) -> bool {
        // A short read allows only a short jump, or random accesses would pass for sequential ones.
        let size = access.range.end - access.range.start;
        let tolerance = self.bytes_read.saturating_add(size).min(MAX_DISORDER);
        self.group == access.group && self.position.abs_diff(access.range.start) <= tolerance
    }

    /// Where the bytes start that it may still ask for.
    fn start(&self) -> u64 {
        self.position.saturating_sub(self.lag)
    }

    /// From `offset` to the end of the piece that has it.
    fn bytes_at(&self, offset: u64) -> Option<&[u8]> {
        let (start, piece) = self.pieces.range(..=offset).next_back()?;
        piece.get(usize::try_from(offset - start).ok()?..).filter(|bytes| !bytes.is_empty())
    }

    /// Notes that it uses `block`, and says whether it has done so before.
    fn returns_to(&mut self, block: u32) -> bool {
        match self.block.replace(block) {
            Some(last) if last != block => {
                if self.earlier_blocks.len() == MAX_USED_BLOCKS {
                    self.earlier_blocks.clear();
                }
                self.earlier_blocks.insert(last);
                self.earlier_blocks.contains(&block)
            }
            last => last.is_some(),
        }
    }

    fn drop_passed_pieces(&mut self) {
        let start = self.start();
        while let Some(first) = self.pieces.first_entry()
            && first.key() + first.get().len() as u64 <= start
        {
            self.size -= first.remove().len() as u64 + OVERHEAD;
        }
    }

    /// How far ahead its last piece lies.
    fn reach(&self) -> Option<u64> {
        self.pieces.last_key_value().map(|(offset, _)| offset.saturating_sub(self.position))
    }
}

pub struct Stash {
    reads: Vec<SequentialRead>,
    accesses: u64,
    evictions: u64,
    usual_size: u64,
    max_size: u64,
}

impl Stash {
    /// It holds up to `usual_size` bytes, and for a long read up to `max_size`.
    pub fn new(usual_size: u64, max_size: u64) -> Self {
        Self { reads: Vec::new(), accesses: 0, evictions: 0, usual_size, max_size }
    }

    pub fn size(&self) -> u64 {
        self.reads.iter().map(|read| read.size).sum()
    }

    /// Notes an access, and copies its first bytes to `out` if they are here.
    pub fn look_up(&mut self, access: &Access, is_block_cached: bool, out: &mut [u8]) -> Lookup {
        let copied = self.bytes_at(access.group, access.range.start).map(|bytes| {
            let count = bytes.len().min(out.len());
            out[..count].copy_from_slice(&bytes[..count]);
            count
        });
        let Some(index) = self.read_for(access) else {
            return copied.map_or(Lookup::Missing, Lookup::Copied);
        };
        let (read, count) = (&mut self.reads[index], copied.unwrap_or(out.len()));
        let end = access.range.start + count as u64;
        let next = access.next_data.filter(|_| end == access.range.end).unwrap_or(end);
        let is_exact = read.position == access.range.start;
        let lag = read.position.saturating_sub(access.range.start);
        read.lag = read.lag.max(lag).min(self.usual_size / 4);
        read.position = read.position.max(next);
        read.bytes_read += count as u64;
        self.accesses += 1;
        (read.last_access, read.last_eviction) = (self.accesses, self.evictions);
        read.drop_passed_pieces();
        if let Some(count) = copied {
            return Lookup::Copied(count);
        }
        if !read.is_thrashing() {
            if read.returns_to(access.block) && is_exact && !is_block_cached {
                read.repeated_misses += 1;
            }
            if !read.is_thrashing() {
                return Lookup::Missing;
            }
            read.earlier_blocks = HashSet::new();
            self.limit_reads(SequentialRead::is_thrashing);
        }
        Lookup::Thrashing
    }

    fn bytes_at(&self, group: GroupId, offset: u64) -> Option<&[u8]> {
        self.reads.iter().filter(|read| read.group == group).find_map(|read| read.bytes_at(offset))
    }

    /// The index of the read that `access` continues or starts. None starts at a content's end, so
    /// small files are not followed.
    fn read_for(&mut self, access: &Access) -> Option<usize> {
        let continued = (0..self.reads.len()).filter(|&i| self.reads[i].is_continued_by(access));
        let longest = continued.max_by_key(|&i| self.reads[i].bytes_read);
        if longest.is_some() || access.next_data.is_none() {
            return longest;
        }
        self.limit_reads(|read| !read.is_thrashing());
        let (group, position) = (access.group, access.range.start);
        self.reads.push(SequentialRead { group, position, ..SequentialRead::default() });
        Some(self.reads.len() - 1)
    }

    /// If there are too many reads of a kind, forgets the one that has stood still the longest.
    fn limit_reads(&mut self, is_of_kind: fn(&SequentialRead) -> bool) {
        let of_kind = (0..self.reads.len()).filter(|&i| is_of_kind(&self.reads[i]));
        if of_kind.clone().count() > MAX_READS
            && let Some(oldest) = of_kind.min_by_key(|&i| self.reads[i].last_access)
        {
            self.reads.swap_remove(oldest);
        }
    }

    /// The blocks that a read will need soon after `access`, for want of their pieces. All reads that
    /// thrash look `distance` bytes ahead between them.
    pub fn upcoming_blocks(
        &self,
        access: &Access,
        distance: u64,
        catalog: &Catalog,
    ) -> impl Iterator<Item = u32> {
        let readers = self.reads.iter().filter(|read| read.is_thrashing()).count().max(1);
        let (group, start) = (access.group, access.range.end);
        let end = start.saturating_add(distance / readers as u64);
        let extents = catalog.extents(group, start).take(MIN_EXTENTS_SEARCHED);
        extents.take_while(move |extent| extent.range.start < end).filter_map(move |extent| {
            let ExtentPlace::Block { number, .. } = extent.place else { return None };
            self.bytes_at(group, extent.range.start).is_none().then_some(number)
        })
    }

    /// Copies what is still needed of a block that is evicted. The stash may take `room` bytes in all.
    pub fn keep_pieces(&mut self, number: u32, block: &[u8], room: u64, catalog: &Catalog) {
        self.evictions += 1;
        self.reads.retain(|read| self.evictions - read.last_eviction <= MAX_IDLE_EVICTIONS);
        let searched = MIN_EXTENTS_SEARCHED.max(block.len() / BYTES_PER_EXTENT_SEARCHED);
        let thrashing = self.reads.iter().filter(|read| read.is_thrashing());
        let Some(longest) = thrashing.map(|read| read.bytes_read).max() else { return };
        let grown = longest.saturating_mul(GROWTH_FACTOR).min(self.max_size);
        let room = room.min(grown.max(self.usual_size));
        for index in 0..self.reads.len() {
            let read = &self.reads[index];
            if !read.is_thrashing() {
                continue;
            }
            let start = read.start();
            let extents = catalog.extents(read.group, start).take(searched);
            let pieces = extents.filter_map(|extent| pieces_of(extent, number, block)).flatten();
            for (offset, bytes) in pieces {
                let is_passed = offset + bytes.len() as u64 <= start;
                if !is_passed && !self.insert(index, offset, bytes, room) {
                    break;
                }
            }
        }
    }

    /// Makes room for a piece by dropping those that lie farther ahead. False if that is not enough.
    fn insert(&mut self, index: usize, offset: u64, bytes: &[u8], room: u64) -> bool {
        if self.reads[index].pieces.contains_key(&offset) {
            return true;
        }
        let size = bytes.len() as u64 + OVERHEAD;
        let distance = offset.saturating_sub(self.reads[index].position);
        while self.size() + size > room {
            if !self.drop_farthest(distance + 1) {
                return false;
            }
        }
        self.reads[index].pieces.insert(offset, bytes.into());
        self.reads[index].size += size;
        true
    }

    /// Drops pieces until no more than `size` bytes are left.
    pub fn shrink_to(&mut self, size: u64) {
        while self.size() > size && self.drop_farthest(0) {}
    }

    /// Drops the piece that lies farthest ahead. False if none is `min_distance` ahead or more.
    fn drop_farthest(&mut self, min_distance: u64) -> bool {
        let farthest = self.reads.iter_mut().max_by_key(|read| read.reach());
        let Some(read) = farthest.filter(|read| read.reach() >= Some(min_distance)) else {
            return false;
        };
        read.size -= read.pieces.pop_last().map_or(0, |(_, piece)| piece.len() as u64 + OVERHEAD);
        true
    }
}

/// The pieces of `extent` with their offsets in the content, if it lies in block `number`.
fn pieces_of(
    extent: Extent,
    number: u32,
    block: &[u8],
) -> Option<impl Iterator<Item = (u64, &[u8])>> {
    match extent.place {
        ExtentPlace::Block { number: own, start } if own == number => {
            let bytes = block.get(start as usize..)?.get(..extent.size() as usize)?;
            let offsets = extent.range.step_by(MAX_PIECE_SIZE as usize);
            Some(offsets.zip(bytes.chunks(MAX_PIECE_SIZE as usize)))
        }
        _ => None,
    }
}
