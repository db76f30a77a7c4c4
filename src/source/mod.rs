//! Where the bytes of an archive that can seek come from: a file, memory, a web server or a program's own
//! storage. Nothing here knows what the bytes mean.

mod adapters;
mod cursor;
#[cfg(has_files)]
mod file;
#[cfg(feature = "http")]
pub mod http;
mod read_ahead;
mod read_at;
mod temporary;

use std::io;
use std::ops::Range;
use std::sync::Arc;

pub use self::adapters::{InMemory, Prefix, Seeking, ZeroBadSectors};
pub use self::cursor::{SourceCursor, position_after};
pub use self::read_ahead::{HEAD_SIZE, ReadAhead, TAIL_SIZE};
pub use self::read_at::{ReadAt, read_in_parallel};
pub use self::temporary::TemporaryStore;

/// What failed, for the errors of every read of an archive.
pub const READ: &str = "read the archive";

/// An archive's bytes, for any number of threads.
pub type SharedBytes = Arc<dyn Source + Send + Sync>;
pub type Ranges<'a> = &'a mut dyn Iterator<Item = Range<u64>>;

/// Bytes that can be read at any offset, through a shared reference.
pub trait Source {
    fn size(&self) -> io::Result<u64>;

    /// As [`io::Read::read`], from `offset`.
    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize>;

    /// Whether each read may have to wait for a network.
    fn is_remote(&self) -> bool {
        false
    }

    /// Says that these ranges will be read soon, in this order. Only a remote source heeds it.
    fn prefetch(&self, _: Ranges<'_>) {}
}

macro_rules! source_behind {
    ($pointer:ty) => {
        impl<S: Source + ?Sized> Source for $pointer {
            fn size(&self) -> io::Result<u64> {
                (**self).size()
            }

            fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
                (**self).read_at(offset, out)
            }

            fn is_remote(&self) -> bool {
                (**self).is_remote()
            }

            fn prefetch(&self, ranges: Ranges<'_>) {
                (**self).prefetch(ranges);
            }
        }
    };
}

source_behind!(&S);
source_behind!(Arc<S>);
