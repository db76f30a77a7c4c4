//! The lock on which the writers of one archive wait for each other.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::Duration;

use cz_os::dir::Dir;
use cz_os::file_system::is_unsupported;
use cz_os::stat::Stat;
use cz_os::{append_lock, name_bytes};

use crate::report::{Monitor, Warning, WarningKind};

/// How often the archive may be replaced under us before we give up.
pub const MAX_TRIES: usize = 100;
pub const KEEPS_CHANGING: &str = "other programs keep replacing it";
const RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// Opens the file to read and write. It stays locked until it is closed.
pub fn open_locked(path: &Path, monitor: &Monitor) -> io::Result<(File, Stat)> {
    for _ in 0..MAX_TRIES {
        let file = File::options().read(true).write(true).open(path)?;
        match wait_for(|| append_lock::try_exclude_writers(&file), monitor)? {
            Err(error) if is_unsupported(&error) => report_no_lock(path, monitor),
            locked => locked?,
        }
        // While we waited, the name may have been given to a new archive.
        if has_name(&file, path) {
            return Stat::of(&file).map(|stat| (file, stat));
        }
    }
    Err(io::Error::other(KEEPS_CHANGING))
}

/// Gives what holds the lock, if the folder takes one. NFS, for one, locks only what is open for writing.
pub fn lock_folder(path: &Path, monitor: &Monitor) -> io::Result<Option<File>> {
    let dir = Dir::open(path)?;
    Ok(wait_for(|| dir.try_lock(), monitor)?.inspect_err(|_| report_no_lock(path, monitor)).ok())
}

/// Asks again and again, since a call that blocks could not be cancelled. The inner error is the lock's.
fn wait_for<T>(
    try_lock: impl Fn() -> Result<T, TryLockError>,
    monitor: &Monitor,
) -> crate::Result<io::Result<T>> {
    let reason = "the archive is locked by another writer; waiting for it";
    let mut notice = Some(Warning::note(WarningKind::Lock, b"", reason));
    loop {
        match try_lock() {
            Err(TryLockError::WouldBlock) => {
                notice.take().into_iter().for_each(|n| monitor.warn(n))
            }
            locked => return Ok(locked.map_err(io::Error::from)),
        }
        monitor.check_cancelled()?;
        std::thread::sleep(RETRY_INTERVAL);
    }
}

fn report_no_lock(path: &Path, monitor: &Monitor) {
    let reason = "its file system has no locks, so let no one else add to it meanwhile";
    monitor.warn(Warning::caution(WarningKind::Lock, &name_bytes(path), reason));
}

/// Whether `path` still leads to the open `file`.
pub fn has_name(file: &File, path: &Path) -> bool {
    match (Stat::of(file), Stat::at(path)) {
        (Ok(open), Ok(named)) => open.id == named.id && open.is_like(&named),
        _ => false,
    }
}
