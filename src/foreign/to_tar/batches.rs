//! Gives files' data in the tar's order, although the archive has them in another.
//!
//! Fetching each file in its turn could decode a block once for each file in it. So the tar is cut
//! into batches. A batch's files are read in the archive's order, and those that come before their
//! turn are held. When the archive is a few runs of sorted paths, batches that fit in memory decode
//! few blocks twice. Otherwise they are made larger, and overflow to a temporary file.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read};
use std::ops::Range;

use super::order::TarMember;
use crate::Result;
use crate::archive::read::catalog::GroupId;
use crate::archive::read::{Cursor, Piece, PieceBuffer, Reader};
use crate::error::ActionContext;
use crate::source::{Source, TemporaryStore};

const HOLD: &str = "keep files in a temporary file";
/// The most that is held in memory, and the most as a share of the limit.
const MAX_IN_MEMORY: u64 = 256 << 20;
const MEMORY_SHARE: u64 = 8;
/// How many times as much may be decoded as one pass over the archive would take.
const MAX_OVERHEAD: u64 = 2;

/// Some neighbouring members.
struct Batch {
    members: Range<usize>,
    /// Their contents, in the order of the archive.
    reads: BTreeMap<GroupId, Fetch>,
}

struct Fetch {
    data_size: u64,
    /// Whether several members of the batch have it.
    is_shared: bool,
}

pub struct Contents<'a, S> {
    data: JoinedData<'a, S>,
    members: &'a [TarMember],
    /// The current batch is the last, with only the reads that are still to come.
    batches: Vec<Batch>,
    in_memory: usize,
    held: TemporaryStore,
    /// Where each content that is held lies in `held`.
    offsets: HashMap<GroupId, u64>,
}

impl<'a, S: Source> Contents<'a, S> {
    pub fn new(
        reader: &'a Reader<S>,
        streams: Option<GroupId>,
        members: &'a [TarMember],
    ) -> Result<Self> {
        let in_memory = (reader.resources().memory.0 / MEMORY_SHARE).clamp(1, MAX_IN_MEMORY);
        let mut batches = plan(reader, members, in_memory)?;
        let groups = Vec::from_iter(streams.into_iter().chain(requests(&batches))).into_iter();
        batches.reverse();
        let (cursor, buffer) = (reader.plan(groups.clone())?, PieceBuffer::default());
        let data = JoinedData { reader, cursor, groups, buffer };
        let in_memory = in_memory as usize;
        let held = TemporaryStore::new(in_memory);
        Ok(Self { data, members, batches, in_memory, held, offsets: HashMap::new() })
    }

    /// The streams' data, which must be read before any member's.
    pub fn streams(&mut self) -> &mut dyn Read {
        &mut self.data
    }

    /// Starts with the data of the member at `position`, which must all be read. Members go in
    /// order.
    pub fn open(&mut self, position: usize) -> Result<&mut dyn Read> {
        if self.batches.pop_if(|batch| !batch.members.contains(&position)).is_some() {
            self.held = TemporaryStore::new(self.in_memory);
            self.offsets.clear();
        }
        let member = &self.members[position];
        if member.data_size == 0 {
            return Ok(&mut self.data);
        }
        let reads = &mut self.batches.last_mut().expect("every member is in a batch").reads;
        while !self.offsets.contains_key(&member.group) {
            let (group, fetch) = reads.pop_first().expect("a batch reads what its members need");
            if group == member.group && !fetch.is_shared {
                return Ok(&mut self.data);
            }
            self.offsets.insert(group, self.held.len());
            io::copy(&mut (&mut self.data).take(fetch.data_size), &mut self.held).doing(HOLD)?;
        }
        self.held.position = self.offsets[&member.group];
        Ok(&mut self.held)
    }
}

/// The smallest batches, from `size` bytes up, that do not decode too much.
fn plan(reader: &Reader<impl Source>, members: &[TarMember], mut size: u64) -> Result<Vec<Batch>> {
    let cost = |batches: &[Batch]| reader.decoding_cost(requests(batches));
    let written = members.iter().fold(0u64, |sum, member| sum.saturating_add(member.data_size));
    let allowed = cost(&split(members, u64::MAX))?.max(written).saturating_mul(MAX_OVERHEAD);
    loop {
        let batches = split(members, size);
        if cost(&batches)? <= allowed {
            return Ok(batches);
        }
        size = size.saturating_mul(2);
    }
}

/// Batches with at most `size` bytes of data. A larger file is alone in its own, and is never held.
fn split(members: &[TarMember], size: u64) -> Vec<Batch> {
    let (mut batches, mut used) = (Vec::new(), 0u64);
    let mut batch = Batch { members: 0..0, reads: BTreeMap::new() };
    for (position, &TarMember { group, data_size, .. }) in members.iter().enumerate() {
        if data_size > 0 {
            if used > 0 && used.saturating_add(data_size) > size {
                batches.push(batch);
                (batch, used) = (Batch { members: position..position, reads: BTreeMap::new() }, 0);
            }
            used = used.saturating_add(data_size);
            let is_shared = batch.reads.contains_key(&group);
            batch.reads.insert(group, Fetch { data_size, is_shared });
        }
        batch.members.end += 1;
    }
    batches.push(batch);
    batches
}

fn requests(batches: &[Batch]) -> impl Iterator<Item = GroupId> {
    batches.iter().flat_map(|batch| batch.reads.keys().copied())
}

/// The data of all that was requested, joined, without the holes.
struct JoinedData<'a, S> {
    reader: &'a Reader<S>,
    cursor: Cursor,
    /// Those that have not been started.
    groups: std::vec::IntoIter<GroupId>,
    buffer: PieceBuffer,
}

impl<S: Source> Read for JoinedData<'_, S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.buffer.bytes().is_empty() {
            match self.cursor.next(self.reader)? {
                Some(data @ Piece::Data(_)) => self.buffer = data.into(),
                Some(_) => {}
                None => match self.groups.next() {
                    Some(group) => self.cursor.start(group, self.reader)?,
                    None => break,
                },
            }
        }
        self.buffer.bytes().read(out).inspect(|&count| self.buffer.consume(count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::archive::read::open::open_strictly;
    use crate::foreign::to_tar::order::{Names, in_tree_order};
    use crate::source::InMemory;
    use crate::{Entry, EntryKind, ReadOptions, WriteOptions, Writer};

    const FILES: usize = 1000;
    const FILE_SIZE: usize = 100;

    /// The count of batches, and the bytes decoded, for files that are stored in this order.
    fn planned(number_at: impl Fn(usize) -> usize) -> (usize, u64) {
        let options = WriteOptions::new().level(1).block_size(10 * FILE_SIZE).threads(1);
        let mut writer = Writer::new(Vec::new(), &options).unwrap();
        for position in 0..FILES {
            let entry = Entry::new(format!("{:04}", number_at(position)), EntryKind::File);
            writer.add_file(&entry, &[0; FILE_SIZE][..]).unwrap();
        }
        let (archive, resources) =
            (InMemory(writer.finish().unwrap()), ReadOptions::new().resources.start());
        let reader = open_strictly(&archive, None, &resources).unwrap();
        let members = in_tree_order(
            &reader.catalog,
            Names { members: reader.catalog.by_content(), ..Names::default() },
        );
        let batches = plan(&reader, &members, 50 * FILE_SIZE as u64).unwrap();
        (batches.len(), reader.decoding_cost(requests(&batches)).unwrap())
    }

    #[test]
    fn batches_grow_only_when_blocks_would_be_decoded_many_times() {
        let total = (FILES * FILE_SIZE) as u64;
        assert_eq!(planned(|position| position), (20, total));
        let (count, cost) = planned(|position| position % 500 * 2 + position / 500);
        assert!(count == 20 && cost <= 2 * total, "two runs: {count}, {cost}");
        let (count, cost) = planned(|position| position * 387 % FILES);
        assert!(count <= 2 && cost <= 2 * total, "shuffled: {count}, {cost}");
    }
}
