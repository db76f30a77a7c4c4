//! Writing and reading whole archives, through `Write`, `Read` and `ReadAt`.

pub mod append;
mod hashing;
pub mod hints;
mod options;
pub mod parity_check;
mod plain;
pub mod read;
pub mod repair;
mod resources;
mod temporary;
mod write;

pub use hashing::Hashing;
pub use options::{ReadOptions, WriteOptions};
pub use plain::{Decoder, Encoder, compress, decompress};
pub use resources::{MemoryLimit, Resources, SizeBudget};
pub use temporary::TemporaryStore;
pub use write::{Base, FileWriter, KnownBlocks, Location, MAX_GROUP_WEIGHT, Writer};

/// What failed, for the errors of every read of an archive.
pub const READ: &str = "read the archive";
/// What failed, for the errors of every write of an archive.
const WRITE: &str = "write the archive";
