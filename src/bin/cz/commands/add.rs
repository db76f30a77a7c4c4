//! `cz add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::tool::{Addition, Observer, Replace};
use cz::{Error, Result};

use super::REMEDIES;
use super::create::{Inputs, mention_foreign_ending};
use crate::report::Report;

const EXAMPLES: &str = "\
The newer entry of a path wins. `cz convert OLD.cz NEW.cz` drops the ones that were replaced.

Examples:
  cz add logs.cz today.log
  find . -newer backup.cz -type f -print0 | cz add backup.cz --files-from - --null";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Add {
    /// The archive, which is made if it does not exist
    archive: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
}

impl Add {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        report.begin(&self.archive);
        if self.archive == Path::new("-") {
            return self.inputs.create(&self.archive, Replace::Nothing, report);
        }
        let addition = match Addition::open(&self.archive, &report.read_options()) {
            Err(error @ (Error::Damaged { .. } | Error::Truncated { .. })) => {
                report.fail(&error);
                report.notice(&format!("nothing was added; {REMEDIES}"));
                return Ok(());
            }
            opened => opened?,
        };
        let verb = if addition.is_first() { "packed" } else { "added" };
        if addition.is_first() {
            mention_foreign_ending(&self.archive, report);
        }
        let size = self.inputs.pack(&addition, addition.own_files(), report)?;
        addition.commit()?;
        report.close(verb, Some(size));
        Ok(())
    }
}
