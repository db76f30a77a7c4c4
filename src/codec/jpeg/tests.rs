use proptest::prelude::*;

use super::decode::PictureWriter;
use super::headers::HeaderReader;
use super::rows::Block;
use crate::codec::testing::{
    Rng, check_property, check_spec_examples, check_stage, damage, decode_stage, encode_stage,
    packed_file, round_trip,
};
use crate::codec::wire::Cursor;
use crate::workers::Workers;

const PICTURES: [&str; 8] = [
    "baseline.jpg",
    "optimized.jpg",
    "progressive.jpg",
    "progressive-restarts.jpg",
    "grey.jpg",
    "restarts.jpg",
    "cmyk.jpg",
    "thumbnail.jpg",
];

/// How many pictures the stage takes out of `raw`, which is checked to come back.
fn taken(raw: &[u8]) -> u8 {
    round_trip("jpeg", raw);
    encode_stage("jpeg", raw).head[0]
}

/// A picture with the headers of `model`, made `height` by `width`, whose blocks are from `block`.
/// Each scan has these `notes`.
fn rewritten(
    model: &str,
    [height, width]: [u16; 2],
    notes: &[u8],
    mut block: impl FnMut() -> Block,
) -> Vec<u8> {
    let mut file = packed_file(model);
    let frame = file.windows(2).position(|m| matches!(m, [0xff, 0xc0 | 0xc2])).unwrap();
    file[frame + 5..frame + 9]
        .copy_from_slice(&[height.to_be_bytes(), width.to_be_bytes()].concat());
    let mut reader = HeaderReader::new(&file, 2);
    while reader.position + 2 < file.len() {
        reader.read_segment().unwrap();
    }
    let mut picture = reader.picture;
    let rows = Vec::from_iter((0..picture.blocks()).map(|_| block()));
    let (mut out, mut done) = (Vec::new(), 0);
    for scan in std::mem::take(&mut picture.scans) {
        out.extend(&file[done..scan.data.start]);
        done = scan.data.end;
        picture.scans = vec![scan];
        let mut writer = PictureWriter::new(&picture, &mut Cursor::new(notes), usize::MAX).unwrap();
        for (row, blocks) in rows.clone().chunks_mut(picture.blocks_per_row()).enumerate() {
            writer.write_row(row, blocks).unwrap();
        }
        writer.finish(&mut out).unwrap();
    }
    [&out, &file[done..]].concat()
}

#[test]
fn passes_the_common_checks() {
    check_stage("jpeg");
    check_spec_examples(include_str!("../../../spec/stages/jpeg.md"));
}

#[test]
fn pictures_of_every_kind_shrink() {
    for name in PICTURES {
        let raw = packed_file(name);
        assert_eq!(taken(&raw), 1 + u8::from(name == "thumbnail.jpg"), "{name}");
        let encoded = encode_stage("jpeg", &raw);
        let scans = raw.len() - encoded.parts[0].len();
        assert!(encoded.head.len() < scans * 93 / 100, "{name}: {} of {scans}", encoded.head.len());
    }
}

#[test]
fn pictures_are_found_among_other_bytes_and_a_copy_costs_next_to_nothing() {
    let (mut rng, [first, second]) =
        (Rng::new(1), ["grey.jpg", "progressive.jpg"].map(packed_file));
    let raw = [&rng.text(500)[..], &first, &second, &rng.bytes(3000)].concat();
    let with_copy = [&raw[..], &second].concat();
    assert_eq!([taken(&raw), taken(&with_copy)], [2, 2]);
    assert!(round_trip("jpeg", &with_copy) < round_trip("jpeg", &raw) + 40);
}

#[test]
fn an_odd_picture_is_left_alone_and_its_neighbours_are_not() {
    let [good, restarts] = ["optimized.jpg", "restarts.jpg"].map(packed_file);
    let mut misnumbered = restarts.clone();
    let marker = misnumbered.windows(2).rposition(|marker| marker == [0xff, 0xd3]).unwrap();
    misnumbered[marker + 1] = 0xd6;
    let short = [&restarts[..restarts.len() - 300], &[0xff, 0xd9]].concat();
    for odd in [packed_file("arithmetic.jpg"), restarts[..1500].to_vec(), misnumbered, short] {
        assert_eq!([taken(&odd), taken(&[&odd[..], &good, &odd].concat())], [0, 1]);
    }
}

#[test]
fn odd_padding_and_runs_that_end_early_come_back() {
    let mut rng = Rng::new(2);
    let padded =
        rewritten("restarts.jpg", [40, 90], &[3, 0xff, 0, 5, 0], || [rng.below(5) as i16; 64]);
    assert_eq!(taken(&padded), 1);

    // One scan of AC coefficients, whose table has the runs of 1, of 2 to 3, and of 4 to 7 blocks.
    let start = b"\xff\xd8\xff\xc2\0\x0b\x08\0\x08\0\x30\x01\x01\x11\0\xff\xc4\0\x16\x10\0\x03";
    let scan = b"\0\x10\x20\xff\xda\0\x08\x01\x01\0\x01\x3f\0";
    let with_runs = |data: &[u8]| [&start[..], &[0; 14], scan, data, b"\xff\xd9"].concat();
    let [one_run, three_runs] = [&[0b1010_1111], &[0b0001_1010]].map(|data| with_runs(data));
    assert_eq!([taken(&one_run), taken(&three_runs)], [1, 1]);
    let script = |raw: &[u8]| encode_stage("jpeg", raw).parts.remove(1);
    assert!(script(&one_run).ends_with(&[0, 0]) && script(&three_runs).ends_with(&[0, 2, 0, 2]));
}

/// `picture` with `count` fill bytes ahead of each marker that `is_filled`.
fn with_fill(picture: &[u8], count: usize, is_filled: fn(u8) -> bool) -> Vec<u8> {
    let (mut out, mut at) = (picture[..2].to_vec(), 2);
    while at < picture.len() {
        let len = match picture[at..] {
            [0xff, 0xd0..=0xd9, ..] => 2,
            [0xff, 0xc0..=0xfe, high, low, ..] => 2 + usize::from(u16::from_be_bytes([high, low])),
            _ => 1,
        };
        if len > 1 && is_filled(picture[at + 1]) {
            out.extend(vec![0xff; count]);
        }
        out.extend(&picture[at..at + len]);
        at += len;
    }
    out
}

#[test]
fn fill_bytes_before_any_marker_change_nothing_that_is_coded() {
    let markers: [fn(u8) -> bool; 3] = [|_| true, |m| m == 0xd1, |m| !matches!(m, 0xd0..=0xd7)];
    for name in ["restarts.jpg", "progressive-restarts.jpg", "thumbnail.jpg"] {
        let plain = packed_file(name);
        let head = encode_stage("jpeg", &plain).head;
        for (count, is_filled) in [1, 2, 7].into_iter().zip(markers) {
            let filled = with_fill(&plain, count, is_filled);
            round_trip("jpeg", &filled);
            assert!(encode_stage("jpeg", &filled).head == head, "{name} with {count}");
        }
    }
}

#[test]
fn fill_bytes_and_a_stray_byte_after_a_scan_cost_only_that_picture() {
    let mut odd = with_fill(&packed_file("progressive-restarts.jpg"), 1, |marker| marker == 0xd0);
    let scan = odd.windows(2).position(|marker| marker == [0xff, 0xda]).unwrap();
    let next = odd[scan..].windows(2).position(|marker| marker == [0xff, 0xc4]).unwrap();
    odd.insert(scan + next, 0x12);
    assert_eq!(taken(&[odd, packed_file("grey.jpg")].concat()), 1);
}

#[test]
fn the_largest_coefficients_come_back() {
    let mut rng = Rng::new(3);
    let block = || std::array::from_fn(|_| [-1023, 1023, 0, 1][rng.below(4)]);
    assert_eq!(taken(&rewritten("baseline.jpg", [64, 64], &[0, 0], block)), 1);
}

#[test]
fn a_large_picture_has_several_streams_whatever_the_threads() {
    let mut rng = Rng::new(4);
    let block = || std::array::from_fn(|i| if i < 2 { rng.below(4) as i16 } else { 0 });
    let raw = rewritten("baseline.jpg", [2400, 2400], &[0, 0], block);
    let encoded = super::encode(&raw, &Workers::new(3));
    // One picture, and half of its 150 rows in the first stream.
    assert_eq!(encoded.head[..2], [1, 75]);
    assert!(encoded.head == encode_stage("jpeg", &raw).head);
}

#[test]
fn damaged_pictures_come_back_and_damaged_streams_are_safe() {
    let picture = prop::sample::select(&PICTURES[..]);
    check_property(
        150,
        (picture, damage(), 0..3usize, damage()),
        |(name, of_file, buffer, of_stream)| {
            let mut raw = packed_file(name);
            let mut encoded = encode_stage("jpeg", &raw);
            of_stream.apply(encoded.parts.get_mut(buffer).unwrap_or(&mut encoded.head));
            assert!(
                decode_stage("jpeg", &encoded, raw.len()).map_or(true, |d| d.len() == raw.len())
            );
            of_file.apply(&mut raw);
            round_trip("jpeg", &raw);
        },
    );
}
