//! `cz repair`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::{Error, Replace};

use crate::args::Force;
use crate::failure::Result;
use crate::open;
use crate::report::{Report, Status};
use cz_view::size::human_size;
use cz_view::table::counted;

const EXAMPLES: &str = "\
Only an archive made with --recovery has parity. The result is verified before it gets its name.

Examples:
  cz repair damaged.cz healed.cz
  cz repair damaged.cz better.cz --partial; cz extract better.cz --salvage";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Repair {
    /// The damaged archive, which is left as it is
    damaged: PathBuf,
    /// The file, or the new folder, to write the healed archive to
    out: PathBuf,
    /// Keep the result even if some damage is beyond repair
    #[arg(long)]
    partial: bool,
    #[command(flatten)]
    force: Force,
}

impl Repair {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let input = open::archive(&self.damaged, &report.read_options(), report)?;
        let replace = self.force.allows(Replace::Archive);
        let output = match open::is_folder(&self.out) {
            true => open::new_folder(&self.out, None),
            false => open::new_archive(&self.out, replace, None, "give OUT another name"),
        }?;
        report.show_progress();
        let repaired = match input.salvage(self.partial).repair(output) {
            Ok(summary) if summary.is_complete() => {
                let healed = counted(summary.rebuilt_shards(), "shard");
                match (summary.files(), summary.written()) {
                    // That is all that can be done for a sealed archive without its key.
                    (0, Some(size)) => {
                        report.take_tally();
                        report.say(&format!(
                            "rebuilt {healed}; verified the {} stored",
                            human_size(size)
                        ));
                    }
                    (_, size) => _ = report.close(&format!("rebuilt {healed}; verified"), size),
                }
                return Ok(());
            }
            Err(error @ Error::NotAnArchive { .. }) => return Err(error.into()),
            Err(error) if !error.is_bad_archive() => return Err(error.into()),
            repaired => repaired,
        };
        match repaired {
            // The check of the result has reported this one already.
            Err(Error::Unsupported { .. }) if report.current_status() != Status::Done => {}
            Err(error) => report.fail(&error.into()),
            Ok(_) => {}
        }
        report.notice(match report.has_met_damage() {
            true => "`cz extract --salvage` restores the files that are whole",
            false => "only a newer cz can check the result",
        });
        if !self.partial {
            report.notice(
                "nothing was written; --partial writes OUT all the same, with what could be healed",
            );
        }
        Ok(())
    }
}
