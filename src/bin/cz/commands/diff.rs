//! `cz diff`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::Change;
use serde_json::json;

use super::list::type_of;
use crate::args::Members;
use crate::dates::{TypedAt, parse_at};
use crate::failure::{Doing, Result};
use crate::json;
use crate::open::{self, WRITE, with_stdout};
use crate::report::Report;
use cz_view::blocks::shown_path;

const EXAMPLES: &str = "\
Examples:
  cz diff home.cz 3 4
  cz diff home.cz 2026-03-01 latest projects/thesis";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Diff {
    /// The archive: a file, a URL, or - for standard input
    archive: PathBuf,
    /// A snapshot: its number, a date, or latest
    #[arg(value_parser = parse_at)]
    from: TypedAt,
    /// The snapshot to compare it with
    #[arg(value_parser = parse_at)]
    to: TypedAt,
    #[command(flatten)]
    members: Members,
    /// Print one JSON object for each path
    #[arg(long)]
    json: bool,
}

impl Diff {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let selection = self.members.selection(Path::new(""), report)?;
        let input = open::archive(&self.archive, &report.read_options(), report)?;
        with_stdout(|out| {
            input.diff(self.from.at(report), self.to.at(report), &selection, |change, entry| {
                let change = match change {
                    Change::Added => "added",
                    Change::Removed => "removed",
                    _ => "changed",
                };
                let fields = json!({ "change": change, "type": type_of(entry.kind()).0 });
                let written = match self.json {
                    true => json::write_line(out, &json::named("path", entry.path(), fields)),
                    false => writeln!(out, "{change:<7}  {}", shown_path(cz::escape(entry.path()))),
                };
                written.doing(WRITE)
            })
        })
    }
}
