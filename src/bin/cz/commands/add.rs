//! `cz add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::{Error, Output, Replace};

use super::REMEDIES;
use super::create::Inputs;
use crate::failure::{Failure, Result};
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
    #[command(flatten)]
    end: ArchiveEnd,
    #[command(flatten)]
    inputs: Inputs,
}

impl Add {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        self.inputs.summarize(&self.end.archive, report, || {
            let Some(output) = self.end.open(report)? else { return Ok(None) };
            let (verb, label) = match output.is_appending() {
                true => ("added", "the archive grows by"),
                false => ("packed", "archive"),
            };
            let (pack, options) = self.inputs.prepare(&self.end.archive, &output, true, report)?;
            let summary = pack.write(output, &options)?;
            report.close_with(verb, label, summary.written());
            Ok(Some(summary))
        })
    }
}

/// The archive that is added to.
#[derive(Args)]
pub struct ArchiveEnd {
    /// The archive, which is made if it does not exist; a folder gets a new file each time
    pub archive: PathBuf,
    /// Fail if the archive does not exist, as when its disk is not mounted
    #[arg(long)]
    existing: bool,
}

impl ArchiveEnd {
    /// `None` if it is too damaged to be added to, which has then been reported.
    pub fn open(&self, report: &Arc<Report>) -> Result<Option<Output<'static>>> {
        let archive = &self.archive;
        report.begin(archive);
        open::refuse_url(archive)?;
        if is_standard(archive) {
            return match self.existing {
                true => Err(Failure::usage("--existing needs the name of an archive, and not -")),
                false => open::new_file(archive, Replace::Nothing, None).map(Some),
            };
        }
        // For a new archive, it is the sealing options that say whether the keys are used.
        let options =
            if is_new(archive) { report.keyless_options() } else { report.read_options() };
        let append = if self.existing { Output::append_existing } else { Output::append };
        match append(archive, &options) {
            Err(error @ (Error::Damaged { .. } | Error::Truncated { .. })) => {
                report.fail(&error.into());
                report.notice(&format!("nothing was added; {REMEDIES}"));
                Ok(None)
            }
            opened => Ok(Some(opened?)),
        }
    }
}

fn is_new(archive: &Path) -> bool {
    match archive.read_dir() {
        Ok(names) => {
            !names.flatten().any(|name| name.path().extension().is_some_and(|end| end == "cz"))
        }
        Err(_) => archive.metadata().map_or(true, |stat| stat.len() == 0),
    }
}
