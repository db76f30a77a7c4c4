//! `cz mount`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::{Error, Mount};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::args::SnapshotChoice;
use crate::failure::{Result, shown};
use crate::report::Report;
use crate::{keys, open, signals};

/// More than reading the keys and opening the archive take. The ciphers leave secrets there.
const USED_STACK_SIZE: usize = 256 << 10;

const EXAMPLES: &str = "\
It stays in the foreground. Ctrl-C unmounts, and so does `fusermount3 -u DIR`. It needs FUSE.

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
}

impl MountArgs {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        keys::wipe_environment();
        raise_descriptor_limit();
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
    fn mount(&self, report: &Arc<Report>) -> Result<Mount> {
        let options = self.snapshot.apply(report.read_options(), report);
        Ok(open::archive(&self.archive, &options, report)?.salvage(true).mount(&self.folder)?)
    }
}

/// Each volume stays open, as far as the limit allows.
fn raise_descriptor_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}
