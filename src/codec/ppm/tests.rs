use super::MAX_ORDER;
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, round_trip,
};
use crate::codec::{Corrupt, Encoded};

#[test]
fn the_default_passes_the_stage_checks() {
    check_stage("ppm");
}

#[test]
fn the_highest_order_in_the_least_memory_passes_the_stage_checks() {
    check_stage("ppm:order=32:memory=1");
}

#[test]
fn the_spec_examples_decode() {
    check_spec_examples(include_str!("../../../spec/stages/ppm.md"));
}

#[test]
fn every_order_round_trips_with_and_without_the_primer() {
    let mut rng = Rng::new(2);
    for order in 2..=MAX_ORDER {
        for (primer, len) in [("none", 10_000), ("latex", 0), ("latex", 3000)] {
            let memory = [1, 1024][rng.below(2)];
            let stage = format!("ppm:order={order}:memory={memory}:primer={primer}");
            round_trip(&stage, &rng.patchwork(len));
        }
    }
}

#[test]
fn a_restart_forgets() {
    let noise = Rng::new(3).bytes(40_000);
    let raw = noise.repeat(3);
    let remembered = round_trip("ppm", &raw);
    assert!(remembered < noise.len() * 5 / 4);
    assert!(round_trip("ppm:memory=1", &raw) > 2 * remembered);
    assert!(round_trip("ppm:memory=1:primer=latex", &raw) > 2 * remembered);
}

#[test]
fn full_contexts_with_large_totals_round_trip() {
    // The context of two zeros and both its suffixes come to hold all 256 bytes.
    let raw: Vec<u8> = Rng::new(4).bytes(20_000).iter().flat_map(|&byte| [0, 0, byte]).collect();
    assert!(round_trip("ppm:order=2", &raw) < 22_000);
}

#[test]
fn constant_data_costs_next_to_nothing() {
    assert!(round_trip("ppm", &vec![0; 1 << 20]) < 100);
}

/// Encoder and decoder share the model, so a change to it would pass every round trip.
#[test]
fn the_streams_are_the_specified_ones() {
    let mut rng = Rng::new(5);
    let raw = [rng.text(30_000), rng.patchwork(50_000)].concat();
    for (stage, expected) in [
        ("ppm", (23_472, [24, 74, 8, 11])),
        ("ppm:order=2:primer=latex", (27_292, [114, 36, 85, 63])),
        ("ppm:order=12:memory=1", (25_000, [101, 5, 33, 247])),
    ] {
        let stream = &encode_stage(stage, &raw).parts[0];
        assert_eq!((stream.len(), *stream.last_chunk().unwrap()), expected, "{stage}");
    }
}

#[test]
fn each_rule_rejects() {
    let stream = encode_stage("ppm:primer=latex", b"abracadabra").parts.remove(0);
    let rejects = |head: &[u8], parts: &[&[u8]], size, rule| {
        let parts = parts.iter().map(|part| part.to_vec()).collect();
        let encoded = Encoded { head: head.to_vec(), parts };
        assert_eq!(decode_stage("ppm:primer=latex", &encoded, size), Err(Corrupt(rule)));
    };
    let wrong_length = "a range-coded stream has the wrong length";
    rejects(&[0], &[&stream], 11, "a head where none belongs");
    rejects(&[], &[&stream, &stream], 11, "wrong number of parts");
    rejects(&[], &[&[&stream[..], &[0]].concat()], 11, wrong_length);
    rejects(&[], &[&[]], 1 << 20, wrong_length);
}
