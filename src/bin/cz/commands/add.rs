//! `cz add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::Result;
use cz::tool::{Addition, Replace};

use super::create::Inputs;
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
        if self.archive == Path::new("-") || !self.archive.try_exists().unwrap_or(true) {
            return self.inputs.create(&self.archive, Replace::Nothing, report);
        }
        let addition = Addition::open(&self.archive, &report.read_options(), &**report)?;
        let size = self.inputs.pack(&addition, vec![addition.id], report)?;
        addition.commit()?;
        report.close("added", Some(size));
        Ok(())
    }
}
