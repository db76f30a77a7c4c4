//! Prediction by partial matching. A byte is coded in the longest context, up to `order` bytes,
//! that has occurred before. If it is new there, an escape leads to the next shorter context,
//! where the bytes already ruled out are excluded.
//!
//! Three things make it stronger than the classical method. New entries inherit their counts from
//! shorter contexts, and each context's counts are blended with its suffix's, so sparse contexts
//! are useful at once. The likeliest byte and the escape are coded as yes-or-no questions, whose
//! odds a small logistic model corrects; a context with one symbol costs just one question. And
//! a context is only built when it occurs again, so high orders cost memory only on repeats.

mod coder;
mod model;
mod odds;
#[cfg(test)]
mod tests;
mod trie;

use std::borrow::Cow;

use super::cpu::per_cpu;
use super::range::{RangeDecoder, RangeEncoder};
use super::{Codec, Coded, Corrupt, Encoded, Memory, Settings, Variant, buffer, primer};
use coder::{Coder, Rehearsal};
use model::Model;

pub static CODEC: Codec = Codec {
    id: 10,
    name: "ppm",
    variants: &[
        Variant::number("order", 2, MAX_ORDER as u32, 6),
        Variant::number("memory", 1, 1024, 128),
        primer::VARIANT,
    ],
    encode: |raw, settings| Encoded::single(encode(raw, &Options::new(settings))),
    decode: |coded, settings| decode(coded, &Options::new(settings)),
    memory: |size, settings| {
        let options = Options::new(settings);
        let model = Model::memory(&options, size) + options.primer.len();
        let joined_text = if options.primer.is_empty() { 0 } else { size };
        Memory { encode: model + joined_text + size + 64, decode: model }
    },
};

const MAX_ORDER: usize = 32;

struct Options {
    order: usize,
    /// In bytes.
    memory: usize,
    primer: &'static [u8],
}

impl Options {
    fn new(settings: Settings) -> Self {
        Self {
            order: settings[0] as usize,
            memory: (settings[1] as usize) << 20,
            primer: primer::text(settings[2]),
        }
    }
}

fn encode(raw: &[u8], options: &Options) -> Vec<u8> {
    let text = match options.primer {
        [] => Cow::Borrowed(raw),
        primer => Cow::Owned([primer, raw].concat()),
    };
    let mut encoder = RangeEncoder::with_capacity(raw.len() / 2);
    write(&mut primed(options, raw.len()), &mut encoder, &text, options.primer.len());
    encoder.finish()
}

fn decode(coded: Coded<'_>, options: &Options) -> Result<Vec<u8>, Corrupt> {
    let size = coded.size;
    let stream = coded.into_single()?;
    let mut text = buffer::with_capacity(options.primer.len() + size);
    text.extend_from_slice(options.primer);
    read(&mut primed(options, size), &stream, &mut text, size)?;
    text.drain(..options.primer.len());
    Ok(text)
}

per_cpu! {
    fn primed(options: &Options, size: usize) -> Model {
        let mut model = Model::new(options, size);
        feed(&mut model, &mut Rehearsal, options.primer, 0);
        model
    }
}

per_cpu! {
    fn write(model: &mut Model, encoder: &mut RangeEncoder, text: &[u8], start: usize) {
        feed(model, encoder, text, start)
    }
}

#[inline(always)]
fn feed(model: &mut Model, coder: &mut impl Coder, text: &[u8], start: usize) {
    for at in start..text.len() {
        let found = model.code(coder, text[at]);
        model.learn(found, &text[..=at]);
    }
}

per_cpu! {
    fn read(model: &mut Model, stream: &[u8], text: &mut Vec<u8>, size: usize) -> Result<(), Corrupt> {
        let mut decoder = RangeDecoder::new(stream);
        for _ in 0..size {
            let found = model.code(&mut decoder, 0);
            text.push(found.symbol);
            model.learn(found, text);
            if decoder.is_overrun() {
                break;
            }
        }
        decoder.finish()
    }
}
