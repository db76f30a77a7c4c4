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
/// For that reason too, they must win by one byte in this many.
const MARGIN_DIVISOR: usize = 100;

/// A repeat of some numbers is a repeat in each plane.
static FOR_REPEATS: LazyLock<Chain> = LazyLock::new(|| Chain::known("lz77:min=64+huffman:width=8"));

impl Chooser {
    pub(super) fn encode_floats(
        &self,
        numbers: &[u8],
        shape: FloatShape,
        workers: &Workers,
    ) -> Choice {
        let level = self.level();
        let encode = |numbers: &[u8], chains: &[Chain]| {
            let planes = floats::encode(numbers, shape);
            with_branches(Chain::of(&floats::CODEC), &planes, numbers.len(), |_| chains, workers)
        };
        let len = if level.cuts_by_content { EXCERPT_LEN } else { FAST_EXCERPT_LEN };
        let excerpt = trial::aligned_excerpt(numbers, len, len / 4, shape.width);
        let mut stats = BlockStats::of(&excerpt, stats::classify(&excerpt, level), self);
        stats.is_small = false;
        let rival =
            trial::best_on_whole(&shortlist::likely_chains(level, &stats), &excerpt, workers);
        let rival_size = trial::size(&rival, &excerpt);
        if trial::size(&encode(&excerpt, &level.float_planes), &excerpt)
            > rival_size + rival_size / MARGIN_DIVISOR
        {
            return None;
        }
        let has_repeats = repeats::long_repeats(numbers) > 0;
        encode(
            numbers,
            if has_repeats { slice::from_ref(&FOR_REPEATS) } else { &level.float_planes },
        )
    }
}
