//! Choosing: which files sit together, where blocks end, and which chain each block gets.
//!
//! Every choice is a function of the bytes and the options alone, worked out in integers, so an
//! archive is the same on any machine and with any number of threads.

mod content;
mod cuts;
mod kind;
mod levels;
mod repeats;
mod shortlist;
#[cfg(test)]
mod tests;
mod trial;

use crate::codec::Chain;
pub use kind::{Kind, SNIFF_LEN, describe, sniff};
use levels::{LEVELS, Level};
use shortlist::Facts;

/// Makes every choice for one archive, as a pure function of the bytes.
#[derive(Clone, Debug)]
pub struct Chooser {
    /// From 1 to 9.
    pub level: u8,
    /// If there are any, they take the place of the level's.
    pub chains: Vec<Chain>,
    /// Takes the place of the level's.
    pub block_size: Option<usize>,
    /// Tries every chain on every whole block.
    pub exhaustive: bool,
}

/// A block's chain, and what that made of it.
pub type Choice = Option<(Chain, Vec<u8>)>;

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
        let entries = Chain::known(level.entries).encode_memory(size);
        // Beside a chain's own needs: its result, and the best so far or a sample.
        coding.max(entries).max(repeats::memory(size)) + 2 * size
    }

    /// Where the content changes: ascending offsets strictly inside `data`, which is at most a
    /// block long. Files begin at the ascending offsets `starts`. The writer ends a block at each
    /// cut, and offers what follows the last one again with more data behind it.
    pub fn cuts(&self, data: &[u8], starts: &[usize]) -> Vec<usize> {
        if self.chains.len() == 1 || (self.chains.is_empty() && !self.level().cuts) {
            return Vec::new();
        }
        let mut cuts = cuts::find(data, starts);
        if data.len() == self.block_size() {
            // Late cuts are judged again, once more of what follows them is known.
            cuts.truncate(cuts.partition_point(|&cut| cut < data.len() / 4 * 3).max(1));
        }
        cuts
    }

    /// Codes one block, or gives `None` if it is best stored.
    pub fn encode(&self, block: &[u8]) -> Choice {
        if !self.chains.is_empty() {
            return trial::best_whole(&self.chains, block);
        }
        let facts = Facts::of(block, self.level(), self.exhaustive);
        let finalists =
            if self.exhaustive { facts.every_chain() } else { self.pick(block, &facts) };
        trial::best_whole(&finalists, block)
    }

    /// The chains that get the whole block: as a rule just one.
    fn pick(&self, block: &[u8], facts: &Facts<'_>) -> Vec<Chain> {
        let (level, shortlist) = (self.level(), facts.shortlist());
        let main = shortlist[0].clone();
        // The levels that do not look for repeats are quick on any data.
        if facts.is_compressed() && level.far.is_some() && !facts.is_small() {
            let shrinks = |chain, parts| trial::saves_one_part_in(parts, chain, block, facts);
            if !(level.tries_compressed && shrinks(&main, 64)) {
                let quick = facts.quick_chain();
                let pays = facts.has_slack() || shrinks(&quick, 1024);
                return if pays { vec![quick] } else { Vec::new() };
            }
        }
        match &trial::narrow(shortlist, block, facts)[..] {
            [rival] if level.checks_main && *rival != main => vec![main, rival.clone()],
            finalists => finalists.to_vec(),
        }
    }

    /// Codes names and metadata, with a chain that keeps listing fast.
    pub fn encode_entries(&self, entries: &[u8]) -> Choice {
        trial::best_whole(&[Chain::known(self.level().entries)], entries)
    }
}
