//! The `cz` command.

mod allocator;
mod args;
mod cli;
mod commands;
mod common;
mod dates;
mod environment;
mod failure;
mod file_list;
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
mod secrets;
mod signals;
mod snapshot_table;
mod startup;
mod text_file;
mod view;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::Cli;
use crate::report::Report;

#[global_allocator]
static ALLOCATOR: allocator::ExitWhenExhausted = allocator::ExitWhenExhausted;

fn main() -> ExitCode {
    let cli = Cli::try_parse()
        .unwrap_or_else(|error| habits::explain(habits::without_secrets(error)).exit());
    signals::ignore_file_size_signal();
    if cli.may_change_files() {
        signals::clean_up_on_interrupt();
    }
    let report = Report::new(&cli.common);
    if let Err(failure) = cli::run(cli, &report) {
        report.fail(&failure);
    }
    ExitCode::from(report.finish() as u8)
}
