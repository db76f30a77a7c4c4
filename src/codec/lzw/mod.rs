//! LZW: the input is cut into the longest phrases that a dictionary holds, and each phrase, with
//! the byte after it, becomes a new entry. `next=byte` sends that byte too, as LZ78 does.
//!
//! An entry gets its code as soon as its parent is sent, before the decoder knows its last byte.
//! Both sides therefore run the same [`dictionary::Dictionary`] in the same step, and cannot
//! drift apart, even when pruning. The decoder keeps each phrase as a place in its own output, so
//! a code costs one fixed-size copy and no walk along parents.

mod decode;
mod dictionary;
mod encode;
mod index;
mod monitor;
mod prune;
mod seeds;
#[cfg(test)]
mod tests;

use super::{Codec, Memory, Settings, Variant, primer};
use seeds::Seed;

pub static CODEC: Codec = Codec {
    id: 5,
    name: "lzw",
    variants: &[
        Variant::number("bits", 9, MAX_BITS, MAX_BITS),
        Variant::names("full", &["monitor", "reset", "freeze", "prune"]),
        Variant::names("next", &["code", "byte"]),
        primer::VARIANT,
        Variant::names("codes", &["packed", "symbols"])
            .implied_by(|neighbours| u32::from(neighbours.after == "huffman")),
        Variant::number("slack", 0, 99, 0).encoder_only(),
    ],
    encode: |raw, settings| encode::encode(raw, &Options::new(settings)),
    decode: |coded, settings| decode::decode(coded, &Options::new(settings)),
    memory: |size, settings| {
        let options = Options::new(settings);
        // A code takes up to 24 bytes in the index or 8 as a span, and 12 in the pruner.
        let codes = options.codes_for(size);
        let fixed = 4096 + seeds::MEMORY_PER_BYTE * options.primer.len();
        Memory { encode: fixed + 36 * codes + 3 * size, decode: fixed + 20 * codes }
    },
};

const MAX_BITS: u32 = 16;

/// Codes below this one stand for single bytes.
const CLEAR: usize = 256;
const FIRST_PHRASE: usize = 257;

/// What a full dictionary does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Full {
    Monitor,
    Reset,
    Freeze,
    Prune,
}

struct Options {
    bits: u32,
    full: Full,
    /// Whether each code is followed by a byte.
    pairs: bool,
    primer: &'static [u8],
    seeds: &'static [Seed],
    /// Whether every code takes 16 bits.
    symbols: bool,
    slack: u32,
}

impl Options {
    fn new(settings: Settings) -> Self {
        let bits = settings[0];
        let seeds = seeds::of(settings[3]);
        Self {
            bits,
            full: [Full::Monitor, Full::Reset, Full::Freeze, Full::Prune][settings[1] as usize],
            pairs: settings[2] == 1,
            primer: primer::text(settings[3]),
            seeds: &seeds[..seeds.len().min((1 << (bits - 1)) - 128)],
            symbols: settings[4] == 1,
            slack: settings[5],
        }
    }

    /// The most codes that `size` bytes can bring into use.
    fn codes_for(&self, size: usize) -> usize {
        (FIRST_PHRASE + self.seeds.len() + size).min(1 << self.bits)
    }
}
