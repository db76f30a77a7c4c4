//! Choosing: which files sit together, where blocks end, and which chain each block gets.
//!
//! Every choice is a function of the bytes and the options alone, worked out in integers, so an
//! archive is the same on any machine and with any number of threads.

mod class;
mod cuts;
mod file_kind;
mod levels;
mod probe;
mod repeats;
mod shortlist;
mod stats;
#[cfg(test)]
mod tests;
mod trial;

use crate::codec::Chain;
pub use file_kind::{FileKind, SNIFF_LEN, describe, sniff};
use levels::{LEVELS, Level};
use stats::BlockStats;
pub use trial::Choice;

/// A block that is compressed already is coded only if that saves one byte in this many: by the
/// main chain, which is slow, or by the quick one.
const MAIN_SAVING_DIVISOR: usize = 64;
const QUICK_SAVING_DIVISOR: usize = 1024;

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
}

impl Chooser {
    fn level(&self) -> &'static Level {
        &LEVELS[usize::from(self.level) - 1]
    }

    /// The most bytes in a block.
    pub fn block_size(&self) -> usize {
        self.block_size.unwrap_or(self.level().block_size)
    }

    /// The memory that [`Self::encode`] needs for one block, without the block itself.
    pub fn memory(&self) -> usize {
        let (level, size) = (self.level(), self.block_size());
        let given = self.chains.iter().map(|chain| chain.encode_memory(size)).max();
        let coding = given.unwrap_or_else(|| shortlist::chain_memory(level, size));
        let entries = level.entries.encode_memory(size);
        // Two more blocks' worth: the chain's result, and an excerpt or the best result so far.
        coding.max(entries).max(repeats::memory(size)) + 2 * size
    }

    /// Where the content changes: ascending offsets strictly inside `data`, which is at most a
    /// block long. Files begin at the ascending offsets `starts`. The writer ends a block at each
    /// cut, and offers what follows the last one again with more data behind it.
    pub fn cuts(&self, data: &[u8], starts: &[usize]) -> Vec<usize> {
        if self.chains.len() == 1 || (self.chains.is_empty() && !self.level().cuts_by_content) {
            return Vec::new();
        }
        let mut cuts = cuts::find(data, starts);
        if data.len() == self.block_size() {
            // More data may follow a full block. Cuts in its last quarter are dropped, unless one
            // is the first, and are judged again once more of what follows them is known.
            cuts.truncate(cuts.partition_point(|&cut| cut < data.len() / 4 * 3).max(1));
        }
        cuts
    }

    /// Codes one block, or gives `None` if it is best stored.
    pub fn encode(&self, block: &[u8]) -> Choice {
        if !self.chains.is_empty() {
            return trial::best_on_whole(&self.chains, block);
        }
        let stats = BlockStats::of(block, self.level(), self.exhaustive);
        let finalists = if self.exhaustive {
            shortlist::every_chain(self.level(), &stats)
        } else {
            self.finalists(block, &stats)
        };
        trial::best_on_whole(&finalists, block)
    }

    /// The chains that are run on the whole block: as a rule just one, and none to store it.
    fn finalists(&self, block: &[u8], stats: &BlockStats) -> Vec<Chain> {
        let level = self.level();
        let likely = shortlist::likely_chains(level, stats);
        let main = likely[0].clone();
        // The levels without a repeat remover are quick on any data, and need no shortcut.
        if stats.is_compressed() && level.repeat_remover.is_some() && !stats.is_small {
            let main_pays = level.tries_main_on_compressed
                && trial::saves_one_in(MAIN_SAVING_DIVISOR, &main, block, stats);
            if !main_pays {
                let quick = shortlist::quick_chain(level, stats);
                let quick_pays = stats.has_redundancy()
                    || trial::saves_one_in(QUICK_SAVING_DIVISOR, &quick, block, stats);
                return if quick_pays { vec![quick] } else { Vec::new() };
            }
        }
        let mut finalists = trial::narrow(likely, block, stats);
        if level.confirms_winner && finalists.len() == 1 && finalists[0] != main {
            finalists.insert(0, main);
        }
        finalists
    }

    /// Codes names and metadata, with a chain that keeps listing fast.
    pub fn encode_entries(&self, entries: &[u8]) -> Choice {
        trial::best_on_whole(std::slice::from_ref(&self.level().entries), entries)
    }
}
