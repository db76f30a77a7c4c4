//! What zip and 7z store alike: Windows attributes with a Unix mode in their upper 16 bits, and
//! NTFS times.

use crate::format::entry::{EntryKind, Timestamp};

const READ_ONLY_ATTRIBUTE: u32 = 0x01;
pub const FOLDER_ATTRIBUTE: u32 = 0x10;

/// The file type in a Unix mode.
pub const TYPE_BITS: u32 = 0o170_000;
pub const FILE_TYPE: u32 = 0o100_000;
pub const FOLDER_TYPE: u32 = 0o040_000;
pub const SYMLINK_TYPE: u32 = 0o120_000;

/// Seconds from the start of 1601, where NTFS counts from, to the start of 1970.
const NTFS_EPOCH: i64 = 11_644_473_600;
const NTFS_TICKS_PER_SECOND: u64 = 10_000_000;

/// The widest mode for a member from Windows. There, a read-only folder can still be written to.
pub fn widest_windows_mode(attributes: u32, kind: &EntryKind) -> u32 {
    match kind {
        EntryKind::Symlink(_) => 0o777,
        EntryKind::File if attributes & READ_ONLY_ATTRIBUTE != 0 => 0o555,
        _ => 0o755,
    }
}

/// `None` for 0, which writers store when they have no time.
pub fn time_from_ntfs(ticks: u64) -> Option<Timestamp> {
    let seconds = (ticks / NTFS_TICKS_PER_SECOND) as i64 - NTFS_EPOCH;
    (ticks != 0).then(|| Timestamp::new(seconds, (ticks % NTFS_TICKS_PER_SECOND) as u32 * 100))
}
