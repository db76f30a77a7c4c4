//! The stages, and the chain that runs them: bytes in, bytes out, no I/O.

pub mod bits;
mod budget;
pub mod buffer;
mod chain;
mod code_ranges;
pub mod cpu;
mod flag;
mod matching;
mod odds;
mod primer;
mod range;
mod run;
pub mod search;
mod splice;
mod stage;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod tree;
mod variant;
pub mod wire;

// The stages. The chooser names the public ones, to recognise them in a chain or to put them there.
mod arith;
pub mod arm64;
pub mod base64;
pub mod bwt;
pub mod cm;
pub mod columns;
mod deflate;
pub mod delta;
mod dict;
pub mod floats;
mod huffman;
pub mod indent;
pub mod inflate;
pub mod jpeg;
mod lz77;
pub mod lzm;
mod lzw;
mod mtf;
pub mod planes;
mod ppm;
pub mod regions;
mod rle;
pub mod x86;

pub use budget::{MAX_DEPTH, max_branch_bytes};
pub use chain::{Chain, ChainError};
pub use code_ranges::CodeRange;
pub use run::{CodedPart, node};
pub use stage::{Codec, Coded, Corrupt, Encoded, Finds, Memory};
pub use tree::{Opening, Tree};
pub use variant::{Neighbours, Settings, Variant};

/// The stage table. A new stage needs its file, a row here and a page in `spec/stages/`.
pub static CODECS: &[&Codec] = &[
    &huffman::CODEC,
    &rle::CODEC,
    &mtf::CODEC,
    &bwt::CODEC,
    &lzw::CODEC,
    &lz77::CODEC,
    &deflate::CODEC,
    &dict::CODEC,
    &arith::CODEC,
    &ppm::CODEC,
    &cm::CODEC,
    &delta::CODEC,
    &planes::CODEC,
    &x86::CODEC,
    &lzm::CODEC,
    &arm64::CODEC,
    &jpeg::CODEC,
    &inflate::CODEC,
    &regions::CODEC,
    &floats::CODEC,
    &columns::CODEC,
    &base64::CODEC,
    &indent::CODEC,
];

/// The largest block, and the largest part inside one.
pub const MAX_BLOCK_SIZE: usize = 256 << 20;
