//! Symbols of 2 or 4 bytes. Their tables are dear, so a span is long and has one code, and all
//! spans share one stream.

mod decode;
mod encode;
mod tally;

pub use decode::decode;
pub use encode::Plan;

use super::code::MAX_LENGTH;
use super::table::Alphabet;

/// One span can hold the largest part.
const SPAN_UNITS_BITS: u32 = 18;

fn alphabet(width: usize) -> Alphabet {
    Alphabet { symbol_bits: 8 * width as u8, limit: MAX_LENGTH }
}
