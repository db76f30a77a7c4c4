//! Reads an archive from start to end as *spans*: each is a block and the records that divide it.

use std::io::Read;

use super::scanner::{Found, FrameScanner, Loss};
use crate::archive::Resources;
use crate::codec::Chain;
use crate::format::frame::{Frame, FrameKind};
use crate::format::records::{Record, Sequence};
use crate::{Error, Result};

const UNMARKED_SNAPSHOTS: &str = "the archive has snapshots, but its first frame does not say so; \
                                  it can be read from a file, but not from a pipe";

#[derive(Default)]
pub struct Span {
    pub records: Vec<Record>,
    /// `None` if the records claim no data, or if `damage` has cost them their block.
    pub block: Option<CodedBlock>,
    pub damage: Option<Damage>,
}

/// A data frame whose chain is known to this version.
pub struct CodedBlock {
    pub frame: Frame,
    pub chain: Chain,
    /// The bytes of memory that holding and decoding it take.
    pub memory: u64,
}

/// A part of the archive that cannot be read. Unless `loss` is [`Loss::Nothing`], it ends the group
/// that the span's records leave open.
pub struct Damage {
    pub error: Error,
    pub loss: Loss,
}

pub struct Spans<R> {
    pub scanner: FrameScanner<R>,
    sequence: Sequence,
    allows_snapshots: bool,
    resources: Resources,
}

impl<R: Read> Spans<R> {
    /// If `scanner` salvages, damage is part of a span and not an error.
    pub fn new(scanner: FrameScanner<R>, resources: &Resources) -> Self {
        let resources = resources.clone();
        Self { scanner, sequence: Sequence::default(), allows_snapshots: false, resources }
    }

    /// For a caller that wants only the blocks. No tree can be made of snapshots in one pass.
    pub fn allowing_snapshots(self) -> Self {
        Self { allows_snapshots: true, ..self }
    }

    pub fn next(&mut self) -> Result<Option<Span>> {
        self.resources.monitor.check_cancelled()?;
        let (span, loss) = match self.scanner.next()? {
            None => return Ok(None),
            Some(Found::Frame(frame)) if frame.header.kind == FrameKind::ENTRIES => {
                (self.entries(frame), Loss::NamesAndContent)
            }
            Some(Found::Frame(frame)) => (self.data(frame), Loss::Content),
            Some(Found::Snapshot) if self.allows_snapshots => {
                self.sequence.is_snapshot = true;
                return Ok(Some(Span::default()));
            }
            Some(Found::Snapshot) => return Err(Error::Invalid(UNMARKED_SNAPSHOTS.into())),
            Some(Found::SegmentEnd(offset)) => {
                let ended = self.sequence.end_segment().map_err(|fault| fault.at(offset));
                (ended.map(|()| Span::default()), Loss::Content)
            }
            Some(Found::Damage { error, loss }) => (Err(error), loss),
        };
        match span {
            Err(error) if self.scanner.salvages && error.is_bad_archive() => {
                let records = if loss == Loss::Nothing { Vec::new() } else { self.sequence.gap() };
                Ok(Some(Span { records, block: None, damage: Some(Damage { error, loss }) }))
            }
            span => span.map(Some),
        }
    }

    fn entries(&mut self, frame: Frame) -> Result<Span> {
        let offset = frame.offset;
        self.resources.memory.check(frame.chain_and_memory()?.1)?;
        let records = self.sequence.entries(&frame.decode()?, &[]);
        Ok(Span { records: records.map_err(|fault| fault.at(offset))?, ..Span::default() })
    }

    fn data(&mut self, frame: Frame) -> Result<Span> {
        let (chain, memory) = frame.chain_and_memory()?;
        let records = self.sequence.block(frame.header.raw_size());
        let records = records.map_err(|fault| fault.at(frame.offset))?;
        Ok(Span { records, block: Some(CodedBlock { frame, chain, memory }), damage: None })
    }
}
