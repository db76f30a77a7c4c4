//! The checks that every stage must pass.

mod property;
mod rng;
pub mod samples;

use std::borrow::Cow;

use proptest::prelude::*;
use proptest::sample::Index;

pub use self::property::{
    TestBytes, check_property, damage, length_of_any_magnitude, mixed_bytes, shrinkable,
};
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

/// The longest input in the properties that run many cases.
const MAX_SMALL_LEN: usize = 1500;

/// Checks that any input comes back through `stage`, and that damaged streams are safe to decode.
pub fn check_stage(stage: &str) {
    check_every_short_length(stage);
    check_round_trips(stage);
    check_damaged_streams(stage);
}

fn check_every_short_length(stage: &str) {
    let mut rng = Rng::new(1);
    for len in 0..=300 {
        for raw in rng.edge_cases(len) {
            round_trip(stage, &raw);
        }
    }
}

fn check_round_trips(stage: &str) {
    let comes_back = |TestBytes(raw)| {
        round_trip(stage, &raw);
    };
    check_property(32, mixed_bytes(0..=MAX_SMALL_LEN, MAX_SMALL_LEN), comes_back);
    // Tables and chunks change size at powers of two, so these lengths lie on and beside them.
    for power in 9..=17 {
        let len = (1 << power) + power % 3 - 1;
        check_property(1, mixed_bytes(shrinkable(len), len), comes_back);
    }
}

/// Decoding a damaged stream, or asking for the wrong size, gives an error or just the size asked.
fn check_damaged_streams(stage: &str) {
    let raw = mixed_bytes(1..=MAX_SMALL_LEN, MAX_SMALL_LEN);
    let wrong_size = prop::option::weighted(0.25, 1..=2 * MAX_SMALL_LEN);
    // Each input is damaged in several ways, since encoding it is most of the work.
    let attempts = prop::collection::vec((any::<Index>(), damage(), wrong_size), 1..=9);
    check_property(60, (raw, attempts), |(TestBytes(raw), attempts)| {
        let intact = encode_stage(stage, &raw);
        for (buffer, damage, wrong_size) in attempts {
            let mut encoded = intact.clone();
            damage.apply(pick_buffer(&mut encoded, buffer));
            let size = wrong_size.unwrap_or(raw.len());
            if let Ok(decoded) = decode_stage(stage, &encoded, size) {
                assert_eq!(decoded.len(), size, "{stage} on a damaged stream");
            }
        }
    });
}

/// One of the parts, or the head. An empty head is passed over, since its stage rejects any other.
fn pick_buffer(encoded: &mut Encoded, index: Index) -> &mut Vec<u8> {
    let with_head = !encoded.head.is_empty() || encoded.parts.is_empty();
    let index = index.index(encoded.parts.len() + usize::from(with_head));
    encoded.parts.get_mut(index).unwrap_or(&mut encoded.head)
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
                "" => {
                    if let Some((_, bytes)) = fields.last_mut() {
                        bytes.extend(hex(value));
                    }
                }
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

/// A file from `testdata/packed/`.
pub fn packed_file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/testdata/packed/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn gzip(content: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(level));
    std::io::Write::write_all(&mut encoder, content).unwrap();
    encoder.finish().unwrap()
}
