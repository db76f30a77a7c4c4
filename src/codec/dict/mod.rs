//! A table of strings, and the text as their *ranks*, their positions in it: one byte for the
//! commonest, two for the rest.
//!
//! Single bytes are entries like any other, so no byte value is special and nothing is escaped. The
//! first pass counts candidates in a trie, and is all that `by=` changes. The second cuts the text
//! into the longest of those that were kept. An entry that then has too few uses to pay is dropped,
//! and written as its single bytes.

mod candidates;
mod decode;
mod encode;
#[cfg(test)]
mod tests;
mod trie;

use super::{Codec, Finds, Memory, Variant};

pub static CODEC: Codec = Codec {
    id: 8,
    name: "dict",
    variants: &[Variant::names("by", &["words", "phrases"]).encoder_only()],
    encode: |raw, settings| {
        let count = if settings[BY] == WORDS { candidates::words } else { candidates::phrases };
        encode::encode(raw, count(raw))
    },
    decode: |coded, _| decode::decode(coded),
    memory: |size, _| Memory {
        encode: 2 * size + 16 * trie::slots_for(size) + 128 * (256 + size).min(MAX_ENTRIES),
        decode: 4 * size.min(MAX_ENTRIES) + size.min(MAX_ENTRIES * MAX_LENGTH) + 2 * MAX_LENGTH,
    },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `by`, and its value `words`.
const BY: usize = 0;
const WORDS: u32 = 0;

const MAX_ENTRIES: usize = 1 << 16;
/// The longest entry, which is also what the decoder copies for each.
const MAX_LENGTH: usize = 32;

/// How many ranks take one byte. Each first byte that is given to a short rank instead of 256 long
/// ones loses 255 ranks, so this is as many as still leave a rank for every entry.
fn short_ranks(entries: usize) -> usize {
    ((MAX_ENTRIES - entries) / 255).min(256)
}
