//! Cheap statistics of a block, which tell what chains are worth a trial on it.

use super::Chooser;
use super::class::{ClassSizes, DataClass};
use super::levels::{Level, Suits};
use super::probe::{PROBE_LEN, classify_cells};
use super::repeats::long_repeats;
use crate::codec::delta::SampleShape;
use crate::codec::planes::record_width;
use crate::codec::{bwt, indent};

/// The most bytes that one probe stands for, at levels that cut by content and at the others.
const DENSE_CELL_LEN: usize = 32 << 10;
const SPARSE_CELL_LEN: usize = 256 << 10;
/// A short block has shorter cells, so that it still gets this many probes.
const MIN_CELLS: usize = 8;
const INDENTATION_PROBES: usize = 64;
/// Source code has a parenthesis at least this often, and more of them than of tags and quotes.
const MAX_BYTES_PER_PARENTHESIS: usize = 128;
/// Text with more than one backslash in this many bytes is taken for LaTeX.
const BYTES_PER_BACKSLASH: usize = 512;

/// What is known of a block before any trial. What the level has no chain for is not measured.
pub struct BlockStats {
    pub size: usize,
    classes: ClassSizes,
    has_many_backslashes: bool,
    /// Whether the block is within [`Level::small_size`].
    pub is_small: bool,
    /// Whether most of it is known to be deflate streams.
    pub is_deflated: bool,
    /// Whether it is what such streams hold.
    pub is_inflated: bool,
    /// Whether it has grown past the block size, to hold twins.
    pub is_grown: bool,
    pub shape: Option<SampleShape>,
    /// The samples in a row of a picture, or 1 if there are no rows.
    pub row: usize,
    /// In bytes, or 1 if there are no records.
    pub record_width: usize,
    /// How much of the block repeats earlier bytes at length, in 256ths.
    pub long_repeats: usize,
    pub indentation: Indentation,
}

/// The bytes of each class in `block`, by as many probes as the level affords.
pub fn classify(block: &[u8], level: &Level) -> ClassSizes {
    let max_cell_len = if level.cuts_by_content { DENSE_CELL_LEN } else { SPARSE_CELL_LEN };
    classify_cells(block, (block.len() / MIN_CELLS).clamp(PROBE_LEN, max_cell_len))
}

/// What the indentation of a block shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Indentation {
    /// Too little to be worth removing.
    Little,
    /// That of XML, JSON or a table.
    Data,
    SourceCode,
}

impl Indentation {
    fn of(block: &[u8], classes: &ClassSizes) -> Self {
        let cells = block.chunks((block.len() / INDENTATION_PROBES).max(2 * PROBE_LEN));
        let probes = cells.map(|cell| &cell[..cell.len().min(2 * PROBE_LEN)]);
        if !classes.exceed_one_in(2, &[DataClass::Text]) || !indent::pays(probes.clone()) {
            return Self::Little;
        }
        let count = |a, b| {
            probes.clone().map(|probe| memchr::memchr2_iter(a, b, probe).count()).sum::<usize>()
        };
        let least = count(b'<', b'"')
            .max(probes.clone().count() * 2 * PROBE_LEN / MAX_BYTES_PER_PARENTHESIS);
        if count(b'(', b')') > least { Self::SourceCode } else { Self::Data }
    }
}

impl BlockStats {
    /// An exhaustive chooser looks for samples and records even where the probes suggest none.
    pub fn of(block: &[u8], classes: ClassSizes, chooser: &Chooser) -> Self {
        let (size, level) = (block.len(), chooser.level());
        let may_be_numbers = chooser.exhaustive
            || classes.exceed_one_in(2, &[DataClass::Binary, DataClass::Samples]);
        let looks_for = |suits| may_be_numbers && level.candidates.iter().any(|c| c.suits == suits);
        let shape = looks_for(Suits::Samples).then(|| SampleShape::of(block));
        let is_small = size <= level.small_size;
        Self {
            size,
            classes,
            has_many_backslashes: is_small
                && memchr::memchr_iter(b'\\', block).count() > size / BYTES_PER_BACKSLASH,
            is_small,
            is_deflated: false,
            is_inflated: false,
            is_grown: size > chooser.block_size(),
            shape,
            row: shape.and_then(|shape| shape.row(block)).unwrap_or(1),
            record_width: if looks_for(Suits::Records) { record_width(block) } else { 1 },
            long_repeats: if level.repeat_remover.is_some() || shape.is_some() {
                long_repeats(block)
            } else {
                0
            },
            indentation: match level.main.contains(&bwt::CODEC)
                || level.candidates.iter().any(|c| c.chain.starts_with(&bwt::CODEC))
            {
                true if !chooser.avoids_late_stages => Indentation::of(block, &classes),
                _ => Indentation::Little,
            },
        }
    }

    /// Pieces of the block that start at multiples of this keep its samples and records aligned.
    pub fn alignment(&self) -> usize {
        self.record_width * self.shape.map_or(1, |shape| shape.width() * shape.stride)
    }

    /// The bytes in a row, or 0 if the block was not read as samples.
    pub fn row_len(&self) -> usize {
        self.shape.map_or(0, |shape| shape.width() * self.row)
    }

    /// Whether so much of it is compressed already that a slow chain may not pay for its time.
    pub fn is_mostly_compressed(&self) -> bool {
        self.is_deflated || self.classes[DataClass::Compressed] > self.size / 2
    }

    pub fn is_mostly_samples(&self) -> bool {
        self.classes[DataClass::Samples] > self.size / 2
    }

    /// Whether a compressed block has long repeats or plain stretches, which an excerpt may miss.
    pub fn has_redundancy(&self) -> bool {
        self.long_repeats > 0 || self.classes[DataClass::Compressed] < self.size
    }

    /// Whether this is one of the blocks that `suits` describes.
    pub fn matches(&self, suits: Suits) -> bool {
        let is_text = self.classes.exceed_one_in(2, &[DataClass::Text]);
        match suits {
            Suits::Any => true,
            Suits::Latex => is_text && self.has_many_backslashes,
            Suits::Binary => self
                .classes
                .exceed_one_in(3, &[DataClass::Binary, DataClass::X86, DataClass::Arm64]),
            Suits::Samples => self.shape.is_some(),
            Suits::Rows => self.row > 1 && self.shape.is_some_and(|shape| shape.width() > 1),
            Suits::Records => self.record_width > 1,
        }
    }
}
