//! The map of an archive's blocks, as HTML.

use std::collections::HashMap;

use super::blocks::{BY_CHAIN, BlockRow, Columns, recoded_totals, totals, totals_by};
use super::markup::{table, text};
use super::size::human_size;
use super::table::Align::{Left, Right};
use super::table::{Table, counted, grouped, ratio};

/// A page with every name of a large archive would be too heavy for a browser.
pub const MAX_NAMES_A_BLOCK: usize = 500;
const BY_CONTENT: &Columns = &totals_by("content");
/// The map's width over its height, near enough to keep its tiles square.
const ASPECT: f64 = 3.3;

/// Left, top, width and height, in percent of the map.
type Tile = [f64; 4];

pub fn block_map(blocks: &[BlockRow]) -> String {
    let by_chain = totals(blocks, BY_CHAIN, |b| b.chain.clone());
    // The golden angle keeps any number of hues apart.
    let colour = |i: usize| format!("hsl({} 62% {}%)", (205 + i * 137) % 360, 74 - i / 8 % 2 * 12);
    let chains = by_chain.rows[..by_chain.rows.len() - 1].iter().map(|row| &row[0][..]);
    let colours: HashMap<&str, String> = chains.enumerate().map(|(i, c)| (c, colour(i))).collect();
    let swatch = |chain: &str| {
        let swatch = |colour| format!("<i class=\"swatch\" style=\"background:{colour}\"></i>");
        colours.get(chain).map(swatch).unwrap_or_default()
    };
    let details = blocks.iter().enumerate().map(|(i, block)| details(i, block, &swatch));
    let recoded = recoded_table(blocks);
    let parts = [
        "<h2>Blocks, sized by their raw bytes</h2>\n".into(),
        map(blocks, &colours, |b| b.raw_size),
        "<h2>Blocks, sized by their bytes in the archive</h2>\n".into(),
        map(blocks, &colours, |b| b.stored_size),
        "<h2>What each chain costs</h2>\n".into(),
        table(&by_chain, swatch),
        by_content(blocks).unwrap_or_default(),
        recoded.map(|html| format!("<h2>What was looked into</h2>\n{html}")).unwrap_or_default(),
        "<h2>The files of each block</h2>\n".into(),
        details.collect(),
    ];
    parts.concat()
}

/// `None` if the blocks were not decoded.
fn by_content(blocks: &[BlockRow]) -> Option<String> {
    blocks.iter().any(|block| !block.content.is_empty()).then(|| {
        let totals = table(&totals(blocks, BY_CONTENT, |b| b.content.into()), |_| String::new());
        format!("<h2>What each kind of content costs</h2>\n{totals}")
    })
}

fn recoded_table(blocks: &[BlockRow]) -> Option<String> {
    recoded_totals(blocks).map(|totals| table(&totals, |_| String::new()))
}

fn map(blocks: &[BlockRow], colours: &HashMap<&str, String>, size: fn(&BlockRow) -> u64) -> String {
    let mut tiles = Vec::new();
    divide(&blocks.iter().map(size).collect::<Vec<_>>(), [0.0, 0.0, 100.0, 100.0], &mut tiles);
    let links = blocks.iter().zip(tiles).enumerate().map(|(i, (block, [x, y, width, height]))| {
        let colour = &colours[&block.chain[..]];
        let first = text(block.files.first().map_or("", |file| &file.0));
        let ratio = ratio(block.raw_size, block.stored_size);
        let title =
            if block.content.is_empty() { block.chain.clone() } else { block.content.into() };
        let label = format!("<span><b>{title}</b><br>ratio {ratio:.2}<br>{first}</span>");
        format!(
            "<a href=\"#block-{i}\" title=\"{}\" style=\"left:{x:.3}%;top:{y:.3}%;\
             width:{width:.3}%;height:{height:.3}%;background:{colour}\">{}</a>\n",
            summary(i, block),
            if width > 6.0 && height > 17.0 { &label } else { "" },
        )
    });
    format!("<div class=\"map\">\n{}</div>\n", links.collect::<String>())
}

/// Gives each size a share of `tile`, in order, by halving across the longer side.
fn divide(sizes: &[u64], tile: Tile, tiles: &mut Vec<Tile>) {
    if sizes.len() < 2 {
        return tiles.extend(sizes.first().map(|_| tile));
    }
    let (total, mut count, mut sum) = (sizes.iter().sum::<u64>(), 1, sizes[0]);
    while count + 1 < sizes.len() && 2 * sum + sizes[count] < total {
        (sum, count) = (sum + sizes[count], count + 1);
    }
    let axis = usize::from(tile[2] * ASPECT < tile[3]);
    let (mut first, mut second) = (tile, tile);
    first[axis + 2] *= ratio(sum, total);
    second[axis] += first[axis + 2];
    second[axis + 2] -= first[axis + 2];
    divide(&sizes[..count], first, tiles);
    divide(&sizes[count..], second, tiles);
}

fn summary(i: usize, block @ BlockRow { content, file_count, .. }: &BlockRow) -> String {
    let [raw, stored] = [block.raw_size, block.stored_size].map(human_size);
    let (ratio, files) = (ratio(block.raw_size, block.stored_size), counted(*file_count, "file"));
    let comma = if content.is_empty() { "" } else { ", " };
    text(&format!(
        "Block {i}: {content}{comma}{files}, {raw} to {stored}, ratio {ratio:.2}, {}",
        block.chain
    ))
}

fn details(i: usize, block: &BlockRow, swatch: &dyn Fn(&str) -> String) -> String {
    let mut rows: Vec<_> =
        block.files.iter().map(|(path, size)| vec![path.clone(), grouped(*size)]).collect();
    let unnamed = block.file_count - rows.len() as u64;
    rows.extend(
        (unnamed > 0).then(|| vec![format!("and {} more", grouped(unnamed)), String::new()]),
    );
    let files = Table { columns: &[("file", Left), ("bytes in this block", Right)], rows };
    // A link to something inside a closed `details` opens it.
    format!(
        "<details><summary>{}{}</summary><div id=\"block-{i}\">\n{}{}</div></details>\n",
        swatch(&block.chain),
        summary(i, block),
        recoded_table(std::slice::from_ref(block)).unwrap_or_default(),
        table(&files, |_| String::new()),
    )
}
