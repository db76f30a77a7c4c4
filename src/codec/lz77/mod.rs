//! LZ77: the input as sequences of some literals and a match, with the whole block as the window.
//!
//! The next stage sees only bytes, so each sequence becomes byte-sized codes, sorted into parts of
//! like statistics. One token holds both lengths, which lets an order-0 coder use their correlation
//! and halves its work. Bits that are close to noise go to the head, where no stage spends time on
//! them. One format serves every parser: `effort` and `min` choose among them.

mod codes;
mod decode;
mod far;
mod greedy;
mod input;
mod lazy;
mod rows;
mod simd;
#[cfg(test)]
mod tests;
mod writer;

use super::cpu::per_cpu;
use super::{Codec, Encoded, Memory, Neighbours, Settings, Variant};
use input::Input;
use simd::Simd;
use writer::Writer;

const MIN: usize = 0;
const EFFORT: usize = 1;

const DEFAULT_MIN: u32 = 3;
/// Shorter repeats cost a block sorter or a context model less than a match would.
const MIN_BEFORE_MODEL: u32 = 64;

pub static CODEC: Codec = Codec {
    id: 6,
    name: "lz77",
    variants: &[
        Variant::number("min", 2, 4096, DEFAULT_MIN).implied_by(implied_min),
        Variant::number("effort", 1, 5, 2).encoder_only(),
    ],
    encode,
    decode: |coded, settings| decode::decode(coded, settings[MIN] as usize),
    memory,
};

fn implied_min(neighbours: Neighbours) -> u32 {
    if neighbours.after == "bwt" { MIN_BEFORE_MODEL } else { DEFAULT_MIN }
}

#[derive(Clone, Copy)]
enum Parser {
    Single,
    Double,
    Lazy(lazy::Plan),
    Far,
}

impl Parser {
    fn of(settings: Settings) -> Self {
        match settings[EFFORT] {
            _ if settings[MIN] >= far::LEAST_MIN => Self::Far,
            1 => Self::Single,
            2 => Self::Double,
            3 => Self::Lazy(lazy::Plan { row_bits: 16, depth: 16, patience: 1 }),
            4 => Self::Lazy(lazy::Plan { row_bits: 18, depth: 16, patience: 2 }),
            _ => Self::Lazy(lazy::Plan { row_bits: 19, depth: 16, patience: 2 }),
        }
    }
}

fn memory(size: usize, settings: Settings) -> Memory {
    Memory { encode: 4 * size + settings[MIN] as usize, decode: 0 }
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let mut writer = Writer::new(raw, settings[MIN] as usize);
    parse(raw, Parser::of(settings), &mut writer);
    writer.finish()
}

per_cpu! {
    fn parse(raw: &[u8], parser: Parser, writer: &mut Writer) {
        avx2 => { parse_with(Input::new(raw, simd::avx2()), parser, writer) }
        portable => { parse_with(Input::new(raw, simd::Portable), parser, writer) }
    }
}

#[inline(always)]
fn parse_with(input: Input<impl Simd>, parser: Parser, writer: &mut Writer) {
    match parser {
        Parser::Single => greedy::parse_single(input, writer),
        Parser::Double => greedy::parse_double(input, writer),
        Parser::Lazy(plan) => lazy::parse(input, plan, writer),
        Parser::Far => far::parse(input, writer),
    }
}
