//! Context mixing. A byte is *spelt* as a few binary decisions, along a tree (`code_tree`). For
//! each decision, a counter under each of several contexts gives a probability, and so do two match
//! models (`matcher`). A mixer weighs them (`mixer`), and the range coder codes the decision with
//! the result. The encoder looks at the block first (`analysis`), and writes in the head which
//! contexts to use: those for text, binary data, records, samples or DNA (`kinds`).
//!
//! The time goes to decisions and to cache misses, so the design saves both: common bytes have
//! short spellings, one cache line serves four decisions (`slots`), and a byte that a match model
//! has been predicting well costs a single decision (`model`).

mod analysis;
mod code_tree;
mod contexts;
mod filter;
mod hash;
mod head;
mod kinds;
mod logistic;
mod matcher;
mod mixer;
mod model;
mod samples;
mod sets;
mod slots;
#[cfg(test)]
mod tests;
mod text;

use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant};
use head::Head;
use sets::{FullModel, LightModel, read_full, read_light, write_full, write_light};

pub static CODEC: Codec = Codec {
    id: 11,
    name: "cm",
    variants: &[Variant::names("set", &["full", "light"])],
    encode,
    decode,
    memory: |size, settings| {
        let model =
            if is_light(settings) { LightModel::memory(size) } else { FullModel::memory(size) };
        Memory { encode: model + analysis::memory(size), decode: model }
    },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `set`, and its value `light`.
const SET: usize = 0;
const LIGHT: u32 = 1;

fn is_light(settings: Settings) -> bool {
    settings[SET] == LIGHT
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let head = analysis::choose_head(raw);
    let stream = if is_light(settings) { write_light(&head, raw) } else { write_full(&head, raw) };
    Encoded { head: head.to_bytes(), parts: vec![stream] }
}

fn decode(coded: Coded<'_>, settings: Settings) -> Result<Vec<u8>, Corrupt> {
    let (head, size) = (Head::from_bytes(coded.head)?, coded.size);
    let [stream] = coded.into_parts()?;
    if is_light(settings) {
        read_light(&head, &stream, size)
    } else {
        read_full(&head, &stream, size)
    }
}
