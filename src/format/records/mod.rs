//! The raw bytes of an entries frame: records that name things and divide the next block.

mod read;
mod reference;
mod sequence;
pub mod wire;
mod write;

pub use read::read_records;
pub use reference::{BlockName, Reference, ReferenceCoder};
pub use sequence::Sequence;
pub use write::write_records;

use std::sync::Arc;

use super::entry::{Entry, EntryKind};
use super::limits::RECORD_MEMORY;

/// What a reader learns, in order. Every group is followed by its content, if any, and by `End` or
/// `Withdraw`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    /// An entry, and its copies and hard links. It is empty if the reader wants none of them.
    Group(Vec<Entry>),
    /// So many bytes of the block.
    Data(usize),
    /// So many zeros that are not stored.
    Hole(u64),
    /// Bytes that are stored already. Only a snapshot has this, and the last two.
    Reference(Reference),
    End,
    /// The writer could not read the content, and takes the group back.
    Withdraw,
    /// Takes away this path, and all below it.
    Remove(Arc<[u8]>),
    /// Takes away every entry.
    Clear,
}

impl Record {
    pub fn estimated_memory(&self) -> usize {
        match self {
            // Links share their target's path but each counts it, so the sum can pass 4 GiB.
            Self::Group(group) => {
                group.iter().map(Entry::estimated_memory).fold(0, usize::saturating_add)
            }
            Self::Remove(path) => RECORD_MEMORY + path.len(),
            _ => RECORD_MEMORY,
        }
    }
}

/// What the first entry of a frame is compared with.
fn blank_entry() -> Entry {
    Entry::new("", EntryKind::File)
}

#[cfg(test)]
mod tests;
