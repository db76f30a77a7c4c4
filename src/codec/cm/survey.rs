//! The encoder's look at a block. Byte counts tell text and DNA. For anything else, comparing the
//! block with itself at many distances suggests a record length and a layout of samples, and short
//! trials of the light model decide between these and plain binary data.

use super::code_tree::CodeTree;
use super::plan::{Kind, Layout, MAX_CHANNELS, MAX_ROW, Plan, Width};
use super::samples::Samples;
use super::write_light;

/// Below this size trials tell little, and cost too much.
const MIN_TRIED: usize = 4 << 10;
/// Below this size a fitted tree is not worth its place in the head.
const MIN_FITTED: usize = 32 << 10;
const MAX_EXCERPT: usize = 192 << 10;
const WINDOW: usize = 64;

/// Beyond the model's, since a trial's model is gone before that is made.
pub fn memory(size: usize) -> usize {
    3 * size.min(MAX_EXCERPT) + 4 * size.min(MAX_ROW)
}

pub fn plan_for(raw: &[u8]) -> Plan {
    let counts = histogram(raw.iter().copied());
    let share = |bytes: &[u8]| {
        let count: u64 = bytes.iter().map(|&byte| counts[usize::from(byte)]).sum();
        count * 100 / raw.len().max(1) as u64
    };
    let kind = if share(b"ACGTNacgtn\n") >= 90 {
        Kind::Dna
    } else if share(b"\0\x01\x02\x03\x04\x05\x06\x07\x08\xff") == 0 && share(b" \n\t,\"") > 4 {
        Kind::Text
    } else if raw.len() < MIN_TRIED {
        Kind::Binary
    } else {
        best_by_trial(raw)
    };
    let tree = match kind {
        _ if raw.len() < MIN_FITTED => CodeTree::flat(),
        Kind::Samples(layout) => {
            // An excerpt may lack some symbols, so all get a leaf.
            CodeTree::fitted(&histogram(symbols(&excerpt(raw, kind), layout)).map(|n| n + 1))
        }
        _ => CodeTree::fitted(&counts),
    };
    Plan { kind, tree }
}

fn histogram(symbols: impl Iterator<Item = u8>) -> [u64; 256] {
    let mut counts = [0; 256];
    symbols.for_each(|symbol| counts[usize::from(symbol)] += 1);
    counts
}

fn symbols(raw: &[u8], layout: Layout) -> impl Iterator<Item = u8> {
    let mut samples = Samples::new(layout);
    raw.iter().map(move |&byte| {
        let symbol = byte.wrapping_sub(samples.offset());
        samples.observe(byte);
        symbol
    })
}

fn best_by_trial(raw: &[u8]) -> Kind {
    let length = best_distance(raw, 2, |a, b| u8::from(a != b));
    let row = best_distance(raw, 32, |a, b| a.abs_diff(b).min(32));
    let kinds =
        [Kind::Binary, Kind::Text, Kind::Records { length }, Kind::Samples(best_layout(raw, row))];
    let cost = |&kind: &Kind| {
        write_light(&Plan { kind, tree: CodeTree::flat() }, &excerpt(raw, kind)).len()
    };
    kinds.into_iter().min_by_key(cost).unwrap_or(Kind::Binary)
}

/// The distance, from `min` up, at which bytes differ least. Its multiples must be clearly better.
fn best_distance(raw: &[u8], min: usize, difference: impl Fn(u8, u8) -> u8) -> usize {
    let max = (raw.len() / 32).min(MAX_ROW);
    let windows = (raw.len() / 1024).min(256);
    let mut costs = vec![0u32; max + 1];
    for window in 0..windows {
        let start = max + (raw.len() - max - WINDOW) / windows * window;
        let here = &raw[start..][..WINDOW];
        for (cost, there) in
            costs.iter_mut().zip(raw[..start + WINDOW].array_windows::<WINDOW>().rev())
        {
            let differences = here.iter().zip(there).map(|(&a, &b)| u16::from(difference(a, b)));
            *cost += u32::from(differences.sum::<u16>());
        }
    }
    let best = (min..=max).min_by_key(|&distance| costs[distance]).unwrap_or(min);
    let is_as_good = |&distance: &usize| {
        best.is_multiple_of(distance) && costs[distance] <= costs[best] + costs[best] / 16
    };
    (min..best).find(is_as_good).unwrap_or(best)
}

/// The layout whose predictions are nearest. `row` is in bytes.
fn best_layout(raw: &[u8], row: usize) -> Layout {
    let cost = |&layout: &Layout| {
        let part =
            excerpt_of(raw, layout_period(layout), (raw.len() / 32).clamp(MIN_TRIED, 32 << 10));
        let sizes = symbols(&part, layout).map(|symbol| u32::from(symbol.abs_diff(128)));
        sizes.map(|size| (2 * size * size + 1).ilog2()).sum::<u32>()
    };
    let best = |layouts: &[Layout]| layouts.iter().copied().min_by_key(cost).unwrap_or(layouts[0]);
    let mut layouts = Vec::new();
    for width in Width::ALL {
        for channels in 1..=MAX_CHANNELS / width.bytes() {
            layouts.push(Layout { width, channels, row: 0 });
            if row.is_multiple_of(width.bytes() * channels) {
                layouts.push(Layout { width, channels, row: row / width.bytes() });
            }
        }
    }
    best(&layouts)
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
    excerpt_of(raw, period, (raw.len() / 32).clamp(MIN_TRIED, MAX_EXCERPT))
}

/// About `size` bytes from a few places, each byte as far into a `period` as it was.
fn excerpt_of(raw: &[u8], period: usize, size: usize) -> Vec<u8> {
    let pieces = size.div_ceil(24 << 10);
    let (length, spacing) = (size / pieces, raw.len() / pieces);
    let mut excerpt = Vec::with_capacity(size);
    for piece in 0..pieces {
        let middle = piece * spacing + (spacing - length) / 2;
        let start = middle - (middle - excerpt.len()) % period;
        excerpt.extend_from_slice(&raw[start..][..length]);
    }
    excerpt
}
