//! Works a segment's name index out again from its entries, and compares it with the one that is stored.

use std::iter::Peekable;
use std::vec::IntoIter;

use crate::Result;
use crate::archive::MemoryLimit;
use crate::format::frame::{Frame, FrameKind, RawBytes};
use crate::format::limits::MAX_ENTRIES_SIZE;
use crate::format::names::{Mentions, NAMES_DISAGREE, Row, read_rows};
use crate::format::records::read_records;
use crate::format::{Fault, require};

/// Takes the frames of one segment in order.
#[derive(Default)]
pub enum NameCheck {
    #[default]
    BeforeEntries,
    /// The segment has no index, or some of its frames are lost.
    Off,
    InEntries(Mentions),
    InPages {
        expected: Peekable<IntoIter<Row>>,
        first_rows: Vec<Row>,
    },
    AfterTable,
}

impl NameCheck {
    /// After an error, the rest of the segment is not checked.
    pub fn take(&mut self, frame: &Frame, memory: MemoryLimit) -> Result<()> {
        let (kind, located) = (frame.header.kind, |fault: Fault| fault.at(frame.offset));
        *self = match (std::mem::replace(self, Self::Off), kind) {
            (Self::BeforeEntries, FrameKind::NAME_MARK) if frame.header.raw_size() == 0 => {
                Self::InEntries(Mentions::default())
            }
            (Self::BeforeEntries, FrameKind::ENTRIES) | (Self::Off, _) => Self::Off,
            (Self::BeforeEntries, _) if kind.holds_name_rows() => Self::Off,
            (Self::InEntries(mut mentions), FrameKind::ENTRIES) => {
                // A fault in the entries is for their reader to report.
                let Ok(raw) = decode(frame, memory) else { return Ok(()) };
                let Ok(records) =
                    read_records(&raw, &[]).collect::<std::result::Result<Vec<_>, _>>()
                else {
                    return Ok(());
                };
                mentions.add_frame(&records);
                memory.check(mentions.memory)?;
                Self::InEntries(mentions)
            }
            (Self::InEntries(mentions), _) if kind.holds_name_rows() => {
                let expected = mentions.into_rows().into_iter().peekable();
                *self = Self::InPages { expected, first_rows: Vec::new() };
                return self.take(frame, memory);
            }
            (Self::InPages { mut expected, mut first_rows }, FrameKind::NAME_PAGE) => {
                first_rows.extend(expected.peek().cloned());
                let raw = decode(frame, memory)?;
                require(!raw.is_empty(), NAMES_DISAGREE)
                    .and(compare(&raw, &mut expected))
                    .map_err(located)?;
                Self::InPages { expected, first_rows }
            }
            (Self::InPages { expected, first_rows }, FrameKind::NAME_TABLE) => {
                let mut first_rows = first_rows.into_iter();
                compare(&decode(frame, memory)?, &mut first_rows).map_err(located)?;
                require(expected.len() + first_rows.len() == 0, NAMES_DISAGREE).map_err(located)?;
                Self::AfterTable
            }
            (Self::InPages { .. } | Self::AfterTable, _)
                if kind == FrameKind::ENTRIES || kind.holds_name_rows() =>
            {
                return Err(located(Fault::Reject(NAMES_DISAGREE)));
            }
            (unchanged, _) => unchanged,
        };
        Ok(())
    }
}

fn decode(frame: &Frame, memory: MemoryLimit) -> Result<RawBytes> {
    require(frame.header.raw_size() <= MAX_ENTRIES_SIZE, NAMES_DISAGREE)
        .map_err(|fault| fault.at(frame.offset))?;
    memory.check(frame.chain_and_memory()?.1)?;
    frame.clone().decode()
}

/// Fails unless the rows in `raw` are the next of `expected`.
fn compare(raw: &[u8], expected: &mut impl Iterator<Item = Row>) -> std::result::Result<(), Fault> {
    let mut are_equal = true;
    read_rows(raw, |path, frame| {
        are_equal &= expected.next().is_some_and(|row| (&*row.path, row.frame) == (path, frame));
    })?;
    require(are_equal, NAMES_DISAGREE)
}
