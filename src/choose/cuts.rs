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

use super::class::{ClassSizes, DataClass};
use super::file_kind::announces_samples;
use super::probe::Probe;

const CELL_LEN: usize = 32 << 10;
/// Bounds the work on very large blocks.
const MAX_FULL_CELLS: usize = 1024;
/// A file of samples this large gets a block, and so a predictor's shape, of its own.
const LONE_SAMPLES_LEN: usize = 192 << 10;
/// Frames, tables and cold models.
const LEAST_CUT_LOSS: i64 = 2 << 10;
/// A file this large finds most of its context in itself, so a cut beside it loses less.
const LARGE_FILE_LEN: usize = 1 << 20;
const ANNOUNCED_CUT_LOSS: i64 = 64 << 10;
/// The loss from a cut that must be made.
const FORCED: i64 = i64::MIN / 2;
const BYTE_GROUPS: usize = 32;
const TAR_HEADER_LEN: usize = 512;
const TAR_MAGIC_OFFSET: usize = 257;

impl DataClass {
    /// One byte is lost for this many in a block whose chain suits `home`.
    fn bytes_per_loss_in(self, home: Self) -> usize {
        match (self, home) {
            (Self::Blank, _) => usize::MAX,
            (Self::Samples, _) | (_, Self::Samples) => 16,
            (Self::Code | Self::Dna, _) => 32,
            (Self::Text | Self::Compressed, _) => 64,
            (Self::Binary, _) => 128,
        }
    }

    /// The loss when a cut leaves `len` bytes of this content apart from as many or more.
    fn parting_loss(self, len: usize) -> usize {
        let loss = len / 100 + 12 * len.isqrt();
        match self {
            Self::Text | Self::Binary | Self::Code => loss,
            Self::Samples | Self::Dna => loss / 2,
            Self::Compressed | Self::Blank => 0,
        }
    }
}

/// What is known of a run of cells.
#[derive(Clone, Copy, Default)]
struct Stretch {
    classes: ClassSizes,
    /// How many bytes have each value of their high bits.
    groups: [u64; BYTE_GROUPS],
}

impl Stretch {
    fn of(cell: &[u8]) -> Self {
        let (probe, mut stretch) = (Probe::of(cell), Self::default());
        let class = probe.class();
        stretch.classes[class] = cell.len();
        if class != DataClass::Blank {
            let weight = (256 * cell.len() / probe.len) as u64;
            for (group, counts) in stretch.groups.iter_mut().zip(probe.counts.chunks(8)) {
                *group = u64::from(counts.iter().sum::<u16>()) * weight / 256;
            }
        }
        stretch
    }

    fn joined(mut self, other: &Self) -> Self {
        self.classes.add(&other.classes);
        self.groups.iter_mut().zip(other.groups).for_each(|(sum, count)| *sum += count);
        self
    }

    /// The loss from coding all of this with one chain and one model, plus a constant a byte.
    fn loss(&self) -> i64 {
        let misplaced_in = |home: DataClass| {
            let guests = DataClass::ALL.into_iter().filter(|&guest| guest != home);
            guests.map(|guest| self.classes[guest] / guest.bytes_per_loss_in(home)).sum::<usize>()
        };
        let misplaced = DataClass::ALL.map(misplaced_in).into_iter().min().unwrap_or(0);
        let total = self.groups.iter().sum();
        let bits = times_log2(total) - self.groups.iter().map(|&n| times_log2(n)).sum::<i64>();
        // A context model loses about a sixteenth of what an order-0 model would.
        misplaced as i64 + bits / 8 / 16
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
    let losses = cut_losses(data, &files, &edges, &cells);
    join(cells, &losses).into_iter().map(|edge| edges[edge]).collect()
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

/// The loss from a cut at each edge.
fn cut_losses(data: &[u8], files: &[usize], edges: &[usize], cells: &[Stretch]) -> Vec<i64> {
    let mut before = vec![ClassSizes::default()];
    let mut all = ClassSizes::default();
    for cell in cells {
        all.add(&cell.classes);
        before.push(all);
    }
    let loss = |edge: usize, divisor: usize| {
        let parted = |c: DataClass| c.parting_loss(before[edge][c].min(all[c] - before[edge][c]));
        LEAST_CUT_LOSS + (DataClass::ALL.map(parted).iter().sum::<usize>() / divisor) as i64
    };
    let mut losses: Vec<i64> = (0..edges.len()).map(|edge| loss(edge, 1)).collect();
    for file in files.windows(2).filter(|file| file[1] - file[0] >= LONE_SAMPLES_LEN) {
        let ends = [file[0], file[1]].map(|end| edges.partition_point(|&edge| edge < end));
        let samples = before[ends[1]][DataClass::Samples] - before[ends[0]][DataClass::Samples];
        let file = &data[file[0]..file[1]];
        let in_tar = file[TAR_MAGIC_OFFSET..].starts_with(b"ustar");
        let head = if in_tar { &file[TAR_HEADER_LEN..] } else { file };
        let is_announced = announces_samples(head);
        if is_announced {
            // Flat or noisy stretches pass for other content, so it takes more to cut here.
            losses[ends[0]..ends[1]].iter_mut().for_each(|loss| *loss += ANNOUNCED_CUT_LOSS);
        }
        if is_announced || 4 * samples > 3 * file.len() {
            ends.into_iter().for_each(|edge| losses[edge] = FORCED);
        } else if file.len() >= LARGE_FILE_LEN {
            ends.into_iter().for_each(|edge| losses[edge] = losses[edge].min(loss(edge, 16)));
        }
    }
    losses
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
