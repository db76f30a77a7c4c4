//! Gives files' data in the tar's order, although the archive has them in another.
//!
//! Fetching each file in its turn could decode a block once for each file in it. So the tar is cut
//! into batches. A batch's files are read in the archive's order, and those that come before their
//! turn are held. When the archive is a few runs of sorted paths, batches that fit in memory decode
//! few blocks twice. Otherwise they are made larger, and overflow to a temporary file.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use tempfile::SpooledTempFile;

use super::Item;
use crate::archive::player::{Event, Events};
use crate::error::Context;
use crate::{Result, SeekReader};

const HOLD: &str = "keep files in a temporary file";
/// The most that is held in memory, and the most as a share of the limit.
const MAX_IN_MEMORY: u64 = 256 << 20;
const MEMORY_SHARE: u64 = 8;
/// How many times as much may be decoded as one pass over the archive would take.
const MAX_OVERHEAD: u64 = 2;

/// Some neighbouring items.
struct Batch {
    items: Range<usize>,
    /// Their contents, by where each starts in the archive.
    reads: BTreeMap<u64, Wanted>,
}

struct Wanted {
    /// An entry that has this content.
    index: usize,
    data_size: u64,
    /// Whether several items of the batch have it.
    is_shared: bool,
}

pub struct Contents<'a> {
    data: Data<'a>,
    items: &'a [Item],
    /// The current batch is the last, with only the reads that are still to come.
    batches: Vec<Batch>,
    in_memory: usize,
    held: SpooledTempFile,
    /// Where each content that is held lies in `held`, by where it starts in the archive.
    offsets: HashMap<u64, u64>,
}

impl<'a> Contents<'a> {
    pub fn new(
        reader: &'a mut SeekReader<impl Read + Seek>,
        streams: &[usize],
        items: &'a [Item],
        memory: u64,
    ) -> Self {
        let in_memory = (memory / MEMORY_SHARE).clamp(1, MAX_IN_MEMORY);
        let mut batches = plan(reader, items, in_memory);
        let events = reader.request([streams, &requests(&batches)].concat(), true);
        batches.reverse();
        let (data, in_memory) = (Data { events, left: 0 }, in_memory as usize);
        let held = SpooledTempFile::new(in_memory);
        Self { data, items, batches, in_memory, held, offsets: HashMap::new() }
    }

    /// The streams' data, which must be read before any item's.
    pub fn streams(&mut self) -> &mut dyn Read {
        &mut self.data
    }

    /// Starts with the data of the item at `position`, which must all be read. Items go in order.
    pub fn open(&mut self, position: usize) -> Result<&mut dyn Read> {
        if self.batches.pop_if(|batch| !batch.items.contains(&position)).is_some() {
            self.held = SpooledTempFile::new(self.in_memory);
            self.offsets.clear();
        }
        let item = &self.items[position];
        if item.data_size == 0 {
            return Ok(&mut self.data);
        }
        let reads = &mut self.batches.last_mut().expect("every item is in a batch").reads;
        while !self.offsets.contains_key(&item.extent.start) {
            let (start, wanted) = reads.pop_first().expect("a batch reads what its items need");
            if start == item.extent.start && !wanted.is_shared {
                return Ok(&mut self.data);
            }
            self.offsets.insert(start, self.held.seek(SeekFrom::End(0)).doing(HOLD)?);
            io::copy(&mut (&mut self.data).take(wanted.data_size), &mut self.held).doing(HOLD)?;
        }
        self.held.seek(SeekFrom::Start(self.offsets[&item.extent.start])).doing(HOLD)?;
        Ok(&mut self.held)
    }
}

/// The smallest batches, from `size` bytes up, that do not decode too much.
fn plan(reader: &SeekReader<impl Read + Seek>, items: &[Item], mut size: u64) -> Vec<Batch> {
    let cost = |batches: &[Batch]| reader.decoding_cost(&requests(batches));
    let written = items.iter().fold(0u64, |sum, item| sum.saturating_add(item.data_size));
    let allowed = cost(&split(items, u64::MAX)).max(written).saturating_mul(MAX_OVERHEAD);
    loop {
        let batches = split(items, size);
        if cost(&batches) <= allowed {
            return batches;
        }
        size = size.saturating_mul(2);
    }
}

/// Batches with at most `size` bytes of data. A larger file is alone in its own, and is never held.
fn split(items: &[Item], size: u64) -> Vec<Batch> {
    let (mut batches, mut used) = (Vec::new(), 0u64);
    let mut batch = Batch { items: 0..0, reads: BTreeMap::new() };
    for (position, &Item { index, data_size, ref extent, .. }) in items.iter().enumerate() {
        if data_size > 0 {
            if used > 0 && used.saturating_add(data_size) > size {
                batches.push(batch);
                (batch, used) = (Batch { items: position..position, reads: BTreeMap::new() }, 0);
            }
            used = used.saturating_add(data_size);
            let is_shared = batch.reads.contains_key(&extent.start);
            batch.reads.insert(extent.start, Wanted { index, data_size, is_shared });
        }
        batch.items.end += 1;
    }
    batches.push(batch);
    batches
}

fn requests(batches: &[Batch]) -> Vec<usize> {
    batches.iter().flat_map(|batch| batch.reads.values()).map(|wanted| wanted.index).collect()
}

/// The data of all that was requested, joined, without the holes.
struct Data<'a> {
    events: &'a mut dyn Events,
    /// Of the last event's bytes.
    left: usize,
}

impl Read for Data<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.left == 0 {
            match self.events.next_event()? {
                Some(Event::Data(data)) => self.left = data.len(),
                Some(_) => {}
                None => return Ok(0),
            }
        }
        let count = self.events.last_data(self.left).read(out)?;
        self.left -= count;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::convert::to_tar::in_tree_order;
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
        let archive = io::Cursor::new(writer.finish().unwrap());
        let reader = SeekReader::new(archive, &ReadOptions::new()).unwrap();
        let items = in_tree_order(reader.entries(), (0..FILES).collect());
        let batches = plan(&reader, &items, 50 * FILE_SIZE as u64);
        (batches.len(), reader.decoding_cost(&requests(&batches)))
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
