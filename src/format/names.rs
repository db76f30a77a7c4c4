//! The name index, which says which entries frames mention a path. `spec/names.md` describes it.
//!
//! It holds no metadata, so a reader still takes all that it gives out from the entries frames.

use std::ops::Range;
use std::sync::Arc;

use super::limits::MAX_ENTRIES_SIZE;
use super::records::Record;
use super::records::wire::{put_path, read_path};
use super::{Fault, require};
use crate::codec::wire::{Cursor, put_varint};

pub const NAMES_DISAGREE: &str = "the name index disagrees with the entries";
/// A page ends with the row that takes it past this size, or its paths past the next.
const PAGE_SIZE: usize = 16 << 10;
const PAGE_PATHS_SIZE: usize = 1 << 20;
/// About what the allocator takes for a path, beyond its bytes.
const PATH_OVERHEAD: usize = 32;

/// From this path on, and up to the next row, paths are mentioned by the entries frame with this number.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    pub path: Arc<[u8]>,
    pub frame: u32,
}

/// Works out the rows from a segment's entries frames. The writer and `verify` both use it.
#[derive(Default)]
pub struct Mentions {
    all: Vec<Row>,
    /// The paths of the group that the last frame has left open.
    open: Vec<Arc<[u8]>>,
    frame_count: u32,
    pub memory: u64,
}

impl Mentions {
    pub fn add_frame(&mut self, records: &[Record]) {
        let (frame, first) = (self.frame_count, self.all.len());
        let mut mention = |path: &Arc<[u8]>| self.all.push(Row { path: Arc::clone(path), frame });
        if !records.is_empty() {
            self.open.iter().for_each(&mut mention);
        }
        for record in records {
            match record {
                Record::Group(group) => {
                    self.open = group.iter().map(|entry| Arc::clone(&entry.path)).collect();
                    self.open.iter().for_each(&mut mention);
                }
                Record::End | Record::Withdraw => self.open.clear(),
                Record::Remove(path) => mention(path),
                Record::Clear => mention(&Arc::default()),
                Record::Data(_) | Record::Hole(_) | Record::Reference(_) => {}
            }
        }
        // Twice the size of a row, since a vector doubles as it grows.
        let memory = |row: &Row| (2 * size_of::<Row>() + PATH_OVERHEAD + row.path.len()) as u64;
        self.memory += self.all[first..].iter().map(memory).sum::<u64>();
        self.frame_count = frame.saturating_add(1);
    }

    /// Neighbours in the order of paths mostly lie in one frame, so only the first of them needs a row.
    pub fn into_rows(mut self) -> Vec<Row> {
        self.all.sort_unstable();
        self.all.dedup_by_key(|row| row.frame);
        self.all
    }
}

/// The raw bytes of the pages for `rows`, and of the table of those pages. `None` if the table would be too large.
pub fn write_pages(mut rows: &[Row]) -> Option<(Vec<Vec<u8>>, Vec<u8>)> {
    let (mut pages, mut table) = (Vec::new(), RowWriter::default());
    while let Some(first) = rows.first() {
        table.add(first);
        let mut page = RowWriter::default();
        while page.raw.len() < PAGE_SIZE
            && page.paths_size < PAGE_PATHS_SIZE
            && let Some(row) = rows.split_off_first()
        {
            page.add(row);
        }
        pages.push(page.raw);
    }
    (table.raw.len().max(table.paths_size) <= MAX_ENTRIES_SIZE).then_some((pages, table.raw))
}

#[derive(Default)]
struct RowWriter<'a> {
    raw: Vec<u8>,
    previous: &'a [u8],
    paths_size: usize,
}

impl<'a> RowWriter<'a> {
    fn add(&mut self, row: &'a Row) {
        put_path(&mut self.raw, &row.path, self.previous);
        put_varint(&mut self.raw, row.frame.into());
        (self.previous, self.paths_size) = (&row.path, self.paths_size + row.path.len());
    }
}

/// Gives `visit` the path and the frame of each row of a page or a table.
pub fn read_rows(raw: &[u8], mut visit: impl FnMut(&[u8], u32)) -> Result<(), Fault> {
    let (mut input, mut path, mut paths_size) = (Cursor::new(raw), Vec::new(), 0);
    while !input.is_empty() {
        read_path(&mut input, &mut path)?;
        paths_size += path.len();
        require(
            paths_size <= MAX_ENTRIES_SIZE,
            "the paths of a frame of the name index pass 16 MiB",
        )?;
        visit(&path, input.varint()?.try_into().or(Err(Fault::Reject(NAMES_DISAGREE)))?);
    }
    Ok(())
}

/// Finds the rows that cover some ranges of paths: those in a range, and the last before it.
pub struct RowFinder<'a, T> {
    /// Those that start after the last row, sorted by their starts.
    ranges: &'a [Range<Vec<u8>>],
    /// The farthest end of the others.
    end: &'a [u8],
    last: Option<T>,
    found: Vec<T>,
}

impl<'a, T: Copy + Ord> RowFinder<'a, T> {
    /// `ranges` are sorted by their starts.
    pub fn new(ranges: &'a [Range<Vec<u8>>]) -> Self {
        Self { ranges, end: &[], last: None, found: Vec::new() }
    }

    /// Takes the next row, which is known by `value`.
    pub fn add(&mut self, path: &[u8], value: T) {
        while let [range, later @ ..] = self.ranges
            && &range.start[..] <= path
        {
            (self.ranges, self.end) = (later, self.end.max(&range.end));
            self.found.extend(self.last.take());
        }
        if path < self.end && self.found.last() != Some(&value) {
            self.found.push(value);
        }
        self.last = Some(value);
    }

    /// The values of those rows, sorted.
    pub fn finish(mut self) -> Vec<T> {
        self.found.extend(self.last.filter(|_| !self.ranges.is_empty()));
        self.found.sort_unstable();
        self.found.dedup();
        self.found
    }
}
