//! Reads and writes `.cz` archives. cz cuts data into blocks and gives each the chain of codecs
//! that suits it, in a checksummed container that streams like tar and opens one file like zip.
//!
//! | To | Use |
//! |---|---|
//! | pack or unpack a slice | [`compress`], [`decompress`] |
//! | pack or unpack a stream | [`Encoder`], [`Decoder`] |
//! | pack files from the disk, or keep nightly backups of them | [`Pack`], [`Pack::snapshot`] |
//! | drop old snapshots | [`Prune`] |
//! | write entries one by one or all at once, with holes and copies | [`Writer`] |
//! | write a file or volumes safely, or append to an archive | [`Output`] |
//! | open an archive, to read members from any thread, extract or verify | [`Archive`] |
//! | do one thing with a pipe, a damaged archive, or a tar, zip or 7z; also repair, convert or mount | [`Input`] |
//! | take each entry of a pipe as it comes | [`StreamReader`] |
//! | read from storage of your own | [`ReadAt`] |
//! | read an earlier snapshot | [`At`] |
//! | encrypt and authenticate | [`Key`] |
//! | hear of progress and warnings, or cancel | [`Observer`] |
//! | tell errors apart | [`Error::kind`] |
//! | choose the codecs yourself | [`Chain`], in [`WriteOptions`] |
//!
//! [`SeekReader`], [`pack_folder`] and [`unpack_folder`] are only kept for the programs that use them. [`Archive`]
//! and [`Pack`] do all that they do.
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
//! | `formats` | Reading tar, zip and 7z through [`Input`], converting and pruning. |
//! | `http` | Reading from `http://` and `https://` URLs. |
//! | `mount` | Mounting through FUSE, on Linux. It is a default. |
//! | `cli` | The first three, and the `cz` command. It is a default. |
//!
//! Without files, as on `wasm32-unknown-unknown`, there is all that needs no file system: the writers, the readers,
//! and of [`Input`] verifying, salvage, blocks and snapshots. Only the feature `encryption` can be added there.

// Parts of the lower layers serve only the features.
#![cfg_attr(not(all(feature = "cli", has_mount)), allow(dead_code, unused_imports))]
#![warn(missing_debug_implementations)]

mod archive;
mod browse;
mod choose;
mod codec;
mod error;
#[cfg(has_files)]
mod folder;
#[cfg(feature = "formats")]
mod foreign;
mod format;
mod input;
#[cfg(has_mount)]
mod mount;
#[cfg(has_files)]
mod output;
mod report;
mod seal;
#[cfg(has_files)]
mod select;
mod source;
mod text;
#[cfg(has_files)]
mod tree;
mod workers;

pub use archive::read::{At, Content, Item, Listed, SeekReader, StreamReader};
pub use archive::{
    Decoder, Encoder, FileWriter, ReadOptions, WriteOptions, Writer, compress, decompress,
};
pub use browse::{Archive, Member, MemberReader, OwnedMember};
pub use codec::Chain;
#[cfg(has_files)]
pub use cz_os::undo::abandon;
pub use error::{Error, ErrorKind, Result};
#[cfg(has_files)]
pub use folder::{pack_folder, unpack_folder};
pub use format::entry::{Entry, EntryKind, Owner, Timestamp};
pub use input::{Block, Input, Recoded, Snapshot};
#[cfg(has_files)]
pub use input::{Change, Difference, Logged, Volumes};
#[cfg(feature = "formats")]
pub use input::{KeepReason, Prune, Pruned, Verdict};
#[cfg(has_mount)]
pub use mount::{Mount, MountOptions};
#[cfg(has_files)]
pub use output::{Output, Replace};
pub use report::{Action, Observer, Severity, Summary, Warning, WarningKind};
pub use seal::Key;
#[cfg(has_files)]
pub use select::Selection;
pub use source::ReadAt;
pub use text::escape;
#[cfg(has_files)]
pub use tree::pack::Pack;
#[cfg(has_files)]
pub use tree::restore::{ExtractOptions, Owners};

impl std::str::FromStr for Chain {
    type Err = Error;

    /// The error lists the valid stages, variants or values.
    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text).map_err(Error::Invalid)
    }
}
