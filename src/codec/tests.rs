//! Any chain within the limits is valid, and decodes.

use super::testing::Rng;
use super::variant::Values;
use super::wire::Cursor;
use super::{CODECS, Chain, Tree};

fn random_chain(rng: &mut Rng) -> Chain {
    let count = 1 + rng.below(4) + rng.below(2) * rng.below(5);
    let stages = (0..count).map(|_| {
        let codec = CODECS[rng.below(CODECS.len())];
        let mut text = codec.name.to_owned();
        for variant in codec.variants {
            let value = match variant.values {
                _ if rng.below(2) == 0 => continue,
                Values::Names(names) => rng.below(names.len()) as u32,
                Values::Range(min, max) => {
                    let near_min = min + rng.below(16).min((max - min) as usize) as u32;
                    [min, max, near_min][rng.below(3)]
                }
            };
            text += &format!(":{}={}", variant.name, variant.values.text_of(value));
        }
        text
    });
    Chain::known(&stages.collect::<Vec<_>>().join("+"))
}

#[test]
fn random_chains_come_back_and_survive_mutation() {
    let (mut rng, mut coded_count) = (Rng::new(9), 0);
    for _ in 0..1200 {
        let (chain, bound) = (random_chain(&mut rng), 1 << (7 + rng.below(8)));
        assert_eq!(Chain::known(&chain.to_string()), chain);
        let len = 1 + rng.below(bound);
        let raw = if rng.below(2) == 0 { rng.patchwork(len) } else { rng.text(len) };
        let Some(mut coded) = chain.encode(&raw) else { continue };
        coded_count += 1;
        let mut stored = Vec::new();
        chain.write(&mut stored);
        let read = Chain::read(&mut Cursor::new(&stored)).unwrap();
        let decode = |coded: &[u8]| {
            Tree::parse(&read, coded, len)?.decode(&crate::workers::Workers::new(1)).map(Vec::from)
        };
        assert!(decode(&coded) == Ok(raw), "{chain} on {len} bytes");
        rng.mutate(&mut coded);
        assert!(decode(&coded).map_or(true, |raw| raw.len() == len), "{chain}, mutated");
    }
    assert!(coded_count > 600, "only {coded_count} chains made anything smaller");
}

#[test]
fn the_spec_lists_every_stage_under_its_id() {
    let page = include_str!("../../spec/chain.md");
    for codec in CODECS {
        let row = format!("| {} | [`{1}`](stages/{1}.md) |", codec.id, codec.name);
        assert!(page.contains(&row), "{row}");
    }
}
