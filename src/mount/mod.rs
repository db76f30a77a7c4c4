//! Showing an archive as a read-only folder, through FUSE.

mod inodes;
mod requests;
mod snapshots;
mod view;

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, SystemTime};

use cz_os::dir::Dir;
use cz_os::machine::affordable_threads;
use cz_os::mount_point::{MountPoint, detach};
use cz_os::name_bytes;
use cz_os::pages::limit_heap;
use cz_os::undo::Undo;
use fuser::{Config, MountOption, Session, SessionACL, SessionUnmounter};

use self::requests::{Server, Shown};
use self::snapshots::Snapshots;
use self::view::{Placement, View};
use crate::archive::read::frames::RivalKeys;
use crate::archive::read::open::Operation;
use crate::error::ActionContext;
use crate::report::{Monitor, Warning, WarningKind};
use crate::{Error, Input, Result, Summary};

/// Threads that answer the kernel. Each may be waiting for a block, so a small machine has more of
/// them than cores.
const MIN_THREADS: usize = 4;
const MAX_THREADS: usize = 16;
/// Each holds an answer of up to 1 MiB, which must stay a small share of the memory limit.
const MIN_MEMORY_PER_THREAD: u64 = 8 << 20;
/// With this much of the memory limit for each thread, what the allocator keeps back cannot matter.
const AMPLE_MEMORY_PER_THREAD: u64 = 256 << 20;
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// What a mount shows, and to whom.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct MountOptions {
    shows_snapshots: bool,
    allows_other: bool,
}

impl MountOptions {
    /// One tree, to this user alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to show every snapshot, as a folder that has its number for a name, and its time.
    pub fn snapshots(self, shows_snapshots: bool) -> Self {
        Self { shows_snapshots, ..self }
    }

    /// Whether other users may use the mount. Modes, owners and ACLs then hold for everyone. Unless root mounts it, this
    /// needs `user_allow_other` in `/etc/fuse.conf`.
    pub fn allow_other(self, allows_other: bool) -> Self {
        Self { allows_other, ..self }
    }
}

/// An archive that is mounted. Dropping this unmounts it.
#[must_use = "dropping it unmounts the archive"]
pub struct Mount {
    point: Arc<MountPoint>,
    monitor: Monitor,
    ended: Receiver<io::Result<()>>,
    _unmount: Undo,
}

impl Input<'_> {
    /// Shows a cz archive in `folder`, read-only and to this user alone, and serves it on threads of
    /// its own. Setuid and devices have no effect there. Reading from a damaged block is an I/O
    /// error, and is also reported to the observer.
    ///
    /// That user can read every file and enter every folder, whatever its mode and owner.
    ///
    /// To keep to a low memory limit, this tells glibc's allocator to use one heap for all new threads,
    /// and to give large buffers back at once. That holds for the whole process from then on.
    ///
    /// Without FUSE, this ends in [`Error::NoFuse`].
    pub fn mount(self, folder: impl AsRef<Path>) -> Result<Mount> {
        self.mount_with(folder, &MountOptions::new())
    }

    /// As [`Self::mount`], with `options`.
    pub fn mount_with(mut self, folder: impl AsRef<Path>, options: &MountOptions) -> Result<Mount> {
        let name = &name_bytes(folder.as_ref());
        let opened = Dir::open(folder.as_ref()).at("use the folder", name)?;
        let folder = folder.as_ref().canonicalize().at("use the folder", name)?;
        let monitor = self.resources.monitor.clone();
        let mut config = Config::default();
        let (workers, memory) =
            (self.resources.workers.threads(), self.resources.memory_for_jobs());
        let wanted = (workers as u64).min(memory / MIN_MEMORY_PER_THREAD) as usize;
        let threads = wanted.clamp(MIN_THREADS, MAX_THREADS).min(affordable_threads());
        config.n_threads = Some(threads);
        if memory < (threads + workers) as u64 * AMPLE_MEMORY_PER_THREAD {
            limit_heap(memory);
        }
        config.mount_options = vec![MountOption::RO, MountOption::NoDev, MountOption::NoSuid];
        config.mount_options.push(MountOption::Subtype("cz".into()));
        if options.allows_other {
            config.acl = SessionACL::All;
            config.mount_options.push(MountOption::DefaultPermissions);
        }
        let server = Server::new(self.read_for_mount(options)?, options.allows_other);
        self.resources.keyring.forget_keys();
        if matches!(opened.is_empty_folder(b"."), Ok(false)) {
            let reason = "it is not empty, and what it holds is hidden meanwhile";
            monitor.warn(Warning::note(WarningKind::Exists, name, reason));
        }
        drop(opened);

        // The undo action is built before the session exists, so it gets what it needs by channel.
        let (give_mount, mount) = channel();
        let start = || {
            let mut session = Session::new(server, &folder, &config)?;
            let point = Arc::new(MountPoint::new(&folder));
            let _ = give_mount.send((session.unmount_callable(), Arc::clone(&point)));
            Ok((session, point))
        };
        let serving = Arc::new(());
        let is_serving = Arc::downgrade(&serving);
        let undo = move || match mount.try_recv() {
            // Once it has ended, another file system may get its device number.
            Ok((unmounter, point)) if is_serving.strong_count() > 0 => unmount(unmounter, &point),
            _ => {}
        };
        let started = Undo::after(start, undo);
        let (_unmount, (session, point)) = started.map_err(|error| explain(error, name))?;
        let (tell_end, ended) = channel();
        let serve = move || {
            let served = session.run();
            drop(serving);
            let _ = tell_end.send(served);
        };
        std::thread::Builder::new().name("cz-mount".into()).spawn(serve).at("mount on", name)?;
        Ok(Mount { point, monitor, ended, _unmount })
    }

    fn read_for_mount(&mut self, options: &MountOptions) -> Result<Shown> {
        self.rival_keys = RivalKeys::Refuse;
        let top = Placement { base: 0, time: SystemTime::now(), is_shared: options.allows_other };
        if options.shows_snapshots {
            let history = self.history()?;
            history.choose(None, self.on_damage)?;
            let snapshots = Snapshots::new(history, self.stream_name(), top, self.options.max_size);
            return Ok(Shown::Snapshots(snapshots.into()));
        }
        let mut reader = self.open_for(Operation::Browse, &[])?.into_reader();
        reader.pin_blocks()?;
        reader.check_size(self.options.max_size)?;
        Ok(Shown::Tree(View::new(reader, &self.stream_name(), top).into()))
    }
}

impl Mount {
    /// Waits until another program unmounts it, or the observer cancels. The summary names the files
    /// that could not be read meanwhile.
    pub fn wait(self) -> Result<Summary> {
        let name = &name_bytes(&self.point.path);
        loop {
            match self.ended.recv_timeout(CANCEL_CHECK_INTERVAL) {
                Ok(served) => served.at("serve", name)?,
                Err(RecvTimeoutError::Timeout) => {
                    let Err(cancelled) = self.monitor.check_cancelled() else { continue };
                    if self.point.find().is_none() {
                        let reason = "it no longer shows the archive, so nothing is unmounted";
                        self.monitor.warn(Warning::caution(WarningKind::Io, name, reason));
                    }
                    return Err(cancelled);
                }
                Err(RecvTimeoutError::Disconnected) => {}
            }
            return Ok(self.monitor.summary());
        }
    }
}

impl fmt::Debug for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mount").field("folder", &self.point.path).finish_non_exhaustive()
    }
}

/// A folder that is in use is detached, so that no dead mount stays behind.
fn unmount(mut unmounter: SessionUnmounter, point: &MountPoint) {
    let Some(path) = point.find() else { return };
    let is_busy = |error: io::Error| error.kind() == ErrorKind::ResourceBusy;
    if path != point.path || unmounter.unmount().is_err_and(is_busy) {
        let _ = detach(&path);
    }
}

/// The folder is known to be there, so what is missing or forbidden is FUSE's device or its helper.
fn explain(source: io::Error, folder: &[u8]) -> Error {
    let has_device = std::fs::File::options().read(true).write(true).open("/dev/fuse").is_ok();
    match has_device && source.kind() != ErrorKind::NotFound {
        true => Error::Io { action: format!("mount on {}", crate::escape(folder)), source },
        false => Error::NoFuse { source },
    }
}
