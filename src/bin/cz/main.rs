//! The `cz` command.

mod allocator;
mod args;
mod cli;
mod commands;
mod common;
mod dates;
mod dumps;
mod failure;
mod file_list;
mod flags;
mod habits;
mod html;
mod json;
mod keys;
mod open;
mod progress;
mod prompt;
mod repeats;
mod report;
mod sample;
mod sealing;
mod secrets;
mod snapshot_table;
mod standard_input;
mod summary;
mod text_file;
mod urls;

use clap::{CommandFactory, FromArgMatches};
use cz_os::{process, signals};

use crate::cli::Cli;
use crate::flags::Flags;
use crate::report::Report;

#[global_allocator]
static ALLOCATOR: allocator::ExitWhenExhausted = allocator::ExitWhenExhausted;

cz_os::before_main!();

fn main() {
    process::prepare();
    let (cli, flags) =
        parse().unwrap_or_else(|error| habits::explain(habits::without_secrets(error)).exit());
    if cli.may_change_files() {
        signals::clean_up_on_interrupt();
    }
    let report = Report::new(&cli.common, flags);
    if let Err(failure) = cli::run(cli, &report) {
        report.fail(&failure);
    }
    let status = report.finish();
    // This wipes the keys.
    drop(report);
    process::exit(status as i32)
}

fn parse() -> Result<(Cli, Flags), clap::Error> {
    let mut command = Cli::command();
    let matches = command.try_get_matches_from_mut(std::env::args_os())?;
    let cli = Cli::from_arg_matches(&matches).map_err(|error| error.format(&mut command))?;
    Ok((cli, Flags::new(&command, &matches)))
}
