use super::analysis;
use super::code_tree::CodeTree;
use super::head::{BlockKind, Head, MAX_ROW, SampleLayout, SampleWidth};
use super::sets::{LightModel, write_full, write_light};
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
};
use crate::codec::{Corrupt, Encoded};

const fn samples(width: SampleWidth, channels: usize, row: usize) -> BlockKind {
    BlockKind::Samples(SampleLayout { width, channels, row })
}

fn dna(rng: &mut Rng, len: usize) -> Vec<u8> {
    (1..=len).map(|at| if at % 61 == 0 { b'\n' } else { b"ACGT"[rng.below(4)] }).collect()
}

/// Each byte keeps near a value of its column's own.
fn records(rng: &mut Rng, length: usize, len: usize) -> Vec<u8> {
    let usual = rng.bytes(length);
    (0..len).map(|at| usual[at % length] ^ (rng.below(4) * 0x51) as u8).collect()
}

/// A triangle wave and a little noise, in 16 bits.
fn sound(rng: &mut Rng, len: usize) -> Vec<u8> {
    let wave = (0..len / 2).map(|at| (at * 37 % 9001).abs_diff(4500) + rng.below(9));
    wave.flat_map(|sample| (sample as u16).to_le_bytes()).collect()
}

/// Each pixel is near the one above it.
fn image(rng: &mut Rng, row: usize, len: usize) -> Vec<u8> {
    let mut pixels = rng.bytes(row);
    for at in row..len {
        pixels.push(pixels[at - row].wrapping_add(rng.below(7) as u8).wrapping_sub(3));
    }
    pixels
}

#[test]
fn the_full_set_is_a_sound_stage() {
    check_stage("cm");
}

#[test]
fn the_light_set_is_a_sound_stage() {
    check_stage("cm:set=light");
}

#[test]
fn the_spec_examples_decode() {
    check_spec_examples(include_str!("../../../spec/stages/cm.md"));
}

#[test]
fn the_analysis_tells_the_kinds_apart() {
    let (rng, len) = (&mut Rng::new(2), 100_000);
    let kind = |raw: &[u8]| analysis::choose_head(raw).kind;
    assert_eq!(kind(&rng.text(len)), BlockKind::Text);
    assert_eq!(kind(&dna(rng, len)), BlockKind::Dna);
    assert_eq!(kind(&vec![0; len]), BlockKind::Binary);
    assert_eq!(kind(&records(rng, 45, len)), BlockKind::Records { length: 45 });
    assert_eq!(kind(&sound(rng, len)), samples(SampleWidth::EvenPair, 1, 0));
    assert_eq!(kind(&sound(rng, len)[1..]), samples(SampleWidth::OddPair, 1, 0));
    assert_eq!(kind(&image(rng, 211, len)), samples(SampleWidth::Byte, 1, 211));
}

/// Any head is valid for any bytes, and must give the same stream on every CPU, for ever.
#[test]
fn every_kind_keeps_its_stream() {
    let kinds = [
        BlockKind::Text,
        BlockKind::Binary,
        BlockKind::Dna,
        BlockKind::Records { length: 1 },
        BlockKind::Records { length: 300 },
        samples(SampleWidth::Byte, 3, 90),
        samples(SampleWidth::EvenPair, 2, 0),
        samples(SampleWidth::OddPair, 4, 1),
        samples(SampleWidth::EvenPair, 1, MAX_ROW),
    ];
    let rng = &mut Rng::new(3);
    let raw = [rng.text(2000), sound(rng, 2000), vec![7; 1000], rng.patchwork(5000)].concat();
    let digests = kinds.map(|kind| {
        let head =
            Head { kind, tree: CodeTree::fitted(&std::array::from_fn(|i| 1 + i as u64 % 7 * 50)) };
        let (full, light) = (write_full(&head, &raw), write_light(&head, &raw));
        assert_eq!(LightModel::write(&head, &raw), light, "portable code on {kind:?}");
        let digest = full
            .iter()
            .chain(&light)
            .fold(0u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
        for (stage, stream) in [("cm", full), ("cm:set=light", light)] {
            let encoded = Encoded { head: head.to_bytes(), parts: vec![stream] };
            assert_eq!(decode_stage(stage, &encoded, raw.len()).as_ref(), Ok(&raw), "{kind:?}");
        }
        digest
    });
    assert_eq!(
        digests,
        [
            756577625, 3748733392, 3506367731, 496300584, 1762467636, 3982356092, 1156037354,
            1181513588, 3133359095
        ]
    );
}

#[test]
fn repeats_cost_almost_nothing() {
    let once = Rng::new(4).bytes(5000);
    assert!(round_trip("cm", &once.repeat(100)) < 5600);
    assert!(round_trip("cm", &vec![0; 500_000]) < 200);
}

#[test]
fn a_fitted_tree_holds_any_counts() {
    let mut lone = [0; 256];
    lone[200] = 9;
    let steep = std::array::from_fn(|symbol| 1 << 27usize.saturating_sub(symbol));
    for counts in [lone, steep, [1; 256]] {
        let (tree, mut depths) = (CodeTree::fitted(&counts), Vec::new());
        assert!(counts.iter().zip(tree.paths).all(|(&count, path)| count == 0 || path != 0));
        tree.write(&mut depths);
        assert_eq!(CodeTree::read(&depths).unwrap().paths, tree.paths);
    }
}

fn rejection(head: Vec<u8>) -> &'static str {
    Head::from_bytes(&head).err().expect("the head is bad").0
}

#[test]
fn bad_fields_are_rejected() {
    for head in [
        "05",
        "03 00",
        "03 81 80 01",
        "04 03 01 00",
        "04 00 00 00",
        "04 00 05 00",
        "04 00 01 81 80 01",
    ] {
        assert_eq!(rejection(hex(head)), "a field of a cm head is out of range", "{head}");
    }
    assert_eq!(rejection(hex("04 00 01")), "a field runs past the end");
    assert_eq!(rejection(hex("00 11")), "a cm head has the wrong length");
}

#[test]
fn depths_that_make_no_tree_are_rejected() {
    // No leaf, too few, too many, out of order, and more forks than any tree has.
    for depths in ["", "01", "11 01", "12 02", &"ff ".repeat(128)] {
        let mut head = [vec![0], hex(depths)].concat();
        head.resize(129, 0);
        assert_eq!(rejection(head), "the depths in a cm head make no tree", "{depths}");
    }
}

#[test]
fn a_stream_of_the_wrong_length_is_rejected() {
    let raw = Rng::new(5).text(500);
    let good = encode_stage("cm", &raw);
    let stream = &good.parts[0];
    let decode = |parts| decode_stage("cm", &Encoded { head: good.head.clone(), parts }, raw.len());
    let wrong_length = Err(Corrupt("a range-coded stream has the wrong length"));
    assert_eq!(decode(vec![stream[..8].to_vec()]), wrong_length);
    assert_eq!(decode(vec![[&stream[..], &[0; 4]].concat()]), wrong_length);
    assert_eq!(decode(vec![]), Err(Corrupt("wrong number of parts")));
}
