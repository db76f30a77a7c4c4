//! Decoded blocks, for an archive that can seek. Reads at random go through `cache`, which `stash` helps. If the
//! order is known, `schedule` works out what to decode and keep, and `planned` carries that out.

mod cache;
mod decoded;
mod planned;
mod schedule;
mod stash;
mod store;

pub use self::decoded::{DecodedFrames, read_for_decoding};
pub use self::planned::Planned;
pub use self::schedule::Schedule;
pub use self::stash::Access;
pub use self::store::BlockStore;
