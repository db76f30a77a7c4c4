//! The chunks that the archive has, by their names.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use hashbrown::HashTable;

use crate::format::chunks::ChunkName;

/// A row, and its share of the table when that has just grown.
const ROW_MEMORY: usize = size_of::<Row>() + 12;
/// About what a chunk of several parts takes beside its row and its parts.
const SCATTERED_MEMORY: usize = 64;

/// There may be tens of millions, so it is small.
struct Row {
    name: ChunkName,
    size: u32,
    address: u64,
}

#[derive(Default)]
pub struct ChunkIndex {
    rows: Vec<Row>,
    /// The numbers of the rows, but for those whose name has come again.
    table: HashTable<u32>,
    /// The names come from an archive, so their own bits cannot be trusted to be spread evenly.
    hashing: RandomState,
    /// The parts of each chunk that does not lie at one address.
    scattered: HashMap<u32, Box<[Range<u64>]>>,
    /// About the memory that it takes.
    pub memory_used: usize,
}

impl ChunkIndex {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// `parts` are ranges of addresses. A chunk that is added again takes the place of the first.
    pub fn add(&mut self, name: ChunkName, mut parts: Vec<Range<u64>>) {
        parts.dedup_by(|next, last| {
            let is_joined = last.end == next.start;
            if is_joined {
                last.end = next.end;
            }
            is_joined
        });
        let size = u32::try_from(parts.iter().map(|part| part.end - part.start).sum::<u64>());
        let (Ok(number), Ok(size), Some(first)) = (self.rows.len().try_into(), size, parts.first())
        else {
            return;
        };
        self.rows.push(Row { name, size, address: first.start });
        self.memory_used += ROW_MEMORY;
        if parts.len() > 1 {
            self.memory_used += SCATTERED_MEMORY + size_of_val(&parts[..]);
            self.scattered.insert(number, parts.into());
        }
        let name_of = |&number: &u32| &self.rows[number as usize].name;
        let hash_of = |number: &u32| self.hashing.hash_one(name_of(number));
        self.table.entry(hash_of(&number), |other| *name_of(other) == name, hash_of).insert(number);
    }

    /// The parts of the chunk with this name and size.
    pub fn find(&self, name: &ChunkName, size: usize) -> Option<Vec<Range<u64>>> {
        let has_name = |&number: &u32| self.rows[number as usize].name == *name;
        let &number = self.table.find(self.hashing.hash_one(name), has_name)?;
        (self.rows[number as usize].size as usize == size).then(|| self.row(number as usize).1)
    }

    /// The name and the parts of the chunk that was added as this number.
    pub fn row(&self, number: usize) -> (&ChunkName, Vec<Range<u64>>) {
        let Row { name, size, address } = &self.rows[number];
        let whole = || Vec::from_iter(std::iter::once(*address..address + u64::from(*size)));
        (name, self.scattered.get(&(number as u32)).map_or_else(whole, |parts| parts.to_vec()))
    }
}
