//! `cz <in >out` and `cz -d <in >out`. Like gzip, they are silent unless something fails.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;

use clap::Args;
use cz::{Entry, EntryKind, Input, Output, Writer};

use crate::args::{Packing, SizeLimit};
use crate::failure::{Doing, Failure, Result};
use crate::flags;
use crate::open::{self, WRITE, refuse_terminal, with_stdout};
use crate::report::Report;
use crate::sealing::Sealing;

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
    #[command(flatten)]
    sealing: Sealing,
}

impl Filter {
    pub fn run(&self, cli: fn() -> clap::Command, report: &Arc<Report>) -> Result<()> {
        if *self == Self::default() && io::stdin().is_terminal() {
            return cli().print_help().doing(WRITE);
        }
        if report.keys().has_read_stdin {
            return Err(Failure::usage("standard input cannot give both the data and the key"));
        }
        let reading = self.limit.apply(report.read_options());
        if self.decompress {
            let mut unused = [flags::names_in::<Packing>(), flags::names_in::<Sealing>()].concat();
            // `tar -I 'cz -3'` passes the level when it unpacks too.
            unused.retain(|name| name.starts_with("--") && name != "--level");
            report.unused(&unused, "-d packs nothing");
            let input = open::archive(Path::new("-"), &reading, report)?;
            return with_stdout(|out| Ok(input.cat_streams(out)?));
        }
        report.unused(&["--max-size"], "it limits only what -d gives");
        let (output, input) = (refuse_terminal(Output::stdout()?)?, Input::stdin(&reading)?);
        let options =
            self.sealing.apply(self.packing.apply(report.write_options()), false, report)?;
        let mut writer = Writer::new(output.made_from(&input)?, &options)?;
        writer.add_file(&Entry::new("", EntryKind::Stream), input)?;
        let size = writer.finish()?.commit()?;
        if report.common.verbose {
            report.close("packed", Some(size));
        }
        Ok(())
    }
}
