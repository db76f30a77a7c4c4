//! Files that are packed already: JPEG pictures, and deflate streams in their containers.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::scratch::Scratch;
use crate::seeded::Rng;

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(6));
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// The bytes that `stage` has taken out of the archive's blocks themselves.
pub fn recoded(s: &Scratch, archive: &str, stage: &str) -> u64 {
    let blocks = s.json(&format!("cz inspect --json {archive}"));
    let all = blocks.iter().filter_map(|block| block["recoded"].as_array()).flatten();
    let own = all.filter(|recoded| recoded["stage"] == stage && recoded["depth"] == 0);
    own.map(|recoded| recoded["raw_size"].as_u64().unwrap()).sum()
}

#[test]
fn they_shrink_from_level_6_and_come_back_through_every_command() {
    let s = Scratch::new();
    s.ok("cp -r $DATA/packed in; tar -cf in.tar in
          cz create -5 five.cz in; cz create -9 --fast-unpack fast.cz in; cz create -9 nine.cz in
          cz create -j1 one.cz in; cz create -j4 six.cz in; cmp one.cz six.cz
          cz <in.tar >piped.cz; cz -d <piped.cz | cmp - in.tar; cz convert in.tar tar.cz
          cz cat six.cz in/cmyk.jpg | cmp - in/cmyk.jpg; cz verify six.cz
          for name in six nine tar; do cat $name.cz | cz extract - -C $name; diff -r in $name/in; done");
    for name in ["five.cz", "fast.cz"] {
        assert_eq!(["jpeg", "inflate"].map(|stage| recoded(&s, name, stage)), [0, 0]);
    }
    for name in ["six.cz", "nine.cz", "piped.cz", "tar.cz"] {
        assert!(
            recoded(&s, name, "jpeg") > 25_000 && recoded(&s, name, "inflate") > 100_000,
            "{name}"
        );
        assert!(s.read(name).len() < s.read("five.cz").len() * 6 / 10, "{name}");
    }
}

#[test]
fn inspect_and_its_page_show_what_was_looked_into() {
    let s = Scratch::new();
    s.ok("cp $DATA/packed/{document.zip,grey.jpg} .; cz create a.cz document.zip grey.jpg");
    for text in [s.ok("cz inspect a.cz"), s.ok("cz inspect a.cz --html page; cat page")] {
        for words in ["looked", "deflate streams", "JPEG pictures inside streams", "saved"] {
            assert!(text.contains(words), "{words} is not in {text}");
        }
    }
    assert!(!s.ok("cz -5 <grey.jpg | cz inspect -").contains("looked"));
}

#[test]
fn a_long_stream_is_cut_into_blocks_that_stand_alone() {
    let (s, packed) = (Scratch::new(), gzip(&Rng::new(1).text(5 << 20)));
    s.write("long.gz", &packed);
    s.ok("cz create --block-size 400K a.cz long.gz; cz cat a.cz long.gz | cmp - long.gz
          cat long.gz | cz --block-size 400K >b.cz; cz -d <b.cz | cmp - long.gz");
    for name in ["a.cz", "b.cz"] {
        assert!(s.json(&format!("cz inspect --json {name}")).len() >= 5);
        assert_eq!(recoded(&s, name, "inflate"), packed.len() as u64 - 18);
    }
}

#[test]
fn a_block_grows_to_hold_a_large_picture_unless_memory_is_short() {
    // Comments make it large, and quick to pack.
    let comment = [&[0xff, 0xfe, 0xff, 0xff][..], &[b' '; 0xfffd]].concat();
    let s = Scratch::new();
    s.ok("cp $DATA/packed/optimized.jpg .");
    let picture = s.read("optimized.jpg");
    let frame = picture.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
    let large = [&picture[..frame], &comment.repeat(300), &picture[frame..]].concat();
    s.write("in", [&Rng::new(1).text(900), &large[..], &Rng::new(2).text(200_000)].concat());
    s.ok("cz <in >grown.cz; cz -d <grown.cz | cmp - in
          cz --max-memory 300M <in >cut.cz; cz -d <cut.cz | cmp - in");
    assert_eq!(["grown.cz", "cut.cz"].map(|name| recoded(&s, name, "jpeg") > 7000), [true, false]);
}

#[test]
fn a_bomb_is_packed_and_unpacked_in_little_memory() {
    let s = Scratch::new();
    let member = gzip(&vec![0; 30 << 20]);
    s.write("in/flat.gz", member.repeat(10));
    s.write("in/nested.gz", gzip(&[&member.repeat(3)[..], &Rng::new(1).text(50_000)].concat()));
    s.ok("cz create -j1 a.cz in; cz extract --max-memory 64M a.cz -C out; diff -r in out/in");
}
