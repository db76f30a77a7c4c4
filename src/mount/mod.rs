//! Showing an archive as a read-only folder, through FUSE.

mod requests;
mod view;

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use fuser::{Config, MountOption, Session, SessionUnmounter};

use self::view::View;
use crate::error::ActionContext;
use crate::os::dir::Dir;
use crate::os::undo::Undo;
use crate::os::{detach_mount, name_bytes};
use crate::report::Monitor;
use crate::{Error, Input, Result, Summary};

/// Threads that answer the kernel. Each may be waiting for a block, so a small machine has more of
/// them than cores.
const MIN_THREADS: usize = 4;
const MAX_THREADS: usize = 16;
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// An archive that is mounted. Dropping this unmounts it.
#[must_use = "dropping it unmounts the archive"]
pub struct Mount {
    folder: PathBuf,
    monitor: Monitor,
    ended: Receiver<io::Result<()>>,
    _unmount: Undo,
}

impl Input<'_> {
    /// Shows a cz archive in `folder`, read-only and to this user alone, and serves it on threads of
    /// its own. Setuid and devices have no effect there. Reading from a damaged block is an I/O
    /// error, and is also reported to the observer.
    ///
    /// Without FUSE, this ends in [`Error::NoFuse`].
    pub fn mount(mut self, folder: impl AsRef<Path>) -> Result<Mount> {
        let name = name_bytes(folder.as_ref());
        let folder = Dir::open(folder.as_ref()).and_then(|_| folder.as_ref().canonicalize());
        let folder = folder.at("use the folder", name)?;
        let monitor = self.resources.monitor.clone();
        let mut config = Config::default();
        config.n_threads = Some(self.resources.workers.threads().clamp(MIN_THREADS, MAX_THREADS));
        config.mount_options = vec![MountOption::RO, MountOption::NoDev, MountOption::NoSuid];
        config.mount_options.push(MountOption::Subtype("cz".into()));
        let view = View::new(self.any_reader()?, &self.stream_name());

        // The undo action is built before the session exists, so it gets the unmounter by channel.
        let (give_unmounter, unmounter) = channel();
        let start = || {
            let mut session = Session::new(view, &folder, &config)?;
            let _ = give_unmounter.send(session.unmount_callable());
            Ok(session)
        };
        let mounted = folder.clone();
        let started = Undo::after(start, move || unmount(unmounter.try_recv().ok(), &mounted));
        let (_unmount, session) = started.map_err(|error| explain(error, name))?;
        let (tell_end, ended) = channel();
        let serve = move || _ = tell_end.send(session.run());
        std::thread::Builder::new().name("cz-mount".into()).spawn(serve).at("mount on", name)?;
        Ok(Mount { folder, monitor, ended, _unmount })
    }
}

impl Mount {
    /// Waits until another program unmounts it, or the observer cancels. The summary names the files
    /// that could not be read meanwhile.
    pub fn wait(self) -> Result<Summary> {
        loop {
            match self.ended.recv_timeout(CANCEL_CHECK_INTERVAL) {
                Ok(served) => served.at("serve", name_bytes(&self.folder))?,
                Err(RecvTimeoutError::Timeout) => {
                    self.monitor.check_cancelled()?;
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => {}
            }
            return Ok(self.monitor.summary());
        }
    }
}

impl fmt::Debug for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mount").field("folder", &self.folder).finish_non_exhaustive()
    }
}

/// A folder that is in use is detached, so that no dead mount stays behind.
fn unmount(unmounter: Option<SessionUnmounter>, folder: &Path) {
    let unmounted = unmounter.map_or(Ok(()), |mut unmounter| unmounter.unmount());
    if unmounted.is_err_and(|error| error.kind() == ErrorKind::ResourceBusy) {
        let _ = detach_mount(folder);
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
