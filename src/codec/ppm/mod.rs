//! Prediction by partial matching. A byte is coded in the longest context, up to `order` bytes,
//! that has occurred before. If it is new there, an escape leads to the context's *suffix*, which
//! is one byte shorter, and there the bytes already ruled out are excluded.
//!
//! Three things make it stronger than the classical method. New entries inherit their counts from
//! shorter contexts, and each context's counts are blended with its suffix's, so sparse contexts
//! are useful at once. The likeliest byte and the escape are coded as yes-or-no questions, whose
//! probabilities a small logistic model corrects (`cues`); a context with one symbol costs just one
//! question. And a context is only built when it occurs again, so high orders cost memory only on
//! repeats.

mod coder;
mod cues;
mod model;
#[cfg(test)]
mod tests;
mod trie;

use std::borrow::Cow;

use super::cpu::per_cpu;
use super::range::{RangeDecoder, RangeEncoder};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant, buffer, primer};
use coder::{AnswerCoder, LearnOnly};
use model::PpmModel;

pub static CODEC: Codec = Codec {
    id: 10,
    name: "ppm",
    variants: &[
        Variant::number("order", 2, MAX_ORDER as u32, 6),
        Variant::number("memory", 1, 1024, 128),
        primer::VARIANT,
    ],
    encode: |raw, settings| Encoded::single(encode(raw, &PpmSettings::new(settings))),
    decode: |coded, settings| decode(coded, &PpmSettings::new(settings)),
    memory: |size, settings| {
        let settings = PpmSettings::new(settings);
        let model = PpmModel::memory(&settings, size) + settings.primer.len();
        // The encoder copies the input to put it behind the primer.
        let joined_text = if settings.primer.is_empty() { 0 } else { size };
        Memory { encode: model + joined_text + size + 64, decode: model }
    },
    branches: None,
    finds: Finds::Nothing,
};

const MAX_ORDER: usize = 32;

// The indexes of the variants.
const ORDER: usize = 0;
const MEMORY: usize = 1;
const PRIMER: usize = 2;

struct PpmSettings {
    order: usize,
    /// In bytes.
    memory: usize,
    primer: &'static [u8],
}

impl PpmSettings {
    fn new(settings: Settings) -> Self {
        Self {
            order: settings[ORDER] as usize,
            memory: (settings[MEMORY] as usize) << 20,
            primer: primer::text(settings[PRIMER]),
        }
    }
}

fn encode(raw: &[u8], settings: &PpmSettings) -> Vec<u8> {
    let text = match settings.primer {
        [] => Cow::Borrowed(raw),
        primer => Cow::Owned([primer, raw].concat()),
    };
    let mut encoder = RangeEncoder::with_capacity(raw.len() / 2);
    write(&mut primed(settings, raw.len()), &mut encoder, &text, settings.primer.len());
    encoder.finish()
}

fn decode(coded: Coded<'_>, settings: &PpmSettings) -> Result<Vec<u8>, Corrupt> {
    let size = coded.size;
    let stream = coded.into_single()?;
    let mut text = buffer::with_capacity(settings.primer.len() + size);
    text.extend_from_slice(settings.primer);
    read(&mut primed(settings, size), &stream, &mut text, size)?;
    text.drain(..settings.primer.len());
    Ok(text)
}

per_cpu! {
    /// A model for `size` bytes that has learnt the primer.
    fn primed(settings: &PpmSettings, size: usize) -> PpmModel {
        let mut model = PpmModel::new(settings, size);
        feed(&mut model, &mut LearnOnly, settings.primer, 0);
        model
    }
}

per_cpu! {
    fn write(model: &mut PpmModel, encoder: &mut RangeEncoder, text: &[u8], start: usize) {
        feed(model, encoder, text, start)
    }
}

/// Codes `text` from `start` on. What lies before that has been learnt already.
#[inline(always)]
fn feed(model: &mut PpmModel, coder: &mut impl AnswerCoder, text: &[u8], start: usize) {
    for at in start..text.len() {
        let coded_byte = model.code(coder, text[at]);
        model.learn(coded_byte, &text[..=at]);
    }
}

per_cpu! {
    /// Appends `size` decoded bytes to `text`, which holds the primer.
    fn read(
        model: &mut PpmModel,
        stream: &[u8],
        text: &mut Vec<u8>,
        size: usize,
    ) -> Result<(), Corrupt> {
        let mut decoder = RangeDecoder::new(stream);
        for _ in 0..size {
            let coded_byte = model.code(&mut decoder, 0);
            text.push(coded_byte.symbol);
            model.learn(coded_byte, text);
            if decoder.is_overrun() {
                break;
            }
        }
        decoder.finish()
    }
}
