use super::*;
use crate::codec::Chain;
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
};

/// Interleaved channels, each a resonator that noise keeps ringing.
fn sound(format: SampleFormat, channels: usize, frames: usize) -> Vec<u8> {
    let (mut rng, mut state) = (Rng::new(1), vec![(0i64, 0i64); channels]);
    let mut raw = vec![0; frames * channels * format.width];
    for index in 0..frames * channels {
        let (last, before) = state[index % channels];
        let next = (1000 * last - 505 * before) / 512 + rng.below(17) as i64 - 8;
        state[index % channels] = (next, last);
        let sample = (next << 19) as u32 | rng.next() as u32 >> 13;
        format.set(&mut raw, index, sample >> (32 - format.bits()));
    }
    raw
}

/// Each byte is a little off the one above it, and unrelated to those beside it.
fn picture(row: usize, rows: usize) -> Vec<u8> {
    let mut rng = Rng::new(2);
    let mut raw: Vec<u8> = rng.bytes(row).iter().map(|byte| 96 + byte / 4).collect();
    (0..row * (rows - 1)).for_each(|i| raw.push(raw[i] + rng.below(3) as u8 - 1));
    raw
}

fn coded_size(chain: &str, raw: &[u8]) -> usize {
    Chain::known(chain).encode(raw).map_or(raw.len(), |coded| coded.len())
}

#[test]
fn passes_the_common_checks() {
    for stage in [
        "delta",
        "delta:split=yes",
        "delta:bits=8:stride=3:row=30:split=yes",
        "delta:bits=16:stride=2:order=2",
        "delta:bits=24:stride=100:order=1:split=yes",
        "delta:bits=32:stride=1:split=yes:taps=32",
        "delta:stride=65535:row=65535",
    ] {
        check_stage(stage);
    }
    check_spec_examples(include_str!("../../../spec/stages/delta.md"));
}

#[test]
fn the_plain_orders_give_plain_differences() {
    let errors = |stage| encode_stage(stage, &[1, 50, 3, 49, 5, 48, 7, 47]).parts;
    assert_eq!(errors("delta:bits=8:stride=2:order=1"), [[2, 100, 4, 1, 4, 1, 4, 1]]);
    assert_eq!(errors("delta:bits=8:stride=2:order=2"), [[2, 100, 2, 101, 0, 0, 0, 0]]);
}

#[test]
fn finds_the_format_channels_and_alignment_of_sound() {
    for (width, big_endian, stride, lead) in
        [(1, false, 1, 0), (2, false, 2, 0), (2, true, 1, 1), (3, false, 2, 2), (2, false, 6, 1)]
    {
        let format = SampleFormat { width, big_endian };
        let raw = [vec![7; lead], sound(format, stride, 20_000)].concat();
        let found = SampleShape::of(&raw);
        assert_eq!((found.format, found.stride, found.lead), (format, stride, lead));
        round_trip("delta:split=yes", &raw);
    }
}

#[test]
fn fitted_weights_beat_the_fixed_orders_on_sound() {
    let raw = sound(SampleFormat { width: 2, big_endian: false }, 2, 50_000);
    let size = |order| coded_size(&format!("delta:order={order}+huffman"), &raw);
    assert!(size("fitted") < size("2") && size("2") < size("1"));
}

#[test]
fn finds_the_row_of_a_picture_and_gains_by_it() {
    let raw = picture(333, 300);
    assert_eq!(SampleShape::with_known(&raw, Some(1), Some(1)).row(&raw), Some(333));
    let size = |row| coded_size(&format!("delta:bits=8:stride=1:row={row}+huffman"), &raw);
    assert!(2 * size(0) < size(1));
}

#[test]
fn extreme_samples_overflow_nothing() {
    let mut rng = Rng::new(3);
    let raw: Vec<u8> = (0..40_000).map(|_| [0, 0x7f, 0x80, 0xff][rng.below(4)]).collect();
    for bits in [8, 16, 24, 32] {
        round_trip(&format!("delta:bits={bits}:stride=1:split=yes"), &raw);
        round_trip(&format!("delta:bits={bits}:stride=3:row=99"), &raw);
    }
}

#[test]
fn rejects_what_the_spec_says() {
    let why = |head: &str, parts: Vec<Vec<u8>>| {
        decode_stage("delta", &Encoded { head: hex(head), parts }, 1).unwrap_err().0
    };
    for (head, rule) in [
        ("10 01 01 00 00 00", "an unknown bit in the mode"),
        ("00 00 01 00 00 00", "a stride out of range"),
        ("00 81 80 40 01 00 00 00", "a stride out of range"),
        ("00 01 00 00 00 00", "a span out of range"),
        ("00 01 01 21", "more than 32 taps"),
        ("00 01 01 01 00 00 01 00", "a distance out of range"),
        ("00 01 01 00 02 00 00 00", "a lead longer than the data"),
        ("00 01 01 01 01 00 03 80 80 04", "a weight out of range"),
        ("00 01 01 01 01 00 00", "a field runs past the end"),
        ("00 01 01 00 00 01 00", "bytes are left over"),
        ("00 01 01 00 00 00 00", "a bit stream has the wrong length"),
        ("08 01 01 00 00 00", "wrong number of parts"),
        ("00 01 01 00 01 00 00", "the parts do not hold one error for each sample"),
    ] {
        assert_eq!(why(head, vec![vec![0]]), rule, "{head}");
    }
    let in_the_wrong_class = (0..20).map(|class| vec![0; usize::from(class == 1)]).collect();
    assert_eq!(why("08 01 01 00 00 00", in_the_wrong_class), "a part runs out of errors");
}
