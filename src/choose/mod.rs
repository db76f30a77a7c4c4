//! Choosing: which files sit together, where blocks end, and which chain each block gets.

use crate::codec::Chain;

/// How much of a file's start [`sniff`] looks at.
pub const SNIFF_LEN: usize = 4096;

/// What a file holds. Files are packed in the order of their kinds, and by path within one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind(u32);

/// The kind of a file of `size` bytes that starts with `head`; `path` is only a hint.
pub fn sniff(head: &[u8], _size: u64, _path: &[u8]) -> Kind {
    Kind(head.contains(&0).into())
}

/// A short name for what `block` holds, for reports: "text", "sound" and so on.
pub fn describe(block: &[u8]) -> &'static str {
    if block.contains(&0) { "binary" } else { "text" }
}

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
    /// The most bytes in a block.
    pub fn block_size(&self) -> usize {
        self.block_size.unwrap_or(16 << 20)
    }

    /// The memory that [`Self::encode`] needs for one block, without the block itself.
    pub fn memory(&self) -> usize {
        6 * self.block_size()
    }

    /// Where the content changes: ascending offsets strictly inside `data`, which is at most a
    /// block long. Files begin at the ascending offsets `starts`. The writer ends a block at each
    /// cut, and offers what follows the last one again with more data behind it.
    pub fn cuts(&self, _data: &[u8], _starts: &[usize]) -> Vec<usize> {
        Vec::new()
    }

    /// Codes one block, or gives `None` if it is best stored.
    pub fn encode(&self, block: &[u8], _starts: &[usize]) -> Choice {
        let default = [Chain::known("lz77+huffman")];
        let chains = if self.chains.is_empty() { &default[..] } else { &self.chains };
        let coded = chains.iter().filter_map(|chain| Some((chain.clone(), chain.encode(block)?)));
        coded.min_by_key(|(_, coded)| coded.len())
    }

    /// Codes names and metadata, with a chain that keeps listing fast.
    pub fn encode_entries(&self, entries: &[u8]) -> Choice {
        let chain = Chain::known("lz77+huffman");
        chain.encode(entries).map(|coded| (chain, coded))
    }
}
