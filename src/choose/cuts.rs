//! Finds where the content changes.
//!
//! The data is divided into cells, which start where files do, and each cell is probed. Neighbours
//! are then joined, the most alike first, for as long as that loses less than a cut would. Joining
//! loses when the two want different chains or use different bytes. A cut loses the context that
//! its sides could share, and so costs most in the middle of one content: that keeps a source tree
//! in large blocks, although a photo or a table turns up in it now and then.
//!
//! All losses are rough counts of coded bytes.

use std::collections::BTreeSet;

use super::content::{Content, Probe, Shares};
use super::kind::announces_samples;

const CELL_LEN: usize = 32 << 10;
/// Bounds the work on very large blocks.
const MAX_FULL_CELLS: usize = 1024;
/// A file of samples this large gets a block, and so a predictor's shape, of its own.
const LONE_SAMPLES_LEN: usize = 192 << 10;
/// Frames, tables and cold models.
const LEAST_CUT_LOSS: i64 = 2 << 10;
/// A file this large finds most of its context in itself, so a cut beside it loses less.
const LARGE_FILE_LEN: usize = 1 << 20;
const BYTE_GROUPS: usize = 32;
const TAR_HEADER_LEN: usize = 512;
const TAR_MAGIC_OFFSET: usize = 257;

impl Content {
    /// One byte is lost for this many in a block whose chain suits another content.
    fn bytes_per_misplaced_loss(self) -> usize {
        match self {
            Self::Samples => 16,
            Self::Code | Self::Sequence => 32,
            Self::Text | Self::Compressed => 64,
            Self::Binary => 128,
            Self::Blank => usize::MAX,
        }
    }

    /// The loss when a cut leaves `len` bytes of this content apart from as many or more.
    fn parting_loss(self, len: usize) -> usize {
        let loss = len / 100 + 12 * len.isqrt();
        match self {
            Self::Text | Self::Binary | Self::Code => loss,
            Self::Samples | Self::Sequence => loss / 2,
            Self::Compressed | Self::Blank => 0,
        }
    }
}

/// What is known of a run of cells.
#[derive(Clone, Copy, Default)]
struct Stretch {
    shares: Shares,
    /// How many bytes have each value of their high bits.
    groups: [u64; BYTE_GROUPS],
}

impl Stretch {
    fn of(cell: &[u8]) -> Self {
        let (probe, mut stretch) = (Probe::of(cell), Self::default());
        let content = probe.content();
        stretch.shares[content] = cell.len();
        if content != Content::Blank {
            let weight = (256 * cell.len() / probe.len) as u64;
            for (group, counts) in stretch.groups.iter_mut().zip(probe.counts.chunks(8)) {
                *group = u64::from(counts.iter().sum::<u16>()) * weight / 256;
            }
        }
        stretch
    }

    fn joined(mut self, other: &Self) -> Self {
        self.shares.add(&other.shares);
        self.groups.iter_mut().zip(other.groups).for_each(|(sum, count)| *sum += count);
        self
    }

    /// The loss from coding all of this with one chain and one model, plus a constant a byte.
    fn loss(&self) -> i64 {
        let misplaced = Content::ALL.map(|c| self.shares[c] / c.bytes_per_misplaced_loss());
        let misplaced = misplaced.iter().sum::<usize>() - misplaced.iter().max().unwrap_or(&0);
        let total = self.groups.iter().sum();
        let bits = times_log2(total) - self.groups.iter().map(|&n| times_log2(n)).sum::<i64>();
        // A context model loses only a small part of what an order-0 model would.
        misplaced as i64 + bits / 128
    }
}

/// `n` log2 `n`, with the logarithm's fraction from a parabola.
fn times_log2(n: u64) -> i64 {
    let Some(whole) = n.checked_ilog2() else { return 0 };
    let fraction = ((n << 16) >> whole) & 0xffff;
    let bend = (fraction * (0x1_0000 - fraction) * 89) >> 24;
    ((n * ((u64::from(whole) << 16) + fraction + bend)) >> 16) as i64
}

/// Ascending offsets strictly inside `data`, in which files begin at `starts`.
pub fn find(data: &[u8], starts: &[usize]) -> Vec<usize> {
    let files = file_edges(data, starts);
    let edges = cell_edges(&files, CELL_LEN.max(data.len() / MAX_FULL_CELLS));
    let cells: Vec<Stretch> = edges.windows(2).map(|e| Stretch::of(&data[e[0]..e[1]])).collect();
    let mut before = vec![Stretch::default()];
    cells.iter().for_each(|cell| before.push(before[before.len() - 1].joined(cell)));

    let mut cut_losses = parting_losses(&before);
    let mut ease = vec![1; edges.len()];
    for (start, end) in files.windows(2).map(|file| (file[0], file[1])) {
        if end - start < LONE_SAMPLES_LEN {
            continue;
        }
        let [first, last] = [start, end].map(|end| edges.partition_point(|&edge| edge < end));
        let samples =
            before[last].shares[Content::Samples] - before[first].shares[Content::Samples];
        let in_tar = data[start..].get(TAR_MAGIC_OFFSET..).is_some_and(|h| h.starts_with(b"ustar"));
        let head = &data[start + if in_tar { TAR_HEADER_LEN } else { 0 }..];
        if 4 * samples > 3 * (end - start) || announces_samples(head) {
            (cut_losses[first], cut_losses[last]) = (i64::MIN / 2, i64::MIN / 2);
        } else if end - start >= LARGE_FILE_LEN {
            (ease[first], ease[last]) = (4, 4);
        }
    }
    cut_losses.iter_mut().zip(ease).for_each(|(loss, ease)| *loss = LEAST_CUT_LOSS + *loss / ease);
    join(cells, &cut_losses).into_iter().map(|edge| edges[edge]).collect()
}

/// Both ends of `data`, and the starts of files, with those inside tar files.
fn file_edges(data: &[u8], starts: &[usize]) -> Vec<usize> {
    let magics = memchr::memmem::find_iter(data, b"\0ustar");
    let members = magics.filter_map(|at| (at + 1).checked_sub(TAR_MAGIC_OFFSET));
    let mut edges: Vec<usize> = starts.iter().copied().chain([0, data.len()]).collect();
    // Each member has a header, so more would not be tar.
    edges.extend(members.take(data.len() / TAR_HEADER_LEN));
    edges.sort();
    edges.dedup();
    edges
}

/// Small files share a cell, and a large one is divided evenly.
fn cell_edges(files: &[usize], cell_len: usize) -> Vec<usize> {
    let mut edges = vec![0];
    for file in files.windows(2) {
        let (start, len) = (file[0], file[1] - file[0]);
        let open = start - edges[edges.len() - 1];
        if open > 0 && open.max(len) >= cell_len / 2 {
            edges.push(start);
        }
        let count = len.div_ceil(cell_len);
        edges.extend((1..count).map(|i| start + i * (len / count)));
    }
    edges.extend(files[1..].last());
    edges
}

/// The loss from a cut at each edge, given all that lies before each.
fn parting_losses(before: &[Stretch]) -> Vec<i64> {
    let all = before[before.len() - 1].shares;
    let loss = |Stretch { shares, .. }: &Stretch| {
        let parted = Content::ALL.map(|c| c.parting_loss(shares[c].min(all[c] - shares[c])));
        parted.iter().sum::<usize>() as i64
    };
    before.iter().map(loss).collect()
}

/// Joins neighbours while that pays, and gives the inner edges that remain.
fn join(mut stretches: Vec<Stretch>, cut_losses: &[i64]) -> Vec<usize> {
    let end = stretches.len();
    // A stretch is kept at the index of its first edge.
    let mut previous: Vec<usize> = (0..=end).map(|edge| edge.saturating_sub(1)).collect();
    let mut next: Vec<usize> = (1..=end).collect();
    let net_loss = |left: &Stretch, right: &Stretch, edge: usize| {
        left.joined(right).loss() - left.loss() - right.loss() - cut_losses[edge]
    };
    let mut losses = vec![0; end];
    let mut queue = BTreeSet::new();
    let mut changed: Vec<usize> = (1..end).collect();
    loop {
        for edge in changed.drain(..).filter(|edge| (1..end).contains(edge)) {
            queue.remove(&(losses[edge], edge));
            losses[edge] = net_loss(&stretches[previous[edge]], &stretches[edge], edge);
            queue.insert((losses[edge], edge));
        }
        let Some(&(..=0, edge)) = queue.first() else { break };
        queue.pop_first();
        let (left, right) = (previous[edge], next[edge]);
        stretches[left] = stretches[left].joined(&stretches[edge]);
        (next[left], previous[right]) = (right, left);
        changed.extend([left, right]);
    }
    let mut edges: Vec<usize> = queue.into_iter().map(|(_, edge)| edge).collect();
    edges.sort_unstable();
    edges
}
