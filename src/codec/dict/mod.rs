//! A table of strings, and the text as their ranks: one byte for the commonest, two for the rest.
//!
//! Single bytes are entries like any other, so no byte value is special and nothing is escaped.
//! The first pass counts candidates in a trie, and is all that `by=` changes. The second cuts the
//! text into the longest of those that were kept. Entries that still do not pay are spelled out.

mod candidates;
mod decode;
mod encode;
#[cfg(test)]
mod tests;
mod trie;

use super::{Codec, Memory, Variant};

pub static CODEC: Codec = Codec {
    id: 8,
    name: "dict",
    variants: &[Variant::names("by", &["words", "phrases"]).encoder_only()],
    encode: |raw, settings| {
        encode::encode(raw, [candidates::words, candidates::phrases][settings[0] as usize](raw))
    },
    decode: |coded, _| decode::decode(coded),
    memory: |size, _| Memory {
        encode: 2 * size + 16 * trie::slots_for(size) + 128 * (256 + size).min(MAX_ENTRIES),
        decode: 4 * size.min(MAX_ENTRIES) + size.min(MAX_ENTRIES * MAX_LENGTH) + 2 * MAX_LENGTH,
    },
};

const MAX_ENTRIES: usize = 1 << 16;
/// The longest entry, which is also what the decoder copies for each.
const MAX_LENGTH: usize = 32;

/// How many ranks take one byte: as many as leave enough first bytes for the rest.
fn short_ranks(entries: usize) -> usize {
    ((MAX_ENTRIES - entries) / 255).min(256)
}
