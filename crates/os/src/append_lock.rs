//! How a writer tells readers that it is appending, and from which byte on.
//!
//! Writers wait for each other on one lock. But any program may hold that, as `flock` does during pruning, so it
//! does not show that a cut end is a job at work. A writer therefore also locks a range far beyond any data,
//! whose start encodes where its segment begins. Readers only look at that.

use std::fs::File;
use std::io;

use crate::stat::Stat;
use crate::system::locks;
pub use crate::system::locks::try_exclude_writers;

pub(crate) const FAR_OFFSET: u64 = 1 << 62;
/// What writers lock on a system where the whole file will not do.
pub(crate) const WRITERS_BYTE: u64 = FAR_OFFSET - 1;
/// A file that another program keeps writing to is taken as it is after so many looks.
const MAX_LOOKS: usize = 100;

/// Says that all from `start` on is unfinished. Where a file system has no such locks, readers take it
/// for what a killed writer has left.
pub fn announce(file: &File, start: u64) {
    let _ = locks::lock_from(file, FAR_OFFSET.saturating_add(start));
}

/// Takes back what was announced with this `start`.
pub fn withdraw(file: &File, start: u64) {
    let _ = locks::unlock_from(file, FAR_OFFSET.saturating_add(start));
}

/// The part of a file that no writer is working on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Finished {
    pub size: u64,
    pub is_appended_to: bool,
}

impl Finished {
    pub fn of(file: &File) -> io::Result<Self> {
        let mut stat = Stat::of(file)?;
        for _ in 0..MAX_LOOKS {
            let lock = locks::lock_beyond(file, FAR_OFFSET).ok().flatten();
            if let Some(size) = lock.and_then(|start| start.checked_sub(FAR_OFFSET)) {
                return Ok(Self { size, is_appended_to: true });
            }
            // A writer may have ended between the stat and the look at its lock.
            if std::mem::replace(&mut stat, Stat::of(file)?) == stat {
                break;
            }
        }
        Ok(Self { size: stat.size, is_appended_to: false })
    }
}
