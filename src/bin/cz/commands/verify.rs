//! `cz verify`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::tool::{self, Observer, escape, name_bytes};
use cz::{Result, Warning};
use serde_json::{Value, json};

use super::{REMEDIES, UNNAMED, open_archive, print};
use crate::json;
use crate::report::{Report, Status, Tally};

const EXAMPLES: &str = "\
Examples:
  cz verify *.cz
  cz verify docs.cz --against .";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Verify {
    /// The archives; - is standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,
    /// Also compare each entry with the same path under DIR
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    /// Print one JSON object for each archive
    #[arg(long)]
    json: bool,
}

impl Verify {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        for archive in &self.archives {
            let input = open_archive(archive, report);
            report.keep_findings();
            report.show_progress();
            let size = input.as_ref().ok().and_then(|input| input.size);
            let verified = input.and_then(|input| {
                let against = self.against.as_deref().map(|folder| (folder, &**archive));
                tool::verify(&input, against, &report.read_options())
            });
            let differences = verified.inspect_err(|error| report.fail(error)).unwrap_or_default();
            differences.iter().for_each(|difference| report.lose(difference.clone()));
            let name = escape(name_bytes(archive));
            let tally = match report.current_status() {
                Status::Done => report.close(&format!("{name}: ok:"), size),
                Status::Incomplete => report.close(&format!("{name}: sound, but differs:"), size),
                Status::BadArchive if report.has_met_entries() && !report.has_met_damage() => {
                    report.close(&format!("{name}: needs a newer cz; this one has checked"), None)
                }
                Status::BadArchive if report.has_met_entries() => {
                    report.notice(UNNAMED);
                    report.notice(REMEDIES);
                    report.close(&format!("{name}: damaged; still whole are"), None)
                }
                _ => report.take_tally(),
            };
            if self.json {
                print(|out| json::write_line(out, &to_json(archive, tally, &differences)))?;
            }
        }
        Ok(())
    }
}

fn to_json(archive: &Path, tally: Tally, differences: &[Warning]) -> Value {
    let findings = tally.findings.unwrap_or_default();
    let lost = &findings.warnings[..findings.warnings.len() - differences.len()];
    let described = |warnings: &[Warning]| -> Value {
        let object = |w: &Warning| json::named("path", w.path(), json!({ "reason": w.reason() }));
        warnings.iter().map(object).collect()
    };
    let fields = json!({
        "ok": tally.status == Status::Done,
        "files": tally.files,
        "size": tally.bytes,
        "errors": findings.errors,
        "lost": described(lost),
        "differences": described(differences),
    });
    json::named("archive", name_bytes(archive), fields)
}
