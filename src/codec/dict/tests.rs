use super::{MAX_ENTRIES, short_ranks};
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
};
use crate::codec::{Corrupt, Encoded};

const STAGES: [&str; 2] = ["dict:by=words", "dict:by=phrases"];

fn decode(parts: [Vec<u8>; 3], size: usize) -> Result<Vec<u8>, Corrupt> {
    decode_stage("dict", &Encoded { head: Vec::new(), parts: parts.into() }, size)
}

#[test]
fn passes_the_common_checks() {
    STAGES.into_iter().for_each(check_stage);
    check_spec_examples(include_str!("../../../spec/stages/dict.md"));
}

#[test]
fn control_bytes_and_other_scripts_survive_in_a_table() {
    let mut rng = Rng::new(2);
    let words = ["\0\x01\x02", "\x03\x04\x05\x06\x07\x08", "żółć ", "словарь ", "辞書", "\r\n"];
    let mut raw: Vec<u8> = (0..5000).flat_map(|_| words[rng.below(words.len())].bytes()).collect();
    raw.extend(0..=255);
    for stage in STAGES {
        assert!(round_trip(stage, &raw) < raw.len() / 2, "{stage}");
    }
}

#[test]
fn the_table_never_outweighs_what_it_saves() {
    let mut rng = Rng::new(3);
    for stage in STAGES {
        for len in [1, 10, 100, 1000, 100_000] {
            for raw in [rng.text(len), rng.bytes(len), rng.patchwork(len)] {
                assert!(round_trip(stage, &raw) <= len, "{stage} on {len} bytes");
            }
        }
        assert!(round_trip(stage, &rng.text(200_000)) < 140_000, "{stage}");
    }
}

#[test]
fn a_vocabulary_that_overflows_the_table_and_the_trie_comes_back() {
    let mut rng = Rng::new(4);
    let mut raw = Vec::new();
    for _ in 0..120_000 {
        let mut word: Vec<u8> = (0..8).map(|_| b'a' + rng.below(26) as u8).collect();
        word.push(b' ');
        raw.extend(word.repeat(3));
    }
    let entries = encode_stage("dict:by=words", &raw).parts[0].len();
    assert!((48 << 10..MAX_ENTRIES).contains(&entries), "{entries}");
    for stage in STAGES {
        assert!(round_trip(stage, &raw) <= raw.len());
    }
}

#[test]
fn every_entry_has_a_rank_and_no_short_rank_is_wasted() {
    let reach = |short: usize| short + (256 - short) * 256;
    for entries in 1..=MAX_ENTRIES {
        let short = short_ranks(entries);
        assert!(reach(short) >= entries && (short == 256 || reach(short + 1) < entries));
    }
}

#[test]
fn long_ranks_follow_the_short_ones() {
    for (entries, ranks, expected) in
        [(600, "fd fe 00 ff 59", [253, 254, 599]), (MAX_ENTRIES, "00 00 01 02 ff ff", [0, 258, !0])]
    {
        let strings = (0..entries).flat_map(|rank| (rank as u16).to_le_bytes()).collect();
        let raw = expected.map(u16::to_le_bytes).as_flattened().repeat(entries);
        let parts = [vec![2; entries], strings, hex(ranks).repeat(entries)];
        assert!(decode(parts, raw.len()) == Ok(raw));
    }
}

#[test]
fn rejects_bad_tables_and_ranks() {
    for (parts, size, rule) in [
        (["02", "61 62", "00"], 1, "a dictionary is too large"),
        (["00", "", "00"], 1, "an entry is empty or too long"),
        (["21", "61", "00"], 33, "an entry is empty or too long"),
        (["02", "61", "00"], 2, "the entries' lengths do not add up"),
        (["", "61", "61"], 1, "the entries' lengths do not add up"),
        (["01", "61", "01"], 1, "a rank is cut short or has no entry"),
        (["01", "61", "00"], 2, "ranks give the wrong number of bytes"),
        (["01", "61", "00 00"], 1, "ranks give the wrong number of bytes"),
        (["02", "61 62", "00 00"], 3, "ranks give the wrong number of bytes"),
        (["", "", "61"], 2, "ranks give the wrong number of bytes"),
    ] {
        assert_eq!(decode(parts.map(hex), size), Err(Corrupt(rule)), "{parts:?}");
    }
    let with_entries = |count, ranks| decode([vec![1; count], vec![0; count], hex(ranks)], count);
    assert_eq!(with_entries(MAX_ENTRIES + 1, ""), Err(Corrupt("a dictionary is too large")));
    assert_eq!(with_entries(600, "fe"), Err(Corrupt("a rank is cut short or has no entry")));
    let with_head = Encoded { head: vec![0], parts: vec![vec![], vec![], vec![0]] };
    assert_eq!(decode_stage("dict", &with_head, 1), Err(Corrupt("a head where none belongs")));
}
