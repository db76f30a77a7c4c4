//! Reading archives. `docs/architecture.md` has the picture.
//!
//! `frames` finds the frames of whatever can seek, and `open` picks how to go on. That is either a [`Reader`],
//! whose `catalog` maps each path to an entry and its extents in the `blocks`, or a `scan` from start to end.
//! Both give content as [`Piece`]s. The `history` of an archive with snapshots fills a catalog with one of them.

mod any_offset;
mod at;
pub mod blocks;
pub mod catalog;
mod content;
mod cursor;
pub mod frames;
pub mod history;
mod name_lookup;
pub mod names;
pub mod open;
mod piece;
mod pipe;
mod reader;
pub mod scan;
mod seek_reader;
mod spool;
mod stream_reader;

pub use self::at::At;
pub use self::catalog::Listed;
pub use self::content::Content;
pub use self::cursor::{Cursor, CursorContent};
pub use self::piece::{Bytes, EntryFilter, Names, Outcome, Piece, PieceBuffer, Sink};
pub use self::reader::Reader;
pub use self::seek_reader::SeekReader;
pub use self::spool::spool;
pub use self::stream_reader::{Item, StreamReader};
