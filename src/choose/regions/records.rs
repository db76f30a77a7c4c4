//! Codes a region of records as columns, unless the level's main chain does better.

use super::with_branches;
use crate::choose::stats::{self, BlockStats};
use crate::choose::{Choice, Chooser, repeats, shortlist, trial};
use crate::codec::Chain;
use crate::codec::columns::{self, Columns, Effort, PartKind, Syntax, line_start};
use crate::workers::Workers;

const EXCERPT_DIVISOR: usize = 48;
const MIN_EXCERPT_LEN: usize = 48 << 10;
/// If the columns of an excerpt take no more than this percentage of what the main chain makes of it,
/// they are taken. Between that and [`RecordChains::max_percent`], both code all of the region.
const CLEAR_PERCENT: u64 = 76;
/// Any text with numbers passes for a log, so that gets less benefit of the doubt.
const LOG_PENALTY: u64 = 18;
/// In 256ths of a region. With this many long repeats, which no excerpt shows, no lead is clear.
const MANY_REPEATS: usize = 24;

/// How a level codes records. Each list has the chains that are tried on that kind of part.
pub struct RecordChains {
    pub effort: Effort,
    pub max_percent: u64,
    pub text: Vec<Chain>,
    pub integers: Vec<Chain>,
    pub noise: Vec<Chain>,
}

impl RecordChains {
    fn encode(&self, text: &[u8], syntax: Syntax, workers: &Workers) -> Choice {
        let Columns { encoded, kinds } = columns::encode(text, syntax, self.effort)?;
        let chains_for = |index: usize| match kinds[index] {
            PartKind::Text => &self.text[..],
            PartKind::Integers => &self.integers,
            PartKind::Noise => &self.noise,
        };
        with_branches(Chain::of(&columns::CODEC), &encoded, text.len(), chains_for, workers)
    }
}

impl Chooser {
    /// If the region `is_alone` in its block, this may give what the main chain has made of it.
    pub(super) fn encode_records(
        &self,
        text: &[u8],
        syntax: Syntax,
        is_alone: bool,
        workers: &Workers,
    ) -> Choice {
        let chains = self.level().records.as_ref()?;
        let rival = |text: &[u8]| {
            let stats = BlockStats::of(text, stats::classify(text, self.level()), self);
            trial::best_on_whole(
                &shortlist::likely_chains(self.level(), &stats)[..1],
                text,
                workers,
            )
        };
        let mut is_clear = false;
        if text.len() >= 2 * MIN_EXCERPT_LEN && !self.exhaustive {
            let excerpt = excerpt(text, (text.len() / EXCERPT_DIVISOR).max(MIN_EXCERPT_LEN));
            let own_size = trial::size(&chains.encode(&excerpt, syntax, workers), &excerpt);
            let percent =
                100 * own_size as u64 / trial::size(&rival(&excerpt), &excerpt).max(1) as u64;
            if percent + if syntax == Syntax::Log { LOG_PENALTY } else { 0 } > chains.max_percent {
                return None;
            }
            is_clear = percent <= CLEAR_PERCENT && repeats::long_repeats(text) < MANY_REPEATS;
        }
        let coded = chains.encode(text, syntax, workers)?;
        match if is_clear { None } else { rival(text) } {
            Some(rival) if rival.1.len() <= coded.1.len() => is_alone.then_some(rival),
            _ => Some(coded),
        }
    }
}

/// About `len` bytes of `text`, in a few pieces of whole lines.
fn excerpt(text: &[u8], len: usize) -> Vec<u8> {
    const PIECES: usize = 2;
    let (share, len) = (text.len() / PIECES, len.min(text.len()) / PIECES);
    let edge = |offset| line_start(text, offset).unwrap_or(offset);
    let piece = |start: usize| &text[edge(start)..edge(start + len).max(edge(start))];
    (0..PIECES).flat_map(|index| piece(index * share + (share - len) / 2)).copied().collect()
}
