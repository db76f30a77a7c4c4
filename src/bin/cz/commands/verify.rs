//! `cz verify`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::{Severity, Warning, WarningKind};
use serde_json::{Value, json};

use super::{REMEDIES, UNNAMED};
use crate::args::{Encoding, SnapshotChoice};
use crate::failure::{Result, shown};
use crate::json;
use crate::keys::KEY_FLAGS;
use crate::open::{self, print};
use crate::report::{Findings, Report, Status, Tally};
use crate::summary::described;

const EXAMPLES: &str = "\
Examples:
  cz verify *.cz
  cz verify docs.cz --against .";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Verify {
    /// The archives: cz, zip, 7z or tar, as files or URLs; - is standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,
    /// Also compare each entry with the same path under DIR
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    /// Print one JSON object for each archive
    #[arg(long)]
    json: bool,
    /// Check only the stored bytes and the parity, which needs no password or key
    #[arg(long, conflicts_with_all = ["against", "at"])]
    no_key: bool,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    snapshot: SnapshotChoice,
}

impl Verify {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        if self.no_key {
            report.unused(&KEY_FLAGS, "--no-key opens no seal");
            report.unused(&["--encoding"], "--no-key reads no names");
        }
        for archive in &open::expand(Path::new(""), &self.archives) {
            if self.json {
                report.keep_findings();
            }
            let tally = self.verify(archive, report);
            if self.json {
                print(|out| {
                    json::write_line(out, &self.to_json(archive, &tally, report.take_findings()))
                })?;
            }
        }
        Ok(())
    }

    fn verify(&self, archive: &Path, report: &Arc<Report>) -> Tally {
        let input =
            open::archive(archive, &self.snapshot.apply(report.read_options(), report), report);
        report.show_progress();
        let (mut size, mut is_cz) = (None, true);
        let verified = input.and_then(|input| {
            let mut input = self.encoding.apply(input).salvage(true);
            if self.no_key {
                let verified = input.verify_stored();
                is_cz = !matches!(verified, Err(cz::Error::NotAnArchive { .. }));
                return Ok(verified?);
            }
            (size, is_cz) = (input.size(), input.is_cz()?);
            Ok(match &self.against {
                Some(folder) => input.verify_against(folder),
                None => input.verify(),
            }?)
        });
        let differs = match verified {
            Ok(summary) => summary.warnings().iter().all(|w| w.kind() == WarningKind::Differs),
            Err(failure) => {
                report.fail(&failure);
                false
            }
        };
        let close =
            |verdict: &str, size| report.close(&format!("{}: {verdict}", shown(archive)), size);
        match report.current_status() {
            Status::Done if self.no_key => {
                let tally = report.take_tally();
                report.say(&format!("{}: ok: the stored bytes are sound", shown(archive)));
                tally
            }
            Status::BadArchive if self.no_key && is_cz && report.has_met_damage() => {
                report
                    .notice("if it was made with --recovery, try `cz repair`, which needs no key");
                report.take_tally()
            }
            Status::Done => close("ok:", size),
            Status::Incomplete if differs => close("sound, but differs:", size),
            Status::Incomplete => close("not all could be checked; whole are", size),
            _ if report.is_all_in_doubt() => Tally { files: 0, bytes: 0, ..report.take_tally() },
            Status::BadArchive if report.has_met_entries() && !report.has_met_damage() => {
                close("needs a newer cz; this one has checked", None)
            }
            Status::BadArchive if report.has_met_entries() => {
                if is_cz {
                    report.notice(UNNAMED);
                    report.notice(REMEDIES);
                }
                close("damaged; still whole are", None)
            }
            _ => report.take_tally(),
        }
    }

    fn to_json(
        &self,
        archive: &Path,
        tally: &Tally,
        Findings { errors, warnings }: Findings,
    ) -> Value {
        let of_kind = |kind| warnings.iter().filter(move |warning| warning.kind() == kind);
        let is_lost =
            |w: &&Warning| w.severity() == Severity::Loss && w.kind() != WarningKind::Differs;
        let mut fields = json!({
            "ok": tally.status == Status::Done,
            "files": tally.files,
            "size": tally.bytes,
            "errors": errors,
            "lost": described(warnings.iter().filter(is_lost)),
            "differences": described(of_kind(WarningKind::Differs)),
        });
        if self.against.is_some() {
            fields["extra"] = described(of_kind(WarningKind::OnlyOnDisk));
            fields["owners"] = described(of_kind(WarningKind::OwnerDiffers));
        }
        json::for_archive(archive, fields)
    }
}
