//! Cuts content into chunks, and names them. In a sealed archive both depend on its key, so that the
//! sizes of what is stored do not tell whether it has some known file.

use fastcdc::v2020::{Normalization, cut_gear, get_gear_with_seed, select_masks};
use zeroize::Zeroizing;

use crate::format::chunks::ChunkName;
use crate::seal::{ArchiveKey, Secret};

/// Smaller chunks make an edit cheaper, and the list of chunks larger. Archives stay readable if these
/// change, but their next snapshot would store all that it reads again.
const MIN_CHUNK_SIZE: usize = 8 << 10;
const USUAL_CHUNK_SIZE: usize = 32 << 10;
pub const MAX_CHUNK_SIZE: usize = 128 << 10;

#[derive(Default)]
pub struct Chunker {
    /// What each byte adds to the rolling hash, and the same doubled.
    gear: Zeroizing<Vec<u64>>,
    doubled_gear: Zeroizing<Vec<u64>>,
    name_key: Option<Secret>,
}

impl Chunker {
    pub fn new(key: Option<&ArchiveKey>) -> Self {
        let usual = || Zeroizing::new(get_gear_with_seed(0).0.to_vec());
        let gear = key.map_or_else(usual, ArchiveKey::for_chunk_cuts);
        let doubled_gear = Zeroizing::new(gear.iter().map(|value| value << 1).collect());
        Self { gear, doubled_gear, name_key: key.map(ArchiveKey::for_chunk_names) }
    }

    /// The first chunk of `content`, which has [`MAX_CHUNK_SIZE`] bytes or else is the end of a file.
    pub fn first_chunk<'a>(&self, content: &'a [u8]) -> &'a [u8] {
        let (early_mask, late_mask) = select_masks(USUAL_CHUNK_SIZE, Normalization::Level1);
        let (_, size) = cut_gear(
            content,
            MIN_CHUNK_SIZE,
            USUAL_CHUNK_SIZE,
            MAX_CHUNK_SIZE,
            early_mask,
            late_mask,
            early_mask << 1,
            late_mask << 1,
            &self.gear,
            &self.doubled_gear,
        );
        &content[..size]
    }

    pub fn name_of(&self, chunk: &[u8]) -> ChunkName {
        let hash = match &self.name_key {
            Some(key) => blake3::keyed_hash(key, chunk),
            None => blake3::hash(chunk),
        };
        std::array::from_fn(|i| hash.as_bytes()[i])
    }
}
