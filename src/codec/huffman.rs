//! Reserves this stage's id. It passes bytes through until its coder is written.

use super::{Codec, Encoded, Memory};

pub static CODEC: Codec = Codec {
    id: 1,
    name: "huffman",
    variants: &[],
    encode: |raw, _| Encoded::single(raw.to_vec()),
    decode: |coded, _| Ok(coded.into_single()?.into_owned()),
    memory: |_, _| Memory::default(),
};
