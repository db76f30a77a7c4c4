//! Finds the *cuts*: the offsets where the data changes, and a block should end.
//!
//! The data is divided into *cells*, which start where files do, and each cell is probed. The
//! boundaries between cells are *edges*. Neighbours are then joined, the most alike first, for as
//! long as that loses less than a cut would. Joining loses when the two want different chains or
//! use different bytes. A cut loses the context that its sides could share, and so costs most in
//! the middle of one class of data: that keeps a source tree in large blocks, although a photo or a
//! table turns up in it now and then.
//!
//! All losses are rough counts of coded bytes.

use std::collections::BTreeSet;

use super::class::{ClassSizes, DataClass};
use super::file_kind::{has_program_signature, has_samples_signature};
use super::probe::Probe;
use super::programs::{Section, Sections};
use super::tar;

const CELL_LEN: usize = 32 << 10;
/// A very large block gets longer cells, which bounds the work.
const MAX_FULL_CELLS: usize = 1024;
/// A file of samples this large gets a block of its own, so that `delta` can be set up for it
/// alone.
const MIN_SAMPLES_BLOCK_LEN: usize = 192 << 10;
/// What any cut costs: another frame, more code tables, and models that start untrained.
const MIN_CUT_LOSS: i64 = 2 << 10;
/// A file this large finds most of its context in itself, so the context that a cut beside it loses
/// is divided by [`LARGE_FILE_DIVISOR`].
const LARGE_FILE_LEN: usize = 1 << 20;
const LARGE_FILE_DIVISOR: usize = 16;
/// Added inside a file whose signature says that it is a sound or a picture. Flat or noisy
/// stretches of those pass for other classes, and should not be cut out.
const CUT_LOSS_IN_SAMPLES_FILE: i64 = 64 << 10;
/// The loss from a cut that must be made: a gain that nothing outweighs.
const FORCED: i64 = i64::MIN / 2;
/// Byte values are counted in this many ranges.
const BYTE_GROUPS: usize = 32;
/// Code for two machines is parted if there is this much of each, since a block has one filter.
const MIN_MACHINE_RUN_LEN: usize = 32 << 10;

/// Data of `class`, coded by a chain that suits `main`, loses one byte in this many.
fn bytes_per_lost_byte(class: DataClass, main: DataClass) -> usize {
    use DataClass::{Arm64, Binary, Blank, Compressed, Dna, Samples, Text, X86};
    match (class, main) {
        (Blank, _) => usize::MAX,
        (Samples, _) | (_, Samples) => 16,
        (X86 | Arm64 | Dna, _) => 32,
        (Text | Compressed, _) => 64,
        (Binary, _) => 128,
    }
}

/// The loss when a cut parts `len` bytes of `class` from as many or more on its other side.
fn lost_context(class: DataClass, len: usize) -> usize {
    let loss = len / 100 + 12 * len.isqrt();
    match class {
        DataClass::Text | DataClass::Binary | DataClass::X86 | DataClass::Arm64 => loss,
        DataClass::Samples | DataClass::Dna => loss / 2,
        DataClass::Compressed | DataClass::Blank => 0,
    }
}

/// What is known of a run of cells.
#[derive(Clone, Copy, Default)]
struct RunStats {
    classes: ClassSizes,
    /// About how many bytes lie in each range of values.
    groups: [u64; BYTE_GROUPS],
}

impl RunStats {
    fn of(cell: &[u8]) -> Self {
        let (probe, mut stats) = (Probe::of(cell), Self::default());
        let class = probe.class();
        stats.classes[class] = cell.len();
        if class != DataClass::Blank {
            // How many bytes of the cell each byte of the probe stands for, in 256ths.
            let weight = (256 * cell.len() / probe.len) as u64;
            for (group, counts) in
                stats.groups.iter_mut().zip(probe.counts.chunks(256 / BYTE_GROUPS))
            {
                *group = u64::from(counts.iter().sum::<u16>()) * weight / 256;
            }
        }
        stats
    }

    fn joined(mut self, other: &Self) -> Self {
        self.classes.add(&other.classes);
        self.groups.iter_mut().zip(other.groups).for_each(|(sum, count)| *sum += count);
        self
    }

    /// The loss from coding all of this with one chain and one model. It includes the cost of the
    /// bytes themselves, which cancels when a joined run is compared with its two halves.
    fn loss(&self) -> i64 {
        let misplaced_in = |main: DataClass| {
            let others = DataClass::ALL.into_iter().filter(|&other| other != main);
            others
                .map(|other| self.classes[other] / bytes_per_lost_byte(other, main))
                .sum::<usize>()
        };
        let misplaced = DataClass::ALL.map(misplaced_in).into_iter().min().unwrap_or(0);
        let total = self.groups.iter().sum();
        // The order-0 entropy of the ranges.
        let bits = times_log2(total) - self.groups.iter().map(|&n| times_log2(n)).sum::<i64>();
        // A context model loses about a sixteenth of what an order-0 model would.
        misplaced as i64 + bits / 8 / 16
    }
}

/// `n` log2 `n`, with the logarithm's fraction from a parabola.
fn times_log2(n: u64) -> i64 {
    let Some(whole) = n.checked_ilog2() else { return 0 };
    let fraction = ((n << 16) >> whole) & 0xffff;
    // log2(1 + f) is about f + 0.348 f (1 - f), and 0.348 is 89 / 256.
    let correction = (fraction * (0x1_0000 - fraction) * 89) >> 24;
    ((n * ((u64::from(whole) << 16) + fraction + correction)) >> 16) as i64
}

/// The cuts, as ascending offsets strictly inside `data`. `file_edges` are as [`tar::file_edges`]
/// gives them. A large section of a program counts as a file of its own.
pub fn find(data: &[u8], file_edges: &[usize], sections: &Sections) -> Vec<usize> {
    let sections = sections.part(0..data.len());
    let changes = machine_changes(file_edges, &sections);
    let large =
        sections.iter().map(|s| &s.range.bytes).filter(|bytes| bytes.len() >= LARGE_FILE_LEN);
    let mut files = [&[0], file_edges].concat();
    // A program's header and tables are not parted from it.
    let is_deep_in_file = |&edge: &usize| {
        let next = file_edges.partition_point(|&file| file + CELL_LEN < edge);
        file_edges.get(next).is_none_or(|&file| file > edge + CELL_LEN)
    };
    files.extend(large.flat_map(|bytes| [bytes.start, bytes.end]).filter(is_deep_in_file));
    files.sort();
    files.dedup();
    let mut edges = cell_edges(&files, CELL_LEN.max(data.len() / MAX_FULL_CELLS));
    edges.extend(&changes);
    edges.sort();
    edges.dedup();
    let cells: Vec<RunStats> = edges.windows(2).map(|e| RunStats::of(&data[e[0]..e[1]])).collect();
    let mut losses = cut_losses(data, &files, &edges, &cells);
    for change in changes {
        losses[edges.partition_point(|&edge| edge < change)] = FORCED;
    }
    join(cells, &losses).into_iter().map(|edge| edges[edge]).collect()
}

/// Where the code for one machine gives way to that for another: at the start of its file, unless
/// one file holds both.
fn machine_changes(file_edges: &[usize], sections: &Sections) -> Vec<usize> {
    let code = Vec::from_iter(sections.iter().filter(|section| section.machine.is_some()));
    let is_long = |run: &&[&Section]| {
        run.iter().map(|section| section.range.bytes.len()).sum::<usize>() >= MIN_MACHINE_RUN_LEN
    };
    let runs = Vec::from_iter(code.chunk_by(|a, b| a.machine == b.machine).filter(is_long));
    let changes = runs.windows(2).filter(|pair| pair[0][0].machine != pair[1][0].machine);
    let place = |pair: &[&[&Section]]| {
        let (end, start) =
            (pair[0][pair[0].len() - 1].range.bytes.end, pair[1][0].range.bytes.start);
        let file = file_edges[..file_edges.partition_point(|&edge| edge <= start)].last();
        file.copied().filter(|&file| file >= end).unwrap_or(start)
    };
    changes.map(place).collect()
}

/// The edges of the cells, from those of the files. Small files share a cell, and a large one is
/// divided evenly.
fn cell_edges(files: &[usize], cell_len: usize) -> Vec<usize> {
    let mut edges = vec![0];
    for file in files.windows(2) {
        let (start, len) = (file[0], file[1] - file[0]);
        let cell_so_far = start - edges[edges.len() - 1];
        if cell_so_far > 0 && cell_so_far.max(len) >= cell_len / 2 {
            edges.push(start);
        }
        let count = len.div_ceil(cell_len);
        edges.extend((1..count).map(|i| start + i * (len / count)));
    }
    edges.extend(files[1..].last());
    edges
}

/// The loss from a cut at each edge.
fn cut_losses(data: &[u8], files: &[usize], edges: &[usize], cells: &[RunStats]) -> Vec<i64> {
    // For each edge, the bytes of each class before it.
    let mut before = vec![ClassSizes::default()];
    let mut all = ClassSizes::default();
    for cell in cells {
        all.add(&cell.classes);
        before.push(all);
    }
    let loss = |edge: usize, divisor: usize| {
        let loss_of_class =
            |c: DataClass| lost_context(c, before[edge][c].min(all[c] - before[edge][c]));
        MIN_CUT_LOSS + (DataClass::ALL.map(loss_of_class).iter().sum::<usize>() / divisor) as i64
    };
    let mut losses: Vec<i64> = (0..edges.len()).map(|edge| loss(edge, 1)).collect();
    for file in files.windows(2).filter(|file| file[1] - file[0] >= MIN_SAMPLES_BLOCK_LEN) {
        let ends = [file[0], file[1]].map(|end| edges.partition_point(|&edge| edge < end));
        let samples = before[ends[1]][DataClass::Samples] - before[ends[0]][DataClass::Samples];
        let file = &data[file[0]..file[1]];
        let has_signature = has_samples_signature(&file[tar::header_len(file)..]);
        if has_signature {
            for loss in &mut losses[ends[0]..ends[1]] {
                *loss += CUT_LOSS_IN_SAMPLES_FILE;
            }
        }
        if has_signature || 4 * samples > 3 * file.len() {
            for edge in ends {
                losses[edge] = FORCED;
            }
        } else if file.len() >= LARGE_FILE_LEN {
            for edge in ends {
                losses[edge] = losses[edge].min(loss(edge, LARGE_FILE_DIVISOR));
            }
        }
    }
    // Programs have little in common with other binary data, so many in a row count as a large file.
    let is_program = |file: &[usize]| {
        has_program_signature(&data[file[0]..file[1]][tar::header_len(&data[file[0]..file[1]])..])
    };
    let files = Vec::from_iter(files.windows(2).map(|file| (is_program(file), file[0], file[1])));
    for run in files.chunk_by(|a, b| a.0 == b.0) {
        let ((is_programs, start, _), (.., end)) = (run[0], run[run.len() - 1]);
        if is_programs && end - start >= LARGE_FILE_LEN {
            for edge in [start, end].map(|end| edges.partition_point(|&edge| edge < end)) {
                losses[edge] = losses[edge].min(loss(edge, LARGE_FILE_DIVISOR));
            }
        }
    }
    losses
}

/// Joins neighbours while that pays, and gives the indexes of the inner edges that remain.
fn join(mut runs: Vec<RunStats>, cut_losses: &[i64]) -> Vec<usize> {
    let end = runs.len();
    // The remaining edges form a linked list, and a run is kept at the index of its first edge.
    let mut previous: Vec<usize> = (0..=end).map(|edge| edge.saturating_sub(1)).collect();
    let mut next: Vec<usize> = (1..=end).collect();
    let net_loss = |left: &RunStats, right: &RunStats, edge: usize| {
        left.joined(right).loss() - left.loss() - right.loss() - cut_losses[edge]
    };
    let mut losses = vec![0; end];
    // The remaining inner edges, by the net loss from joining across each.
    let mut queue = BTreeSet::new();
    let mut changed: Vec<usize> = (1..end).collect();
    loop {
        for edge in changed.drain(..).filter(|edge| (1..end).contains(edge)) {
            queue.remove(&(losses[edge], edge));
            losses[edge] = net_loss(&runs[previous[edge]], &runs[edge], edge);
            queue.insert((losses[edge], edge));
        }
        let Some(&(loss, edge)) = queue.first() else { break };
        if loss > 0 {
            break;
        }
        queue.pop_first();
        let (left, right) = (previous[edge], next[edge]);
        runs[left] = runs[left].joined(&runs[edge]);
        (next[left], previous[right]) = (right, left);
        changed.extend([left, right]);
    }
    let mut edges: Vec<usize> = queue.into_iter().map(|(_, edge)| edge).collect();
    edges.sort_unstable();
    edges
}
