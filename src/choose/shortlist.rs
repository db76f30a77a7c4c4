//! Turns cheap statistics of a block into the few chains that are worth a trial on it.

use super::content::{Content, PROBE_LEN, Shares, survey};
use super::levels::{Level, QUICK, Rival, SMALL_RIVALS, Suits};
use super::repeats::long_repeats;
use crate::codec::{Chain, Shape, record_width};

/// In 256ths of a block: with fewer long repeats, removing them does not pay for the pass.
const FEW_REPEATS: usize = 3;

const NUMBERS: &[Content] = &[Content::Binary, Content::Samples];

/// What the statistics say of a block.
pub struct Facts<'a> {
    level: &'a Level,
    size: usize,
    shares: Shares,
    is_latex: bool,
    /// With the samples in a row, or 1 if there are no rows.
    shape: Option<(Shape, usize)>,
    record_width: usize,
    repeats: usize,
}

impl<'a> Facts<'a> {
    /// `thorough` looks for a shape and records even where the content suggests none.
    pub fn of(block: &[u8], level: &'a Level, thorough: bool) -> Self {
        let cell_len = if level.cuts { 32 << 10 } else { 256 << 10 };
        let shares = survey(block, (block.len() / 8).clamp(PROBE_LEN, cell_len));
        let has_numbers = thorough || shares.exceed(NUMBERS, 2);
        let wanted = |suits| has_numbers && level.rivals.iter().any(|rival| rival.0 == suits);
        let shape = wanted(Suits::Samples).then(|| Shape::of(block));
        let is_small = block.len() <= level.small_size;
        Self {
            level,
            size: block.len(),
            shares,
            is_latex: is_small && memchr::memchr_iter(b'\\', block).count() > block.len() / 512,
            shape: shape.map(|shape| (shape, shape.row(block).unwrap_or(1))),
            record_width: if wanted(Suits::Records) { record_width(block) } else { 1 },
            repeats: if level.far.is_some() { long_repeats(block) } else { 0 },
        }
    }

    pub fn is_small(&self) -> bool {
        self.size <= self.level.small_size
    }

    /// Pieces of the block that start at multiples of this keep its samples and records aligned.
    pub fn alignment(&self) -> usize {
        self.record_width * self.shape.map_or(1, |(shape, _)| shape.width() * shape.stride)
    }

    /// In bytes.
    pub fn row_len(&self) -> usize {
        self.shape.map_or(0, |(shape, row)| shape.width() * row)
    }

    /// Whether the block is compressed already, but for a few stretches at most.
    pub fn is_compressed(&self) -> bool {
        use Content::{Binary, Code, Compressed, Samples, Sequence, Text};
        self.shares[Compressed] > self.size / 2
            && !self.shares.exceed(&[Text, Sequence, Binary, Code, Samples], 16)
    }

    /// Whether there is more to gain in a compressed block than a sample of it would show.
    pub fn has_slack(&self) -> bool {
        self.repeats > 0 || self.shares[Content::Compressed] < self.size
    }

    /// The chain that takes up that slack at about copy speed.
    pub fn quick_chain(&self) -> Chain {
        self.with_far(false, self.repeats > 0, QUICK)
    }

    /// The main chain, then its rivals.
    pub fn shortlist(&self) -> Vec<Chain> {
        let (x86, far) = (self.shares.exceed(&[Content::Code], 32), self.repeats >= FEW_REPEATS);
        let rivals = self.rivals().filter(|rival| self.fits(rival.0)).map(|rival| rival.1);
        let chain = |written: &str| self.with_far(x86, far && sorts_blocks(written), written);
        [self.level.main].into_iter().chain(rivals).map(chain).collect()
    }

    /// The shortlist, and all that the statistics would have ruled out.
    pub fn every_chain(&self) -> Vec<Chain> {
        let main = |x86| [false, true].map(|far| self.with_far(x86, far, self.level.main));
        let rivals = self.rivals().map(|rival| self.chain(false, rival.1));
        let quick = self.is_compressed().then(|| self.quick_chain());
        let mut chains = self.shortlist();
        for chain in [false, true].into_iter().flat_map(main).chain(rivals).chain(quick) {
            if !chains.contains(&chain) {
                chains.push(chain);
            }
        }
        chains
    }

    fn rivals(&self) -> impl Iterator<Item = &Rival> {
        self.level.rivals.iter().chain(if self.is_small() { SMALL_RIVALS } else { &[] })
    }

    fn fits(&self, suits: Suits) -> bool {
        let is_text = self.shares.exceed(&[Content::Text], 2);
        match suits {
            Suits::Any => true,
            Suits::Text => is_text,
            Suits::Latex => is_text && self.is_latex,
            Suits::Binary => self.shares.exceed(&[Content::Binary, Content::Code], 3),
            Suits::Samples => self.shape.is_some(),
            Suits::Rows => self.shape.is_some_and(|(shape, row)| row > 1 && shape.width() > 1),
            Suits::Records => self.record_width > 1,
        }
    }

    fn with_far(&self, x86: bool, far: bool, written: &str) -> Chain {
        match self.level.far.filter(|_| far) {
            Some(far) => self.chain(x86, &format!("{far}+{written}")),
            None => self.chain(x86, written),
        }
    }

    /// Settings that `written` has itself come later, and so overrule those that were found.
    fn chain(&self, x86: bool, written: &str) -> Chain {
        let (first, rest) = written.split_at(written.find([':', '+']).unwrap_or(written.len()));
        Chain::known(&match (first, self.shape) {
            ("delta", Some((shape, row))) => {
                format!("delta:bits={}:stride={}:row={row}{rest}", 8 * shape.width(), shape.stride)
            }
            ("planes", _) => format!("planes:width={}{rest}", self.record_width),
            _ if x86 => format!("x86+{written}"),
            _ => written.to_owned(),
        })
    }
}

/// Only such a chain pays again for every byte of a long repeat.
fn sorts_blocks(written: &str) -> bool {
    written.starts_with("bwt")
}

/// The most that any of the level's chains needs for `size` bytes.
pub fn chain_memory(level: &Level, size: usize) -> usize {
    let memory = |written: &str, size| {
        let far = level.far.filter(|_| sorts_blocks(written)).unwrap_or("store");
        Chain::known(&format!("x86+{far}+{written}")).encode_memory(size)
    };
    let main = memory(level.main, size);
    let rivals = level.rivals.iter().map(|rival| memory(rival.1, size));
    let small_rivals = SMALL_RIVALS.iter().map(|rival| memory(rival.1, size.min(level.small_size)));
    rivals.chain(small_rivals).fold(main, usize::max)
}
