//! `cz mount`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::Error;

use crate::args::SnapshotChoice;
use crate::failure::{Result, shown};
use crate::report::Report;
use crate::{open, signals};

const EXAMPLES: &str = "\
It stays in the foreground. Ctrl-C unmounts, and so does `fusermount3 -u DIR`. It needs FUSE.

Examples:
  mkdir view && cz mount backup.cz view";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct MountArgs {
    /// The archive, or - for standard input
    archive: PathBuf,
    /// The folder to show it in
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    snapshot: SnapshotChoice,
}

impl MountArgs {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let input =
            open::archive(&self.archive, &self.snapshot.apply(report.read_options()), report)?;
        let mount = input.salvage(true).mount(&self.folder)?;
        signals::cancel_on_interrupt();
        report.say(&format!("mounted on {}; Ctrl-C unmounts", shown(&self.folder)));
        match mount.wait() {
            Ok(_) | Err(Error::Cancelled) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
