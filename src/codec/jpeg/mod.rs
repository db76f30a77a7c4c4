//! Codes the coefficients of JPEG pictures with a model, in place of their Huffman codes.
//!
//! JPEG codes each block of 8 by 8 coefficients nearly alone. Predicted from the blocks around them,
//! they take about a quarter less. The stage finds the pictures in its input, reads their scans, and
//! codes the coefficients in *streams*. All else, the headers too, is passed on as the *rest*. The
//! decoder takes the Huffman tables from there, and writes the scans again.
//!
//! A stream starts with a model that knows nothing, so small pictures share one. A large picture
//! has several, which bounds the memory and lets two threads share it.

mod bits;
mod decode;
mod encode;
mod fill;
pub mod find;
mod headers;
mod huffman;
mod model;
mod read;
mod rows;
#[cfg(test)]
mod tests;
mod write;

pub use self::encode::encode;
use self::rows::{Block, MAX_STREAM_BLOCKS};
use super::{Codec, Finds, Memory};
use crate::workers::Workers;

pub static CODEC: Codec = Codec {
    id: 18,
    name: "jpeg",
    variants: &[],
    encode: |raw, _| encode(raw, &Workers::new(1)),
    decode: |coded, _| decode::decode(coded),
    memory: |size, _| {
        let blocks = MAX_STREAM_BLOCKS.min(MAX_BLOCKS_PER_BYTE * size);
        let stream = blocks * size_of::<Block>() + model::memory(blocks);
        // The scans grow in vectors of their own, may pass their room by a row, and are then joined.
        let scans = 3 * size + MAX_BYTES_PER_BLOCK * blocks.min(headers::MAX_ROW_BLOCKS);
        let headers = HEADERS_MEMORY.min(size.saturating_mul(64));
        let decode = STREAMS_AT_ONCE * stream + headers + scans + WRITERS_MEMORY;
        Memory { encode: decode + 2 * size, decode }
    },
    branches: None,
    finds: Finds::Items,
};

const STREAMS_AT_ONCE: usize = 2;
/// The limits on one node's pictures, which bound the decoder's time and memory. A block takes at
/// least a bit in a real picture.
const MAX_BLOCKS_PER_BYTE: usize = 8;
const MAX_VISITS_PER_BYTE: u64 = 64;
const MAX_SCANS_IN_ALL: usize = 16_384;
/// What that many scans take, each with a picture of its own.
const HEADERS_MEMORY: usize = MAX_SCANS_IN_ALL * 1024;

/// What the writers of one picture's scans take, with their tables.
const WRITERS_MEMORY: usize = 1 << 20;
/// 64 codes with their numbers, and a zero stuffed after every byte.
const MAX_BYTES_PER_BLOCK: usize = 512;

/// What is left of those limits.
struct Budget {
    blocks: usize,
    visits: u64,
    scans: usize,
}

impl Budget {
    fn for_size(size: usize) -> Self {
        Self {
            blocks: size.saturating_mul(MAX_BLOCKS_PER_BYTE),
            visits: size as u64 * MAX_VISITS_PER_BYTE,
            scans: MAX_SCANS_IN_ALL,
        }
    }

    /// Counts `picture` if it fits, and says whether it did.
    fn take(&mut self, picture: &headers::Picture<'_>) -> bool {
        let (blocks, visits, scans) = (picture.blocks(), picture.visits(), picture.scans.len());
        let fits = blocks <= self.blocks && visits <= self.visits && scans <= self.scans;
        if fits {
            self.blocks -= blocks;
            self.visits -= visits;
            self.scans -= scans;
        }
        fits
    }
}
