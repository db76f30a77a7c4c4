//! Self-contained pages: no script, and nothing fetched.

pub mod plot;

use std::io::{Read, Write};
use std::path::Path;

use cz::{Input, Output, Replace};

use self::plot::{Plot, Point};
use crate::failure::{Doing, Failure, Result, shown};
use crate::open;
use cz_view::markup::{DOCTYPE, page, table};
use cz_view::table::Table;

/// Where a page will go. It is opened before the long work, so that a bad name fails at once.
pub struct PageFile(Output<'static>);

impl PageFile {
    /// Replaces only an empty file or a page: `cz bench --html *.txt` must cost no text. A page
    /// with the names in an `archive` is no less private than that.
    pub fn create(path: &Path, archive: Option<&Input<'_>>) -> Result<Self> {
        let mut start = Vec::new();
        if path.is_file() {
            let read = std::fs::File::open(path)
                .and_then(|f| f.take(DOCTYPE.len() as u64).read_to_end(&mut start));
            read.doing(format_args!("read {}", shown(path)))?;
        }
        let is_named_so = path.extension().is_some_and(|end| end == "html" || end == "htm");
        if !(start.is_empty() || is_named_so || start == DOCTYPE.as_bytes()) {
            let name = shown(path);
            return Err(Failure::Usage(format!("{name} exists and is not a page, so it is kept")));
        }
        let output = open::output(path, Replace::Anything)?;
        Ok(Self(archive.into_iter().try_fold(output, Output::made_from)?))
    }

    pub fn write(mut self, page: &str) -> Result<()> {
        self.0.write_all(page.as_bytes()).doing("write the page")?;
        self.0.commit()?;
        Ok(())
    }
}

pub fn bench_page(subject: &str, points: &[Point], rows: &Table, legend: &str) -> String {
    let plot = Plot {
        points,
        series: &["levels", "chains"],
        x_title: "milliseconds a MB, to pack and unpack (faster to the left)",
        y_title: "size, as % of the input",
    };
    let body = format!("{}{}<p>{legend}</p>\n", plot.to_svg(), table(rows, |_| String::new()));
    page(&format!("cz bench: {subject}"), &body)
}
