//! Finds the regions of a block, by probing it at even steps.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Region, Structure};
use crate::choose::Chooser;
use crate::choose::file_kind::has_program_signature;
use crate::choose::programs::Sections;
use crate::codec::columns::{Syntax, line_start};
use crate::codec::floats::FloatShape;

/// The distance between probes. A short block has at least [`MIN_PROBES`], and the fast levels have
/// no more than that unless one finds something.
const STEP: usize = 32 << 10;
const MIN_PROBES: usize = 8;
/// An edge between two probes is sought until it is known this well.
const EDGE_PRECISION: usize = 1 << 10;
/// An edge goes to the start of a file that is this near.
const FILE_PULL: usize = 4 << 10;
/// Up to so many probes in a row may find something else in the middle of a region.
const MAX_STRAYS: usize = 2;
/// A shorter region gains less than it loses by leaving its neighbours, unless it is most of its block.
const MIN_REGION_LEN: usize = 64 << 10;
/// A probe needs this many bytes.
const MIN_BLOCK_LEN: usize = 2 << 10;
/// A shorter table joins the others that have its separator.
const MIN_TABLE_LEN: usize = 256 << 10;
const MAX_REGIONS: usize = 24;

impl Chooser {
    /// The regions of the block that is this `range` of `data`. Programs have none: their tables of strings
    /// and constants have much in common with the rest, and their code must stay where its headers say.
    pub(in crate::choose) fn plan_regions(
        &self,
        data: &[u8],
        range: Range<usize>,
        starts: &[usize],
        sections: &Sections,
    ) -> Vec<Region> {
        if !self.chains.is_empty() || sections.has_code_in(range.clone()) {
            return Vec::new();
        }
        let starts = Vec::from_iter(
            starts.iter().filter(|start| range.contains(start)).map(|start| start - range.start),
        );
        let block = &data[range];
        let ends = starts.iter().copied().skip(1).chain([block.len()]);
        let files = starts.iter().zip(ends).map(|(&start, end)| &block[start..end]);
        let in_programs: usize =
            files.filter(|file| has_program_signature(file)).map(<[u8]>::len).sum();
        if in_programs > block.len() / 2 {
            return Vec::new();
        }
        self.find_regions(block, &starts)
    }

    /// The regions of `block`, the longest first. Files begin at the ascending offsets `starts`.
    pub(in crate::choose) fn find_regions(&self, block: &[u8], starts: &[usize]) -> Vec<Region> {
        if block.len() < MIN_BLOCK_LEN || self.avoids_late_stages {
            return Vec::new();
        }
        // The columns of a block that has grown would take too much memory.
        let has_columns = self.level().records.is_some() && block.len() <= self.block_size();
        let probe = |offset: usize| {
            let offset = offset.min(block.len() - MIN_BLOCK_LEN);
            let floats = FloatShape::at(block, offset);
            let records = || has_columns.then(|| Syntax::at_start_of(&block[offset..]))?;
            floats.map(Structure::Floats).or_else(|| records().map(Structure::Records))
        };
        let offsets = |step: usize| (step / 2..block.len()).step_by(step);
        let few = block.len() / MIN_PROBES;
        if !self.level().cuts_by_content && offsets(few).all(|offset| probe(offset).is_none()) {
            return Vec::new();
        }
        let mut offsets = Vec::from_iter(offsets(STEP.min(few)));
        // Other files may lie between the ends of the block and the nearest probes.
        if starts.iter().any(|start| (1..offsets[0]).contains(start)) {
            offsets.insert(0, 0);
        }
        offsets.extend(starts.last().filter(|&start| Some(start) > offsets.last()));
        let mut probes = Vec::from_iter(offsets.into_iter().map(|offset| (offset, probe(offset))));
        overrule_strays(&mut probes);

        let (mut runs, mut start) = (Vec::new(), 0);
        for (index, &(offset, structure)) in probes.iter().enumerate() {
            let end = match probes.get(index + 1) {
                Some(&(_, next)) if next == structure => continue,
                Some(&(next_offset, next)) => {
                    let is_past = |offset| {
                        if next.is_some() {
                            probe(offset) == next
                        } else {
                            probe(offset) != structure
                        }
                    };
                    place_edge(block, starts, bisect(offset..next_offset, is_past)).max(start)
                }
                None => block.len(),
            };
            runs.extend(structure.map(|structure| (structure, start..end)));
            start = end;
        }
        group(runs, block.len())
    }
}

fn overrule_strays(probes: &mut [(usize, Option<Structure>)]) {
    for index in 0..probes.len() {
        let (structure, ahead) = (probes[index].1, &mut probes[index + 1..]);
        let again = ahead.iter().take(MAX_STRAYS + 1).position(|&(_, other)| other == structure);
        if let Some(strays) = again.filter(|_| structure.is_some()) {
            ahead[..strays].iter_mut().for_each(|(_, stray)| *stray = structure);
        }
    }
}

/// About the first offset in `range` that `is_past`.
fn bisect(mut range: Range<usize>, is_past: impl Fn(usize) -> bool) -> usize {
    while range.len() > EDGE_PRECISION {
        let middle = range.start.midpoint(range.end);
        range = if is_past(middle) { range.start..middle } else { middle..range.end };
    }
    range.end
}

/// The start of a file near `offset`, or else that of a line.
fn place_edge(block: &[u8], starts: &[usize], offset: usize) -> usize {
    let near = &starts[starts.partition_point(|&start| start + FILE_PULL < offset)..];
    let near = near.iter().copied().take_while(|&start| start <= offset + FILE_PULL);
    near.min_by_key(|start| start.abs_diff(offset))
        .or_else(|| line_start(block, offset))
        .unwrap_or(offset)
}

/// Joins the runs that have one structure, and drops what is too short.
fn group(runs: Vec<(Structure, Range<usize>)>, block_len: usize) -> Vec<Region> {
    if let [(structure, range)] = &runs[..]
        && range.len() == block_len
    {
        return vec![Region { structure: *structure, ranges: vec![range.clone()] }];
    }
    let mut lens = BTreeMap::<Structure, usize>::new();
    runs.iter().for_each(|(structure, range)| *lens.entry(*structure).or_default() += range.len());
    let mut groups = BTreeMap::<Structure, Vec<Range<usize>>>::new();
    for (structure, range) in runs {
        let (structure, range) = match structure {
            // With whole numbers only, arrays that start anywhere can be joined.
            Structure::Floats(FloatShape { width, phase }) => {
                let start = range.start + (phase + width - range.start % width) % width;
                let end = start + range.end.saturating_sub(start) / width * width;
                (Structure::Floats(FloatShape { width, phase: 0 }), start..end)
            }
            Structure::Records(syntax) if lens[&structure] < MIN_TABLE_LEN => {
                (Structure::Records(syntax.family()), range)
            }
            Structure::Records(_) => (structure, range),
        };
        let ranges = groups.entry(structure).or_default();
        match ranges.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => ranges.extend((!range.is_empty()).then_some(range)),
        }
    }
    let regions = groups.into_iter().map(|(structure, ranges)| Region { structure, ranges });
    let mut regions =
        Vec::from_iter(regions.filter(|region| region.len() >= MIN_REGION_LEN.min(block_len / 2)));
    regions.sort_by_key(|region| std::cmp::Reverse(region.len()));
    regions.truncate(MAX_REGIONS);
    regions
}
