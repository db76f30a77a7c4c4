//! Adaptive arithmetic coding. Every model codes a byte as a few *choices* among 16, not as eight
//! bits. The probabilities of the 16, called *odds*, are one vector, which is searched and updated
//! without a branch.
//!
//! `order` has the models `order0` and `order1`. The model `bwt` is in `column`, which turns bytes
//! and runs into choices, and `blend`, which predicts each.

mod blend;
mod column;
mod kernel;
mod order;
mod targets;
#[cfg(test)]
mod tests;

use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant};
use targets::Targets;

pub static CODEC: Codec = Codec {
    id: 9,
    name: "arith",
    variants: &[Variant::names("model", &["order0", "order1", "bwt"])
        .implied_by(|neighbours| if neighbours.before == "bwt" { BWT } else { ORDER0 })],
    encode,
    decode,
    memory: |size, settings| {
        let model = if settings[MODEL] == BWT { blend::memory(size) } else { order::MEMORY };
        Memory { encode: model, decode: model }
    },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `model`, and its values.
const MODEL: usize = 0;
const ORDER0: u32 = 0;
const ORDER1: u32 = 1;
const BWT: u32 = 2;

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    match settings[MODEL] {
        BWT => {
            let head = targets::choose_head(raw);
            let targets = Targets::from_head(&head).expect("the encoder's own head");
            Encoded { head, parts: vec![column::encode(raw, &targets)] }
        }
        model => Encoded::single(order::encode(raw, model == ORDER1)),
    }
}

fn decode(coded: Coded<'_>, settings: Settings) -> Result<Vec<u8>, Corrupt> {
    let size = coded.size;
    match settings[MODEL] {
        BWT => {
            let targets = Targets::from_head(coded.head)?;
            let [stream] = coded.into_parts()?;
            column::decode(&stream, &targets, size)
        }
        model => order::decode(&coded.into_single()?, model == ORDER1, size),
    }
}
