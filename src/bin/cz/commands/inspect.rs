//! `cz inspect`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::Block;
use serde_json::json;

use crate::failure::{Failure, Result, over_memory_limit, shown};
use crate::open::{self, print};
use crate::report::Report;
use crate::urls;
use crate::{html, json};
use cz_view::block_row;
use cz_view::blocks::{BY_CHAIN, BlockRow, recoded_totals, size_cells, totals};
use cz_view::map::{MAX_NAMES_A_BLOCK, block_map};
use cz_view::markup;
use cz_view::table::Align::{Left, Right};
use cz_view::table::{Table, grouped};

const EXAMPLES: &str = "\
Examples:
  cz inspect docs.cz
  cz inspect docs.cz --html map.html";

/// About the memory that a block and its row in the table take.
const BLOCK_MEMORY: usize = 512;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Inspect {
    /// The archive: a file, a URL, or - for standard input
    archive: PathBuf,
    /// Print one JSON object for each block
    #[arg(long)]
    json: bool,
    /// Write a page with a map of the blocks to FILE; this decodes them
    #[arg(long, value_name = "FILE", conflicts_with = "json")]
    html: Option<PathBuf>,
}

impl Inspect {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let options = report.read_options();
        let input = open::archive(&self.archive, &options, report)?;
        let (max_names, limit) =
            (if self.html.is_some() { MAX_NAMES_A_BLOCK } else { 1 }, options.memory_limit());
        let (mut blocks, mut memory_used) = (Vec::new(), 0);
        let add = |block: Block| {
            let row = block_row!(&block, max_names);
            let names = row.files.iter().map(|file| size_of_val(file) + file.0.len());
            memory_used +=
                (BLOCK_MEMORY + size_of_val(&row.recoded[..]) + names.sum::<usize>()) as u64;
            blocks.push(row);
            if memory_used <= limit {
                Ok(())
            } else {
                Err(Failure::Usage(over_memory_limit(memory_used, limit)))
            }
        };
        if let Some(path) = &self.html {
            let page = html::PageFile::create(path, Some(&input))?;
            report.show_progress();
            input.decoded_blocks(add)?;
            report.take_tally();
            return page
                .write(&markup::page(&urls::redact(&shown(&self.archive)), &block_map(&blocks)));
        }
        let read = input.blocks(add);
        print(|out| match self.json {
            true => blocks.iter().try_for_each(|block| json::write_line(out, &to_json(block))),
            false if blocks.is_empty() && read.is_err() => Ok(()),
            false => {
                block_table(&blocks).write(out)?;
                writeln!(out)?;
                totals(&blocks, BY_CHAIN, |b| b.chain.clone()).write(out)?;
                let Some(recoded) = recoded_totals(&blocks) else { return Ok(()) };
                writeln!(out)?;
                recoded.write(out)
            }
        })
        .and(read)
    }
}

fn to_json(block: &BlockRow) -> serde_json::Value {
    let recoded = block.recoded.iter().map(|recoded| {
        json!({
            "stage": recoded.stage,
            "depth": recoded.depth,
            "count": recoded.count,
            "raw_size": recoded.raw_size,
            "stored_size": recoded.stored_size,
        })
    });
    let mut object = json!({
        "offset": block.offset,
        "raw_size": block.raw_size,
        "stored_size": block.stored_size,
        "chain": block.chain.clone(),
        "files": block.file_count,
    });
    if !block.recoded.is_empty() {
        object["recoded"] = recoded.collect();
    }
    object
}

fn block_table(blocks: &[BlockRow]) -> Table {
    let row = |block @ BlockRow { file_count, files, .. }: &BlockRow| {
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
            block.chain.clone(),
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
