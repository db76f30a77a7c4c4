use std::io::Write;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use proptest::prelude::*;

use super::chains::Chains;
use super::corrections::Model;
use super::format::{BlockKind, DeflateBlock, Token};
use super::lengths::predict_lengths;
use super::matcher::Matcher;
use super::method::Method;
use super::rows::{Pass, Rows};
use super::{Stream, StreamFinder, encode};
use crate::codec::range::RangeEncoder;
use crate::codec::testing::{
    Rng, TestBytes, check_property, check_spec_examples, check_stage, damage, decode_stage,
    encode_stage, gzip, mixed_bytes, packed_file, round_trip,
};
use crate::codec::{Chain, Encoded};

const FILES: [&str; 6] = [
    "zlib-strategies.gz",
    "other-writers.gz",
    "document.zip",
    "photo.png",
    "palette.png",
    "interlaced.png",
];

/// The stage's output, which is checked to come back.
fn opened(raw: &[u8]) -> Encoded {
    round_trip("inflate", raw);
    encode_stage("inflate", raw)
}

fn streams_in(raw: &[u8], piece_len: usize) -> Vec<Stream> {
    let mut streams = Vec::new();
    StreamFinder::default().search(raw, piece_len, |_| Some(raw.len()), |s| streams.push(s));
    streams
}

#[test]
fn passes_the_common_checks() {
    check_stage("inflate");
    check_spec_examples(include_str!("../../../spec/stages/inflate.md"));
}

#[test]
fn zlib_needs_next_to_no_corrections_at_any_level() {
    let all = packed_file("zlib-levels.gz");
    let mut members =
        Vec::from_iter(streams_in(&all, usize::MAX).iter().map(|s| all[s.start..s.end()].to_vec()));
    assert_eq!(members.len(), 9);
    members.push(packed_file("zlib-long.gz"));
    for (level, member) in (1..).zip(members) {
        let Encoded { head, .. } = opened(&member);
        assert!(head[0] == 1 && head.len() <= 64, "level {level}: {} bytes", head.len());
    }
}

#[test]
fn the_streams_of_other_writers_come_back_with_few_corrections() {
    let raw = packed_file("other-writers.gz");
    let Encoded { head, .. } = opened(&raw);
    assert!(head[0] == 6 && head.len() < raw.len() / 8, "{} of {}", head.len(), raw.len());
    // Headers are left, and the 3,000 bytes of level 0, which has nothing to gain.
    assert_eq!(opened(&packed_file("zlib-strategies.gz")).parts[0].len(), 6 * 18 + 3005);
}

#[test]
fn any_content_comes_back_from_two_more_writers() {
    check_property(
        60,
        (mixed_bytes(100..=40_000usize, 40_000), 1..=9u8),
        |(TestBytes(noisy), level)| {
            let content = [noisy, Rng::new(level.into()).text(30_000)].concat();
            let mut flushed = GzEncoder::new(Vec::new(), Compression::new(level.into()));
            for chunk in content.chunks(9000) {
                flushed.write_all(chunk).and_then(|()| flushed.flush()).unwrap();
            }
            let miniz = miniz_oxide::deflate::compress_to_vec(&content, level);
            let raw =
                [flushed.finish().unwrap(), b"\x1f\x8b\x08\0\0\0\0\0\0\0".to_vec(), miniz].concat();
            assert!(opened(&raw).head[0] > 0);
        },
    );
}

#[test]
fn a_zip_gives_its_members_and_a_copy_only_once() {
    let encoded = opened(&packed_file("document.zip"));
    assert_eq!(encoded.head[0], 4);
    assert!(encoded.parts[2][5000..].starts_with(&packed_file("baseline.jpg")));
}

#[test]
fn a_png_gives_its_pixels() {
    for (name, len) in
        [("photo.png", 120 * 90 * 3), ("palette.png", 60 * 90), ("interlaced.png", 37 * 29 * 6)]
    {
        assert_eq!(opened(&packed_file(name)).parts[2].len(), len, "{name}");
    }
    // The middle of the yellow disc.
    let pixels = opened(&packed_file("photo.png")).parts.remove(2);
    assert_eq!(pixels[3 * (120 * 31 + 45)..][..3], [230, 200, 60]);
}

#[test]
fn a_png_may_be_cut_into_chunks_anywhere() {
    let whole = packed_file("palette.png");
    let start = whole.windows(4).position(|name| name == b"IDAT").unwrap() + 4;
    let (data, end) = whole[start..].split_at(whole.len() - start - 16);
    for len in [1, 7, 500] {
        let chunk =
            |data: &[u8]| [&(data.len() as u32).to_be_bytes(), b"IDAT", data, b"crc!"].concat();
        let raw =
            [&whole[..start - 8], &Vec::from_iter(data.chunks(len).flat_map(chunk)), &end[4..]]
                .concat();
        assert_eq!(opened(&raw).parts[2], opened(&whole).parts[2]);
    }
}

#[test]
fn a_pdf_gives_its_streams_and_the_pixels_of_its_pictures() {
    let object = |dictionary: &str, line_end: &str, content: &[u8]| {
        let start = format!("1 0 obj\n<< {dictionary} >>\nstream{line_end}").into_bytes();
        let mut encoder = ZlibEncoder::new(start, Compression::default());
        encoder.write_all(content).unwrap();
        [&encoder.finish().unwrap()[..], b"\nendstream\n"].concat()
    };
    let text = Rng::new(1).text(3000);
    let picture = "/Height 40 /DecodeParms << /Predictor 15 /Colors 3 /Columns 2 >>";
    let raw = [object("", "\r\n", &text), object(picture, "\n", &[1, 9, 9, 9, 1, 1, 1].repeat(40))]
        .concat();
    assert_eq!(opened(&raw).parts[2], [text, [9, 9, 9, 10, 10, 10].repeat(40)].concat());
}

#[test]
fn each_piece_of_a_long_stream_stands_alone() {
    let raw = packed_file("zlib-long.gz");
    let (pieces, mut done) = (streams_in(&raw, 1), 0);
    assert!(pieces.len() > 1 && pieces[1].lead.bits > 0);
    for mut piece in pieces {
        let block = &raw[done..piece.end()];
        piece.move_back(done);
        let encoded = encode(block, &[piece]);
        assert!(encoded.head[0] == 1 && encoded.head.len() <= 32, "{}", encoded.head.len());
        assert!(decode_stage("inflate", &encoded, block.len()).as_deref() == Ok(block));
        done += block.len();
    }
}

#[test]
fn a_stream_that_is_cut_or_inflates_a_thousandfold_is_left_alone() {
    let (bomb, whole) = (gzip(&vec![0; 4 << 20], 9), packed_file("zlib-long.gz"));
    for odd in [&bomb[..], &whole[..9000]] {
        assert_eq!(opened(odd).head[0], 0);
        assert_eq!(opened(&[odd, &packed_file("palette.png")].concat()).head[0], 1);
    }
}

#[test]
fn a_fifth_inflate_in_a_chain_is_not_used() {
    let nested = |depth| (0..depth).fold(Rng::new(1).text(9000), |inner, _| gzip(&inner, 6));
    let chain = Chain::known("inflate+inflate+inflate+inflate+inflate+bwt+arith");
    assert_eq!(chain.encode(&nested(5)), None);
    let (chain, raw) = (Chain::known("inflate+inflate+inflate+inflate+ppm"), nested(4));
    assert!(chain.decode(&chain.encode(&raw).unwrap(), raw.len()) == Ok(raw));
}

#[test]
fn a_block_may_have_only_so_many_tokens() {
    let is_coded = |count: usize| {
        let (content, mut chains) = (vec![7; count], Chains::new());
        let mut matcher =
            Matcher::new(&mut chains, Method { depth: 0, ..Method::zlib(6) }, &content, 0);
        let tokens = vec![Token::literal(7); count];
        let mut block =
            DeflateBlock { kind: BlockKind::Fixed, len: count, tokens, ..Default::default() };
        Model::new()
            .block(&mut RangeEncoder::with_capacity(0), &mut matcher, &mut block, true)
            .is_ok()
    };
    assert_eq!([1 << 23, (1 << 23) + 1].map(is_coded), [true, false]);
}

#[test]
fn predicted_lengths_fill_the_code_and_keep_to_the_limit() {
    assert_eq!(predict_lengths(&[0, 0, 0], 7), [1, 1, 0]);
    assert_eq!(predict_lengths(&[0, 0, 0, 5], 7), [1, 0, 0, 1]);
    let counts = prop::collection::vec((0..18u32, 0..3u32).prop_map(|(bits, n)| n << bits), 19);
    check_property(300, counts, |counts| {
        let lengths = predict_lengths(&counts, 7);
        assert_eq!(lengths.iter().filter(|&&len| len > 0).map(|len| 128 >> len).sum::<u32>(), 128);
        assert!(
            counts.iter().zip(&lengths).all(|(&count, &len)| len <= 7 && (count == 0 || len > 0))
        );
    });
}

#[test]
fn every_filter_is_undone_and_done_again() {
    let mut rng = Rng::new(1);
    for pixel_len in 1..=8 {
        let passes = vec![Pass { row_len: 5, rows: 30 }, Pass { row_len: 70, rows: 30 }];
        let rows = Rows::new(pixel_len, passes).unwrap();
        let row = |len| [vec![rng.below(5) as u8], rng.bytes(len)].concat();
        let filtered = Vec::from_iter([[5; 30], [70; 30]].concat().into_iter().flat_map(row));
        let mut content = filtered.clone();
        let filters = rows.unfilter(&mut content).unwrap();
        assert_eq!((rows.filter(&filters, &mut content), content), (Ok(()), filtered));
    }
}

#[test]
fn damaged_files_come_back_and_damaged_streams_are_safe() {
    let file = prop::sample::select(&FILES[..]);
    check_property(
        120,
        (file, damage(), 0..4usize, damage()),
        |(name, of_file, buffer, of_stream)| {
            let mut raw = packed_file(name);
            let mut encoded = encode_stage("inflate", &raw);
            of_stream.apply(encoded.parts.get_mut(buffer).unwrap_or(&mut encoded.head));
            assert!(
                decode_stage("inflate", &encoded, raw.len()).map_or(true, |d| d.len() == raw.len())
            );
            of_file.apply(&mut raw);
            round_trip("inflate", &raw);
        },
    );
}
