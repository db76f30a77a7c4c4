//! Self-contained pages: no script, and nothing fetched.

mod map;
pub mod plot;

use std::io::{Read, Write};
use std::path::Path;

use cz::tool::{Context, Input, Output, Replace, escape, name_bytes};
use cz::{Error, Result};

pub use self::map::block_map;
use self::plot::{Plot, Point, text};
use crate::commands::bench::LEGEND;
use crate::table::{Align, Table};

const DOCTYPE: &str = "<!doctype html>";
const STYLE: &str = include_str!("style.css");

/// Where a page will go. It is opened before the long work, so that a bad name fails at once.
pub struct PageFile(Output);

impl PageFile {
    /// Replaces only an empty file or a page: `cz bench --html *.txt` must cost no text. A page
    /// with the names in an `archive` is no less private than that.
    pub fn create(path: &Path, archive: Option<&Input>) -> Result<Self> {
        let mut start = Vec::new();
        if path.is_file() {
            let read = std::fs::File::open(path).and_then(|f| f.take(15).read_to_end(&mut start));
            read.at("read", name_bytes(path))?;
        }
        let is_named_so = path.extension().is_some_and(|end| end == "html" || end == "htm");
        if !(start.is_empty() || is_named_so || start == DOCTYPE.as_bytes()) {
            let name = escape(name_bytes(path));
            return Err(Error::Invalid(format!("{name} exists and is not a page, so it is kept")));
        }
        match archive {
            Some(archive) => Output::create_from(path, Replace::Anything, &archive.file).map(Self),
            None => Output::create(path, Replace::Anything).map(Self),
        }
    }

    pub fn write(self, page: &str) -> Result<()> {
        self.0.file().write_all(page.as_bytes()).doing("write the page")?;
        self.0.commit()
    }
}

fn page(title: &str, body: &str) -> String {
    let title = text(title);
    format!(
        "{DOCTYPE}\n<html lang=\"en\"><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n<h1>{title}</h1>\n{body}</html>\n"
    )
}

/// `prefix` gives markup for the start of a row's first cell.
fn table(table: &Table, prefix: impl Fn(&str) -> String) -> String {
    let cell = |tag: &str, align: Align, content: String| {
        let class = if align == Align::Right { " class=\"number\"" } else { "" };
        format!("<{tag}{class}>{content}</{tag}>")
    };
    let titles: String = table.columns.iter().map(|c| cell("th", c.1, text(c.0))).collect();
    let rows = table.rows.iter().map(|row| {
        let cells = row.iter().zip(table.columns).enumerate().map(|(i, (content, column))| {
            let prefix = if i == 0 { prefix(content) } else { String::new() };
            cell("td", column.1, prefix + &text(content))
        });
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    });
    format!("<table>\n<tr>{titles}</tr>\n{}</table>\n", rows.collect::<String>())
}

pub fn bench_page(subject: &str, points: &[Point], rows: &Table) -> String {
    let plot = Plot {
        points,
        series: &["levels", "chains"],
        x_title: "milliseconds a MB, to pack and unpack (faster to the left)",
        y_title: "size, as % of the input",
    };
    let body = format!("{}{}<p>{LEGEND}</p>\n", plot.to_svg(), table(rows, |_| String::new()));
    page(&format!("cz bench: {subject}"), &body)
}
