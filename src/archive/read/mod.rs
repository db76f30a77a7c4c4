//! Reading archives, in one of two ways.
//!
//! Whatever can seek goes through a [`Reader`]. Its [`Catalog`] maps each path to an entry and its
//! extents, and its block store decodes the blocks that those name. A pipe, and a check of every
//! byte, go through a [`Scan`] from start to end. Both give content as [`Piece`]s.
//!
//! An archive with snapshots is always read by seeking. Its `history` works out one snapshot's tree,
//! and fills a catalog with that.
//!
//! A scan has three layers: `scanner` checks the frames and has `unsealer` decrypt them, `spans` pairs
//! each block with its records, and `scan` decodes the blocks and cuts them into pieces.

mod archive;
mod blocks;
mod cache;
pub mod catalog;
mod content;
pub mod history;
mod in_order;
pub mod keyring;
pub mod layout;
pub mod lookahead;
mod piece;
mod pipe;
mod planned;
mod random_access;
mod read_at;
mod reader;
mod scan;
pub mod scanner;
mod schedule;
mod search;
mod seek_reader;
mod spans;
mod spool;
mod stash;
pub mod strays;
mod stream_reader;
mod unsealer;

pub use self::archive::{Archive, Member, MemberReader};
pub use self::blocks::{BlockStore, DecodedFrames};
pub use self::catalog::Listed;
pub use self::content::Content;
pub use self::piece::{Bytes, EntryFilter, Outcome, Piece, Sink};
pub use self::planned::Planned;
pub use self::read_at::{
    InMemory, Prefix, ReadAt, ReadAtCursor, Seeking, SharedBytes, ZeroBadSectors,
};
pub use self::reader::Reader;
pub use self::scan::Scan;
pub use self::seek_reader::SeekReader;
pub use self::spans::{CodedBlock, Span, Spans};
pub use self::spool::spool;
pub use self::stream_reader::{Item, StreamReader};
