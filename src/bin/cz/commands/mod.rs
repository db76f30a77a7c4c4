//! The commands, one a file.

mod add;
pub mod bench;
mod cat;
mod convert;
mod create;
mod extract;
pub mod filter;
pub mod inspect;
mod list;
mod manual;
mod repair;
mod verify;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;

use clap::Subcommand;
use cz::tool::{self, Blocking, Context, Input, Output, Replace};
use cz::{Error, Result};

use crate::args::Cli;
use crate::input::open_input;
use crate::report::Report;

const WRITE: &str = "write the output";
const REMEDIES: &str = "if it was made with --recovery, try `cz repair`; \
                        otherwise `cz extract --salvage` restores what is whole";
const UNNAMED: &str = "files whose names lay in the damage are lost too, and cannot be listed";

#[derive(Subcommand)]
pub enum Command {
    /// Pack files and folders into a new archive
    #[command(visible_alias = "c")]
    Create(create::Create),
    /// Unpack an archive, or some members of it
    #[command(visible_alias = "x")]
    Extract(extract::Extract),
    /// Show what an archive holds
    #[command(visible_aliases = ["l", "t"], alias = "ls")]
    List(list::List),
    /// Decode everything and check it, writing nothing
    #[command(visible_alias = "v", alias = "test")]
    Verify(verify::Verify),
    /// Write the content of members to standard output
    Cat(cat::Cat),
    /// Append to an archive, leaving its old bytes untouched
    #[command(visible_alias = "a")]
    Add(add::Add),
    /// Turn tar, tar.gz or zip into cz, or cz into tar
    Convert(convert::Convert),
    /// Rebuild a damaged archive from its parity
    Repair(repair::Repair),
    /// Show an archive's blocks and their chains
    #[command(visible_alias = "i")]
    Inspect(inspect::Inspect),
    /// Compare levels and chains on your own files
    Bench(bench::Bench),
    /// Print a completion script for a shell
    Completions(manual::Completions),
    /// Print the manual page, in roff
    Man,
}

pub fn run(cli: Cli, report: &Arc<Report>) -> Result<()> {
    let Some(command) = cli.command else { return cli.filter.run(report) };
    if cli.filter != filter::Filter::default() {
        return Err(Error::Invalid("a command's options go after it: cz create -9 ...".into()));
    }
    match command {
        Command::Create(create) => create.run(report),
        Command::Extract(extract) => extract.run(report),
        Command::List(list) => list.run(report),
        Command::Verify(verify) => verify.run(report),
        Command::Cat(cat) => cat.run(report),
        Command::Add(add) => add.run(report),
        Command::Convert(convert) => convert.run(report),
        Command::Repair(repair) => repair.run(report),
        Command::Inspect(inspect) => inspect.run(report),
        Command::Bench(bench) => bench.run(report),
        Command::Completions(completions) => completions.run(),
        Command::Man => manual::print_man_page(),
    }
}

/// Opens the archive that a command reads, and tells `report` its name.
fn open_archive(path: &Path, report: &Report) -> Result<Input> {
    report.begin(path);
    let input = open_input(path)?;
    match input.file.is_terminal() {
        true => {
            Err(Error::Invalid("an archive is not read from a terminal; redirect it with <".into()))
        }
        false => Ok(input),
    }
}

fn create_archive(path: &Path, replace: Replace) -> Result<Output> {
    refuse_terminal(Output::create(path, replace)?)
}

/// As [`create_archive`], for one that holds what `input` does, and so is no less private.
fn create_archive_from(input: &Input, path: &Path, replace: Replace) -> Result<Output> {
    refuse_terminal(Output::create_from(path, replace, &input.file)?)
}

fn refuse_terminal(output: Output) -> Result<Output> {
    match output.file().0.is_terminal() {
        true => Err(Error::Invalid(
            "an archive is not written to a terminal; redirect it with >".into(),
        )),
        false => Ok(output),
    }
}

/// Gives `work` a buffered standard output, and flushes that even if `work` fails.
fn with_stdout(work: impl FnOnce(&mut BufWriter<Blocking>) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, tool::stdout().doing(WRITE)?);
    let worked = work(&mut out);
    let closed = out.into_inner().map_err(io::Error::from).and_then(Blocking::close);
    worked.and(closed.doing(WRITE))
}

fn print(work: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    with_stdout(|out| work(out).doing(WRITE))
}
