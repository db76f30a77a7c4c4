use super::column;
use super::kernel::PortableKernel;
use super::targets::{Targets, choose_head};
use crate::codec::odds::portable_search;
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
};
use crate::codec::{Chain, Encoded};

const ORDER0: &str = "arith:model=order0";
const ORDER1: &str = "arith:model=order1";
const BWT: &str = "arith:model=bwt";

fn column_of(raw: &[u8]) -> Vec<u8> {
    encode_stage("bwt", raw).parts.remove(0)
}

#[test]
fn every_model_passes_the_common_checks() {
    for stage in [ORDER0, ORDER1, BWT] {
        check_stage(stage);
    }
    check_spec_examples(include_str!("../../../spec/stages/arith.md"));
}

#[test]
fn bwt_implies_its_model() {
    assert_eq!(Chain::known("bwt+arith"), Chain::known("bwt+arith:model=bwt"));
    assert_eq!(Chain::known("bwt+mtf+arith"), Chain::known("bwt+mtf+arith:model=order0"));
}

#[test]
fn order0_comes_near_the_entropy() {
    let raw: Vec<u8> = Rng::new(2).bytes(100_000).iter().map(|byte| byte & 0x31).collect();
    assert!(round_trip(ORDER0, &raw) < raw.len() * 3 / 8 * 101 / 100);
}

#[test]
fn each_model_wins_on_its_kind_of_data() {
    let text = Rng::new(3).text(100_000);
    assert!(round_trip(ORDER1, &text) < round_trip(ORDER0, &text));
    let column = column_of(&text);
    assert!(round_trip(BWT, &column) < round_trip(ORDER1, &column));
}

#[test]
fn runs_of_every_length_come_back() {
    let runs = (1..3200).flat_map(|run| vec![[0, 15, 255][run % 3]; run]);
    round_trip(BWT, &runs.collect::<Vec<_>>());
    for len in 1540..1560 {
        round_trip(BWT, &vec![b'a'; len]);
    }
    assert!(round_trip(BWT, &vec![0; 1 << 22]) < 40);
}

#[test]
fn only_skewed_bytes_get_a_list() {
    let mut rng = Rng::new(4);
    assert!(!choose_head(&column_of(&rng.text(20_000))).is_empty());
    assert!(choose_head(&rng.bytes(20_000)).is_empty());
}

#[test]
fn the_kernels_agree_under_any_list() {
    let mut rng = Rng::new(5);
    let column = column_of(&rng.patchwork(60_000));
    let repeated = "00 ".repeat(13) + "80 02 80 02";
    for head in ["", "20 65 74 ff 01 00 0f 01 02 03 04 05 86 02 87 02 80 02 8f 02", &repeated] {
        let targets = Targets::from_head(&hex(head)).unwrap();
        let stream = column::encode(&column, &targets);
        assert!(stream == column::write(PortableKernel, &column, &targets));
        assert!(
            column::read(PortableKernel, portable_search, &stream, &targets, column.len()).unwrap()
                == column
        );
        assert!(column::decode(&stream, &targets, column.len()).unwrap() == column);
    }
}

#[test]
fn rejects_what_the_spec_lists() {
    let error = |stage, head: &str, stream: &[u8], size| {
        let encoded = Encoded { head: hex(head), parts: vec![stream.to_vec()] };
        decode_stage(stage, &encoded, size).unwrap_err().0
    };
    assert_eq!(error(ORDER0, "00", &[0; 4], 1), "a head where none belongs");
    assert_eq!(error(BWT, &"00 ".repeat(14), &[0; 4], 1), "a field runs past the end");
    assert_eq!(error(BWT, &"00 ".repeat(16), &[0; 4], 1), "bytes are left over");
    assert_eq!(error(BWT, &"90 02 ".repeat(15), &[0; 4], 1), "an arith target out of range");
    let run = encode_stage(BWT, &[7; 100]).parts.remove(0);
    assert_eq!(error(BWT, "", &run, 99), "an arith run passes the end");
    for stage in [ORDER0, ORDER1, BWT] {
        for (stream, size) in [(&[][..], 1 << 20), (&[0; 8], 1)] {
            assert_eq!(error(stage, "", stream, size), "a range-coded stream has the wrong length");
        }
    }
}
