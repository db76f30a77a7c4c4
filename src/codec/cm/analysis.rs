//! Chooses a block's head. Byte counts are enough to tell text and DNA. For anything else,
//! comparing the block with itself at many distances suggests a record length and a layout of
//! samples, and trials of the light model on an excerpt decide between these and plain binary data.

use super::code_tree::CodeTree;
use super::head::{BlockKind, Head, MAX_CHANNELS, MAX_ROW, SampleLayout, SampleWidth};
use super::samples::{NO_ERROR, SamplePredictor};
use super::sets::write_light;
use crate::codec::cpu::per_cpu;
use crate::codec::planes::record_width;

/// Below this size trials tell little, and cost too much.
const MIN_SIZE_FOR_TRIALS: usize = 4 << 10;
/// Below this size a fitted tree is not worth its place in the head.
const MIN_SIZE_FOR_TREE: usize = 32 << 10;
/// The most bytes in the excerpt on which a kind is tried.
const MAX_KIND_EXCERPT: usize = 192 << 10;
/// The same for a layout of samples, of which there are more to try.
const MAX_LAYOUT_EXCERPT: usize = 48 << 10;
/// About the length of each piece of a long excerpt.
const PIECE_LEN: usize = 16 << 10;
/// An image has rows of at least this many bytes, and at least this many rows.
const MIN_ROW: usize = 32;
const MIN_ROWS: usize = 32;
/// A larger difference between two bytes counts as this, so that sharp edges do not decide.
const MAX_DIFFERENCE: u8 = 32;
/// The bytes compared at a time in the search for a row's length.
const PROBE_LEN: usize = 64;

/// The memory that choosing takes, not counting a trial's model: that is freed before the block's
/// own is made, and is no larger.
pub fn memory(size: usize) -> usize {
    3 * size.min(MAX_KIND_EXCERPT) + size_of::<u32>() * (size.min(MAX_ROW) + 1)
}

pub fn choose_head(raw: &[u8]) -> Head {
    let mut counts = [0; 256];
    raw.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let percent = |belongs: fn(u8) -> bool| {
        let bytes = (0..=255).filter(|&byte| belongs(byte));
        let count: u64 = bytes.map(|byte| counts[usize::from(byte)]).sum();
        count * 100 / raw.len().max(1) as u64
    };
    let kind = if percent(|byte| b"ACGTNacgtn\n".contains(&byte)) >= 90 {
        BlockKind::Dna
    } else if percent(is_plain_text) >= 90 && percent(is_control) == 0 {
        BlockKind::Text
    } else if raw.len() >= MIN_SIZE_FOR_TRIALS {
        best_by_trial(raw, percent(is_control) <= 5)
    } else if percent(is_control) == 0 {
        BlockKind::Text
    } else {
        BlockKind::Binary
    };
    let tree = match kind {
        _ if raw.len() < MIN_SIZE_FOR_TREE => CodeTree::flat(),
        BlockKind::Samples(layout) => {
            // An excerpt may lack some symbols, so all get a leaf.
            CodeTree::fitted(&symbol_counts(&excerpt(raw, kind), layout).map(|count| count + 1))
        }
        _ => CodeTree::fitted(&counts),
    };
    Head { kind, tree }
}

fn is_plain_text(byte: u8) -> bool {
    byte.is_ascii_graphic() || byte.is_ascii_whitespace()
}

fn is_control(byte: u8) -> bool {
    byte.is_ascii_control() && !byte.is_ascii_whitespace()
}

per_cpu! {
    /// How often each symbol would be coded if `raw` were samples of this layout.
    fn symbol_counts(raw: &[u8], layout: SampleLayout) -> [u64; 256] {
        let (mut samples, mut counts) = (SamplePredictor::new(layout), [0; 256]);
        for &byte in raw {
            counts[usize::from(byte.wrapping_sub(samples.offset()))] += 1;
            samples.observe(byte);
        }
        counts
    }
}

/// The kind under which the light model codes an excerpt smallest.
fn best_by_trial(raw: &[u8], may_be_text: bool) -> BlockKind {
    let layout = best_layout(raw);
    // Pixels from a small palette do better as records than as numbers.
    let length = match record_width(raw) {
        1 => layout.width.bytes() * layout.channels,
        width => width,
    };
    let kinds = [
        Some(BlockKind::Binary),
        may_be_text.then_some(BlockKind::Text),
        (length > 1).then_some(BlockKind::Records { length }),
        Some(BlockKind::Samples(layout)),
    ];
    let cost = |&kind: &BlockKind| {
        let size = write_light(&Head { kind, tree: CodeTree::flat() }, &excerpt(raw, kind)).len();
        // The full set gains more on text and binary data than this trial shows, so the other kinds
        // must win by a margin.
        if matches!(kind, BlockKind::Binary | BlockKind::Text) { size } else { size + size / 32 }
    };
    kinds.into_iter().flatten().min_by_key(cost).unwrap_or(BlockKind::Binary)
}

/// The distance at which bytes differ least. A multiple of the true row does about as well as the
/// row, so a divisor that comes close is preferred.
fn row_length(raw: &[u8]) -> usize {
    let max = (raw.len() / MIN_ROWS).min(MAX_ROW);
    let probes = (raw.len() / 8192).clamp(8, 256);
    let mut costs = vec![0u32; max + 1];
    for probe in 0..probes {
        let start = max + (raw.len() - max - PROBE_LEN) / probes * probe;
        let here = &raw[start..][..PROBE_LEN];
        for (cost, there) in
            costs.iter_mut().zip(raw[..start + PROBE_LEN].array_windows::<PROBE_LEN>().rev())
        {
            let differences =
                here.iter().zip(there).map(|(&a, &b)| u16::from(a.abs_diff(b).min(MAX_DIFFERENCE)));
            *cost += u32::from(differences.sum::<u16>());
        }
    }
    let best = (MIN_ROW..=max).min_by_key(|&distance| costs[distance]).unwrap_or(MIN_ROW);
    let is_as_good = |&distance: &usize| {
        best.is_multiple_of(distance) && costs[distance] <= costs[best] + costs[best] / 16
    };
    (MIN_ROW..best).find(is_as_good).unwrap_or(best)
}

/// The layout under which the samples are predicted best.
fn best_layout(raw: &[u8]) -> SampleLayout {
    let row = row_length(raw);
    let cost = |&layout: &SampleLayout| {
        let part = excerpt_of(raw, layout_period(layout), MAX_LAYOUT_EXCERPT);
        // About twice the bits that an error of this size takes.
        let half_bits = |symbol: u8| (2 * u32::from(symbol.abs_diff(NO_ERROR)).pow(2) + 1).ilog2();
        let counts = (0..=255).zip(symbol_counts(&part, layout));
        let cost: u64 = counts.map(|(symbol, count)| count * u64::from(half_bits(symbol))).sum();
        // The pitch of a sound looks like a row in a short excerpt, so rows must win by a margin.
        if layout.row == 0 { cost } else { cost + cost / 32 }
    };
    let mut layouts = Vec::new();
    for width in SampleWidth::ALL {
        for channels in 1..=MAX_CHANNELS / width.bytes() {
            layouts.push(SampleLayout { width, channels, row: 0 });
            if row.is_multiple_of(width.bytes() * channels) {
                layouts.push(SampleLayout { width, channels, row: row / width.bytes() });
            }
        }
    }
    layouts.iter().copied().min_by_key(cost).unwrap_or(layouts[0])
}

/// The bytes after which a layout repeats: a row, or one sample of each channel.
fn layout_period(layout: SampleLayout) -> usize {
    layout.width.bytes() * layout.row.max(layout.channels)
}

/// A small share of `raw`, in which the records or rows of `kind` still line up.
fn excerpt(raw: &[u8], kind: BlockKind) -> Vec<u8> {
    let period = match kind {
        BlockKind::Records { length } => length,
        BlockKind::Samples(layout) => layout_period(layout),
        _ => 1,
    };
    excerpt_of(raw, period, MAX_KIND_EXCERPT)
}

/// Up to `limit` bytes from a few places in `raw`. Each byte keeps its position modulo `period`.
fn excerpt_of(raw: &[u8], period: usize, limit: usize) -> Vec<u8> {
    let size = (raw.len() / 64 + 16 * raw.len().isqrt()).min(limit);
    let pieces = (size / PIECE_LEN).max(2);
    let (length, spacing) = (size / pieces, raw.len() / pieces);
    let mut excerpt = Vec::with_capacity(size);
    for piece in 0..pieces {
        let middle = piece * spacing + (spacing - length) / 2;
        let start = middle - (middle - excerpt.len()) % period;
        excerpt.extend_from_slice(&raw[start..][..length]);
    }
    excerpt
}
