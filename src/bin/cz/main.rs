//! The `cz` command.

mod args;
mod commands;
mod file_list;
mod habits;
mod html;
mod input;
mod json;
mod repeats;
mod report;
mod size;
mod table;

use std::process::ExitCode;

use clap::Parser;

use crate::args::Cli;
use crate::report::Report;

#[global_allocator]
static ALLOCATOR: cz::tool::ExitWhenExhausted = cz::tool::ExitWhenExhausted;

fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| habits::explain(error).exit());
    cz::tool::clean_up_on_signals();
    let report = Report::new(&cli.common);
    if let Err(error) = commands::run(cli, &report) {
        report.fail(&error);
    }
    ExitCode::from(report.finish() as u8)
}
