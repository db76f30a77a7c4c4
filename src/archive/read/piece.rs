//! What every reader gives: groups and their content, piece by piece.

use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::format::entry::Entry;
use crate::format::frame::RawBytes;
use crate::report::{Monitor, Warning, WarningKind};
use crate::{Error, Result};

/// Each `Begin` is followed by its content, and then by `End`.
pub enum Piece {
    /// A group: an entry, and the copies and hard links that share its content.
    Begin(Vec<Entry>),
    Data(Bytes),
    /// This many zeros, which are not stored.
    Hole(u64),
    End(Outcome),
    /// The reader is done with the block that the last data lay in. Whoever holds on to that data
    /// keeps the whole block in memory.
    BlockDone,
}

/// Takes pieces in order. An error ends the reading.
pub type Sink<'a> = &'a mut dyn FnMut(Piece) -> Result<()>;

/// Says which names are wanted. `None` wants all.
pub type EntryFilter<'a> = Option<&'a dyn Fn(&Entry) -> bool>;

/// How a group ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// All of its content was given.
    Whole,
    /// The writer could not read it, and took it back. It counts as never having been there.
    Withdrawn,
    /// Some of its content lay in damage.
    Lost,
    /// Some of its content needs a newer reader.
    TooNew,
}

impl Outcome {
    /// The outcome of a group that `error` has cut short.
    pub fn after(error: &Error) -> Self {
        if matches!(error, Error::Unsupported { .. }) { Self::TooNew } else { Self::Lost }
    }

    /// Warns of each entry of `group`, if its content could not be read.
    pub fn report(self, group: &[Entry], monitor: &Monitor) {
        for warning in group.iter().filter_map(|entry| self.warning(&entry.path)) {
            monitor.warn(warning);
        }
    }

    /// The warning for a name whose content could not be read.
    pub fn warning(self, path: &[u8]) -> Option<Warning> {
        let (kind, reason) = match self {
            Self::Whole | Self::Withdrawn => return None,
            Self::Lost => (WarningKind::Damaged, "lost: it lies in damage"),
            Self::TooNew => (WarningKind::TooNew, "not read: it needs a newer cz"),
        };
        Some(Warning::loss(kind, if path.is_empty() { b"(stream)" } else { path }, reason))
    }
}

/// A range of a decoded block, which can be kept or sent to another thread without a copy.
#[derive(Clone)]
pub struct Bytes {
    block: Arc<RawBytes>,
    range: Range<usize>,
}

impl Bytes {
    pub fn new(block: &Arc<RawBytes>, range: Range<usize>) -> Self {
        Self { block: Arc::clone(block), range }
    }

    /// The memory that holding it keeps in use.
    pub fn block_size(&self) -> usize {
        self.block.len()
    }

    /// Moves bytes from its front to `out`, and gives their count.
    pub fn read(&mut self, out: &mut [u8]) -> usize {
        let count = out.len().min(self.len());
        out[..count].copy_from_slice(&self[..count]);
        self.skip(count);
        count
    }

    /// Drops up to `count` bytes from its front.
    pub fn skip(&mut self, count: usize) {
        self.range.start += count.min(self.range.len());
    }
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self { range: 0..bytes.len(), block: Arc::new(bytes.into()) }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.block[self.range.clone()]
    }
}
