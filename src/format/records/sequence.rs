//! Pairs each block with the records that divide it, and checks that both come in a valid order.

use super::Record;
use super::read::read_records;
use crate::format::entry::EntryKind;
use crate::format::{Fault, require};

/// The group that content records belong to.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum OpenGroup {
    #[default]
    None,
    /// After damage: whatever was open when the lost frames were written.
    Unknown,
    Known {
        is_stream: bool,
        size: u64,
    },
}

/// Takes a segment's frames in order. Each method gives the records that its frame completes.
#[derive(Default)]
pub struct Sequence {
    /// As it stands after `waiting`.
    open: OpenGroup,
    /// The size that the next block must have, or 0 if no records have claimed it.
    claimed: u64,
    /// The records that wait for that block.
    waiting: Vec<Record>,
    /// Whether the segment may have references and removals.
    pub is_snapshot: bool,
}

impl Sequence {
    /// Takes the raw bytes of an entries frame. [`read_records`] explains `only`.
    pub fn entries(&mut self, raw: &[u8], only: &[Vec<u8>]) -> Result<Vec<Record>, Fault> {
        let records = self.entries_at_once(raw, only)?.collect::<Result<_, _>>()?;
        if self.claimed == 0 {
            return Ok(records);
        }
        self.waiting = records;
        Ok(Vec::new())
    }

    /// As [`Self::entries`], but the records do not wait for their block.
    pub fn entries_at_once<'a>(
        &'a mut self,
        raw: &'a [u8],
        only: &'a [Vec<u8>],
    ) -> Result<impl Iterator<Item = Result<Record, Fault>>, Fault> {
        require(self.claimed == 0, "an entries frame's block is missing")?;
        Ok(read_records(raw, only).map(|record| {
            let record = record?;
            self.claimed += self.follow(&record)?;
            Ok(record)
        }))
    }

    /// Takes a data frame with `size` raw bytes.
    pub fn block(&mut self, size: usize) -> Result<Vec<Record>, Fault> {
        if self.claimed == 0 {
            self.follow(&Record::Data(size))?;
            return Ok(vec![Record::Data(size)]);
        }
        require(self.claimed == size as u64, "a block's size disagrees with its entries")?;
        Ok(self.take_waiting())
    }

    pub fn end_segment(&mut self) -> Result<(), Fault> {
        let is_closed = self.claimed == 0 && !matches!(self.open, OpenGroup::Known { .. });
        require(is_closed, "a segment ends in the middle of a file")?;
        (self.open, self.is_snapshot) = (OpenGroup::None, false);
        Ok(())
    }

    /// Takes a gap where frames are lost. The records that it gives have lost their block, and what
    /// follows the gap cannot be shown to continue the file before it.
    pub fn gap(&mut self) -> Vec<Record> {
        self.open = OpenGroup::Unknown;
        self.take_waiting()
    }

    fn take_waiting(&mut self) -> Vec<Record> {
        self.claimed = 0;
        std::mem::take(&mut self.waiting)
    }

    /// Checks that `record` may come next, and gives the bytes that it claims of the block.
    fn follow(&mut self, record: &Record) -> Result<u64, Fault> {
        let (claimed, added) = match *record {
            Record::Data(size) => (size as u64, size as u64),
            Record::Hole(size) => (0, size),
            Record::Reference(reference) => (0, reference.size.into()),
            _ => (0, 0),
        };
        let needs_snapshot =
            matches!(record, Record::Reference(_) | Record::Remove(_) | Record::Clear);
        require(self.is_snapshot || !needs_snapshot, "a reference or a removal is in no snapshot")?;
        self.open = match (record, self.open) {
            (Record::Group(_) | Record::Remove(_) | Record::Clear, OpenGroup::Known { .. }) => {
                return Err(Fault::Reject("a file has no end"));
            }
            (Record::Remove(_) | Record::Clear, _) => OpenGroup::None,
            (Record::Group(group), _) => {
                let is_stream = group.first().is_some_and(|first| first.kind == EntryKind::Stream);
                OpenGroup::Known { is_stream, size: 0 }
            }
            (_, OpenGroup::None) => return Err(Fault::Reject("content belongs to no file")),
            (Record::Withdraw, OpenGroup::Known { is_stream: true, .. }) => {
                return Err(Fault::Reject("a stream is withdrawn"));
            }
            (Record::End | Record::Withdraw, _) => OpenGroup::None,
            (_, OpenGroup::Unknown) => OpenGroup::Unknown,
            (_, OpenGroup::Known { is_stream, size }) => {
                let size = size.saturating_add(added);
                require(size <= i64::MAX as u64, "a file is larger than the limit of 8 EiB")?;
                OpenGroup::Known { is_stream, size }
            }
        };
        Ok(claimed)
    }
}
