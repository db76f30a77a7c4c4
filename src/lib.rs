//! Reads and writes `.cz` archives. cz cuts data into blocks and gives each the chain of codecs
//! that suits it, in a checksummed container that streams like tar and opens one file like zip.
//!
//! | To | Use |
//! |---|---|
//! | pack or unpack a slice | [`compress`], [`decompress`] |
//! | pack or unpack a stream | [`Encoder`], [`Decoder`] |
//! | pack or unpack a folder | [`pack_folder`], [`unpack_folder`] |
//! | write entries one by one | [`Writer`] |
//! | read entries from a pipe | [`StreamReader`] |
//! | list a file, or read one entry of it | [`SeekReader`] |
//! | choose the codecs yourself | [`Chain`], in [`WriteOptions`] |
//!
//! ```
//! let options = cz::WriteOptions::new().chain("bwt+mtf+rle+huffman".parse()?);
//! let packed = cz::compress(b"abracadabra", &options)?;
//! assert_eq!(cz::decompress(&packed, &cz::ReadOptions::new())?, b"abracadabra");
//! # Ok::<(), cz::Error>(())
//! ```
//!
//! The default feature `cli` builds the `cz` command. With `default-features = false`, none of its
//! crates is pulled in.

// Parts of the lower layers serve only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod archive;
mod choose;
mod codec;
#[cfg(feature = "cli")]
mod convert;
mod error;
mod format;
mod os;
mod text;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod tool;
mod tree;
mod workers;

pub use archive::catalog::Listed;
pub use archive::observer::Warning;
pub use archive::{
    Content, Decoder, Encoder, Item, ReadOptions, SeekReader, StreamReader, WriteOptions, Writer,
    compress, decompress,
};
pub use codec::Chain;
pub use error::{Error, Result};
pub use format::entry::{Entry, EntryKind, Owner, Timestamp};
pub use tree::{pack_folder, unpack_folder};

impl std::str::FromStr for Chain {
    type Err = Error;

    /// The error lists the valid stages, variants or values.
    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text).map_err(Error::Invalid)
    }
}
