//! `cz snapshot`.

use std::sync::Arc;

use clap::Args;
use cz::Pack;

use super::add::ArchiveEnd;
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
  cz snapshot backups/ /etc /srv --command 'db.sql=pg_dump shop' --tag nightly --json
  cz list --snapshots home.cz
  cz extract home.cz --at 2026-03-01 -C out
  cz prune home.cz --keep-daily 7 --keep-weekly 4";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Snapshot {
    #[command(flatten)]
    end: ArchiveEnd,
    /// Give the snapshot these tags, by which `cz prune` can keep it
    #[arg(long = "tag", value_name = "TAG[,TAG...]", value_delimiter = ',')]
    tags: Vec<String>,
    /// Read every file, and check every block that is kept; what is damaged is stored again
    #[arg(long)]
    rescan: bool,
    /// Go by size, modification time, mode and owner alone, for a disk whose inode numbers change
    #[arg(long)]
    ignore_inode: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Snapshot {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        self.inputs.summarize(&self.end.archive, report, || {
            let Some(output) = self.end.open(report)? else { return Ok(None) };
            let (pack, options) = self.inputs.prepare(&self.end.archive, &output, true, report)?;
            let pack = self.tags.iter().map(|tag| tag.trim()).fold(pack, Pack::tag);
            let summary = pack
                .rescan(self.rescan)
                .ignore_inode(self.ignore_inode)
                .snapshot(output, &options)?;
            let (number, added) = (summary.snapshot().unwrap_or(1), summary.written().unwrap_or(0));
            report.close(
                &format!("snapshot {number} adds {}; new or changed:", human_size(added)),
                None,
            );
            Ok(Some(summary))
        })
    }
}
