//! What is known of the writer's buffer beyond its bytes. It outlasts a block, since the header of
//! a large program describes the blocks after it too.

use std::ops::Range;

use super::programs::Sections;
use super::ration::Allowance;

#[derive(Debug, Default)]
pub struct Layout {
    pub(super) sections: Sections,
    /// The runs of twins, which no cut may part. They are in order.
    twins: Vec<Range<usize>>,
    pub(super) allowance: Allowance,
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
}

impl Layout {
    pub fn keep_together(&mut self, run: Range<usize>) {
        // The files of the last run may have come out shorter than was expected.
        if let Some(last) = self.twins.last_mut() {
            last.end = last.end.min(run.start);
        }
        self.twins.push(run);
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
    pub(super) fn plan(&self, block: Range<usize>, is_slow: bool) -> BlockPlan {
        let runs = self.twins.iter().filter(|run| block.contains(&run.start));
        let has_twins = runs.map(Range::len).sum::<usize>() > block.len() / 4;
        BlockPlan { len: block.len(), sections: self.sections.part(block), has_twins, is_slow }
    }

    /// Forgets the first `len` bytes, which have left the buffer.
    pub fn advance(&mut self, len: usize) {
        self.sections = self.sections.part(len..usize::MAX);
        self.twins.retain(|run| run.start >= len);
        self.twins.iter_mut().for_each(|run| *run = run.start - len..run.end - len);
    }
}
