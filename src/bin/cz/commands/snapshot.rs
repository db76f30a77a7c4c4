//! `cz snapshot`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::add::open_end;
use super::create::Inputs;
use crate::failure::Result;
use crate::report::Report;
use cz_view::size::human_size;

const EXAMPLES: &str = "\
It reads only the files whose size, times or inode have changed, and stores only the parts of
them that the archive lacks. What is gone is recorded as removed. What cannot be read stays
as it was.

Examples:
  cz snapshot home.cz projects --recovery 5
  cz list --snapshots home.cz
  cz extract home.cz --at 2026-03-01 -C out
  cz convert home.cz pruned.cz --keep-last 7";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Snapshot {
    /// The archive, which is made if it does not exist
    archive: PathBuf,
    /// Read every file, and check every block that is kept; what is damaged is stored again
    #[arg(long)]
    rescan: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Snapshot {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let Some(output) = open_end(&self.archive, report)? else { return Ok(()) };
        let (pack, options) = self.inputs.prepare(&self.archive, &output, true, report)?;
        let summary = pack.rescan(self.rescan).snapshot(output, &options)?;
        let (number, added) = (summary.snapshot().unwrap_or(1), summary.written().unwrap_or(0));
        report
            .close(&format!("snapshot {number} adds {}; new or changed:", human_size(added)), None);
        Ok(())
    }
}
