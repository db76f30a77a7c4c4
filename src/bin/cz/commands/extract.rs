//! `cz extract`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::{Error, ExtractOptions, Owners};

use super::{REMEDIES, UNNAMED};
use crate::args::{Encoding, Members, SizeLimit, SnapshotChoice};
use crate::failure::Result;
use crate::open;
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz extract docs.cz -C out
  cz extract docs.cz some/folder '*.txt' --strip-components 1
  cz extract stranger.zip -C sandbox --max-size 10G --no-owner
  cz extract damaged.cz --salvage -C rescued";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Extract {
    /// A cz, zip, 7z or tar archive: a file, a URL, or - for standard input
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    snapshot: SnapshotChoice,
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
        let selection = self.members.selection(&self.directory, report)?;
        let options = self.snapshot.apply(self.limit.apply(report.read_options()), report);
        let input = open::archive(&self.archive, &options, report)?;
        let mut input = self.encoding.apply(input).salvage(self.salvage);
        let (size, is_cz) = (input.size().filter(|_| self.members.are_all()), input.is_cz()?);
        report.show_progress();
        let extracted = match input.extract(&selection, &self.directory, &self.options()) {
            Err(error @ Error::Damaged { .. }) if is_cz => {
                report.fail(&error.into());
                if !self.salvage {
                    report.notice(REMEDIES);
                }
                return Ok(());
            }
            // All else has been extracted.
            Err(error @ (Error::NoSuchMember { .. } | Error::DamagedMember { .. })) => Err(error),
            extracted => Ok(extracted?),
        };
        if is_cz && report.has_met_damage() {
            report.notice(UNNAMED);
        }
        if self.strip_components > 0 && extracted.is_ok() && !report.has_met_entries() {
            report.caution("--strip-components leaves nothing to extract");
        }
        report.close("extracted", size);
        Ok(extracted.map(drop)?)
    }

    fn options(&self) -> ExtractOptions {
        let owners = match (self.no_owner, self.numeric_owner) {
            (true, _) => Owners::Ignored,
            (_, true) => Owners::ById,
            _ => Owners::ByName,
        };
        ExtractOptions::new()
            .overwrite(self.overwrite)
            .strip_components(self.strip_components)
            .devices(self.devices)
            .owners(owners)
            .obey_umask(self.no_same_permissions)
    }
}
