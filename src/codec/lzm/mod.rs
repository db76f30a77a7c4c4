//! LZ77 with a model: the strong chain for programs and other structured data.
//!
//! `lz77` sorts its codes into parts, which loses what each says about the next. Here every *step*,
//! a literal or a match, is range coded where it occurs. So a step's kind is predicted from the
//! steps before it and from its position in a word, and a literal from the bytes before it and from
//! the byte that the last match would have given. The parser takes its prices from the same model.
//!
//! As in `arith`, everything is coded as choices among 16.

mod decode;
mod encode;
mod literals;
mod model;
mod steps;
#[cfg(test)]
mod tests;

use super::{Codec, Encoded, Finds, Memory, Variant};

pub static CODEC: Codec = Codec {
    id: 16,
    name: "lzm",
    variants: &[Variant::number("effort", 1, 3, 2).encoder_only()],
    encode: |raw, settings| Encoded::single(encode::encode(raw, settings[EFFORT])),
    decode: |coded, _| {
        let size = coded.size;
        decode::decode(&coded.into_single()?, size)
    },
    memory: |size, settings| Memory {
        encode: model::MEMORY + encode::memory(size, settings[EFFORT]),
        decode: model::MEMORY,
    },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `effort`.
const EFFORT: usize = 0;
