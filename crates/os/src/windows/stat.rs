//! Asking the file system about a file. Its mode is made up, and it has no owner.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use windows_sys::Win32::Foundation::ERROR_INVALID_HANDLE;
use windows_sys::Win32::Storage::FileSystem::*;

use super::errors::is_among;
use super::file_system::TIME_STEP;
use super::raw;
use crate::stat::{FileId, FileType, Stat};

const TICKS_PER_SECOND: i64 = 1_000_000_000 / TIME_STEP as i64;
const TICKS_PER_MICROSECOND: i64 = 1000 / TIME_STEP as i64;
/// Windows counts from 1601.
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;
/// The bit of a reparse tag that marks symlinks and junctions. Other reparse points are files and folders.
const NAME_SURROGATE: u32 = 1 << 29;

/// The nearest time that Windows has. It gives 0 and less other meanings.
pub(super) fn to_file_time(seconds: i64, nanoseconds: u32) -> i64 {
    let ticks = seconds.saturating_add(SECONDS_BEFORE_1970).saturating_mul(TICKS_PER_SECOND);
    ticks.saturating_add((nanoseconds / TIME_STEP).into()).max(1)
}

/// Opens a file or a folder without any access to its content, which works even if another program has locked it.
pub(super) fn look_at(path: &Path) -> io::Result<File> {
    File::options()
        .access_mode(FILE_READ_ATTRIBUTES)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
        .open(path)
}

impl Stat {
    pub fn of(file: &File) -> io::Result<Self> {
        match raw::file_type(file) {
            FILE_TYPE_PIPE => Ok(Self::of_stream(FileType::Fifo)),
            FILE_TYPE_CHAR => Ok(Self::of_stream(FileType::CharDevice(0, 0))),
            _ => match Self::on_disk(file) {
                // Of a file that its host's shell has opened, Wine tells no more than of a pipe.
                Err(error) if raw::is_wine() && is_among(&error, &[ERROR_INVALID_HANDLE]) => {
                    Ok(Self::of_stream(FileType::Fifo))
                }
                stat => stat,
            },
        }
    }

    pub fn at(path: &Path) -> io::Result<Self> {
        Self::of(&look_at(path)?)
    }

    fn of_stream(kind: FileType) -> Self {
        Self {
            kind,
            id: FileId { device: 0, inode: 0 },
            size: 0,
            seconds: 0,
            nanoseconds: 0,
            changed: 0,
            has_coarse_times: false,
            mode: 0o644,
            uid: 0,
            gid: 0,
            has_links: false,
            may_have_holes: false,
        }
    }

    fn on_disk(file: &File) -> io::Result<Self> {
        let (info, times) = (raw::information(file)?, raw::basic_info(file)?);
        let has = |attribute| info.dwFileAttributes & attribute != 0;
        let is_link = has(FILE_ATTRIBUTE_REPARSE_POINT)
            && raw::tag_info(file)?.ReparseTag & NAME_SURROGATE != 0;
        let (kind, mode) = match () {
            () if is_link => (FileType::Symlink, 0o777),
            () if has(FILE_ATTRIBUTE_DIRECTORY) => (FileType::Directory, 0o755),
            () if has(FILE_ATTRIBUTE_READONLY) => (FileType::File, 0o444),
            () => (FileType::File, 0o644),
        };
        // FAT keeps no time of the last change.
        let changed = if times.ChangeTime == 0 { times.LastWriteTime } else { times.ChangeTime };
        Ok(Self {
            id: FileId { device: info.dwVolumeSerialNumber.into(), inode: inode_of(file, &info) },
            size: join(info.nFileSizeHigh, info.nFileSizeLow),
            seconds: times.LastWriteTime.div_euclid(TICKS_PER_SECOND) - SECONDS_BEFORE_1970,
            nanoseconds: times.LastWriteTime.rem_euclid(TICKS_PER_SECOND) as u32 * TIME_STEP,
            changed: (changed / TICKS_PER_MICROSECOND) as u32,
            has_coarse_times: changed % TICKS_PER_SECOND == 0,
            mode,
            has_links: info.nNumberOfLinks > 1,
            may_have_holes: has(FILE_ATTRIBUTE_SPARSE_FILE),
            ..Self::of_stream(kind)
        })
    }
}

fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

/// ReFS has ids of 128 bits. They can be mixed down to 64, since no id is taken as proof on Windows.
fn inode_of(file: &File, info: &BY_HANDLE_FILE_INFORMATION) -> u64 {
    const ODD_MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    match raw::id_info(file).map(|info| u128::from_le_bytes(info.FileId.Identifier)) {
        Ok(id @ 1..) => id as u64 ^ ((id >> 64) as u64).wrapping_mul(ODD_MIXER),
        _ => join(info.nFileIndexHigh, info.nFileIndexLow),
    }
}
