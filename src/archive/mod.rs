//! Writing and reading whole archives, on all cores and in order.

pub mod append;
pub mod catalog;
mod content;
pub mod foreign;
mod frame_writer;
mod indexed;
mod input;
pub mod observer;
mod options;
mod plain;
pub mod player;
pub mod repair;
mod scanner;
mod seek;
mod stream;
mod stream_plan;
pub mod survey;
mod writer;

pub use content::Content;
pub(crate) use options::{MemoryLimit, SizeBudget};
pub use options::{ReadOptions, WriteOptions};
pub use plain::{Decoder, Encoder, compress, decompress, expect_stream};
pub use seek::SeekReader;
pub use stream::{Item, StreamReader};
pub use stream_plan::Filter;
pub use writer::{MAX_GROUP_WEIGHT, Writer};

/// What failed, for the errors of every read of an archive.
const READ: &str = "read the archive";
/// What failed, for the errors of every write of an archive.
const WRITE: &str = "write the archive";
