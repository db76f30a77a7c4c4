//! What `cz list --snapshots` prints.

use cz::{Input, Snapshot, Timestamp};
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
        let counts = [snapshot.files(), snapshot.size(), snapshot.added()].map(grouped);
        let first = [snapshot.number().to_string(), shown_date(snapshot.time(), zone)];
        first.into_iter().chain(counts).chain([shown_tags(snapshot)]).collect()
    };
    let columns: &[_] = &[
        ("number", Right),
        ("date", Left),
        ("files", Right),
        ("size", Right),
        ("added", Right),
        ("tags", Left),
    ];
    let has_tags = all.iter().any(|snapshot| !snapshot.tags().is_empty());
    Table {
        columns: &columns[..columns.len() - usize::from(!has_tags)],
        rows: all.iter().map(row).collect(),
    }
}

pub fn shown_date(time: Option<Timestamp>, zone: &TimeZone) -> String {
    time.map_or_else(|| "-".into(), |time| shown_time(time, zone, "%Y-%m-%d %H:%M:%S"))
}

pub fn shown_tags(snapshot: &Snapshot) -> String {
    cz::escape(snapshot.tags().join(",").as_bytes())
}

/// A snapshot's number under this `key`, and its time.
pub fn number_and_time(key: &str, number: u64, time: Option<Timestamp>, zone: &TimeZone) -> Value {
    json!({
        key: number,
        "date": time.map(|time| shown_time(time, zone, "%Y-%m-%dT%H:%M:%S%:z")),
        "time": time.map(|time| time.seconds()),
    })
}

pub fn to_json(snapshot: &Snapshot, zone: &TimeZone) -> Value {
    let mut object = number_and_time("number", snapshot.number(), snapshot.time(), zone);
    json::extend(
        &mut object,
        json!({ "files": snapshot.files(), "size": snapshot.size(), "added": snapshot.added() }),
    );
    if !snapshot.tags().is_empty() {
        object["tags"] = snapshot.tags().into();
    }
    object
}
