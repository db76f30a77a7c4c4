//! Looks into what is packed already: JPEG pictures, deflate streams and runs of base64, together
//! called *items*.
//!
//! The writer's buffer is surveyed for them, so that cuts go between them, and blocks stay short in
//! time rather than in bytes. A worker then *opens* a block's items. What the streams hold is
//! sorted, cut and coded like any other data, and may be looked into in turn.

mod base64;
mod cuts;
mod open;
mod survey;
#[cfg(test)]
mod tests;

pub use self::cuts::place_cuts;
pub use self::open::Nesting;
pub use self::survey::Survey;
use crate::codec::base64::Run;
use crate::codec::inflate::{self, Stream};
use crate::codec::{Chain, Encoded, jpeg};
use crate::workers::Workers;

/// The items of one block.
#[derive(Debug, Default)]
pub struct Packed {
    streams: Vec<Stream>,
    /// What the streams inflate to, without those that repeat an earlier one.
    content_len: usize,
    has_pictures: bool,
    runs: Vec<Run>,
    /// Whether the whole input is so small that the time for its items does not matter.
    is_small_input: bool,
    /// The bytes in all its streams, even those that are not to be opened.
    deflated_len: usize,
}

impl Packed {
    pub fn is_empty(&self) -> bool {
        self.streams.is_empty() && self.runs.is_empty() && !self.has_pictures
    }

    /// Whether most of a block of `len` bytes is known to be compressed. Deflate's output for
    /// very repetitive content does not look it.
    pub fn fills_most_of(&self, len: usize) -> bool {
        self.deflated_len > len / 2
    }

    /// What the first stage of a chain that the user has given makes of `block`, if that stage
    /// gains from the survey or from the workers.
    pub fn open_as_given(&self, block: &[u8], chain: &Chain, workers: &Workers) -> Option<Encoded> {
        if chain.starts_with(&inflate::CODEC) {
            return Some(inflate::encode(block, &self.streams));
        }
        chain.starts_with(&jpeg::CODEC).then(|| jpeg::encode(block, workers))
    }
}
