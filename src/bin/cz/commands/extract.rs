//! `cz extract`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::Result;
use cz::tool::{Observer, Owners, Reading, RestoreOptions, restore};

use super::{REMEDIES, UNNAMED, open_archive};
use crate::args::{Selection, SizeLimit};
use crate::report::{Report, Status};

const EXAMPLES: &str = "\
Examples:
  cz extract docs.cz -C out
  cz extract docs.cz some/folder '*.txt' --strip-components 1
  cz extract stranger.cz -C sandbox --max-size 10G --no-owner
  cz extract damaged.cz --salvage -C rescued";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Extract {
    #[command(flatten)]
    selection: Selection,
    /// Unpack into DIR, which is made if need be
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Replace existing files, each in one step
    #[arg(long)]
    overwrite: bool,
    /// Drop the first N parts of each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    /// Go on past damage: restore every whole file, and name the rest
    #[arg(long)]
    salvage: bool,
    /// Create device files
    #[arg(long)]
    devices: bool,
    /// As root, give files their owners by id, not by name
    #[arg(long, conflicts_with = "no_owner")]
    numeric_owner: bool,
    /// As root, restore no owners, setuid, setgid or capabilities
    #[arg(long)]
    no_owner: bool,
    #[command(flatten)]
    limit: SizeLimit,
}

impl Extract {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let members = self.selection.members()?;
        let input = open_archive(&self.selection.archive, report)?;
        let restoring = RestoreOptions {
            overwrite: self.overwrite,
            strip_components: self.strip_components,
            devices: self.devices,
            owners: match (self.no_owner, self.numeric_owner) {
                (true, _) => Owners::Ignored,
                (_, true) => Owners::ById,
                _ => Owners::ByName,
            },
            archive: self.selection.archive.clone(),
        };
        let reading = if self.salvage { Reading::PastDamage } else { Reading::Strict };
        report.show_progress();
        let options = self.limit.apply(report.read_options());
        let restored = input.play(&members, reading, &options, |events| {
            restore(events, &self.directory, &restoring, &options)
        });
        if let Err(error @ cz::Error::Damaged { .. }) = &restored {
            report.fail(error);
            report.notice(REMEDIES);
            return Ok(());
        }
        restored?;
        if report.current_status() == Status::BadArchive {
            report.notice(UNNAMED);
        }
        report.close("extracted", input.size.filter(|_| members.is_everything()));
        members.check_found()
    }
}
