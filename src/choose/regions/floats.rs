//! Codes a region of floats, unless the level's own chains do better. They do on measurements that
//! change smoothly, and on numbers that come from a short list.

use std::slice;
use std::sync::LazyLock;

use super::with_branches;
use crate::choose::stats::{self, BlockStats};
use crate::choose::{Choice, Chooser, repeats, shortlist, trial};
use crate::codec::Chain;
use crate::codec::floats::{self, FloatShape};
use crate::workers::Workers;

/// The excerpt does not grow with the region, since the rivals take up to a hundred times as long.
const EXCERPT_LEN: usize = 64 << 10;
const FAST_EXCERPT_LEN: usize = 16 << 10;
const PIECES: usize = 8;

/// A repeat of some numbers is a repeat in each plane.
static FOR_REPEATS: LazyLock<Chain> = LazyLock::new(|| Chain::known("lz77:min=64+huffman:width=8"));

/// How a level codes floats. Each list has the chains that are tried on that kind of plane.
pub struct FloatChains {
    pub exponents: Vec<Chain>,
    pub others: Vec<Chain>,
    /// A rival is slower, so it must win by one byte in this many.
    pub margin_divisor: usize,
}

/// Codes the planes with these chains: the last with `exponents`, and all before it with `others`.
fn encode(
    numbers: &[u8],
    shape: FloatShape,
    exponents: &[Chain],
    others: &[Chain],
    workers: &Workers,
) -> Choice {
    let chains_for = |plane: usize| if plane + 1 == shape.width { exponents } else { others };
    let planes = floats::encode(numbers, shape);
    let is_proven =
        floats::CODEC.gives_back(&planes.head, planes.parts.iter().map(Vec::as_slice), numbers);
    is_proven.then(|| {
        with_branches(Chain::of(&floats::CODEC), &planes, numbers.len(), chains_for, workers)
    })?
}

impl Chooser {
    pub(super) fn encode_floats(
        &self,
        numbers: &[u8],
        shape: FloatShape,
        workers: &Workers,
    ) -> Choice {
        let (level, chains) = (self.level(), &self.level().floats);
        let len = if level.cuts_by_content { EXCERPT_LEN } else { FAST_EXCERPT_LEN };
        let excerpt = trial::aligned_excerpt(numbers, len, len / PIECES, shape.width);
        let mut stats = BlockStats::of(&excerpt, stats::classify(&excerpt, level), self);
        stats.is_small = false;
        let rival =
            trial::best_on_whole(&shortlist::likely_chains(level, &stats), &excerpt, workers);
        // The chains for exponents may need more than an excerpt to pay for their tables.
        let own = encode(&excerpt, shape, &chains.others, &chains.others, workers);
        let rival_size = trial::size(&rival, &excerpt);
        if trial::size(&own, &excerpt) > rival_size + rival_size / chains.margin_divisor {
            return None;
        }
        match repeats::long_repeats(numbers) {
            0 => encode(numbers, shape, &chains.exponents, &chains.others, workers),
            _ => encode(
                numbers,
                shape,
                slice::from_ref(&FOR_REPEATS),
                slice::from_ref(&FOR_REPEATS),
                workers,
            ),
        }
    }
}
