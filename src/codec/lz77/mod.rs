//! LZ77: the input as *sequences* of some literals and a match, with the whole block as the window.
//!
//! The next stage sees only bytes, so each sequence becomes byte-sized codes, sorted into parts of
//! like statistics. One *token* holds both lengths, which lets an order-0 coder use their
//! correlation and halves its work. Bits that are close to noise go to the head, where no stage
//! spends time on them. One format serves every parser: `effort` chooses among `greedy`, `lazy` and
//! `optimal`, and a large `min` chooses `far`.

mod codes;
mod decode;
mod far;
mod greedy;
mod lazy;
mod optimal;
mod prices;
#[cfg(test)]
mod tests;
mod writer;

use super::matching::table::TableSpec;
use super::{Codec, Encoded, Finds, Memory, Neighbours, Settings, Variant};
use crate::codec::matching::parser;
use writer::SequenceWriter;

// The indexes of the variants.
const MIN: usize = 0;
const EFFORT: usize = 1;

const DEFAULT_MIN: u32 = 3;
/// Shorter repeats cost a block sorter less than a match would.
const MIN_BEFORE_BWT: u32 = 256;

pub static CODEC: Codec = Codec {
    id: 6,
    name: "lz77",
    variants: &[
        Variant::number("min", 2, 4096, DEFAULT_MIN).implied_by(implied_min),
        Variant::number("effort", 1, 5, 2).encoder_only(),
    ],
    encode,
    decode: |coded, settings| decode::decode(coded, settings[MIN]),
    memory,
    branches: None,
    finds: Finds::Nothing,
};

fn implied_min(neighbours: Neighbours) -> u32 {
    if neighbours.after == "bwt" { MIN_BEFORE_BWT } else { DEFAULT_MIN }
}

parser!(parse_far(writer: SequenceWriter) = far::parse(writer));
parser!(parse_greedy(writer: SequenceWriter) = greedy::parse(writer));
parser!(parse_quick(writer: SequenceWriter) = lazy::parse(lazy::QUICK, writer));
parser!(parse_thorough(writer: SequenceWriter) = lazy::parse(lazy::THOROUGH, writer));
parser!(parse_wide(writer: SequenceWriter) = optimal::parse(optimal::WIDE, writer));
parser!(parse_widest(writer: SequenceWriter) = optimal::parse(optimal::WIDEST, writer));

type ParseFn = fn(&[u8], &mut SequenceWriter);

/// For each effort, its parser and that parser's hash tables.
static EFFORTS: [(ParseFn, &[TableSpec]); 5] = [
    (parse_greedy, &[greedy::TABLE]),
    (parse_quick, &lazy::QUICK),
    (parse_thorough, &lazy::THOROUGH),
    (parse_wide, &optimal::WIDE.tables),
    (parse_widest, &optimal::WIDEST.tables),
];

/// The parser for `size` bytes, and the memory that its tables take.
fn parser_for(size: usize, settings: Settings) -> (ParseFn, usize) {
    let min = settings[MIN] as usize;
    if min >= far::LEAST_MIN {
        let (spec, entries) = far::table_for(size, min);
        return (parse_far, spec.memory(entries));
    }
    let (parser, specs) = EFFORTS[settings[EFFORT] as usize - 1];
    (parser, specs.iter().map(|spec| spec.memory(size)).sum())
}

fn memory(size: usize, settings: Settings) -> Memory {
    // What the parts may reserve and not use: a block of literals, and five bytes for each possible
    // sequence. The constant covers short lists.
    let unused_room = size + 5 * (size / (settings[MIN] as usize + 1)) + (32 << 10);
    let (_, tables) = parser_for(size, settings);
    Memory { encode: tables + unused_room, decode: 0 }
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let mut writer = SequenceWriter::new(raw, settings[MIN]);
    let (parse, _) = parser_for(raw.len(), settings);
    parse(raw, &mut writer);
    writer.finish()
}
