//! `cz mount`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use crate::args::SnapshotChoice;
use crate::failure::Result;
use crate::report::Report;

const EXAMPLES: &str = "\
It stays in the foreground. Ctrl-C unmounts, and so does `fusermount3 -u DIR`. It needs Linux and FUSE.

Examples:
  mkdir view && cz mount backup.cz view";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct MountArgs {
    /// The archive: a file, a URL, or - for standard input
    archive: PathBuf,
    /// The folder to show it in
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Show every snapshot, as a folder named by its number
    #[arg(long, conflicts_with = "at")]
    snapshots: bool,
    /// Let other users in, and enforce modes, owners and ACLs
    #[arg(long)]
    allow_other: bool,
}

#[cfg(not(has_mount))]
impl MountArgs {
    pub fn run(&self, _: &Arc<Report>) -> Result<()> {
        Err(crate::failure::Failure::usage(
            "this cz cannot mount, which takes Linux and the feature `mount`; `cz list`, `cz cat` and `cz extract` read an archive",
        ))
    }
}

#[cfg(has_mount)]
impl MountArgs {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        use cz::Error;
        use cz_os::{process, signals};

        use crate::failure::shown;
        use crate::keys::{NEW_PASSWORD_VARIABLE, PASSWORD_VARIABLE};

        /// More than reading the keys and opening the archive take. The ciphers leave secrets there.
        const USED_STACK_SIZE: usize = 256 << 10;

        [PASSWORD_VARIABLE, NEW_PASSWORD_VARIABLE].into_iter().for_each(process::wipe_variable);
        // Each volume stays open, as far as the limit allows.
        process::raise_descriptor_limit();
        let mount = self.mount(report)?;
        report.forget_keys();
        zeroize::zeroize_stack::<USED_STACK_SIZE>();
        signals::cancel_on_interrupt();
        report.say(&format!("mounted on {}; Ctrl-C unmounts", shown(&self.folder)));
        match mount.wait() {
            Ok(_) | Err(Error::Cancelled) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Not inlined, so that what it leaves on the stack lies below its caller, and can be wiped.
    #[inline(never)]
    fn mount(&self, report: &Arc<Report>) -> Result<cz::Mount> {
        let options = self.snapshot.apply(report.read_options(), report);
        let input = crate::open::archive(&self.archive, &options, report)?.salvage(true);
        let options =
            cz::MountOptions::new().snapshots(self.snapshots).allow_other(self.allow_other);
        Ok(input.mount_with(&self.folder, &options)?)
    }
}
