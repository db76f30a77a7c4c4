use super::encode::{encode, encode_portably};
use super::model::{MAX_LEN, Model};
use super::steps::*;
use crate::codec::matching::copy::{TOO_FAR, WRONG_SIZE};
use crate::codec::odds::{ChoiceDecoder, portable_search};
use crate::codec::range::RangeEncoder;
use crate::codec::testing::*;
use crate::codec::{Chain, Encoded, MAX_BLOCK_SIZE};

const EFFORTS: [&str; 3] = ["lzm:effort=1", "lzm:effort=2", "lzm:effort=3"];

#[test]
fn no_match_looks_ahead_where_addresses_have_32_bits() {
    crate::codec::testing::round_trip("lzm", &[&[2][..], &[0; 300]].concat());
}

#[test]
fn passes_the_common_checks() {
    check_stage("lzm");
    check_spec_examples(include_str!("../../../spec/stages/lzm.md"));
}

#[test]
fn every_effort_comes_back_and_portable_code_gives_the_same_bytes() {
    let raw = Rng::new(3).patchwork(200_000);
    for stage in EFFORTS {
        assert!(round_trip(stage, &raw) < raw.len(), "{stage}");
    }
    assert!(encode(&raw, 2) == encode_portably(&raw));
}

#[test]
fn a_match_may_be_longer_than_one_step() {
    assert!(round_trip("lzm", &vec![7; 2 * MAX_LEN + 99]) < 100);
}

#[test]
fn every_magnitude_of_offset_and_length_comes_back() {
    let near_powers = |most: usize| {
        let powers = (5..=most.ilog2()).flat_map(|n| (1 << n) - 20..(1 << n) + 20);
        Vec::from_iter((1..12).chain(powers).filter(|&value| value <= most))
    };
    let (offsets, lengths) = (near_powers(MAX_BLOCK_SIZE), near_powers(MAX_LEN));
    let range_of = |offset| split_offset(offset as u32).slot / 16;
    let (mut model, mut encoder) = (Model::new(), RangeEncoder::with_capacity(0));
    offsets.iter().for_each(|&n| _ = model.offset(&mut encoder, range_of(n), n as u32));
    lengths.iter().for_each(|&n| _ = model.length(&mut encoder, 1, 0, n));
    let stream = encoder.finish();
    let (mut model, mut decoder) = (Model::new(), ChoiceDecoder::new(&stream, portable_search));
    offsets.iter().for_each(|&n| assert_eq!(model.offset(&mut decoder, range_of(n), 1), n as u32));
    lengths.iter().for_each(|&n| assert_eq!(model.length(&mut decoder, 1, 0, 1), n));
}

/// Rows of a table, each the one before with a field counted up and a field changed a little.
#[test]
fn records_pack_much_smaller_than_with_lz77() {
    let mut rng = Rng::new(1);
    let (mut row, mut raw) = (rng.bytes(24), Vec::new());
    for _ in 0..8000 {
        row[0] = row[0].wrapping_add(8);
        row[4 * (1 + rng.below(5))] ^= 1 << rng.below(2);
        raw.extend(&row);
    }
    let size = |chain| Chain::known(chain).encode(&raw).unwrap().len();
    let (lzm, lz77) = (size("lzm"), size("lz77:effort=4+arith"));
    assert!(lzm < lz77 / 10 * 8, "{lzm} against {lz77}");
}

#[test]
fn a_match_outside_the_block_is_rejected() {
    let decode = |literals: usize, len: usize, size: usize| {
        let (mut model, mut coder, mut state) =
            (Model::new(), RangeEncoder::with_capacity(0), START);
        for at in 0..literals {
            model.kind(&mut coder, StepContext::new(b"a", at, &state), LITERAL);
            model.literals.code(&mut coder, StepContext::new(b"a", at, &state), b'a');
            state = next_state(&state, 0, 0);
        }
        model.kind(&mut coder, StepContext::new(b"a", literals, &state), FIRST_RECENT);
        model.length(&mut coder, FIRST_RECENT, literals, len);
        decode_stage("lzm", &Encoded::single(coder.finish()), size)
    };
    assert_eq!(decode(1, 3, 4), Ok(b"aaaa".to_vec()));
    assert_eq!(decode(0, 3, 3), Err(TOO_FAR));
    assert_eq!(decode(1, 3, 3), Err(WRONG_SIZE));
}
