//! `cz log`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::Logged;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::{diff, list};
use crate::args::Members;
use crate::failure::{Doing, Result};
use crate::json;
use crate::open::{self, WRITE, with_stdout};
use crate::report::Report;
use crate::snapshot_table::{number_and_time, shown_date};
use cz_view::blocks::shown_path;
use cz_view::table::grouped;

const EXAMPLES: &str = "\
Each line has a snapshot's number and date, what has happened to the path, its size, and the path.

Examples:
  cz log backups/ etc/fstab
  cz log home.cz me/thesis --json";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Log {
    /// The archive: a file, a folder, a URL, or - for standard input
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    /// Print one JSON object for each change
    #[arg(long)]
    json: bool,
}

impl Log {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let selection = self.members.selection(Path::new(""), report)?;
        let (input, zone) =
            (open::archive(&self.archive, &report.read_options(), report)?, &TimeZone::system());
        with_stdout(|out| {
            input.log(&selection, |logged| {
                let written = match self.json {
                    true => json::write_line(out, &to_json(logged, zone)),
                    false => writeln!(out, "{}", line(logged, zone)),
                };
                written.doing(WRITE)
            })
        })
    }
}

fn line(logged: &Logged, zone: &TimeZone) -> String {
    let (number, date, difference) =
        (logged.snapshot(), shown_date(logged.time(), zone), logged.difference());
    let (size, path) = (
        grouped(difference.listed().size()),
        shown_path(cz::escape(difference.listed().entry().path())),
    );
    format!("{number:>6}  {date:<19}  {:<8}  {size:>13}  {path}", diff::detailed_word(difference))
}

fn to_json(logged: &Logged, zone: &TimeZone) -> Value {
    let mut object = number_and_time("snapshot", logged.snapshot(), logged.time(), zone);
    json::extend(&mut object, diff::to_json(logged.difference()));
    json::extend(&mut object, list::to_json(logged.difference().listed()));
    object
}
