//! The format's limits on a tree of parts, counted down while it is written or read.

use super::chain::{MAX_STAGES, Stage};
use super::{Corrupt, MAX_BLOCK_SIZE};

const MAX_PARTS: usize = 1024;
/// The parts that one stage makes may add up to this many times the block, plus
/// [`MAX_GROWTH_BYTES`].
const MAX_GROWTH_FACTOR: usize = 3;
const MAX_GROWTH_BYTES: usize = 65_536;

// Each branch has those limits to itself. These are for the frame as a whole.
const MAX_PARTS_IN_FRAME: usize = 16_384;
const MAX_BRANCH_FACTOR: usize = 256;
const MAX_BRANCH_BYTES: usize = 512 << 20;
pub const MAX_DEPTH: usize = 4;

/// The most bytes in all the branches of a frame of `size` bytes.
pub fn max_branch_bytes(size: usize) -> usize {
    (size.saturating_mul(MAX_BRANCH_FACTOR).saturating_add(MAX_GROWTH_BYTES)).min(MAX_BRANCH_BYTES)
}

/// What is left for one block or branch.
struct Own {
    parts: usize,
    /// For each stage, by the number of stages after it.
    bytes: [usize; MAX_STAGES],
}

impl Own {
    fn for_size(size: usize) -> Self {
        Self { parts: MAX_PARTS, bytes: [MAX_GROWTH_FACTOR * size + MAX_GROWTH_BYTES; MAX_STAGES] }
    }
}

pub struct PartBudget {
    own: Own,
    parts: usize,
    branch_bytes: usize,
    /// The branches that the current node lies in.
    depth: usize,
}

impl PartBudget {
    pub fn for_block(size: usize) -> Self {
        let (own, branch_bytes) = (Own::for_size(size), max_branch_bytes(size));
        Self { own, parts: MAX_PARTS_IN_FRAME, branch_bytes, depth: 0 }
    }

    /// Counts a part of `size` bytes, made by a `stage` that has `stages_left` after it.
    pub fn take(&mut self, stage: Stage, stages_left: usize, size: usize) -> Result<(), Corrupt> {
        self.own.parts = self.own.parts.checked_sub(1).ok_or(Corrupt("more than 1,024 parts"))?;
        self.parts =
            self.parts.checked_sub(1).ok_or(Corrupt("more than 16,384 parts in a frame"))?;
        let left = match stage.has_branches() {
            true if self.depth == MAX_DEPTH => {
                return Err(Corrupt("branches lie more than 4 deep"));
            }
            true => &mut self.branch_bytes,
            false => &mut self.own.bytes[stages_left],
        };
        if size > MAX_BLOCK_SIZE || size > *left {
            return Err(Corrupt("a stage's parts are larger than the limit"));
        }
        *left -= size;
        Ok(())
    }

    /// Does `work` inside a branch of `size` bytes, which has been counted.
    pub fn in_branch<T>(&mut self, size: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.own, Own::for_size(size));
        self.depth += 1;
        let result = work(self);
        (self.own, self.depth) = (outer, self.depth - 1);
        result
    }
}
