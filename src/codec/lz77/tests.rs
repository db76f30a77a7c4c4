use super::codes::{LOW_BITS, OFFSET_CODES, split_offset};
use super::decode::{NO_LITERALS, UNPAIRED, WRONG_HEAD};
use super::writer::SequenceWriter;
use super::{far, greedy, lazy, optimal};
use crate::codec::matching::copy::{TOO_FAR, WRONG_SIZE};
use crate::codec::matching::simd::PortableSimd;
use crate::codec::matching::window::Window;
use crate::codec::testing::*;
use crate::codec::{Chain, Corrupt, Encoded, MAX_BLOCK_SIZE};

const EFFORTS: [&str; 5] =
    ["lz77:effort=1", "lz77:effort=2", "lz77:effort=3", "lz77:effort=4", "lz77:effort=5"];

fn decode(head: &str, parts: [&str; 5], size: usize) -> Result<Vec<u8>, Corrupt> {
    decode_stage("lz77", &Encoded { head: hex(head), parts: parts.map(hex).into() }, size)
}

#[test]
fn every_parser_passes_the_common_checks() {
    for stage in &EFFORTS[..4] {
        for min in [2, 3, 9, 23] {
            check_stage(&format!("{stage}:min={min}"));
        }
    }
    // It differs from effort 4 only in its tables.
    check_stage(EFFORTS[4]);
    for min in [24, 64, 4096] {
        check_stage(&format!("lz77:min={min}"));
    }
}

#[test]
fn the_examples_of_the_spec_decode() {
    check_spec_examples(include_str!("../../../spec/stages/lz77.md"));
}

#[test]
fn large_blocks_come_back() {
    let raw = Rng::new(2).patchwork(3 << 20);
    for stage in EFFORTS.into_iter().chain(["lz77:min=32", "lz77:min=1024"]) {
        assert!(round_trip(stage, &raw) < raw.len(), "{stage}");
    }
}

#[test]
fn portable_code_gives_the_same_bytes() {
    let raw = Rng::new(3).patchwork(200_000);
    let window = Window { bytes: &raw, simd: PortableSimd };
    let check = |stage: &str, min: u32, parse: &dyn Fn(&mut SequenceWriter)| {
        let mut writer = SequenceWriter::new(&raw, min);
        parse(&mut writer);
        let (portable, native) = (writer.finish(), encode_stage(stage, &raw));
        assert!(portable.head == native.head && portable.parts == native.parts, "{stage}");
    };
    check(EFFORTS[0], 3, &|writer| greedy::parse(window, writer));
    check(EFFORTS[1], 3, &|writer| lazy::parse(window, lazy::QUICK, writer));
    check(EFFORTS[2], 3, &|writer| lazy::parse(window, lazy::THOROUGH, writer));
    check(EFFORTS[3], 3, &|writer| optimal::parse(window, optimal::WIDE, writer));
    check(EFFORTS[4], 3, &|writer| optimal::parse(window, optimal::WIDEST, writer));
    check("lz77:min=32", 32, &|writer| far::parse(window, writer));
}

#[test]
fn more_effort_packs_text_smaller() {
    let raw = Rng::new(4).text(300_000);
    let size = |stage| Chain::known(&format!("{stage}+huffman")).encode(&raw).unwrap().len();
    let sizes = EFFORTS.map(size);
    assert!(sizes.is_sorted_by(|less, more| less > more), "{sizes:?}");
}

#[test]
fn periodic_data_becomes_a_few_sequences() {
    for period in [1, 2, 7, 31, 33, 200, 1000] {
        let raw: Vec<u8> = Rng::new(5).bytes(period).into_iter().cycle().take(1 << 20).collect();
        for stage in EFFORTS {
            assert!(round_trip(stage, &raw) < period + 100, "{stage}, period {period}");
        }
        // A period without an anchor is found once it has lined up with the stretches.
        for stage in ["lz77:min=32", "lz77:min=1024"] {
            assert!(round_trip(stage, &raw) < raw.len() / 20, "{stage}, period {period}");
        }
    }
}

#[test]
fn a_far_copy_of_noise_is_found() {
    let mut rng = Rng::new(6);
    let noise = rng.bytes(500_001);
    let raw = [&noise[..], &rng.bytes(77_777), &noise[..]].concat();
    for stage in EFFORTS.into_iter().chain(["lz77:min=32", "lz77:min=1024"]) {
        assert!(round_trip(stage, &raw) < 585_000, "{stage}");
    }
}

#[test]
fn matches_are_found_again_after_long_noise() {
    let mut rng = Rng::new(7);
    let (noise, text) = (rng.bytes(2 << 20), rng.text(300_000));
    for stage in EFFORTS {
        let saved = |raw: &[u8]| raw.len() - round_trip(stage, raw);
        assert!(saved(&[&noise[..], &text[..]].concat()) > saved(&text) * 3 / 4, "{stage}");
    }
}

#[test]
fn offset_codes_mean_what_was_split() {
    let near_powers = (4..MAX_BLOCK_SIZE.ilog2() + 1).flat_map(|n| (1 << n) - 9..1 << n);
    for offset in (1..100).chain(near_powers) {
        let split = split_offset(offset);
        let meaning = OFFSET_CODES[split.code as usize];
        assert_eq!((meaning.ago, u32::from(meaning.bits)), (0, split.bits));
        assert_eq!(meaning.base + (split.extra << LOW_BITS), offset);
    }
}

#[test]
fn broken_rules_are_rejected() {
    assert_eq!(decode("", ["61", "01", "00", "", ""], 4), Ok(b"aaaa".to_vec()));
    assert_eq!(decode("", ["61", "01", "", "", ""], 4), Err(UNPAIRED));
    assert_eq!(decode("", ["61", "02", "00", "", ""], 5), Err(NO_LITERALS));
    assert_eq!(decode("", ["61", "01", "09", "", ""], 4), Err(TOO_FAR));
    assert_eq!(decode("", ["61", "01", "ff", "", ""], 4), Err(TOO_FAR));
    assert_eq!(decode("", ["61", "01", "00", "", ""], 3), Err(WRONG_SIZE));
    assert_eq!(decode("", ["61", "01", "00", "", ""], 5), Err(WRONG_SIZE));
    assert_eq!(decode("", ["61", "f9", "00", "", "80 80 80 80 10"], 35), Err(WRONG_SIZE));
    assert_eq!(decode("00", ["61", "01", "00", "", ""], 4), Err(WRONG_HEAD));
    assert_eq!(decode("", ["61", "f9 00", "00 10", "", "00"], 38), Err(WRONG_HEAD));

    let (missing, unused) = (Corrupt("a field runs past the end"), Corrupt("bytes are left over"));
    assert_eq!(decode("", ["61", "07", "00", "", ""], 10), Err(missing));
    assert_eq!(decode("", ["61", "f9", "00", "", ""], 35), Err(missing));
    assert_eq!(decode("", ["61", "01", "00", "00", ""], 4), Err(unused));
    assert_eq!(decode("", ["61", "01", "00", "", "00"], 4), Err(unused));

    let one_part = decode_stage("lz77", &Encoded::single(vec![0]), 1);
    assert_eq!(one_part, Err(Corrupt("wrong number of parts")));
}
