//! Finding matches, and the cheapest way through them, for the stages `lz77` and `lzm`.

pub mod copy;
pub mod finder;
pub mod optimal;
pub mod simd;
pub mod table;
pub mod window;

/// The bytes from `start` to `end` repeat those `offset` before them.
#[derive(Clone, Copy)]
pub struct Match {
    pub start: usize,
    pub end: usize,
    pub offset: usize,
}
