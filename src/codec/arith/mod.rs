//! Adaptive arithmetic coding. Every model codes a byte as a few choices among 16, not as eight
//! bits: the odds of a choice are one vector, which is searched and updated without a branch.

mod alphabet;
mod blend;
mod column;
mod kernel;
mod odds;
mod order;
#[cfg(test)]
mod tests;

use super::{Codec, Coded, Corrupt, Encoded, Memory, Settings, Variant};
use alphabet::Alphabet;

pub static CODEC: Codec = Codec {
    id: 9,
    name: "arith",
    variants: &[Variant::names("model", &["order0", "order1", "bwt"])
        .implied_by(|neighbours| if neighbours.before == "bwt" { BWT } else { ORDER0 })],
    encode,
    decode,
    memory: |size, settings| {
        let model = if settings[0] == BWT { blend::memory(size) } else { order::MEMORY };
        Memory { encode: model, decode: model }
    },
};

const ORDER0: u32 = 0;
const ORDER1: u32 = 1;
const BWT: u32 = 2;

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    match settings[0] {
        BWT => {
            let head = alphabet::choose_head(raw);
            let alphabet = Alphabet::from_head(&head).expect("the encoder's own head");
            Encoded { head, parts: vec![column::encode(raw, &alphabet)] }
        }
        model => Encoded::single(order::encode(raw, model == ORDER1)),
    }
}

fn decode(coded: Coded<'_>, settings: Settings) -> Result<Vec<u8>, Corrupt> {
    let size = coded.size;
    match settings[0] {
        BWT => {
            let alphabet = Alphabet::from_head(coded.head)?;
            let [stream] = coded.into_parts()?;
            column::decode(&stream, &alphabet, size)
        }
        model => order::decode(&coded.into_single()?, model == ORDER1, size),
    }
}
