//! The maps of sparse files in a tar: star's, and the four forms that GNU tar has used.

use std::io::{self, Read};
use std::ops::Range;

use super::extensions::{PaxRecords, SPARSE_MAP};
use super::header::{TarHeader, unsigned};
use super::input::TarInput;
use crate::foreign::pax::{BLOCK, number};
use crate::foreign::problem::Obstacle;

const NUMBER_SIZE: usize = 12;
/// An offset and a length.
const SLOT_SIZE: usize = 2 * NUMBER_SIZE;
/// A block that continues a map has slots up to here, and then says whether another follows.
const EXTENSION_FLAG: usize = 21 * SLOT_SIZE;
/// The digits of the largest number.
const MAX_LINE_SIZE: usize = 20;

/// Where a header keeps the start of a map.
struct SparseLayout {
    slots: Range<usize>,
    extension_flag: usize,
    real_size: usize,
}

const GNU: SparseLayout = SparseLayout { slots: 386..482, extension_flag: 482, real_size: 483 };
const STAR: SparseLayout = SparseLayout { slots: 356..452, extension_flag: 355, real_size: 452 };

/// A file's size, and the stretches of it that are not stored.
#[derive(Default)]
pub struct SparseMap {
    pub size: u64,
    pub holes: Vec<Range<u64>>,
}

/// Gathers the stored regions of a file, in order.
pub struct SparseMapBuilder {
    holes: Vec<Range<u64>>,
    end: u64,
    stored: u64,
    memory: u64,
}

fn malformed() -> io::Error {
    Obstacle::damaged("its sparse map is malformed").into()
}

impl SparseMapBuilder {
    pub fn new(memory: u64) -> Self {
        Self { holes: Vec::new(), end: 0, stored: 0, memory }
    }

    fn push(&mut self, start: Option<u64>, length: Option<u64>) -> io::Result<()> {
        let (start, length) = start.zip(length).ok_or_else(malformed)?;
        if length == 0 {
            return Ok(());
        } else if start < self.end {
            return Err(malformed());
        } else if start > self.end {
            // A vector may have room for twice what it holds.
            if 2 * size_of_val(&self.holes[..]) as u64 >= self.memory {
                return Err(Obstacle::NEEDS_MEMORY.into());
            }
            self.holes.push(self.end..start);
        }
        self.end = start.checked_add(length).ok_or_else(malformed)?;
        self.stored += length;
        Ok(())
    }

    fn push_slots(&mut self, slots: &[u8]) -> io::Result<()> {
        for slot in slots.chunks(SLOT_SIZE).take_while(|slot| slot[NUMBER_SIZE] != 0) {
            let (start, length) = slot.split_at(NUMBER_SIZE);
            self.push(unsigned(start), unsigned(length))?;
        }
        Ok(())
    }

    fn finish(mut self, size: Option<u64>, stored: u64) -> io::Result<SparseMap> {
        let size = size.filter(|size| (self.end..=i64::MAX as u64).contains(size));
        let size = size.filter(|_| stored == self.stored).ok_or_else(malformed)?;
        self.holes.push(self.end..size);
        Ok(SparseMap { size, holes: self.holes })
    }

    /// The old forms: in the header, and in blocks between it and the `stored` bytes of data.
    pub fn read_from_header(
        mut self,
        header: &TarHeader,
        input: &mut TarInput<impl Read>,
        stored: u64,
    ) -> io::Result<SparseMap> {
        let layout = if header.has_prefix() { STAR } else { GNU };
        let slots = &header.0[layout.slots];
        let mut pushed = self.push_slots(slots);
        // Later versions of star leave the header's slots empty.
        let mut has_more =
            header.0[layout.extension_flag] != 0 || header.has_prefix() && slots[NUMBER_SIZE] == 0;
        // Even a bad map is read to its end, so that the next member is found.
        while has_more {
            let block = input.take_block()?;
            if block.len() < BLOCK as usize {
                return Err(input.cut_short());
            }
            if pushed.is_ok() {
                pushed = self.push_slots(&block[..EXTENSION_FLAG]);
            }
            has_more = block[EXTENSION_FLAG] != 0;
        }
        pushed?;
        self.finish(unsigned(&header.0[layout.real_size..][..NUMBER_SIZE]), stored)
    }

    /// The pax forms 0.0, 0.1 and 1.0; the last is read from the start of the open member's data.
    /// A file that has none of them is all stored.
    pub fn read_from_records(
        mut self,
        records: &PaxRecords,
        input: &mut TarInput<impl Read>,
    ) -> io::Result<SparseMap> {
        let Some(size) = records.get("GNU.sparse.realsize").or(records.get("GNU.sparse.size"))
        else {
            return Ok(SparseMap { size: input.data_left(), holes: Vec::new() });
        };
        if records.get("GNU.sparse.major").is_some_and(|major| major != b"0") {
            let before = input.data_left();
            for _ in 0..read_line(input)?.ok_or_else(malformed)? {
                self.push(read_line(input)?, read_line(input)?)?;
            }
            let padding = (before - input.data_left()).wrapping_neg() % BLOCK;
            io::copy(&mut input.take(padding), &mut io::sink())?;
        } else if let Some(list) = records.get(SPARSE_MAP) {
            let mut numbers = list.split(|&byte| byte == b',').map(number);
            while let Some(start) = numbers.next() {
                self.push(start, numbers.next().flatten())?;
            }
        }
        self.finish(number(size), input.data_left())
    }
}

/// `None` if the next line is no number.
fn read_line(input: &mut impl Read) -> io::Result<Option<u64>> {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while line.len() <= MAX_LINE_SIZE && input.read(&mut byte)? == 1 {
        if byte == *b"\n" {
            return Ok(number(&line));
        }
        line.extend(byte);
    }
    Ok(None)
}
