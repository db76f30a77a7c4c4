//! LZW: the input is cut into the longest phrases that a dictionary holds, and each phrase, with
//! the byte after it, becomes a new entry. The phrase is that entry's *parent*. `next=byte` sends
//! the byte too, as LZ78 does.
//!
//! An entry gets its code as soon as its parent is sent, before the decoder knows its last byte.
//! Both sides therefore run the same [`dictionary::Dictionary`] in the same step, and cannot drift
//! apart, even when pruning. The decoder keeps each phrase as a place in its own output, so a code
//! costs one fixed-size copy and no walk along parents.

mod decode;
mod dictionary;
mod encode;
mod index;
mod monitor;
mod prune;
mod seeds;
#[cfg(test)]
mod tests;

use super::{Codec, Finds, Memory, Settings, Variant, primer};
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
    encode: |raw, settings| encode::encode(raw, &LzwSettings::new(settings)),
    decode: |coded, settings| decode::decode(coded, &LzwSettings::new(settings)),
    memory: |size, settings| {
        let settings = LzwSettings::new(settings);
        let codes = settings.codes_for(size);
        let fixed = 4096 + seeds::MEMORY_PER_BYTE * settings.primer.len();
        Memory {
            encode: fixed + (INDEX_BYTES + PRUNER_BYTES) * codes + 3 * size,
            decode: fixed + (PHRASE_BYTES + PRUNER_BYTES) * codes,
        }
    },
    branches: None,
    finds: Finds::Nothing,
};

// The indexes of the variants.
const BITS: usize = 0;
const FULL: usize = 1;
const NEXT: usize = 2;
const PRIMER: usize = 3;
const CODES: usize = 4;
const SLACK: usize = 5;
// The values of `next=byte` and `codes=symbols`.
const NEXT_BYTE: u32 = 1;
const SYMBOLS: u32 = 1;

// The most memory that one code takes in the encoder's index, the decoder's phrases and the pruner.
const INDEX_BYTES: usize = 24;
const PHRASE_BYTES: usize = 8;
const PRUNER_BYTES: usize = 12;

const MAX_BITS: u32 = 16;

/// The code that empties the dictionary. Those below it stand for single bytes.
const CLEAR: usize = 256;
const FIRST_PHRASE: usize = 257;

/// What a full dictionary does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WhenFull {
    Monitor,
    Reset,
    Freeze,
    Prune,
}

struct LzwSettings {
    bits: u32,
    full: WhenFull,
    /// Whether each code is followed by a byte.
    sends_next_byte: bool,
    primer: &'static [u8],
    /// The entries that the dictionary starts with, from the primer.
    seeds: &'static [Seed],
    /// Whether every code takes 16 bits, for the next stage to read as one symbol.
    symbols: bool,
    /// The percentage by which the ratio may fall before the monitor counts it as a loss.
    slack: u32,
}

impl LzwSettings {
    fn new(settings: Settings) -> Self {
        let bits = settings[BITS];
        let seeds = seeds::of(settings[PRIMER]);
        // Seeds may take half of the codes that are not single bytes.
        let max_seeds = ((1 << bits) - CLEAR) / 2;
        Self {
            bits,
            full: [WhenFull::Monitor, WhenFull::Reset, WhenFull::Freeze, WhenFull::Prune]
                [settings[FULL] as usize],
            sends_next_byte: settings[NEXT] == NEXT_BYTE,
            primer: primer::text(settings[PRIMER]),
            seeds: &seeds[..seeds.len().min(max_seeds)],
            symbols: settings[CODES] == SYMBOLS,
            slack: settings[SLACK],
        }
    }

    /// The most codes that `size` bytes can bring into use.
    fn codes_for(&self, size: usize) -> usize {
        (FIRST_PHRASE + self.seeds.len() + size).min(1 << self.bits)
    }
}
