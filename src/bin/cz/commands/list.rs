//! `cz list`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::{EntryKind, Listed, escape};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::args::{Encoding, Members, SnapshotChoice};
use crate::dates::shown_time;
use crate::failure::{Doing, Result};
use crate::open::{self, WRITE, with_stdout};
use crate::report::Report;
use crate::{json, snapshot_table};
use cz_view::blocks::{STREAM, shown_path};

const EXAMPLES: &str = "\
Examples:
  cz list -l docs.cz
  cz list docs.cz '*.pdf'
  cz list --snapshots home.cz
  cz list docs.cz --json | jq -r 'select(.size > 1e6) | .path'";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct List {
    /// A cz, zip, 7z or tar archive: a file, a URL, or - for standard input
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Show modes, owners, sizes and times too
    #[arg(short, long)]
    long: bool,
    /// Print one JSON object for each entry
    #[arg(long)]
    json: bool,
    /// Print each path as it is, and end it in NUL, for `xargs -0`
    #[arg(long, conflicts_with_all = ["long", "json"])]
    null: bool,
    /// List the snapshots instead: number, date, files, their size, and bytes added
    #[arg(long, conflicts_with_all = ["members", "exclude", "exclude_from", "include", "at", "null"])]
    snapshots: bool,
}

impl List {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let selection = self.members.selection(Path::new(""), report)?;
        let options = self.snapshot.apply(report.read_options(), report);
        let input = self.encoding.apply(open::archive(&self.archive, &options, report)?);
        if self.snapshots {
            report.unused(&["--long"], "the list of snapshots has one form");
            return snapshot_table::list(input, self.json);
        }
        let zone = (self.long || report.common.verbose).then(TimeZone::system);
        with_stdout(|out| {
            input.list(&selection, |listed| {
                let written = match &zone {
                    _ if self.json => json::write_line(out, &to_json(listed)),
                    _ if self.null => write_null(out, listed.entry().path()),
                    Some(zone) => write_long(out, listed, zone),
                    None => writeln!(out, "{}", shown_path(escape(listed.entry().path()))),
                };
                written.doing(WRITE)
            })
        })
    }
}

fn write_null(out: &mut dyn Write, path: &[u8]) -> io::Result<()> {
    out.write_all(if path.is_empty() { STREAM.as_bytes() } else { path })?;
    out.write_all(b"\0")
}

/// The name in JSON, and the letter in a long listing.
pub fn type_of(kind: &EntryKind) -> (&'static str, char) {
    match kind {
        EntryKind::File => ("file", '-'),
        EntryKind::Directory => ("dir", 'd'),
        EntryKind::Symlink(_) => ("symlink", 'l'),
        EntryKind::HardLink(_) => ("hardlink", 'h'),
        EntryKind::Fifo => ("fifo", 'p'),
        EntryKind::CharDevice(..) => ("char", 'c'),
        EntryKind::BlockDevice(..) => ("block", 'b'),
        _ => ("stream", '-'),
    }
}

fn write_long(out: &mut dyn Write, listed: &Listed, zone: &TimeZone) -> io::Result<()> {
    let (entry, owner) = (listed.entry(), listed.entry().owner());
    let name = |name: &[u8], id: u32| if name.is_empty() { id.to_string() } else { escape(name) };
    let owner = format!("{}/{}", name(&owner.user, owner.uid), name(&owner.group, owner.gid));
    let size = match entry.kind() {
        EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
            format!("{major},{minor}")
        }
        _ => listed.size().to_string(),
    };
    let time = shown_time(entry.mtime(), zone, "%Y-%m-%d %H:%M");
    let target = match entry.kind() {
        EntryKind::Symlink(target) => format!(" -> {}", escape(target)),
        EntryKind::HardLink(target) => format!(" link to {}", escape(target)),
        _ => String::new(),
    };
    let (letter, mode, path) =
        (type_of(entry.kind()).1, mode_text(entry.mode()), shown_path(escape(entry.path())));
    writeln!(out, "{letter}{mode} {owner:<12} {size:>12} {time} {path}{target}")
}

/// Such as `rwsr-xr-x`.
fn mode_text(mode: u32) -> String {
    let triples = [(6, 0o4000, ['S', 's']), (3, 0o2000, ['S', 's']), (0, 0o1000, ['T', 't'])];
    let letters = triples.into_iter().flat_map(|(shift, special, marks)| {
        let letter = |bit: u32, letter| if mode >> shift & bit != 0 { letter } else { '-' };
        let runs =
            if mode & special != 0 { marks[(mode >> shift & 1) as usize] } else { letter(1, 'x') };
        [letter(4, 'r'), letter(2, 'w'), runs]
    });
    letters.collect()
}

pub fn to_json(listed: &Listed) -> Value {
    let (entry, owner) = (listed.entry(), listed.entry().owner());
    let fields = json!({
        "type": type_of(entry.kind()).0,
        "size": listed.size(),
        "mode": entry.mode(),
        "mtime": entry.mtime().seconds(),
        "mtime_nsec": entry.mtime().nanoseconds(),
        "uid": owner.uid,
        "gid": owner.gid,
    });
    let mut object = json::named("path", entry.path(), fields);
    json::put_name(&mut object, "user", &owner.user);
    json::put_name(&mut object, "group", &owner.group);
    match *entry.kind() {
        EntryKind::Symlink(ref target) | EntryKind::HardLink(ref target) => {
            json::put_name(&mut object, "target", target);
        }
        EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
            (object["major"], object["minor"]) = (major.into(), minor.into());
        }
        _ => {}
    }
    if entry.xattrs().next().is_some() {
        let xattr =
            |(name, value)| json::named("name", name, json!({ "value_hex": json::hex(value) }));
        object["xattrs"] = entry.xattrs().map(xattr).collect();
    }
    object
}
