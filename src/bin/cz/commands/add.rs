//! `cz add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::{Error, Output, Replace};

use super::REMEDIES;
use super::create::Inputs;
use crate::failure::Result;
use crate::open;
use crate::report::Report;
use crate::standard_input::is_standard;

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
        let Some(output) = open_end(&self.archive, report)? else { return Ok(()) };
        let (verb, label) = match output.is_appending() {
            true => ("added", "the archive grows by"),
            false => ("packed", "archive"),
        };
        let (pack, options) = self.inputs.prepare(&self.archive, &output, true, report)?;
        report.close_with(verb, label, pack.write(output, &options)?.written());
        Ok(())
    }
}

/// The end of `archive`. `None` if that is too damaged to be added to, which has then been reported.
pub fn open_end(archive: &Path, report: &Arc<Report>) -> Result<Option<Output<'static>>> {
    report.begin(archive);
    open::refuse_url(archive)?;
    if is_standard(archive) {
        return open::new_file(archive, Replace::Nothing, None).map(Some);
    }
    // For a new archive, it is the sealing options that say whether the keys are used.
    let is_new = archive.metadata().map_or(true, |stat| stat.len() == 0);
    let options = if is_new { report.keyless_options() } else { report.read_options() };
    match Output::append(archive, &options) {
        Err(error @ (Error::Damaged { .. } | Error::Truncated { .. })) => {
            report.fail(&error.into());
            report.notice(&format!("nothing was added; {REMEDIES}"));
            Ok(None)
        }
        opened => Ok(Some(opened?)),
    }
}
