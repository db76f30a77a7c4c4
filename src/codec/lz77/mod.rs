//! LZ77: the input as sequences of some literals and a match, with the whole block as the window.
//!
//! The next stage sees only bytes, so each sequence becomes byte-sized codes, sorted into parts of
//! like statistics. One token holds both lengths, which lets an order-0 coder use their correlation
//! and halves its work. Bits that are close to noise go to the head, where no stage spends time on
//! them. One format serves every parser: `effort` and `min` choose among them.

mod codes;
mod decode;
mod far;
mod finder;
mod greedy;
mod input;
mod lazy;
mod optimal;
mod prices;
mod simd;
mod table;
#[cfg(test)]
mod tests;
mod writer;

use super::cpu::per_cpu;
use super::{Codec, Encoded, Memory, Neighbours, Settings, Variant};
use input::Input;
use table::Key;
use writer::Writer;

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
        Variant::number("effort", 1, 4, 2).encoder_only(),
    ],
    encode,
    decode: |coded, settings| decode::decode(coded, settings[MIN]),
    memory,
};

fn implied_min(neighbours: Neighbours) -> u32 {
    if neighbours.after == "bwt" { MIN_BEFORE_BWT } else { DEFAULT_MIN }
}

/// Defines a function that runs a parser with the vector code that suits the CPU. Each parser has
/// its own, or they would share one large stack frame.
macro_rules! parser {
    ($name:ident, $parse:path $(, $keys:expr)?) => {
        per_cpu! {
            fn $name(bytes: &[u8], writer: &mut Writer) {
                avx2 => { $parse(Input { bytes, simd: simd::avx2() }, $($keys,)? writer) }
                portable => { $parse(Input { bytes, simd: simd::Portable }, $($keys,)? writer) }
            }
        }
    };
}

parser!(parse_far, far::parse);
parser!(parse_greedy, greedy::parse);
parser!(parse_quick, lazy::parse, lazy::QUICK);
parser!(parse_thorough, lazy::parse, lazy::THOROUGH);
parser!(parse_optimal, optimal::parse);

type Parser = fn(&[u8], &mut Writer);

/// For each effort, its parser and the keys of that parser's tables.
static EFFORTS: [(Parser, &[Key]); 4] = [
    (parse_greedy, &[greedy::KEY]),
    (parse_quick, &lazy::QUICK),
    (parse_thorough, &lazy::THOROUGH),
    (parse_optimal, &optimal::KEYS),
];

/// The parser for `size` bytes, and the memory that its tables take.
fn plan(size: usize, settings: Settings) -> (Parser, usize) {
    let min = settings[MIN] as usize;
    if min >= far::LEAST_MIN {
        let (key, entries) = far::table_shape(size, min);
        return (parse_far, key.memory(entries));
    }
    let (parser, keys) = EFFORTS[settings[EFFORT] as usize - 1];
    (parser, keys.iter().map(|key| key.memory(size)).sum())
}

fn memory(size: usize, settings: Settings) -> Memory {
    // The room that the literals may leave unused, then that of the other parts, and short lists.
    let spare = size + 5 * (size / (settings[MIN] as usize + 1)) + (32 << 10);
    Memory { encode: plan(size, settings).1 + spare, decode: 0 }
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let mut writer = Writer::new(raw, settings[MIN]);
    plan(raw.len(), settings).0(raw, &mut writer);
    writer.finish()
}
