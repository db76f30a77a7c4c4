//! Regions of a block that have a structure of their own: arrays of floats, and records.
//!
//! Probes find them while the block is planned. A worker then tries each region's stage against the
//! level's chains. The winners become branches of the stage `regions`, and so does all that is left.

mod find;
mod floats;
mod records;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;

pub use self::floats::FloatChains;
pub use self::records::RecordChains;
use super::{BlockPlan, Choice, Chooser, trial};
use crate::codec::columns::{self, Syntax};
use crate::codec::floats::FloatShape;
use crate::codec::{Chain, CodedPart, Encoded, buffer, node, regions};
use crate::workers::Workers;

/// The most branches that lie inside one another in the node for a block with regions.
pub const DEPTH: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Structure {
    Floats(FloatShape),
    Records(Syntax),
}

/// All that has one structure in a block.
#[derive(Debug)]
pub struct Region {
    structure: Structure,
    /// In order.
    ranges: Vec<Range<usize>>,
}

impl Region {
    fn len(&self) -> usize {
        self.ranges.iter().map(Range::len).sum()
    }
}

/// The bytes in all of `regions`.
pub fn total_len(regions: &[Region]) -> usize {
    regions.iter().map(Region::len).sum()
}

/// What coding `regions` takes, beyond [`Chooser::memory`]. Their copies and their results are held.
pub fn memory(regions: &[Region]) -> u64 {
    let memory = |region: &Region| match region.structure {
        Structure::Records(_) => most_memory(region.len()),
        Structure::Floats(_) => 3 * region.len() as u64,
    };
    regions.iter().map(memory).sum()
}

/// The same for `len` bytes of any structure.
pub fn most_memory(len: usize) -> u64 {
    (columns::CODEC.memory)(len, Default::default()).encode as u64 + 2 * len as u64
}

fn joined<'a>(block: &'a [u8], ranges: &[Range<usize>]) -> Cow<'a, [u8]> {
    if let [range] = ranges {
        return Cow::Borrowed(&block[range.clone()]);
    }
    let mut joined = buffer::with_capacity(ranges.iter().map(Range::len).sum());
    ranges.iter().for_each(|range| joined.extend_from_slice(&block[range.clone()]));
    Cow::Owned(joined)
}

impl Chooser {
    /// `None` if no region is better off with its own stage.
    pub(super) fn encode_regions(
        &self,
        block: &[u8],
        plan: &BlockPlan,
        code_rest: impl FnOnce(&[u8], &BlockPlan) -> Choice,
        workers: &Workers,
    ) -> Choice {
        let mut tried =
            Vec::from_iter(plan.regions.iter().map(|region| (region, Cow::default(), None)));
        workers.share(tried.iter_mut(), |(region, bytes, coded)| {
            *bytes = joined(block, &region.ranges);
            *coded = match region.structure {
                Structure::Floats(shape) => self.encode_floats(bytes, shape, workers),
                Structure::Records(syntax) => {
                    self.encode_records(bytes, syntax, bytes.len() == block.len(), workers)
                }
            };
        });
        tried.retain(|(_, _, coded)| coded.is_some());
        match &mut tried[..] {
            [] => return None,
            [(_, bytes, coded)] if bytes.len() == block.len() => return coded.take(),
            _ => {}
        }

        let runs = runs(tried.iter().map(|(region, ..)| *region), block.len());
        let gaps =
            Vec::from_iter(runs.iter().filter(|(part, _)| *part == 0).map(|(_, gap)| gap.clone()));
        let rest = joined(block, &gaps);
        let head = regions::head(runs.into_iter().map(|(part, range)| (part, range.len())));
        let parts = [&rest[..]].into_iter().chain(tried.iter().map(|(_, bytes, _)| &bytes[..]));
        if !regions::CODEC.gives_back(&head, parts, block) {
            return None;
        }
        let of_rest = BlockPlan::for_part(rest.len(), block.len());
        let plan = BlockPlan {
            is_minor: plan.is_minor || of_rest.is_minor,
            is_inflated: plan.is_inflated,
            has_twins: plan.has_twins,
            ..of_rest
        };
        let coded_rest = if rest.is_empty() { None } else { code_rest(&rest, &plan) };
        let mut branches = vec![CodedPart::branch(&rest, coded_rest)];
        branches.extend(
            tried.iter_mut().map(|(_, bytes, coded)| CodedPart::branch(bytes, coded.take())),
        );
        trial::within_limits(
            Chain::of(&regions::CODEC),
            node(&head, &branches, block.len())?,
            block.len(),
        )
    }
}

/// The whole block in order, each range with its part: 0 for a gap, and from 1 for the `regions`.
fn runs<'a>(regions: impl Iterator<Item = &'a Region>, len: usize) -> Vec<(usize, Range<usize>)> {
    let numbered = regions
        .zip(1..)
        .flat_map(|(region, part)| region.ranges.iter().map(move |range| (part, range.clone())));
    let mut runs = Vec::from_iter(numbered);
    runs.sort_by_key(|(_, range)| range.start);
    let ends = [0].into_iter().chain(runs.iter().map(|(_, range)| range.end));
    let gaps = ends.zip(runs.iter().map(|(_, range)| range.start).chain([len]));
    let gaps =
        Vec::from_iter(gaps.filter(|(start, end)| start < end).map(|(start, end)| (0, start..end)));
    runs.extend(gaps);
    runs.sort_by_key(|(_, range)| range.start);
    runs
}

/// The node of `stage`, which has made `encoded` of `size` bytes. Each part gets the best of the chains
/// that `chains_for` gives for its index.
fn with_branches<'a>(
    stage: Chain,
    Encoded { head, parts }: &Encoded,
    size: usize,
    chains_for: impl Fn(usize) -> &'a [Chain] + Sync,
    workers: &Workers,
) -> Choice {
    let mut coded = vec![None; parts.len()];
    workers.share(parts.iter().enumerate().zip(&mut coded), |((index, part), coded)| {
        *coded = trial::best_for_branch(chains_for(index), part, workers)
    });
    let branches =
        Vec::from_iter(parts.iter().zip(coded).map(|(part, coded)| CodedPart::branch(part, coded)));
    trial::within_limits(stage, node(head, &branches, size)?, size)
}
