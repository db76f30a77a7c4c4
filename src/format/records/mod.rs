//! The raw bytes of an entries frame: records that name things and divide the next block.

mod read;
mod reference;
mod sequence;
mod write;

pub use reference::{BlockName, Reference, ReferenceCoder};
pub use sequence::Sequence;
pub use write::write_records;

use std::sync::Arc;

use super::entry::{Entry, EntryKind};
use super::limits::RECORD_WEIGHT;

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
    pub fn weight(&self) -> usize {
        match self {
            // Links share their target's path but each counts it, so the sum can pass 4 GiB.
            Self::Group(group) => group.iter().map(Entry::weight).fold(0, usize::saturating_add),
            Self::Remove(path) => RECORD_WEIGHT + path.len(),
            _ => RECORD_WEIGHT,
        }
    }
}

/// The first byte of a record.
mod tag {
    pub const FILE: u8 = 1;
    pub const DIRECTORY: u8 = 2;
    pub const SYMLINK: u8 = 3;
    pub const FIFO: u8 = 4;
    pub const CHAR_DEVICE: u8 = 5;
    pub const BLOCK_DEVICE: u8 = 6;
    pub const LATE_LINK: u8 = 7;
    pub const STREAM: u8 = 8;
    pub const COPY: u8 = 9;
    pub const LINK: u8 = 10;
    pub const DATA: u8 = 16;
    pub const HOLE: u8 = 17;
    pub const LAST: u8 = 18;
    pub const WITHDRAW: u8 = 19;
    pub const REFERENCE: u8 = 21;
    pub const NEXT_REFERENCE: u8 = 22;
    pub const REMOVE: u8 = 23;
    pub const CLEAR: u8 = 24;
    pub const FIRST_SKIPPABLE: u8 = 0x80;
}

/// The bits that say which fields an entry spells out.
mod field {
    pub const MODE: u8 = 1;
    pub const OWNER: u8 = 2;
    pub const MTIME: u8 = 4;
    pub const XATTRS: u8 = 8;
    pub const REFUSED: u8 = 0x30;
    pub const STAMP: u8 = 0x40;
    pub const SKIPPED: u8 = 0x80;
}

/// What the first entry of a frame is compared with.
fn blank_entry() -> Entry {
    Entry::new("", EntryKind::File)
}

#[cfg(test)]
mod tests;
