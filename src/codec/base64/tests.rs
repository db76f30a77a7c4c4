use super::*;
use crate::codec::testing::samples::{base64, mail};
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
};

/// What the runs in `text` hold, once `text` is known to come back.
fn contents(text: &[u8]) -> Vec<u8> {
    round_trip("base64", text);
    encode_stage("base64", text).parts.remove(2)
}

#[test]
fn passes_the_common_checks() {
    check_stage("base64");
    check_spec_examples(include_str!("../../../spec/stages/base64.md"));
}

#[test]
fn every_byte_is_found_in_each_wrapping() {
    let mut rng = Rng::new(1);
    for len in 900..1030 {
        let (content, before) = (rng.bytes(len), " ".repeat(rng.below(200)));
        let texts = [
            String::from_utf8(mail(&content)).unwrap(),
            format!("-----BEGIN KEY-----\n{}\n-----END KEY-----\n", base64(&content, 64, "\n")),
            format!("<img src=\"data:image/png;base64,{}\">", base64(&content, usize::MAX, "")),
            format!("\"image/png\": \"{}\\n\",", base64(&content, 76, "\\n")),
            format!("[\n   \"{}\\n\"\n  ]", base64(&content, 76, "\\n\",\n   \"")),
            format!("<data>\n\t{}\n\t</data>", base64(&content, 68, "\n\t")),
            format!(
                "token={}&",
                base64(&content, usize::MAX, "")
                    .replace('+', "-")
                    .replace('/', "_")
                    .replace('=', "")
            ),
        ];
        for text in texts {
            assert!(contents((before.clone() + &text).as_bytes()).starts_with(&content), "{text}");
        }
    }
}

#[test]
fn base64_of_mere_numbers_is_found() {
    let numbers =
        String::from_iter((0..900).map(|number| format!("{number},{}.5\n", number * 7 % 100)));
    assert!(contents(&mail(numbers.as_bytes())) == numbers.as_bytes());
}

#[test]
fn dna_hex_and_prose_are_left_alone() {
    let mut rng = Rng::new(2);
    for letters in [&b"ACGTacgtN"[..], b"ACDEFGHIKLMNPQRSTVWY", b"0123456789abcdefABCDEF"] {
        let letter =
            |index| if index % 61 == 60 { b'\n' } else { letters[rng.below(letters.len())] };
        assert_eq!(contents(&Vec::from_iter((0..20_000).map(letter))), []);
    }
    assert_eq!(contents(&rng.text(20_000)), []);
}

#[test]
fn a_second_copy_is_not_decoded_again() {
    let content = Rng::new(3).bytes(2000);
    assert_eq!(contents(&mail(&content).repeat(3)), content);
}

#[test]
fn a_long_run_that_comes_bit_by_bit_is_cut_between_whole_bytes() {
    let content = Rng::new(4).bytes(50_000);
    for text in [
        mail(&content),
        base64(&content, usize::MAX, "").into_bytes(),
        base64(&content, 70, "\n").into_bytes(),
        base64(&content, 64, "\n            ").into_bytes(),
    ] {
        let (mut finder, mut runs) = (RunFinder::default(), Vec::new());
        for end in (0..text.len()).step_by(7001).chain([text.len()]) {
            finder.search(&text[..end], 9999, end == text.len(), |run| runs.push(run));
        }
        assert!(runs.iter().all(|run| run.bytes.len() < 10_300));
        assert!(Decoded::new(&text, &runs).contents.concat() == content);
    }
}

#[test]
fn rejects_what_the_spec_lists() {
    let why = |script, content: &[u8], size| {
        let encoded =
            Encoded { head: vec![1], parts: vec![Vec::new(), hex(script), content.to_vec()] };
        decode_stage("base64", &encoded, size).unwrap_err().0
    };
    assert_eq!(why("01 00 04 00  02 00 00 03", b"abc", 4), "a run of base64 is out of range");
    assert_eq!(why("01 00 04 00  00 00 01 03", b"abc", 4), "a run of base64 is out of range");
    assert_eq!(why("01 00 04 00  00 00 02 03", b"abc", 4), "a run of base64 is out of range");
    assert_eq!(
        why("01 00 04 00  00 00 00 03", b"abcde", 4),
        "the contents of base64 are larger than its text"
    );
    assert_eq!(why("01 00 04 00  00 02 01 0a 00 03", b"abc", 4), WRONG_MADE_SIZE.0);
    assert_eq!(why("01 00 04 00  00 00 00 02", b"abc", 4), WRONG_MADE_SIZE.0);
    assert_eq!(why("01 00 04 00  00 00 00 03 00", b"abc", 4), "bytes are left over");
}
