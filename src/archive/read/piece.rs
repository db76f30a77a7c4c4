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

impl Piece {
    /// The bytes of content that it stands for.
    pub fn size(&self) -> u64 {
        match self {
            Self::Data(data) => data.len() as u64,
            Self::Hole(size) => *size,
            _ => 0,
        }
    }
}

/// What is left of one piece's content, for a reader that takes it bit by bit.
#[derive(Default)]
pub struct PieceBuffer {
    data: Option<Bytes>,
    zeros: u64,
}

impl From<Piece> for PieceBuffer {
    fn from(piece: Piece) -> Self {
        match piece {
            Piece::Data(data) => Self { data: Some(data), zeros: 0 },
            other => Self { data: None, zeros: other.size() },
        }
    }
}

impl PieceBuffer {
    /// Its next bytes. Empty only if none are left.
    pub fn bytes(&self) -> &[u8] {
        static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
        self.data.as_deref().unwrap_or(&ZEROS[..self.zeros.min(ZEROS.len() as u64) as usize])
    }

    pub fn consume(&mut self, count: usize) {
        match &mut self.data {
            Some(data) => data.range.start += count.min(data.range.len()),
            None => self.zeros = self.zeros.saturating_sub(count as u64),
        }
        // It would keep its block in memory.
        self.data.take_if(|data| data.is_empty());
    }
}

/// Takes pieces in order. An error ends the reading.
pub type Sink<'a> = &'a mut dyn FnMut(Piece) -> Result<()>;

/// Says which names are wanted. `None` wants all.
pub type EntryFilter<'a> = Option<&'a dyn Fn(&Entry) -> bool>;

/// Whether damage on the way may have cost entries, and not just content.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Names {
    Complete,
    Lost,
}

impl Names {
    pub fn lost_if(condition: bool) -> Self {
        if condition { Self::Lost } else { Self::Complete }
    }
}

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
