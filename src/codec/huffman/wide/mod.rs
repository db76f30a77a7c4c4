//! Symbols of 2 or 4 bytes. Their tables are large, so a span is long and has one code, and all
//! spans share one stream.

mod counts;
mod decode;
mod encode;

pub use decode::decode;
pub use encode::WideCoding;

use super::code::MAX_LENGTH;
use super::table::CodeBounds;

/// A bound on the decoder's memory for each symbol that a table lists.
pub const BYTES_PER_SYMBOL: usize = 15;
/// The width of a span's size field: enough for one span to hold the largest part.
const SPAN_UNITS_BITS: u32 = 18;

fn bounds(width: usize) -> CodeBounds {
    CodeBounds { symbol_bits: 8 * width as u8, limit: MAX_LENGTH }
}
