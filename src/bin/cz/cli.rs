//! The command line as a whole, and which command it runs.

use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::*;
use crate::common::Common;
use crate::failure::{Failure, Result};
use crate::keys::KEY_FLAGS;
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz create docs.cz some/folder       pack a folder
  cz list -l docs.cz                  see what is inside
  cz extract docs.cz -C out           unpack it into out/
  cz cat docs.cz some/folder/a.txt    print one file
  cz extract photos.zip -C out        zip, 7z and tar open too
  cz snapshot home.cz projects        back up what has changed since the last time
  cz create --encrypt taxes.cz taxes  seal it with a password
  pg_dump | cz > db.cz                pack a stream; `cz -d < db.cz` gives it back
  tar -I cz -cf a.tar.cz dir          serve as tar's compressor

Exit status:
  0  all done
  1  finished, but a file was skipped, changed while it was read, lacks metadata, or differs
  2  failed: wrong usage, a wrong password, an I/O error or a limit
  3  the archive is damaged, or is not one that this version can read";

/// Packs folders and streams, giving each block of data the chain of codecs that suits it.
///
/// Without a command, cz packs standard input to standard output, as gzip does.
#[derive(Parser)]
#[command(name = "cz", version, after_help = EXAMPLES, max_term_width = 100)]
#[command(
    override_usage = "cz <COMMAND> [OPTIONS]\n       cz [-1..-9] <in >out\n       cz -d <in >out"
)]
pub struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    filter: filter::Filter,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
// Only the options of the command that runs are set up, which saves a good part of a short run.
#[command(defer = true)]
enum Command {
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
    /// Back up folders: append what has changed since the last snapshot
    Snapshot(snapshot::Snapshot),
    /// Drop old snapshots, in place
    Prune(prune::Prune),
    /// Show when a file or a folder has changed
    Log(log::Log),
    /// Show the paths that differ between two snapshots
    Diff(diff::Diff),
    /// Turn tar, zip or 7z into cz, or cz into tar
    Convert(convert::Convert),
    /// Show an archive as a read-only folder
    Mount(mount::MountArgs),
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

impl Cli {
    /// Those that do not are spared the thread that cleans up, which a short run would notice.
    pub fn may_change_files(&self) -> bool {
        !matches!(
            self.command,
            Some(Command::List(_) | Command::Cat(_) | Command::Diff(_) | Command::Log(_))
        )
    }
}

pub fn run(cli: Cli, report: &Arc<Report>) -> Result<()> {
    report.load_keys()?;
    let Some(command) = cli.command else { return cli.filter.run(Cli::command, report) };
    if cli.filter != filter::Filter::default() {
        return Err(Failure::usage("a command's options go after it: cz create -9 ..."));
    }
    if matches!(command, Command::Bench(_) | Command::Completions(_) | Command::Man) {
        report.unused(&KEY_FLAGS, "this command opens no archive, and seals none");
    }
    match command {
        Command::Create(create) => create.run(report),
        Command::Extract(extract) => extract.run(report),
        Command::List(list) => list.run(report),
        Command::Verify(verify) => verify.run(report),
        Command::Cat(cat) => cat.run(report),
        Command::Add(add) => add.run(report),
        Command::Snapshot(snapshot) => snapshot.run(report),
        Command::Prune(prune) => prune.run(report),
        Command::Log(log) => log.run(report),
        Command::Diff(diff) => diff.run(report),
        Command::Convert(convert) => convert.run(report),
        Command::Mount(mount) => mount.run(report),
        Command::Repair(repair) => repair.run(report),
        Command::Inspect(inspect) => inspect.run(report),
        Command::Bench(bench) => bench.run(report),
        Command::Completions(completions) => completions.run(Cli::command()),
        Command::Man => manual::print_man_page(Cli::command()),
    }
}
