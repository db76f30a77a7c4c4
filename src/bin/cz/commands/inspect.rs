//! `cz inspect`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::Result;
use cz::tool::{self, Block, Event, Events, Reading, describe, escape, name_bytes};
use serde_json::json;

use super::list::shown_path;
use super::{open_archive, print};
use crate::report::Report;
use crate::table::Align::{Left, Right};
use crate::table::{Table, grouped, ratio};
use crate::{html, json};

const EXAMPLES: &str = "\
Examples:
  cz inspect docs.cz
  cz inspect docs.cz --html map.html";

/// A page with every name of a large archive would be too heavy for a browser.
const MAX_NAMES_A_BLOCK: usize = 500;
/// About the memory that a block and its row in the table take.
const BLOCK_WEIGHT: usize = 512;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Inspect {
    /// The archive, or - for standard input
    archive: PathBuf,
    /// Print one JSON object for each block
    #[arg(long)]
    json: bool,
    /// Write a page with a map of the blocks to FILE; this decodes them
    #[arg(long, value_name = "FILE", conflicts_with = "json")]
    html: Option<PathBuf>,
}

/// A data block, and what lies in it.
pub struct Surveyed {
    pub block: Block,
    /// Empty unless the block was decoded.
    pub content: &'static str,
    pub file_count: u64,
    /// The first files, each with its bytes in this block.
    pub files: Vec<(String, u64)>,
}

impl Inspect {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let (input, options) = (open_archive(&self.archive, report)?, report.read_options());
        let mut blocks = Vec::new();
        let check_memory = |needed| tool::check_memory(&options, needed);
        if let Some(path) = &self.html {
            let page = html::PageFile::create(path, Some(&input))?;
            report.show_progress();
            let read = |events: &mut dyn Events| {
                survey(events, MAX_NAMES_A_BLOCK, &mut blocks, check_memory)
            };
            input.stream(None, Reading::Strict, &options, read)?;
            report.take_tally();
            return page.write(&html::block_map(&escape(name_bytes(&self.archive)), &blocks));
        }
        let read = survey(&mut *input.outline(&options), 1, &mut blocks, check_memory);
        print(|out| match self.json {
            true => blocks.iter().try_for_each(|block| json::write_line(out, &to_json(block))),
            false if blocks.is_empty() && read.is_err() => Ok(()),
            false => {
                block_table(&blocks).write(out)?;
                writeln!(out)?;
                totals(&blocks, BY_CHAIN, |b| b.block.chain.to_string()).write(out)
            }
        })
        .and(read)
    }
}

fn survey(
    events: &mut dyn Events,
    max_names: usize,
    blocks: &mut Vec<Surveyed>,
    check_memory: impl Fn(u64) -> Result<()>,
) -> Result<()> {
    let mut weight = 0;
    let (mut path, mut is_counted) = (String::new(), false);
    while let Some(event) = events.next_event()? {
        check_memory(weight as u64)?;
        let size = match event {
            Event::Begin(group) => {
                (path, is_counted) = (shown_path(group[0].path()), false);
                continue;
            }
            Event::Block(block, raw) => {
                let content = if raw.is_empty() { "" } else { describe(raw) };
                weight += BLOCK_WEIGHT;
                blocks.push(Surveyed { block, content, file_count: 0, files: Vec::new() });
                is_counted = false;
                continue;
            }
            Event::Data(data) => data.len() as u64,
            Event::Passed(size) => size,
            _ => continue,
        };
        let Some(block) = blocks.last_mut() else { continue };
        block.file_count += u64::from(!std::mem::replace(&mut is_counted, true));
        if block.file_count <= max_names as u64 {
            if block.files.len() < block.file_count as usize {
                weight += size_of::<(String, u64)>() + path.len();
                block.files.push((path.clone(), 0));
            }
            block.files[block.file_count as usize - 1].1 += size;
        }
    }
    Ok(())
}

fn to_json(Surveyed { block, file_count, .. }: &Surveyed) -> serde_json::Value {
    json!({
        "offset": block.offset,
        "raw_size": block.raw_size,
        "stored_size": block.stored_size,
        "chain": block.chain.to_string(),
        "files": file_count,
    })
}

fn block_table(blocks: &[Surveyed]) -> Table {
    let row = |Surveyed { block, file_count, files, .. }: &Surveyed| {
        let first = files.first().map_or("", |file| &file.0);
        let more = if *file_count > 1 {
            format!(" and {} more", grouped(file_count - 1))
        } else {
            String::new()
        };
        let [raw, stored, ratio] = size_cells(block.raw_size, block.stored_size);
        vec![
            grouped(block.offset),
            raw,
            stored,
            ratio,
            block.chain.to_string(),
            format!("{first}{more}"),
        ]
    };
    let columns = &[
        ("offset", Right),
        ("raw_size", Right),
        ("stored_size", Right),
        ("ratio", Right),
        ("chain", Left),
        ("files", Left),
    ];
    Table { columns, rows: blocks.iter().map(row).collect() }
}

fn size_cells(raw: u64, stored: u64) -> [String; 3] {
    [grouped(raw), grouped(stored), format!("{:.2}", ratio(raw, stored))]
}

pub type Columns = [(&'static str, crate::table::Align); 6];

pub const fn totals_by(key: &'static str) -> Columns {
    [
        (key, Left),
        ("blocks", Right),
        ("raw_size", Right),
        ("stored_size", Right),
        ("ratio", Right),
        ("share", Right),
    ]
}

pub const BY_CHAIN: &Columns = &totals_by("chain");

/// A row for each value of `key`, the costliest first, and then one for all.
pub fn totals(
    blocks: &[Surveyed],
    columns: &'static Columns,
    key: fn(&Surveyed) -> String,
) -> Table {
    let (mut sums, mut all) = (BTreeMap::<String, [u64; 3]>::new(), [0; 3]);
    for surveyed in blocks {
        for sum in [sums.entry(key(surveyed)).or_default(), &mut all] {
            *sum =
                [sum[0] + 1, sum[1] + surveyed.block.raw_size, sum[2] + surveyed.block.stored_size];
        }
    }
    let mut sums = Vec::from_iter(sums);
    sums.sort_by_key(|(_, sum)| std::cmp::Reverse(sum[2]));
    let rows =
        sums.into_iter().chain([("total".into(), all)]).map(|(key, [count, raw, stored])| {
            let share = format!("{:.1} %", 100.0 * ratio(stored, all[2]));
            [key, grouped(count)]
                .into_iter()
                .chain(size_cells(raw, stored))
                .chain([share])
                .collect()
        });
    Table { columns, rows: rows.collect() }
}
