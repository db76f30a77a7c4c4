//! `cz diff`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::{Change, Difference};
use serde_json::{Value, json};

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
    /// The archive: a file, a folder, a URL, or - for standard input
    archive: PathBuf,
    /// A snapshot: its number, a date, or latest
    #[arg(value_parser = parse_at)]
    from: TypedAt,
    /// The snapshot to compare it with
    #[arg(value_parser = parse_at)]
    to: TypedAt,
    #[command(flatten)]
    members: Members,
    /// Say `metadata`, and not `changed`, where the content is the same [default: on a terminal]
    #[arg(short, long)]
    long: bool,
    /// Print one JSON object for each path
    #[arg(long)]
    json: bool,
}

impl Diff {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let selection = self.members.selection(Path::new(""), report)?;
        let input = open::archive(&self.archive, &report.read_options(), report)?;
        with_stdout(|out| {
            // Programs have been written against three words.
            let (word, width) = match self.long || out.get_ref().is_terminal() {
                true => (detailed_word as fn(&Difference) -> _, "metadata".len()),
                false => (word as _, "changed".len()),
            };
            input.differences(self.from.at(report), self.to.at(report), &selection, |difference| {
                let path = shown_path(cz::escape(difference.listed().entry().path()));
                let written = match self.json {
                    true => json::write_line(out, &to_json(difference)),
                    false => writeln!(out, "{:<width$}  {path}", word(difference)),
                };
                written.doing(WRITE)
            })
        })
    }
}

fn word(difference: &Difference) -> &'static str {
    match difference.change() {
        Change::Added => "added",
        Change::Removed => "removed",
        _ => "changed",
    }
}

pub fn detailed_word(difference: &Difference) -> &'static str {
    if difference.is_only_metadata() { "metadata" } else { word(difference) }
}

pub fn to_json(difference: &Difference) -> Value {
    let entry = difference.listed().entry();
    let mut object = json::named(
        "path",
        entry.path(),
        json!({ "change": word(difference), "type": type_of(entry.kind()).0 }),
    );
    if difference.is_only_metadata() {
        object["metadata_only"] = true.into();
    }
    object
}
