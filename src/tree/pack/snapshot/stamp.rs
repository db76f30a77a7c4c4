//! Stamps, by which a snapshot knows that a file is as the last one saw it.
//!
//! A stamp is a hash of the file's stat. The device is left out, since its number may change at each
//! boot. A folder's stamp also tells its inode and its mount, by which a missing disk is noticed.

use std::path::Path;
use std::time::{Duration, Instant};

use cz_os::name_path;
use cz_os::stat::{FileType, Stat};

use crate::tree::pack::list::{FileList, ListedName};

const MOUNT_POINT: u64 = 1;
/// Keeps a stamp from being 0, which stands for none. It is left out where a mount bit does that. Earlier
/// releases set it there too, and took a Btrfs subvolume for a mount.
const IS_SET: u64 = 2;
/// An input's stamp has here how many folders deep its file system is mounted.
const MOUNT_DEPTH_SHIFT: u32 = 2;
const MAX_MOUNT_DEPTH: u64 = 15;
const MOUNT_BITS: u64 = MOUNT_POINT | MAX_MOUNT_DEPTH << MOUNT_DEPTH_SHIFT;
/// A folder's stamp has the low bits of its inode's number here.
const INODE_SHIFT: u32 = 38;

/// The kernel moves a file's times in steps of at most 10 ms, and Windows in steps of 16.
const FINE_TICK: Duration = Duration::from_millis(20);
/// Of the file systems without fractions of a second, FAT has the longest step.
const COARSE_TICK: Duration = Duration::from_millis(2020);

pub fn of_stat(stat: &Stat) -> u64 {
    let mut hasher = blake3::Hasher::new();
    let ids = [stat.nanoseconds, stat.changed, stat.mode, stat.uid, stat.gid].map(u64::from);
    for field in [stat.size, stat.seconds as u64, stat.id.inode].into_iter().chain(ids) {
        hasher.update(&field.to_le_bytes());
    }
    let digest = hasher.finalize();
    let hash = u64::from_le_bytes(std::array::from_fn(|i| digest.as_bytes()[i]));
    let stamp = match stat.kind {
        FileType::Directory => stat.id.inode << INODE_SHIFT | hash >> (u64::BITS - INODE_SHIFT),
        _ => hash,
    };
    stamp & !MOUNT_BITS | IS_SET
}

/// The stamp of a name as the walk saw it, which is before it was read.
pub fn of(list: &FileList, listed: &ListedName) -> u64 {
    match mount_bits(list, listed, Stat::is_mount_point) {
        0 => of_stat(&listed.stat),
        bits => of_stat(&listed.stat) & !IS_SET | bits,
    }
}

fn mount_bits(list: &FileList, listed: &ListedName, is_mount_point: fn(&Path) -> bool) -> u64 {
    if listed.stat.kind != FileType::Directory {
        return 0;
    }
    let on_disk = list.on_disk(listed);
    let is_input = list.roots[listed.root as usize].path == listed.path;
    let depth =
        is_input.then(|| name_path(&on_disk).canonicalize().ok()).flatten().map_or(0, |path| {
            path.ancestors().skip_while(|folder| !is_mount_point(folder)).skip(1).count() as u64
        });
    u64::from(is_mount_point(&name_path(&on_disk)))
        | depth.min(MAX_MOUNT_DEPTH) << MOUNT_DEPTH_SHIFT
}

pub fn matches(stamp: u64, stat: &Stat) -> bool {
    stamp != 0 && stamp & !MOUNT_BITS | IS_SET == of_stat(stat)
}

pub fn was_mount_point(folder_stamp: u64) -> bool {
    folder_stamp & MOUNT_POINT != 0
}

/// Whether a folder has been put in the place of the one that had this stamp.
pub fn is_another_folder(folder_stamp: u64, stat: &Stat) -> bool {
    folder_stamp != 0 && (folder_stamp ^ stat.id.inode << INODE_SHIFT) >> INODE_SHIFT != 0
}

/// Whether the mount that a folder with this stamp was on, or that an input lay in, has gone.
pub fn has_lost_mount(folder_stamp: u64, list: &FileList, listed: &ListedName) -> bool {
    let is_mount_point = match folder_stamp & IS_SET {
        0 => Stat::is_mount_point,
        _ => |path: &Path| Stat::is_mount_point(path) || Stat::starts_device(path),
    };
    let (then, now) = (folder_stamp & MOUNT_BITS, mount_bits(list, listed, is_mount_point));
    let is_input = list.roots[listed.root as usize].path == listed.path;
    was_mount_point(then) && !was_mount_point(now)
        || is_input && now >> MOUNT_DEPTH_SHIFT < then >> MOUNT_DEPTH_SHIFT
}

/// Waits until a change to any of these files must give it other times than the walk saw.
///
/// A file that changes twice within one tick of its file system's clock keeps its stamp. If it is read
/// only after that tick, the second change is either read or shows in the next stamp. No clock is
/// compared with another, so this holds on a server whose clock is wrong too.
pub fn wait_for_next_tick(list: &FileList, walked: Instant) {
    let tick_of = |stat: &Stat| if stat.has_coarse_times { COARSE_TICK } else { FINE_TICK };
    let tick = list.names.iter().map(|listed| tick_of(&listed.stat)).max();
    std::thread::sleep(tick.unwrap_or_default().saturating_sub(walked.elapsed()));
}
