//! `cz cat`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use crate::args::{Encoding, Members, SizeLimit, SnapshotChoice};
use crate::failure::Result;
use crate::open;
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz cat docs.cz some/folder/notes.txt
  cz cat https://example.org/images.cz train/0042.png >0042.png
  cz cat logs.cz '*.log' | grep ERROR";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Cat {
    /// A cz, zip, 7z or tar archive: a file, a URL, or - for standard input
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    #[command(flatten)]
    limit: SizeLimit,
}

impl Cat {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let selection = self.members.selection(Path::new(""), report)?;
        let options = self.snapshot.apply(self.limit.apply(report.read_options()), report);
        let input = open::archive(&self.archive, &options, report)?;
        open::with_stdout(|out| Ok(self.encoding.apply(input).cat(&selection, out)?))
    }
}
