//! `cz <in >out` and `cz -d <in >out`. Like gzip, they are silent unless something fails.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;

use clap::{Args, CommandFactory};
use cz::tool::{self, Blocking, Context, Replace};
use cz::{Entry, EntryKind, Result, Writer};

use super::{WRITE, create_archive, open_archive, with_stdout};
use crate::args::{Cli, Packing, SizeLimit};
use crate::report::Report;

#[derive(Args, Default, PartialEq)]
pub struct Filter {
    /// Unpack standard input to standard output
    #[arg(short, long)]
    decompress: bool,
    /// Scripts written for gzip pass this; the output is standard output anyway.
    #[arg(short = 'c', long, hide = true)]
    stdout: bool,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    packing: Packing,
}

impl Filter {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let standard = Path::new("-");
        if *self == Self::default() && io::stdin().is_terminal() {
            return Cli::command().print_help().doing(WRITE);
        }
        if self.decompress {
            let input = open_archive(standard, report)?;
            let options = self.limit.apply(report.read_options());
            return with_stdout(|out| tool::write_streams(&input, &options, out));
        }
        let output = create_archive(standard, Replace::Nothing)?;
        output.check_is_not(standard)?;
        let mut writer = Writer::new(output.file(), &self.packing.apply(report.write_options()))?;
        let input = tool::stdin().doing("read the input")?;
        writer.add_file(&Entry::new("", EntryKind::Stream), input)?;
        let size = tool::finish(writer)?;
        // Like gzip, it does not wait for the disk.
        tool::stdout().and_then(Blocking::close).doing(WRITE)?;
        if report.common.verbose {
            report.close("packed", Some(size));
        }
        Ok(())
    }
}
