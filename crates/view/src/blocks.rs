//! What `cz inspect` and its page say of an archive's blocks.

use std::collections::BTreeMap;

use super::table::Align::{self, Left, Right};
use super::table::{Table, grouped, ratio};

/// What stands for the nameless streams in a listing.
pub const STREAM: &str = "(stream)";

/// A block, with no more of its names than are shown.
pub struct BlockRow {
    pub offset: u64,
    pub raw_size: u64,
    pub stored_size: u64,
    pub chain: String,
    /// Empty unless the block was decoded.
    pub content: &'static str,
    pub recoded: Vec<RecodedRow>,
    pub file_count: u64,
    /// The first files, each with its bytes in this block.
    pub files: Vec<(String, u64)>,
}

/// The JPEG pictures or deflate streams of one block that were recompressed.
pub struct RecodedRow {
    pub stage: &'static str,
    pub depth: usize,
    pub count: u64,
    pub raw_size: u64,
    pub stored_size: u64,
}

/// The [`BlockRow`] of a `&cz::Block`, with at most `max_names` of its files.
///
/// It is a macro because this crate cannot name that type: the package that has it depends on this one.
#[macro_export]
macro_rules! block_row {
    ($block:expr, $max_names:expr) => {{
        use $crate::blocks::{BlockRow, RecodedRow, shown_path};
        let block: &::cz::Block = $block;
        let recoded = block.recoded().iter().map(|r| RecodedRow {
            stage: r.stage(),
            depth: r.depth(),
            count: r.count(),
            raw_size: r.raw_size(),
            stored_size: r.stored_size(),
        });
        let files = block.files().take($max_names);
        BlockRow {
            offset: block.offset(),
            raw_size: block.raw_size(),
            stored_size: block.stored_size(),
            chain: block.chain().to_string(),
            content: block.content().unwrap_or_default(),
            recoded: recoded.collect(),
            file_count: block.files().len() as u64,
            files: files.map(|(path, size)| (shown_path(::cz::escape(path)), size)).collect(),
        }
    }};
}

/// `escaped` is empty for the nameless streams.
pub fn shown_path(escaped: String) -> String {
    if escaped.is_empty() { STREAM.into() } else { escaped }
}

pub fn size_cells(raw: u64, stored: u64) -> [String; 3] {
    [grouped(raw), grouped(stored), format!("{:.2}", ratio(raw, stored))]
}

pub type Columns = [(&'static str, Align); 6];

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
    blocks: &[BlockRow],
    columns: &'static Columns,
    key: fn(&BlockRow) -> String,
) -> Table {
    let (mut sums, mut all) = (BTreeMap::<String, [u64; 3]>::new(), [0; 3]);
    for block in blocks {
        for sum in [sums.entry(key(block)).or_default(), &mut all] {
            *sum = [sum[0] + 1, sum[1] + block.raw_size, sum[2] + block.stored_size];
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

/// What was looked into in `blocks` and what that saved, by kind and depth. `None` if nothing was.
pub fn recoded_totals(blocks: &[BlockRow]) -> Option<Table> {
    let mut sums = BTreeMap::<(usize, &str), [u64; 3]>::new();
    for recoded in blocks.iter().flat_map(|block| &block.recoded) {
        let sum = sums.entry((recoded.depth, recoded.stage)).or_default();
        let count = sum[0].saturating_add(recoded.count);
        *sum = [count, sum[1] + recoded.raw_size, sum[2] + recoded.stored_size];
    }
    let row = |((depth, stage), [count, raw, stored]): ((usize, &str), [u64; 3])| {
        let what = match stage {
            "jpeg" => "JPEG pictures",
            "inflate" => "deflate streams",
            "base64" => "base64 streams",
            "columns" => "rows of records",
            other => other,
        };
        let place = match depth {
            0 => String::new(),
            1 => " inside streams".into(),
            _ => format!(" inside streams, {depth} deep"),
        };
        let saved = format!("{:.1} %", 100.0 * (1.0 - ratio(stored, raw)));
        vec![format!("{what}{place}"), grouped(count), grouped(raw), grouped(stored), saved]
    };
    let columns = &[
        ("looked_into", Left),
        ("count", Right),
        ("raw_size", Right),
        ("stored_size", Right),
        ("saved", Right),
    ];
    (!sums.is_empty()).then(|| Table { columns, rows: sums.into_iter().map(row).collect() })
}
