//! `cz extract`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::{Action, Error, ExtractOptions, Owners, escape};
use serde_json::{Value, json};

use super::{REMEDIES, UNNAMED};
use crate::args::{Encoding, Members, SizeLimit, SnapshotChoice};
use crate::failure::Result;
use crate::json;
use crate::open::{self, print};
use crate::report::{Actions, Report, Tally};
use crate::summary::JsonSummary;
use cz_view::table::{counted, grouped};

const EXAMPLES: &str = "\
Examples:
  cz extract docs.cz -C out
  cz extract docs.cz some/folder '*.txt' --strip-components 1
  cz extract stranger.zip -C sandbox --max-size 10G --no-owner
  cz extract backups/ --at 2026-03-01 -C / srv/www --overwrite --delete --dry-run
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
    /// Replace existing files, each in one step, unless they are right already
    #[arg(long)]
    overwrite: bool,
    /// Delete what the archive lacks from the folders that are extracted; with the member `.`, from DIR too
    #[arg(long)]
    delete: bool,
    /// Change nothing, and list what would be created, replaced and deleted
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Extract through symlinks to folders that are on the disk already
    #[arg(long)]
    keep_directory_symlink: bool,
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
    #[command(flatten)]
    summary: JsonSummary,
}

impl Extract {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        if self.dry_run {
            report.list_actions();
        }
        self.summary.around(&self.archive, Value::Null, report, |fields| {
            let mut tally = None;
            let extracted = self.extract(report, &mut tally);
            let (tally, actions) =
                (tally.unwrap_or_else(|| report.take_tally()), report.take_actions());
            *fields = to_json(&tally, &actions);
            let mut listed = actions.listed.iter().flatten().filter(|_| !self.summary.json);
            if self.dry_run {
                print(|out| {
                    listed.try_for_each(|(action, path)| {
                        writeln!(out, "{:<7}  {}", verb_of(*action), escape(path))
                    })
                })?;
            }
            let [kept, deleted] =
                [Action::Keep, Action::Delete].map(|action| actions.count(action));
            if kept > 0 || self.delete {
                let verb = if self.dry_run { "would be deleted" } else { "deleted" };
                let deletion = if self.delete {
                    format!("; {} {verb}", grouped(deleted))
                } else {
                    String::new()
                };
                report.say(&format!("{} right already{deletion}", counted(kept, "file")));
            }
            extracted
        })
    }

    /// Sets `tally` if it comes to the closing line.
    fn extract(&self, report: &Arc<Report>, tally: &mut Option<Tally>) -> Result<()> {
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
        if self.delete && self.members.are_all() {
            report.notice(
                "--delete leaves alone what lies directly in DIR, unless `.` is named as a member",
            );
        }
        *tally = Some(report.close(if self.dry_run { "would extract" } else { "extracted" }, size));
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
            .delete(self.delete)
            .dry_run(self.dry_run)
            .keep_directory_symlinks(self.keep_directory_symlink)
    }
}

fn verb_of(action: Action) -> &'static str {
    match action {
        Action::Create => "create",
        Action::Update => "update",
        Action::Delete => "delete",
        _ => "replace",
    }
}

fn to_json(tally: &Tally, actions: &Actions) -> Value {
    let mut object = json!({
        "files": tally.files,
        "size": tally.bytes,
        "created": actions.count(Action::Create),
        "replaced": actions.count(Action::Replace),
        "updated": actions.count(Action::Update),
        "unchanged": actions.count(Action::Keep),
        "deleted": actions.count(Action::Delete),
        "dry_run": actions.listed.is_some(),
    });
    if let Some(listed) = &actions.listed {
        let change = |(action, path): &(Action, Vec<u8>)| {
            json::named("path", path, json!({ "action": verb_of(*action) }))
        };
        object["changes"] = listed.iter().map(change).collect();
    }
    object
}
