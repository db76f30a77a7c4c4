//! The records that describe the writer's buffer, until their block is cut.

use std::collections::VecDeque;

use crate::format::limits::{MAX_ENTRIES_SIZE, RECORD_WEIGHT};
use crate::format::records::Record;

#[derive(Default)]
pub struct PendingRecords {
    records: VecDeque<Record>,
    weight: usize,
}

impl PendingRecords {
    /// Whether `record` fits in the entries frame, with two more. The data and the end that follow
    /// it are then sure to fit, and are pushed without this check.
    pub fn has_room_for(&self, record: &Record) -> bool {
        self.weight + record.weight() + 2 * RECORD_WEIGHT <= MAX_ENTRIES_SIZE
    }

    pub fn push(&mut self, record: Record) {
        if let (Some(Record::Data(size)), Record::Data(more)) = (self.records.back_mut(), &record) {
            *size += more;
        } else {
            self.weight += record.weight();
            self.records.push_back(record);
        }
    }

    /// Where in the buffer each file's content starts.
    pub fn starts(&self) -> Vec<usize> {
        let (mut starts, mut offset, mut is_new) = (Vec::new(), 0, false);
        for record in &self.records {
            match record {
                Record::Group(_) => is_new = true,
                Record::Data(size) => {
                    starts.extend(std::mem::take(&mut is_new).then_some(offset));
                    offset += size;
                }
                _ => {}
            }
        }
        starts
    }

    /// The records for the next `size` bytes. Groups that follow those bytes wait for their own
    /// block, unless `all` is set.
    pub fn take(&mut self, mut size: usize, all: bool) -> Vec<Record> {
        let mut taken = Vec::new();
        while let Some(record) = self.records.front_mut() {
            match record {
                Record::Group(_) | Record::Data(_) if size == 0 && !all => break,
                Record::Data(more) if *more > size => {
                    *more -= size;
                    taken.push(Record::Data(size));
                    break;
                }
                Record::Data(fits) => size -= *fits,
                _ => {}
            }
            self.weight -= record.weight();
            taken.extend(self.records.pop_front());
        }
        taken
    }
}
