//! What `cz list --snapshots` prints.

use cz::{Input, Snapshot};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::dates::shown_time;
use crate::failure::Result;
use crate::json;
use crate::open::print;
use cz_view::table::Align::{Left, Right};
use cz_view::table::{Table, grouped};

/// Prints what can be listed even if the archive is damaged.
pub fn list(input: Input<'_>, is_json: bool) -> Result<()> {
    let mut all = Vec::new();
    let read = input.snapshots(|snapshot| {
        all.push(snapshot.clone());
        Ok(())
    });
    let zone = TimeZone::system();
    print(|out| match is_json {
        true => {
            all.iter().try_for_each(|snapshot| json::write_line(out, &to_json(snapshot, &zone)))
        }
        false if all.is_empty() => Ok(()),
        false => table(&all, &zone).write(out),
    })
    .and(read)
}

fn table(all: &[Snapshot], zone: &TimeZone) -> Table {
    let row = |snapshot: &Snapshot| {
        let date = snapshot.time().map(|time| shown_time(time, zone, "%Y-%m-%d %H:%M:%S"));
        let counts = [snapshot.files(), snapshot.size(), snapshot.added()].map(grouped);
        let first = [snapshot.number().to_string(), date.unwrap_or_else(|| "-".into())];
        first.into_iter().chain(counts).collect()
    };
    let columns =
        &[("number", Right), ("date", Left), ("files", Right), ("size", Right), ("added", Right)];
    Table { columns, rows: all.iter().map(row).collect() }
}

fn to_json(snapshot: &Snapshot, zone: &TimeZone) -> Value {
    json!({
        "number": snapshot.number(),
        "date": snapshot.time().map(|time| shown_time(time, zone, "%Y-%m-%dT%H:%M:%S%:z")),
        "time": snapshot.time().map(|time| time.seconds()),
        "files": snapshot.files(),
        "size": snapshot.size(),
        "added": snapshot.added(),
    })
}
