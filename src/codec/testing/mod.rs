//! The checks that every stage must pass.

mod rng;

use std::borrow::Cow;

pub use self::rng::Rng;
use super::chain::Stage;
use super::{Chain, Coded, Corrupt, Encoded};
use crate::workers::Workers;

/// The first stage of a written chain; the rest only serves as its neighbour.
fn first_stage(chain: &str) -> Stage {
    Chain::known(chain).stages[0]
}

pub fn encode_stage(stage: &str, raw: &[u8]) -> Encoded {
    let stage = first_stage(stage);
    (stage.codec.encode)(raw, stage.settings)
}

pub fn decode_stage(stage: &str, encoded: &Encoded, size: usize) -> Result<Vec<u8>, Corrupt> {
    let stage = first_stage(stage);
    let parts = encoded.parts.iter().map(|part| Cow::Borrowed(&part[..])).collect();
    let workers = &Workers::new(1);
    (stage.codec.decode)(Coded { head: &encoded.head, parts, size, workers }, stage.settings)
}

/// Asserts that `raw` comes back, and gives the size of the head and parts.
pub fn round_trip(stage: &str, raw: &[u8]) -> usize {
    let encoded = encode_stage(stage, raw);
    let decoded = decode_stage(stage, &encoded, raw.len());
    assert!(decoded.as_deref() == Ok(raw), "{stage} on {} bytes: {:?}", raw.len(), decoded.err());
    encoded.head.len() + encoded.parts.iter().map(Vec::len).sum::<usize>()
}

/// Every short length, seeded larger inputs, and mutated streams.
pub fn check_stage(stage: &str) {
    let mut rng = Rng::new(1);
    for len in 0..=300 {
        for raw in rng.edge_cases(len) {
            round_trip(stage, &raw);
        }
    }
    for power in 9..=17 {
        let len = (1 << power) + rng.below(3) - 1;
        round_trip(stage, &rng.patchwork(len));
    }
    for _ in 0..300 {
        let len = 1 + rng.below(1500);
        let mut encoded = encode_stage(stage, &rng.patchwork(len));
        match rng.below(encoded.parts.len() + 1) {
            0 if !encoded.head.is_empty() || encoded.parts.is_empty() => {
                rng.mutate(&mut encoded.head)
            }
            part => rng.mutate(&mut encoded.parts[part.saturating_sub(1)]),
        }
        let size = if rng.below(4) == 0 { 1 + rng.below(3000) } else { len };
        if let Ok(raw) = decode_stage(stage, &encoded, size) {
            assert_eq!(raw.len(), size, "{stage} on a mutated stream");
        }
    }
}

/// Decodes the `example` blocks of the stage's page in `spec/stages/`. In such a block a line is
/// `stage: TEXT`, or `raw:`, `head:` or `part:` with hex bytes that may go on over further lines.
/// `#` starts a comment.
pub fn check_spec_examples(page: &str) {
    let mut examples = 0;
    for block in page.split("```example\n").skip(1) {
        let (mut stage, mut fields) = ("", Vec::<(&str, Vec<u8>)>::new());
        for line in block.split("```").next().unwrap().lines() {
            let line = line.split('#').next().unwrap();
            let (key, value) = line.split_once(':').unwrap_or(("", line));
            match key {
                "stage" => stage = value.trim(),
                "raw" | "head" | "part" => fields.push((key, hex(value))),
                "" => fields.last_mut().into_iter().for_each(|field| field.1.extend(hex(value))),
                _ => panic!("unknown line in an example: {line}"),
            }
        }
        let all = |key| fields.iter().filter(move |f| f.0 == key).map(|f| f.1.clone());
        let raw: Vec<u8> = all("raw").flatten().collect();
        let encoded =
            Encoded { head: all("head").flatten().collect(), parts: all("part").collect() };
        assert_eq!(decode_stage(stage, &encoded, raw.len()), Ok(raw), "the example of {stage}");
        examples += 1;
    }
    assert!(examples > 0, "the page has no example");
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}
