//! Canonical, length-limited Huffman codes.
//!
//! Bytes are coded in *spans*: stretches of the input that each have their own tables and eight
//! interleaved bit streams, so that a symbol costs one look-up and no look-up waits for its
//! neighbour. *Wide* symbols, of 16 or 32 bits, have far longer spans and one stream. The head
//! holds the codes, and the part the codewords.

mod batches;
mod code;
mod decode;
mod encode;
mod lengths;
mod screen;
mod spans;
mod table;
#[cfg(test)]
mod tests;
mod wide;

use super::bits::{BitReader, BitWriter};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant};
pub use spans::{FRACTION_BITS, entropy};
use table::CodeBounds;
use wide::WideCoding;

pub static CODEC: Codec = Codec {
    id: 1,
    name: "huffman",
    variants: &[
        Variant::names("width", &["auto", "8", "16", "32"]),
        Variant::names("tables", &["spans", "groups"])
            .encoder_only()
            .implied_by(|neighbours| matches!(neighbours.before, "bwt" | "mtf" | "rle").into()),
    ],
    encode,
    decode,
    memory,
    branches: None,
    finds: Finds::Nothing,
};

// The indexes of the variants.
const WIDTH: usize = 0;
const TABLES: usize = 1;
/// The value of `tables=groups`.
const BATCHES: u32 = 1;

/// A symbol's size. The number is the variant's value, and the head's field under `width=auto`.
#[derive(Clone, Copy, PartialEq)]
enum SymbolWidth {
    Byte = 1,
    Pair,
    Quad,
}

impl SymbolWidth {
    fn from_id(id: u32) -> Option<Self> {
        [Self::Byte, Self::Pair, Self::Quad].into_iter().find(|&width| width as u32 == id)
    }

    /// The width that the chain gives, or `None` for `auto`.
    fn stated(settings: Settings) -> Option<Self> {
        Self::from_id(settings[WIDTH])
    }
}

const WIDTH_BITS: u32 = 2;
/// The bounds on a code for bytes.
const BYTE_CODES: CodeBounds = CodeBounds { symbol_bits: 8, limit: 13 };
/// The limit on a span's only code. One load gives at least 57 bits of a stream, which hold five
/// codewords of this length, but only four of the longest.
const FAST_LIMIT: u8 = 11;
const STREAMS: usize = 8;
/// A *round* is the bytes that one load from each stream decodes: this many, if no codeword is
/// longer than [`FAST_LIMIT`].
const FAST_ROUND: usize = 5 * STREAMS;
/// A span with several tables has a *selector*, which names a table, for each batch of this many
/// bytes.
const BATCH: usize = 32;
/// Spans are measured in these, so that building tables never outweighs using them.
const SPAN_UNIT: usize = 1024;
/// The width of the size field of a span of bytes.
const SPAN_UNITS_BITS: u32 = 10;
const TABLE_COUNT_BITS: u32 = 4;

/// The width of the field for the size of a stream of at most `symbols` codewords. A codeword is
/// shorter than two bytes.
fn stream_size_bits(symbols: usize) -> u32 {
    symbols.ilog2() + 2
}

fn write_span_size(head: &mut BitWriter, span: &[u8], field_bits: u32) {
    head.write(((span.len() - 1) / SPAN_UNIT) as u64, field_bits);
}

/// Reads the size of the next span, if any of `rest` is left, and cuts it off.
fn take_span<'a>(
    head: &mut BitReader,
    rest: &mut &'a mut [u8],
    field_bits: u32,
) -> Option<&'a mut [u8]> {
    if rest.is_empty() {
        return None;
    }
    let size = (head.read(field_bits) as usize + 1) * SPAN_UNIT;
    rest.split_off_mut(..size.min(rest.len()))
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let stated = SymbolWidth::stated(settings);
    let with_head = |width: SymbolWidth, encode: &dyn Fn(&mut BitWriter) -> Vec<u8>| {
        let mut head = BitWriter::with_capacity(raw.len() / 256 + 128);
        if stated.is_none() {
            head.write(width as u64, WIDTH_BITS);
        }
        let part = encode(&mut head);
        Encoded { head: head.finish(), parts: vec![part] }
    };
    let allows = |width| stated.is_none_or(|stated| stated == width);
    let (mut best, mut bits_to_beat) = (Encoded::default(), u64::MAX);
    if allows(SymbolWidth::Byte) {
        best = with_head(SymbolWidth::Byte, &|head| {
            encode::encode_bytes(raw, settings[TABLES] == BATCHES, head)
        });
        if stated.is_some() || screen::bytes_are_clearly_best(raw) {
            return best;
        }
        // A wide coding's size leaves out its padding, so it has to win by a byte.
        bits_to_beat = 8 * (best.head.len() + best.parts[0].len()).saturating_sub(1) as u64;
    }
    let pairs =
        allows(SymbolWidth::Pair).then(|| WideCoding::<2>::new(raw, bits_to_beat)).flatten();
    let bits_to_beat = pairs.as_ref().map_or(bits_to_beat, |coding| coding.bits);
    let quads =
        allows(SymbolWidth::Quad).then(|| WideCoding::<4>::new(raw, bits_to_beat)).flatten();
    match (pairs, quads) {
        (_, Some(coding)) => with_head(SymbolWidth::Quad, &|head| coding.encode(head)),
        (Some(coding), None) => with_head(SymbolWidth::Pair, &|head| coding.encode(head)),
        (None, None) => best,
    }
}

fn decode(coded: Coded, settings: Settings) -> Result<Vec<u8>, Corrupt> {
    let (mut head, size) = (BitReader::new(coded.head), coded.size);
    let [part] = coded.into_parts()?;
    let width = SymbolWidth::stated(settings)
        .or_else(|| SymbolWidth::from_id(head.read(WIDTH_BITS) as u32));
    let raw = match width.ok_or(Corrupt("no width is given"))? {
        SymbolWidth::Byte => decode::decode_bytes(&mut head, &part, size),
        SymbolWidth::Pair => wide::decode(&mut head, &part, size, 2),
        SymbolWidth::Quad => wide::decode(&mut head, &part, size, 4),
    }?;
    head.finish()?;
    Ok(raw)
}

fn memory(size: usize, settings: Settings) -> Memory {
    let bytes = Memory { encode: size / 32 + (256 << 10), decode: 384 << 10 };
    // Wide codes take memory for each different symbol, and the encoder holds the codes of all
    // spans at once.
    let pairs = Memory {
        encode: size + size / 4 + size.saturating_mul(256).min(4 << 20) + (8 << 10),
        decode: wide::BYTES_PER_SYMBOL * (size / 2).min(1 << 16) + (8 << 10),
    };
    let quads = Memory {
        encode: 8 * size + (8 << 10),
        decode: wide::BYTES_PER_SYMBOL * (size / 4) + (8 << 10),
    };
    match SymbolWidth::stated(settings) {
        Some(SymbolWidth::Byte) => bytes,
        Some(SymbolWidth::Pair) => pairs,
        Some(SymbolWidth::Quad) => quads,
        None => Memory {
            encode: size + bytes.encode + pairs.encode + quads.encode,
            decode: bytes.decode.max(pairs.decode).max(quads.decode),
        },
    }
}
