//! What is known of the writer's buffer beyond its bytes. It outlasts a block, since the header of
//! a large program describes the blocks after it too.

use std::ops::Range;

use super::packed::{Packed, Survey};
use super::programs::Sections;
use super::ration::Allowance;
use super::regions::Region;

/// A part that is its block divided by this, or smaller, is *minor*.
const MINOR_DIVISOR: usize = 8;

#[derive(Debug, Default)]
pub struct Layout {
    pub(super) sections: Sections,
    /// The runs of twins, which no cut may part. They are in order.
    twins: Vec<Range<usize>>,
    pub(super) allowance: Allowance,
    pub(super) survey: Survey,
}

/// What the chooser knows of one block beyond its bytes.
#[derive(Debug, Default)]
pub struct BlockPlan {
    pub len: usize,
    pub(super) sections: Sections,
    /// Whether runs of twins make up a quarter of it.
    pub(super) has_twins: bool,
    /// Whether it gets the level's rationed chain.
    pub(super) is_slow: bool,
    pub(super) packed: Packed,
    pub(super) regions: Vec<Region>,
    /// Whether memory is too short for regions, also in what its streams hold.
    pub(super) is_frugal: bool,
    /// Whether it is a small part of a block, on which not every chain is worth a trial.
    pub(super) is_minor: bool,
    /// Whether it was inflated, and so may be far larger than the bytes that it stands for.
    pub(super) is_inflated: bool,
    /// Whether it holds what a snapshot adds to earlier ones.
    pub is_increment: bool,
}

impl BlockPlan {
    /// For `len` bytes, of which nothing more is known, in a block of `block_len`.
    pub(super) fn for_part(len: usize, block_len: usize) -> Self {
        Self { len, is_minor: len < block_len / MINOR_DIVISOR, ..Self::default() }
    }

    /// Makes it take less memory, and says whether it could. The first call gives up its regions, and the
    /// second leaves its pictures and streams as they are.
    pub fn economise(&mut self) -> bool {
        if !std::mem::replace(&mut self.is_frugal, true) {
            self.regions.clear();
            return true;
        }
        !std::mem::take(&mut self.packed).is_empty()
    }
}

impl Layout {
    pub fn keep_together(&mut self, run: Range<usize>) {
        // The files of the last run may have come out shorter than was expected.
        if let Some(last) = self.twins.last_mut() {
            last.end = last.end.min(run.start);
        }
        self.twins.push(run);
    }

    /// Whether the buffer has grown past `block_size` for a run of twins.
    pub(super) fn is_grown_for_twins(&self, block_size: usize) -> bool {
        self.twins.first().is_some_and(|run| run.len() > block_size)
    }

    pub(super) fn forget_twins(&mut self) {
        self.twins.clear();
    }

    fn run_around(&self, offset: usize) -> Option<&Range<usize>> {
        let next = self.twins.get(self.twins.partition_point(|run| run.end <= offset));
        next.filter(|run| run.start < offset)
    }

    /// `offset`, or the start of the run that a cut there would part.
    pub(super) fn start_of_run(&self, offset: usize) -> usize {
        self.run_around(offset).map_or(offset, |run| run.start)
    }

    /// Where a cut at `offset` goes instead: to the nearer end of the run that it would part.
    pub(super) fn cut_for(&self, offset: usize) -> usize {
        match self.run_around(offset) {
            Some(run) if offset - run.start <= run.end - offset => run.start,
            Some(run) => run.end,
            None => offset,
        }
    }

    /// The plan for the block that takes these bytes of the buffer.
    pub(super) fn plan(&self, block: Range<usize>, is_slow: bool, packed: Packed) -> BlockPlan {
        let runs = self.twins.iter().filter(|run| block.contains(&run.start));
        let has_twins = runs.map(Range::len).sum::<usize>() > block.len() / 4;
        BlockPlan {
            len: block.len(),
            sections: self.sections.part(block),
            has_twins,
            is_slow,
            packed,
            regions: Vec::new(),
            is_frugal: false,
            is_minor: false,
            is_inflated: false,
            is_increment: false,
        }
    }

    /// Forgets the first `len` bytes, which have left the buffer.
    pub fn advance(&mut self, len: usize) {
        self.sections = self.sections.part(len..usize::MAX);
        self.survey.advance(len);
        self.twins.retain(|run| run.start >= len);
        self.twins.iter_mut().for_each(|run| *run = run.start - len..run.end - len);
    }
}
