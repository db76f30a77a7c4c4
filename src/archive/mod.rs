//! Writing and reading whole archives, through `Write`, `Read` and `Source`.

pub mod append;
mod hashing;
pub mod hints;
pub mod keyring;
mod options;
pub mod parity_check;
mod plain;
pub mod read;
pub mod repair;
mod resources;
mod write;

pub use crate::source::READ;
pub use hashing::Hashing;
pub use options::{OnDamage, ReadOptions, WriteOptions};
pub use plain::{Decoder, Encoder, compress, decompress};
pub use resources::{MemoryLimit, Resources, SizeBudget};
pub use write::{
    Base, FileWriter, KnownBlocks, Location, MAX_GROUP_MEMORY, Repeat, Repeats, Writer,
};

/// What failed, for the errors of every write of an archive.
const WRITE: &str = "write the archive";
