//! Choosing: which files sit together, where blocks end, and which chain each block gets.
//!
//! Every choice is a function of the bytes and the options alone, worked out in integers, so an
//! archive is the same on any machine and with any number of threads.

mod class;
mod cuts;
mod file_kind;
mod layout;
mod levels;
pub mod order;
mod packed;
mod probe;
mod programs;
mod ration;
mod regions;
mod repeats;
mod shortlist;
mod stats;
mod tar;
#[cfg(test)]
mod tests;
mod trial;
mod twins;

use std::ops::Range;
use std::slice;

use crate::codec::Chain;
use crate::workers::Workers;
use class::ClassSizes;
pub use file_kind::{FileKind, SNIFF_LEN, describe, sniff};
pub use layout::{BlockPlan, Layout};
pub use levels::level_of;
use levels::{FAST_UNPACK_LEVELS, LEVELS, Level};
use packed::Nesting;
use stats::BlockStats;
pub use trial::Choice;
pub use twins::{Likeness, Placed, Sketch, arrange, mark_clusters};

/// A compressed block gets the quick chain only if that saves one byte in this many.
const QUICK_SAVING_DIVISOR: usize = 1024;
/// In 256ths of a grown block: with fewer long repeats, it is cut up again.
const MIN_REPEATS_OF_TWINS: usize = 8;
/// An increment up to this size, at a level up to this, gets a chain that decodes quickly.
const MAX_QUICK_INCREMENT_LEN: usize = 1 << 20;
const MAX_QUICK_INCREMENT_LEVEL: u8 = 6;

/// Fetching a smaller block from a web server is hardly faster, and it packs worse.
const SMALL_BLOCK_SIZE: usize = 256 << 10;

/// What may follow the data that is to be cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum More {
    Nothing,
    /// More data, once some has been cut off.
    Data,
    /// The same, and the buffer can also grow, to hold a large picture whole.
    Room,
}

pub struct Cuts {
    pub offsets: Vec<usize>,
    /// Whether what follows the last cut is a block too. If not, it waits for more data.
    pub is_complete: bool,
}

/// Makes every choice for one archive, as a pure function of the bytes.
#[derive(Clone, Debug)]
pub struct Chooser {
    /// From 1 to 9.
    pub level: u8,
    /// The user's chains. If there are any, they take the place of the level's.
    pub chains: Vec<Chain>,
    /// The user's block size, which takes the place of the level's.
    pub block_size: Option<usize>,
    /// Tries every chain on every whole block.
    pub exhaustive: bool,
    /// Takes the level from the table of those that decode quickly.
    pub fast_unpack: bool,
    /// Does that too, and makes blocks so small that a member can be read without much else.
    pub random_access: bool,
    /// Uses no stage that [`Chain::has_late_stage`] looks for.
    pub avoids_late_stages: bool,
}

impl Chooser {
    fn level(&self) -> &'static Level {
        let levels =
            if self.fast_unpack || self.random_access { &FAST_UNPACK_LEVELS } else { &LEVELS };
        &levels[usize::from(self.level) - 1]
    }

    /// The most bytes in a block.
    pub fn block_size(&self) -> usize {
        self.block_size.unwrap_or(if self.random_access {
            SMALL_BLOCK_SIZE
        } else {
            self.level().block_size
        })
    }

    /// Whether files are read ahead of their turn, to put twins side by side.
    pub fn finds_twins(&self) -> bool {
        self.level().cuts_by_content
    }

    /// Whether a block may be larger than [`Self::block_size`], to hold a run of twins.
    pub fn lets_blocks_grow(&self) -> bool {
        self.block_size.is_none() && self.chains.is_empty() && !self.random_access
    }

    /// The memory that [`Self::encode`] needs for a block of `size` bytes, beside the block.
    pub fn memory(&self, size: usize) -> u64 {
        let level = self.level();
        let given = self.chains.iter().map(|chain| chain.encode_memory(size)).max();
        let coding =
            given.unwrap_or_else(|| shortlist::chain_memory(level, size, self.block_size()));
        let entries = level.entries.encode_memory(size);
        // Two more blocks' worth: the chain's result, and an excerpt or the best result so far.
        coding.max(entries).max(repeats::memory(size) as u64) + 2 * size as u64
    }

    /// As [`Self::memory`], for a block that has been planned.
    pub fn memory_for_plan(&self, size: usize, plan: &BlockPlan) -> u64 {
        match self.for_increment(plan) {
            Some(quick) => quick.memory(size).max(self.memory(size)),
            None => {
                self.memory(size) + self.memory_to_open(size, plan) + regions::memory(&plan.regions)
            }
        }
    }

    /// Restoring a snapshot decodes a small block from each night before it, though little of each is
    /// still needed. A quick chain makes such a block a tenth larger, and several times as fast.
    fn for_increment(&self, plan: &BlockPlan) -> Option<Self> {
        let is_quick = plan.is_increment
            && plan.len <= MAX_QUICK_INCREMENT_LEN
            && plan.packed.is_empty()
            && self.level <= MAX_QUICK_INCREMENT_LEVEL
            && !(self.fast_unpack || self.exhaustive);
        is_quick.then(|| Self { fast_unpack: true, ..self.clone() })
    }

    /// Where blocks should end: ascending offsets strictly inside `data`, in which files begin at
    /// the ascending offsets `starts`. The writer ends a block at each cut. If more data may come,
    /// it offers what follows the last cut again, with that behind it.
    ///
    /// This also adds to `layout` what is found in `data`: programs, pictures and deflate streams.
    pub fn cuts(&self, data: &[u8], starts: &[usize], layout: &mut Layout, more: More) -> Cuts {
        let (file_edges, block_size) = (tar::file_edges(data, starts), self.block_size());
        layout.sections.read_headers(data, &file_edges);
        let is_twins = layout.is_grown_for_twins(block_size);
        let more = if is_twins { More::Nothing } else { more };
        let unfinished = self.survey(data, starts, layout, more);
        layout.survey.favour(&file_edges, more);
        if is_twins {
            // Sketches can mislead, and a large block without repeats only costs time and memory.
            if repeats::long_repeats(data) >= MIN_REPEATS_OF_TWINS {
                return Cuts { offsets: Vec::new(), is_complete: true };
            }
            layout.forget_twins();
        }
        let cuts_by_content =
            self.chains.len() > 1 || self.chains.is_empty() && self.level().cuts_by_content;
        let mut cuts = match cuts_by_content {
            true => cuts::find(data, &file_edges, &layout.sections),
            false => Vec::new(),
        };
        cuts.iter_mut().for_each(|cut| *cut = layout.cut_for(*cut));
        let mut cuts = packed::place_cuts(cuts, &file_edges, unfinished, layout, block_size);
        if more == More::Nothing {
            return Cuts { offsets: cuts, is_complete: true };
        }
        // Cuts in the last quarter of a block are dropped, unless one is the first, and are judged
        // again once more of what follows them is known.
        if data.len() <= block_size {
            cuts.truncate(cuts.partition_point(|&cut| cut < data.len() / 4 * 3).max(1));
        }
        let may_wait = unfinished.is_some() && more == More::Room;
        Cuts { is_complete: cuts.is_empty() && !may_wait, offsets: cuts }
    }

    /// Plans the next block, which is the `range` of the buffer `data`, or a start of that.
    pub fn plan(
        &self,
        data: &[u8],
        range: Range<usize>,
        starts: &[usize],
        layout: &mut Layout,
    ) -> BlockPlan {
        let packed = layout.survey.packed_in(range.clone(), &layout.sections);
        let regions = self.plan_regions(data, range.clone(), starts, &layout.sections);
        let is_plain = packed.is_empty() && regions::total_len(&regions) < range.len() / 2;
        if is_plain && self.chains.is_empty() && self.level().rationed.is_some() {
            let slow_len = self.slow_len(data, range.clone(), starts, layout);
            layout.allowance.account(slow_len.unwrap_or(range.len()), slow_len.is_some());
            if let Some(len) = slow_len {
                return layout.plan(range.start..range.start + len, true, packed);
            }
        }
        BlockPlan { regions, ..layout.plan(range, false, packed) }
    }

    /// How much of the start of a block gets the level's rationed chain.
    fn slow_len(
        &self,
        data: &[u8],
        range: Range<usize>,
        starts: &[usize],
        layout: &Layout,
    ) -> Option<usize> {
        let (level, slow) = (self.level(), self.level().rationed.as_ref()?);
        let cut_near = |len: usize| {
            let cut = range.start + len;
            let file = starts[..starts.partition_point(|&start| start <= cut)].last();
            let cut = file.copied().filter(|&start| cut - start < len / 4).unwrap_or(cut);
            layout.start_of_run(cut).saturating_sub(range.start)
        };
        layout.allowance.affordable(range.len(), cut_near).filter(|&len| {
            let block = &data[range.start..][..len];
            let stats = BlockStats::of(block, stats::classify(block, level), self);
            ration::pays(slow, &shortlist::likely_chains(level, &stats), block, &stats)
        })
    }

    /// Codes one block, or gives `None` if it is best stored.
    pub fn encode(&self, block: &[u8], plan: &BlockPlan, workers: &Workers) -> Choice {
        if let Some(quick) = self.for_increment(plan) {
            return quick.encode(block, plan, workers);
        }
        if self.chains.is_empty() {
            let nesting = &mut Nesting::of_frame(self, plan, block.len());
            return self.encode_opened(block, plan, nesting, workers);
        }
        let coded = |chain: &Chain| {
            let first = programs::filter_as_given(block, &plan.sections, chain);
            match first.or_else(|| plan.packed.open_as_given(block, chain, workers)) {
                Some(first) => chain.encode_rest(&first, block.len(), workers),
                None => chain.encode_with(block, workers),
            }
        };
        trial::smallest(self.chains.iter().filter_map(|c| Some((c.clone(), coded(c)?))))
    }

    /// Codes a block by what shows on its surface.
    fn encode_plain(&self, block: &[u8], plan: &BlockPlan, workers: &Workers) -> Choice {
        let as_one = || self.encode_as_one(block, plan, workers);
        // What twins have in common shows in no excerpt.
        let is_in_doubt = plan.has_twins && regions::total_len(&plan.regions) > block.len() / 2;
        let code_rest = |rest: &[u8], plan: &BlockPlan| self.encode_as_one(rest, plan, workers);
        match self.encode_regions(block, plan, code_rest, workers) {
            Some(coded) if self.exhaustive || is_in_doubt => {
                trial::smallest([coded].into_iter().chain(as_one()))
            }
            coded => coded.or_else(as_one),
        }
    }

    /// Codes all of a block with one chain.
    fn encode_as_one(&self, block: &[u8], plan: &BlockPlan, workers: &Workers) -> Choice {
        let sections = &plan.sections;
        let classes = stats::classify(block, self.level());
        let unfiltered =
            || trial::best_on_whole(&self.finalists(block, classes, plan), block, workers);
        let Some(filtered) = programs::filter(block, sections, &classes) else {
            return unfiltered();
        };
        let finalists = self.finalists(filtered.code(), classes, plan);
        let best =
            trial::best_after(&filtered.stage, &filtered.encoded, &finalists, block.len(), workers);
        if self.exhaustive { trial::smallest(best.into_iter().chain(unfiltered())) } else { best }
    }

    /// The chains that are run on the whole block: as a rule just one, and none to store it.
    fn finalists(&self, block: &[u8], classes: ClassSizes, plan: &BlockPlan) -> Vec<Chain> {
        let level = self.level();
        let mut stats = BlockStats::of(block, classes, self);
        stats.is_small &= !plan.is_minor;
        stats.is_deflated = plan.packed.fills_most_of(block.len());
        stats.is_inflated = plan.is_inflated;
        let stats = &stats;
        let slow = level.rationed.clone().filter(|_| plan.is_slow);
        if self.exhaustive {
            return shortlist::every_chain(level, stats).into_iter().chain(slow).collect();
        }
        if let Some(slow) = slow {
            return vec![slow];
        }
        let likely = shortlist::likely_chains(level, stats);
        let main = likely[0].clone();
        if let Some(divisor) = level.saving_on_compressed
            && stats.is_mostly_compressed()
            && !stats.is_small
        {
            let quick = shortlist::quick_chain(level, stats);
            if !trial::saves_one_in(divisor, &main, slice::from_ref(&quick), block, stats) {
                let quick_pays = stats.has_redundancy()
                    || trial::saves_one_in(QUICK_SAVING_DIVISOR, &quick, &[], block, stats);
                return if quick_pays { vec![quick] } else { Vec::new() };
            }
        }
        let mut finalists = trial::narrow(likely, block, stats);
        if let [winner] = &finalists[..]
            && *winner != main
            && (level.confirms_winner && !plan.is_inflated
                || shortlist::misses_repeats(winner, stats))
        {
            finalists.insert(0, main);
        }
        if plan.has_twins {
            finalists.extend(shortlist::rival_on_twins(level, &finalists, stats));
        }
        finalists
    }

    /// Codes names and metadata, with a chain that keeps listing fast.
    pub fn encode_entries(&self, entries: &[u8]) -> Choice {
        trial::best_on_whole(slice::from_ref(&self.level().entries), entries, &Workers::new(1))
    }
}
