//! Canonical, length-limited Huffman codes.
//!
//! Bytes are coded in spans, each with its own tables and eight interleaved streams, so that a
//! symbol costs one look-up and no look-up waits for its neighbour. The head describes the codes,
//! and the one part holds the codewords.

mod code;
mod decode;
mod encode;
mod groups;
mod lengths;
mod spans;
mod table;
#[cfg(test)]
mod tests;

use super::bits::{BitReader, BitWriter};
use super::{Codec, Coded, Corrupt, Encoded, Memory, Settings, Variant};
use table::Alphabet;

pub static CODEC: Codec = Codec {
    id: 1,
    name: "huffman",
    variants: &[
        Variant::names("width", &["auto", "8"]),
        Variant::names("tables", &["spans", "groups"])
            .encoder_only()
            .implied_by(|neighbours| matches!(neighbours.before, "bwt" | "mtf" | "rle").into()),
    ],
    encode,
    decode,
    memory: |_, _| Memory { encode: 1 << 20, decode: 1 << 20 },
};

/// The codes of a span.
const BYTES: Alphabet = Alphabet { symbol_bits: 8, limit: 14 };
/// Five codewords this long fit in a word of a stream, where four of the longest do.
const FAST_LIMIT: u8 = 11;
const STREAMS: usize = 8;
/// The bytes that share a selector.
const GROUP: usize = 32;
/// Spans are measured in these, so that building tables never outweighs using them.
const SPAN_UNIT: usize = 1024;
const SPAN_UNITS_BITS: u32 = 10;
const TABLE_COUNT_BITS: u32 = 4;

/// The width of the field for the size of a stream of at most `symbols` codewords.
fn stream_size_bits(symbols: usize) -> u32 {
    symbols.ilog2() + 2
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let mut head = BitWriter::with_capacity(raw.len() / 256 + 128);
    let part = encode::encode_bytes(raw, settings[1] == 1, &mut head);
    Encoded { head: head.finish(), parts: vec![part] }
}

fn decode(coded: Coded, _: Settings) -> Result<Vec<u8>, Corrupt> {
    let (mut head, size) = (BitReader::new(coded.head), coded.size);
    let [part] = coded.into_parts()?;
    let raw = decode::decode_bytes(&mut head, &part, size)?;
    head.finish()?;
    Ok(raw)
}
