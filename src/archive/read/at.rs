//! Naming a snapshot.

use crate::format::entry::Timestamp;

/// Which snapshot of an archive is meant. In an archive without snapshots, each segment that was
/// added counts as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum At {
    /// The one with this number. The first is 1.
    Number(u64),
    /// The last that was taken no later than this. The [`Observer`](crate::Observer) is warned if damage
    /// or a wrong clock may hide a better match.
    Time(Timestamp),
    /// The last that is finished, even if the archive stops in the middle of another.
    Latest,
}
