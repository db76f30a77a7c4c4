//! Turns cheap statistics of a block into the few chains that are worth a trial on it.

use super::content::{Content, PROBE_LEN, Shares, survey};
use super::levels::{Level, MOSTLY_COMPRESSED, SMALL_RIVALS, Suits};
use super::repeats::long_repeats;
use crate::codec::{Chain, Shape, record_width};

/// In 256ths of a block: with fewer long repeats, removing them does not pay for the pass.
const FEW_REPEATS: usize = 6;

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

    /// The main chain, then its rivals. With none, the block is stored.
    pub fn shortlist(&self) -> Vec<Chain> {
        use Content::{Binary, Code, Samples, Sequence, Text};
        let level = self.level;
        let is_compressed = self.shares[Content::Compressed] > self.size / 2
            && !self.shares.exceed(&[Text, Sequence, Binary, Code, Samples], 16);
        if is_compressed && level.far.is_some() && !level.tries_compressed && !self.is_small() {
            let is_pure = self.shares[Content::Compressed] == self.size && self.repeats == 0;
            return if is_pure { Vec::new() } else { vec![Chain::known(MOSTLY_COMPRESSED)] };
        }
        let has_code = self.shares.exceed(&[Code], 32);
        let small_rivals = if self.is_small() { SMALL_RIVALS } else { &[] };
        let rivals = level.rivals.iter().chain(small_rivals).filter(|rival| self.fits(rival.0));
        let mut chains = vec![self.main(has_code, self.repeats >= FEW_REPEATS)];
        chains.extend(rivals.map(|rival| self.chain(has_code, rival.1)));
        chains
    }

    /// The shortlist, and all that the statistics would have ruled out.
    pub fn every_chain(&self) -> Vec<Chain> {
        let small_rivals = if self.is_small() { SMALL_RIVALS } else { &[] };
        let rivals = self.level.rivals.iter().chain(small_rivals);
        let mains = [false, true].map(|x86| [false, true].map(|far| self.main(x86, far)));
        let mut chains = self.shortlist();
        for chain in mains.into_iter().flatten().chain(rivals.map(|r| self.chain(false, r.1))) {
            if !chains.contains(&chain) {
                chains.push(chain);
            }
        }
        chains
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

    fn main(&self, x86: bool, far: bool) -> Chain {
        match self.level.far.filter(|_| far) {
            Some(far) => self.chain(x86, &format!("{far}+{}", self.level.main)),
            None => self.chain(x86, self.level.main),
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

/// The most that any of the level's chains needs for `size` bytes.
pub fn chain_memory(level: &Level, size: usize) -> usize {
    let memory = |written: &str, size| Chain::known(&format!("x86+{written}")).encode_memory(size);
    let main = memory(&format!("{}+{}", level.far.unwrap_or("store"), level.main), size);
    let rivals = level.rivals.iter().map(|rival| memory(rival.1, size));
    let small_rivals = SMALL_RIVALS.iter().map(|rival| memory(rival.1, size.min(level.small_size)));
    rivals.chain(small_rivals).fold(main, usize::max)
}
