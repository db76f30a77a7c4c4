//! The encoder's look at a block. Byte counts tell text and DNA. For anything else, comparing the
//! block with itself at many distances suggests a record length and a layout of samples, and short
//! trials of the light model decide between these and plain binary data.

use super::code_tree::CodeTree;
use super::plan::{Kind, Layout, MAX_CHANNELS, MAX_ROW, Plan, Width};
use super::samples::Samples;
use super::write_light;
use crate::codec::cpu::per_cpu;
use crate::codec::planes::record_width;

/// Below this size trials tell little, and cost too much.
const MIN_TRIED: usize = 4 << 10;
/// Below this size a fitted tree is not worth its place in the head.
const MIN_FITTED: usize = 32 << 10;
/// The most bytes in a trial of a kind, in one of a layout, and in one piece of either.
const MAX_EXCERPT: usize = 192 << 10;
const MAX_PREDICTED: usize = 48 << 10;
const PIECE: usize = 16 << 10;
const MIN_ROW: usize = 32;
/// The bytes compared at a time in the search for a row's length.
const WINDOW: usize = 64;

/// Beyond the model's, since a trial's model is gone before that is made.
pub fn memory(size: usize) -> usize {
    3 * size.min(MAX_EXCERPT) + 4 * (size.min(MAX_ROW) + 1)
}

pub fn plan_for(raw: &[u8]) -> Plan {
    let mut counts = [0; 256];
    raw.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let share = |belongs: fn(u8) -> bool| {
        let count: u64 =
            (0..=255).zip(counts).filter(|pair| belongs(pair.0)).map(|pair| pair.1).sum();
        count * 100 / raw.len().max(1) as u64
    };
    let kind = if share(|byte| b"ACGTNacgtn\n".contains(&byte)) >= 90 {
        Kind::Dna
    } else if share(is_plain_text) >= 90 && share(is_control) == 0 {
        Kind::Text
    } else if raw.len() >= MIN_TRIED {
        best_by_trial(raw, share(is_control) <= 5)
    } else if share(is_control) == 0 {
        Kind::Text
    } else {
        Kind::Binary
    };
    let tree = match kind {
        _ if raw.len() < MIN_FITTED => CodeTree::flat(),
        Kind::Samples(layout) => {
            // An excerpt may lack some symbols, so all get a leaf.
            CodeTree::fitted(&symbol_counts(&excerpt(raw, kind), layout).map(|count| count + 1))
        }
        _ => CodeTree::fitted(&counts),
    };
    Plan { kind, tree }
}

fn is_plain_text(byte: u8) -> bool {
    byte.is_ascii_graphic() || byte.is_ascii_whitespace()
}

fn is_control(byte: u8) -> bool {
    byte.is_ascii_control() && !byte.is_ascii_whitespace()
}

per_cpu! {
    /// The symbols that `raw` gives as samples.
    fn symbol_counts(raw: &[u8], layout: Layout) -> [u64; 256] {
        let (mut samples, mut counts) = (Samples::new(layout), [0; 256]);
        for &byte in raw {
            counts[usize::from(byte.wrapping_sub(samples.offset()))] += 1;
            samples.observe(byte);
        }
        counts
    }
}

fn best_by_trial(raw: &[u8], may_be_text: bool) -> Kind {
    let layout = best_layout(raw);
    // Pixels from a small palette do better as records than as numbers.
    let length = match record_width(raw) {
        1 => layout.width.bytes() * layout.channels,
        width => width,
    };
    let kinds = [
        Some(Kind::Binary),
        may_be_text.then_some(Kind::Text),
        (length > 1).then_some(Kind::Records { length }),
        Some(Kind::Samples(layout)),
    ];
    let cost = |&kind: &Kind| {
        let size = write_light(&Plan { kind, tree: CodeTree::flat() }, &excerpt(raw, kind)).len();
        // The full set adds more to the plain kinds than a short trial shows.
        if matches!(kind, Kind::Binary | Kind::Text) { size } else { size + size / 32 }
    };
    kinds.into_iter().flatten().min_by_key(cost).unwrap_or(Kind::Binary)
}

/// The distance at which bytes differ least. Its multiples must be clearly better.
fn row_length(raw: &[u8]) -> usize {
    let max = (raw.len() / 32).min(MAX_ROW);
    let windows = (raw.len() / 8192).clamp(8, 256);
    let mut costs = vec![0u32; max + 1];
    for window in 0..windows {
        let start = max + (raw.len() - max - WINDOW) / windows * window;
        let here = &raw[start..][..WINDOW];
        for (cost, there) in
            costs.iter_mut().zip(raw[..start + WINDOW].array_windows::<WINDOW>().rev())
        {
            let differences =
                here.iter().zip(there).map(|(&a, &b)| u16::from(a.abs_diff(b).min(32)));
            *cost += u32::from(differences.sum::<u16>());
        }
    }
    let best = (MIN_ROW..=max).min_by_key(|&distance| costs[distance]).unwrap_or(MIN_ROW);
    let is_as_good = |&distance: &usize| {
        best.is_multiple_of(distance) && costs[distance] <= costs[best] + costs[best] / 16
    };
    (MIN_ROW..best).find(is_as_good).unwrap_or(best)
}

/// The layout whose predictions are nearest.
fn best_layout(raw: &[u8]) -> Layout {
    let row = row_length(raw);
    let cost = |&layout: &Layout| {
        let part = excerpt_of(raw, layout_period(layout), MAX_PREDICTED);
        let half_bits = |symbol: u8| (2 * u32::from(symbol.abs_diff(128)).pow(2) + 1).ilog2();
        let counts = (0..=255).zip(symbol_counts(&part, layout));
        let cost: u64 = counts.map(|(symbol, count)| count * u64::from(half_bits(symbol))).sum();
        // The pitch of a sound looks like a row in a short excerpt.
        if layout.row == 0 { cost } else { cost + cost / 32 }
    };
    let mut layouts = Vec::new();
    for width in Width::ALL {
        for channels in 1..=MAX_CHANNELS / width.bytes() {
            layouts.push(Layout { width, channels, row: 0 });
            if row.is_multiple_of(width.bytes() * channels) {
                layouts.push(Layout { width, channels, row: row / width.bytes() });
            }
        }
    }
    layouts.iter().copied().min_by_key(cost).unwrap_or(layouts[0])
}

fn layout_period(layout: Layout) -> usize {
    layout.width.bytes() * layout.row.max(layout.channels)
}

/// A small share of `raw`, in which the records or rows of `kind` still line up.
fn excerpt(raw: &[u8], kind: Kind) -> Vec<u8> {
    let period = match kind {
        Kind::Records { length } => length,
        Kind::Samples(layout) => layout_period(layout),
        _ => 1,
    };
    excerpt_of(raw, period, MAX_EXCERPT)
}

/// Up to `limit` bytes from a few places, each byte as far into a `period` as it was.
fn excerpt_of(raw: &[u8], period: usize, limit: usize) -> Vec<u8> {
    let size = (raw.len() / 64 + 16 * raw.len().isqrt()).min(limit);
    let pieces = (size / PIECE).max(2);
    let (length, spacing) = (size / pieces, raw.len() / pieces);
    let mut excerpt = Vec::with_capacity(size);
    for piece in 0..pieces {
        let middle = piece * spacing + (spacing - length) / 2;
        let start = middle - (middle - excerpt.len()) % period;
        excerpt.extend_from_slice(&raw[start..][..length]);
    }
    excerpt
}
