//! `cz bench`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, value_parser};
use cz::Chain;
use serde_json::{Value, json};

use crate::args::{chain_help, with_block_size};
use crate::failure::Result;
use crate::html::plot::Point;
use crate::open::print;
use crate::report::Report;
use crate::sample::{Measured, Sample};
use crate::{html, json};
use cz_view::size::{human_size, parse_size};
use cz_view::table::Align::{Left, Right};
use cz_view::table::{Table, counted, grouped, ratio};

const EXAMPLES: &str = "\
Without --level or --chain, it runs every level, and common chains from rle to ppm. Sizes are
those of whole archives, names included; identical files count once.

Examples:
  cz bench some/folder
  cz bench paper.tex --chain ppm --chain ppm:primer=latex
  cz bench data.csv --level 1,6,9 --html plot.html";

const CLASSICAL_CHAINS: &[&str] = &[
    "rle",
    "huffman:width=8",
    "huffman:width=16",
    "huffman:width=32",
    "arith:model=order0",
    "arith:model=order1",
    "lzw",
    "lzw:full=prune",
    "lzw:next=byte",
    "lzw+huffman",
    "lz77+huffman",
    "lzm",
    "deflate",
    "dict:by=words+huffman",
    "dict:by=phrases+huffman",
    "bwt+mtf+rle+huffman",
    "bwt+arith",
    "ppm",
];
const LEGEND: &str = "* no other row is both smaller and faster (packing and unpacking together)";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Bench {
    /// The files and folders to measure on; they must fit in memory
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Measure these levels, such as 1,6
    #[arg(long = "level", value_name = "N", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u8).range(1..=9))]
    levels: Vec<u8>,
    /// Measure this chain
    #[arg(long = "chain", value_name = "CHAIN", long_help = chain_help())]
    chains: Vec<String>,
    /// The most bytes in a block
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Print one JSON object for each row
    #[arg(long)]
    json: bool,
    /// Also write a page that plots size against speed to FILE
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

/// A level, or a chain as it was written.
enum Method {
    Level(u8),
    Chain(String, Chain),
}

impl Method {
    fn name(&self) -> String {
        match self {
            Self::Level(level) => format!("level {level}"),
            Self::Chain(text, _) => text.clone(),
        }
    }
}

struct Row {
    method: Method,
    raw_size: u64,
    measured: Measured,
}

impl Bench {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let methods = self.methods()?;
        let page =
            self.html.as_deref().map(|path| html::PageFile::create(path, None)).transpose()?;
        let memory = report.common.read_options().memory_limit();
        let sample = Sample::load(
            &crate::open::expand(Path::new(""), &self.paths),
            &report.write_options(),
            memory,
        )?;
        let subject = format!(
            "{}, {}",
            counted(report.take_tally().files, "file"),
            human_size(sample.size())
        );
        report.say(&format!("measuring on {subject}"));
        let writing = with_block_size(report.common.write_options(), self.block_size);
        let (count, mut rows) = (methods.len(), Vec::new());
        for (i, method) in methods.into_iter().enumerate() {
            let writing = match &method {
                Method::Level(level) => writing.clone().level(*level),
                Method::Chain(_, chain) => writing.clone().chain(chain.clone()),
            };
            report.show_step(&format!("{} of {count}: {}", i + 1, method.name()));
            let measured = sample.measure(&writing, &report.common.read_options())?;
            rows.push(Row { method, raw_size: sample.size(), measured });
        }
        report.take_tally();
        let points = Point::with_best_marked(rows.iter().map(Row::point).collect());
        let table = table(&rows, &points);
        if let Some(page) = page {
            page.write(&html::bench_page(&subject, &points, &table, LEGEND))?;
        }
        print(|out| match self.json {
            true => (rows.iter().zip(&points))
                .try_for_each(|(row, point)| json::write_line(out, &row.to_json(point.is_best))),
            false => table.write(out).and_then(|()| writeln!(out, "{LEGEND}")),
        })
    }

    fn methods(&self) -> Result<Vec<Method>> {
        let (mut levels, mut chains) = (self.levels.clone(), self.chains.clone());
        if levels.is_empty() && chains.is_empty() {
            levels.extend(1..=9);
            chains.extend(CLASSICAL_CHAINS.iter().map(|&text| text.into()));
        }
        let chains = chains.into_iter().map(|text| Ok(Method::Chain(text.clone(), text.parse()?)));
        levels.into_iter().map(|level| Ok(Method::Level(level))).chain(chains).collect()
    }
}

impl Row {
    /// The ratio, the percentage saved, bits a byte, and MB/s of packing and of unpacking.
    fn figures(&self) -> [f64; 5] {
        let Measured { size, pack, unpack } = self.measured;
        let (share, megabytes) = (ratio(size, self.raw_size), self.raw_size as f64 / 1e6);
        let [pack, unpack] = [pack, unpack].map(|time| megabytes / time.as_secs_f64());
        [ratio(self.raw_size, size), 100.0 * (1.0 - share), 8.0 * share, pack, unpack]
    }

    fn point(&self) -> Point {
        let seconds = (self.measured.pack + self.measured.unpack).as_secs_f64();
        Point {
            label: self.method.name(),
            series: usize::from(matches!(self.method, Method::Chain(..))),
            x: seconds * 1e9 / self.raw_size as f64,
            y: 100.0 * ratio(self.measured.size, self.raw_size),
            is_best: false,
        }
    }

    fn to_json(&self, is_best: bool) -> Value {
        let [ratio, saved, bits, pack, unpack] = self.figures();
        let (level, chain) = match &self.method {
            Method::Level(level) => (Some(level), None),
            Method::Chain(text, _) => (None, Some(text)),
        };
        json!({
            "name": self.method.name(),
            "level": level,
            "chain": chain,
            "raw_size": self.raw_size,
            "size": self.measured.size,
            "ratio": ratio,
            "saved_percent": saved,
            "bits_per_byte": bits,
            "pack_mb_s": pack,
            "unpack_mb_s": unpack,
            "best": is_best,
        })
    }
}

fn table(rows: &[Row], points: &[Point]) -> Table {
    let cells = |(row, point): (&Row, &Point)| {
        let [ratio, saved, bits, pack, unpack] = row.figures();
        vec![
            row.method.name(),
            grouped(row.measured.size),
            format!("{ratio:.2}"),
            format!("{saved:.1} %"),
            format!("{bits:.3}"),
            format!("{pack:.1}"),
            format!("{unpack:.1}"),
            if point.is_best { "*" } else { "" }.into(),
        ]
    };
    let columns = &[
        ("level or chain", Left),
        ("size", Right),
        ("ratio", Right),
        ("saved", Right),
        ("bits/byte", Right),
        ("pack MB/s", Right),
        ("unpack MB/s", Right),
        ("", Left),
    ];
    Table { columns, rows: rows.iter().zip(points).map(cells).collect() }
}
