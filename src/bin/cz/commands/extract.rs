//! `cz extract`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::Result;
use cz::tool::{Base, Observer, Owners, RestoreOptions, restore};

use super::{REMEDIES, UNNAMED, open_archive};
use crate::args::{Selection, SizeLimit};
use crate::report::Report;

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
    /// Apply the umask and inherited ACLs, and restore no setuid or setgid
    #[arg(long)]
    no_same_permissions: bool,
    #[command(flatten)]
    limit: SizeLimit,
}

impl Extract {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        // Once parts are dropped, a place on the disk no longer tells which path is meant.
        let is_stripped = self.strip_components > 0;
        let base = if is_stripped { Base::None } else { Base::Destination(&self.directory) };
        let members = self.selection.choice.members_in(base, report)?;
        let input = open_archive(&self.selection.archive, report)?;
        let restoring = RestoreOptions {
            overwrite: self.overwrite,
            salvage: self.salvage,
            obeys_umask: self.no_same_permissions,
            strip_components: self.strip_components,
            devices: self.devices,
            owners: match (self.no_owner, self.numeric_owner) {
                (true, _) => Owners::Ignored,
                (_, true) => Owners::ById,
                _ => Owners::ByName,
            },
            archive: self.selection.archive.clone(),
        };
        report.show_progress();
        let options = self.limit.apply(report.read_options());
        let restored = restore(&input, &members, &self.directory, &restoring, &options);
        if let Err(error @ cz::Error::Damaged { .. }) = &restored {
            report.fail(error);
            report.notice(REMEDIES);
            return Ok(());
        }
        restored?;
        if report.has_met_damage() {
            report.notice(UNNAMED);
        }
        report.close("extracted", input.size.filter(|_| members.is_everything()));
        members.check_found()
    }
}
