//! Reads and writes `.cz` archives. cz cuts data into blocks and gives each the chain of codecs
//! that suits it, in a checksummed container that streams like tar and opens one file like zip.
//!
//! | To | Use |
//! |---|---|
//! | pack or unpack a slice | [`compress`], [`decompress`] |
//! | pack or unpack a stream | [`Encoder`], [`Decoder`] |
//! | pack or unpack a folder in one call | [`pack_folder`], [`unpack_folder`] |
//! | pack files from the disk | [`Pack`] |
//! | keep nightly backups, and read any of them | [`Pack::snapshot`], [`At`] |
//! | write entries one by one or all at once, with holes and copies | [`Writer`] |
//! | encrypt and authenticate | [`Key`] |
//! | write a file or volumes safely, or append to an archive | [`Output`] |
//! | list, extract, verify, salvage, repair, compare, convert or mount | [`Input`] |
//! | read any part of any member, from any thread | [`Archive`] |
//! | read entries from a pipe, or from any `Read + Seek` | [`StreamReader`], [`SeekReader`] |
//! | hear of progress and warnings, or cancel | [`Observer`] |
//! | choose the codecs yourself | [`Chain`], in [`WriteOptions`] |
//!
//! ```
//! let options = cz::WriteOptions::new().chain("bwt+mtf+rle+huffman".parse()?);
//! let packed = cz::compress(b"abracadabra", &options)?;
//! assert_eq!(cz::decompress(&packed, &cz::ReadOptions::new())?, b"abracadabra");
//! # Ok::<(), cz::Error>(())
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `encryption` | Passwords and keys, without which no sealed archive can be written or read. |
//! | `formats` | Reading tar, zip and 7z through [`Input`], and converting. |
//! | `mount` | Mounting through FUSE. |
//! | `cli` | All three, and the `cz` command. It is the default. |
//!
//! Without a Unix, as on `wasm32-unknown-unknown`, there is all that needs no file system: the writers, the readers,
//! and of [`Input`] verifying, salvage, blocks and snapshots. Only the feature `encryption` can be added there.

// Parts of the lower layers serve only the features.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
#![warn(missing_debug_implementations)]

mod archive;
mod choose;
mod codec;
mod error;
#[cfg(unix)]
mod folder;
#[cfg(feature = "formats")]
mod foreign;
mod format;
mod input;
#[cfg(feature = "mount")]
mod mount;
#[cfg_attr(not(unix), path = "os/bare.rs")]
mod os;
#[cfg(unix)]
mod output;
mod report;
mod seal;
#[cfg(unix)]
mod select;
mod text;
#[cfg(unix)]
mod tree;
mod workers;

pub use archive::read::history::At;
pub use archive::read::{
    Archive, Content, Item, Listed, Member, MemberReader, SeekReader, StreamReader,
};
pub use archive::{
    Decoder, Encoder, FileWriter, ReadOptions, WriteOptions, Writer, compress, decompress,
};
pub use codec::Chain;
pub use error::{Error, Result};
#[cfg(unix)]
pub use folder::{pack_folder, unpack_folder};
pub use format::entry::{Entry, EntryKind, Owner, Timestamp};
pub use input::{Block, Input, Recoded, Snapshot};
#[cfg(unix)]
pub use input::{Change, Volumes};
#[cfg(feature = "mount")]
pub use mount::Mount;
#[cfg(unix)]
pub use os::undo::abandon;
#[cfg(unix)]
pub use output::{Output, Replace};
pub use report::{Observer, Severity, Summary, Warning, WarningKind};
pub use seal::Key;
#[cfg(unix)]
pub use select::Selection;
pub use text::escape;
#[cfg(unix)]
pub use tree::pack::Pack;
#[cfg(unix)]
pub use tree::restore::{ExtractOptions, Owners};

impl std::str::FromStr for Chain {
    type Err = Error;

    /// The error lists the valid stages, variants or values.
    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text).map_err(Error::Invalid)
    }
}
