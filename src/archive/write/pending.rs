//! The records that describe the writer's buffer, until their block is cut.

use std::collections::VecDeque;
use std::ops::Range;

use super::dedup::KnownBlocks;
use crate::archive::WriteOptions;
use crate::format::limits::{MAX_ENTRIES_SIZE, RECORD_MEMORY};
use crate::format::records::Record;

/// A range of the buffer becomes one reference for each block that it is cut into. Room is kept for a
/// cut in every so many bytes, which is far more than the chooser makes.
const BYTES_PER_CUT: u64 = 1 << 10;

/// Reading one member takes its entries frame, so that holds no more than a few thousand names.
const RANDOM_ACCESS_ENTRIES_SIZE: usize = 512 << 10;

enum Pending {
    Record(Record),
    /// Stored bytes, by their addresses, and the memory that is set aside for their references.
    Range(Range<u64>, usize),
}

pub struct PendingRecords {
    records: VecDeque<Pending>,
    memory_used: usize,
    max_memory: usize,
}

/// The first part of `range`, and the most memory that its references take.
fn first_part(range: Range<u64>, blocks: &KnownBlocks) -> (Range<u64>, usize) {
    let part = blocks.first_part(range);
    let cuts =
        if part.start < blocks.end { 0 } else { 2 + (part.end - part.start) / BYTES_PER_CUT };
    (part, (1 + cuts as usize) * RECORD_MEMORY)
}

impl PendingRecords {
    pub fn new(options: &WriteOptions) -> Self {
        let max_memory = if options.chooser.random_access {
            RANDOM_ACCESS_ENTRIES_SIZE
        } else {
            MAX_ENTRIES_SIZE
        };
        Self { records: VecDeque::new(), memory_used: 0, max_memory }
    }

    /// Whether `record` fits in the entries frame, with two more. The data and the end that follow
    /// it are then sure to fit, and are pushed without this check.
    pub fn has_room_for(&self, record: &Record) -> bool {
        self.has_room(record.estimated_memory())
    }

    /// As [`Self::has_room_for`], for [`Self::push_range`].
    pub fn has_room_for_range(&self, range: Range<u64>, blocks: &KnownBlocks) -> bool {
        self.has_room(first_part(range, blocks).1)
    }

    fn has_room(&self, memory_used: usize) -> bool {
        self.memory_used + memory_used + 2 * RECORD_MEMORY <= self.max_memory
    }

    pub fn push(&mut self, record: Record) {
        match (self.records.back_mut(), &record) {
            (Some(Pending::Record(Record::Data(size))), Record::Data(more)) => *size += more,
            _ => {
                self.memory_used += record.estimated_memory();
                self.records.push_back(Pending::Record(record));
            }
        }
    }

    /// Refers to a first part of the bytes at these addresses, and gives where the rest starts.
    pub fn push_range(&mut self, range: Range<u64>, blocks: &KnownBlocks) -> u64 {
        let (part, memory_used) = first_part(range, blocks);
        self.memory_used += memory_used;
        self.records.push_back(Pending::Range(part.clone(), memory_used));
        part.end
    }

    /// Where in the buffer each file's content starts.
    pub fn starts(&self) -> Vec<usize> {
        let (mut starts, mut offset, mut is_new) = (Vec::new(), 0, false);
        for record in &self.records {
            match record {
                Pending::Record(Record::Group(_)) => is_new = true,
                Pending::Record(Record::Data(size)) => {
                    starts.extend(std::mem::take(&mut is_new).then_some(offset));
                    offset += size;
                }
                _ => {}
            }
        }
        starts
    }

    /// The records for the next `size` bytes, which `blocks` has if there are any references. Groups
    /// that follow those bytes wait for their own block, unless `all` is set.
    pub fn take(&mut self, mut size: usize, all: bool, blocks: &KnownBlocks) -> Vec<Record> {
        let mut taken = Vec::new();
        while let Some(next) = self.records.front_mut() {
            match next {
                Pending::Record(Record::Group(_) | Record::Data(_)) if size == 0 && !all => break,
                Pending::Record(Record::Data(more)) if *more > size => {
                    *more -= size;
                    taken.push(Record::Data(size));
                    break;
                }
                Pending::Record(Record::Data(fits)) => size -= *fits,
                _ => {}
            }
            match self.records.pop_front() {
                Some(Pending::Record(record)) => {
                    self.memory_used -= record.estimated_memory();
                    taken.push(record);
                }
                Some(Pending::Range(range, memory_used)) => {
                    self.memory_used -= memory_used;
                    taken.extend(blocks.references(range).map(Record::Reference));
                }
                None => {}
            }
        }
        taken
    }
}
