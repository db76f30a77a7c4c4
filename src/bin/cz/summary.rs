//! `--json` for the commands that change things: one object at the end, which is printed after a failure too.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use clap::Args;
use cz::{Severity, Warning};
use serde_json::{Value, json};

use crate::failure::Result;
use crate::json;
use crate::open::print;
use crate::report::{Report, Status};

#[derive(Args)]
pub struct JsonSummary {
    /// Print a summary as one JSON object, even if the command fails
    #[arg(long)]
    pub json: bool,
}

impl JsonSummary {
    /// `work` fills in the command's own `fields`, which start with their values for a failure.
    pub fn around(
        &self,
        archive: &Path,
        mut fields: Value,
        report: &Arc<Report>,
        work: impl FnOnce(&mut Value) -> Result<()>,
    ) -> Result<()> {
        if !self.json {
            return work(&mut fields);
        }
        let started = Instant::now();
        report.keep_findings();
        if let Err(failure) = work(&mut fields) {
            report.fail(&failure);
        }
        let (status, findings) = (report.finish(), report.take_findings());
        let (warnings, notices): (Vec<_>, Vec<_>) =
            findings.warnings.into_iter().partition(|warning| warning.severity() == Severity::Loss);
        let outcome = json!({
            "ok": status == Status::Done,
            "status": status as u8,
            "seconds": started.elapsed().as_secs_f64(),
            "errors": findings.errors,
            "warnings": described(&warnings),
            "notices": described(&notices),
        });
        let mut object = json::for_archive(archive, outcome);
        json::extend(&mut object, fields);
        print(|out| json::write_line(out, &object))
    }
}

/// Each as its path and its reason.
pub fn described<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> Value {
    let object = |warning: &Warning| {
        json::named("path", warning.path(), json!({ "reason": warning.reason() }))
    };
    warnings.into_iter().map(object).collect()
}
