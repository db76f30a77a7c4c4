//! `cz cat`.

use std::sync::Arc;

use clap::Args;
use cz::Result;
use cz::tool::concatenate;

use super::{open_archive, with_stdout};
use crate::args::{Selection, SizeLimit};
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz cat docs.cz some/folder/notes.txt
  cz cat logs.cz '*.log' | grep ERROR";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Cat {
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    limit: SizeLimit,
}

impl Cat {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let members = self.selection.choice.members(report)?;
        let input = open_archive(&self.selection.archive, report)?;
        let options = self.limit.apply(report.read_options());
        with_stdout(|out| concatenate(&input, &members, &options, out))?;
        members.check_found()
    }
}
