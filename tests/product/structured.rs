//! Files with a structure that cz finds on its own: records, floats, git's objects and mail.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::packed::recoded;
use crate::samples;
use crate::scratch::Scratch;
use crate::seeded::Rng;

const STAGES: [&str; 4] = ["columns", "floats", "base64", "inflate"];

fn zlib(content: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(6));
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// A folder `in` with each kind, of about `scale` times 100 KB.
fn with_each_kind(scale: usize) -> Scratch {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    s.write("in/sales.csv", samples::csv(2000 * scale));
    s.write("in/events.jsonl", samples::json_lines(1000 * scale));
    s.write(
        "in/model.bin",
        [&b"odd head"[1..], &samples::bf16_bytes(&samples::weights(50_000 * scale))].concat(),
    );
    s.write("in/inbox", samples::mail(&zlib(&rng.text(200_000 * scale))));
    let objects = (0..30 * scale).flat_map(|_| [rng.bytes(3), zlib(&rng.text(3000))]);
    s.write("in/objects.pack", Vec::from_iter(objects).concat());
    s
}

#[test]
fn each_is_found_in_files_a_tar_and_a_pipe() {
    let s = with_each_kind(3);
    s.ok("tar -cf in.tar in; cz create -j1 one.cz in; cz create -j4 six.cz in; cmp one.cz six.cz
          cz <in.tar >piped.cz; cz -d <piped.cz | cmp - in.tar; cz convert in.tar tar.cz
          cz create -9 nine.cz in; cz create -4 four.cz in; cz create -1 fast.cz in
          cz create --random-access random.cz in; cz cat random.cz in/model.bin | cmp - in/model.bin
          for name in six nine four fast tar; do cat $name.cz | cz extract - -C $name; diff -r in $name/in; done");
    let found = |name| STAGES.map(|stage| recoded(&s, name, stage) > 30_000);
    for name in ["six.cz", "nine.cz", "piped.cz", "tar.cz"] {
        assert_eq!(found(name), [true; 4], "{name}");
    }
    assert_eq!(found("four.cz"), [true, true, false, false]);
    assert_eq!(["fast.cz", "random.cz"].map(found), [[false, true, false, false]; 2]);
}

#[test]
fn inspect_and_its_page_say_what_was_found() {
    let s = with_each_kind(3);
    s.ok("cz create a.cz in");
    for text in [s.ok("cz inspect a.cz"), s.ok("cz inspect a.cz --html page; cat page")] {
        for words in
            ["rows of records", "floats", "base64 streams", "deflate streams inside streams"]
        {
            assert!(text.contains(words), "{words} is not in {text}");
        }
    }
}

#[test]
fn they_come_back_from_sealed_snapshots_and_from_volumes_after_damage() {
    let s = with_each_kind(2);
    s.ok("export CZ_PASSWORD=secret; cz snapshot -q --encrypt s.cz in; cp -r in first
          sed -i 's/Oslo/Bern/' in/sales.csv; cz snapshot -q s.cz in
          cz extract -q s.cz --at 1 -C 1; diff -r first 1/in; cz extract -q s.cz -C 2; diff -r in 2/in
          unset CZ_PASSWORD; cz create -q --volume-size 100K --recovery 5 v.cz in
          printf 'damage' | dd of=v.cz.002 bs=1 seek=5000 conv=notrunc status=none");
    s.run("cz verify -q v.cz.001").exits(3);
    s.ok("cz repair -q v.cz.001 mended.cz; cz extract -q mended.cz -C 3; diff -r in 3/in");
}

#[test]
fn a_table_is_packed_as_plain_text_if_memory_is_short() {
    let s = Scratch::new();
    s.write("in", samples::csv(60_000));
    s.ok("cz -4 -j1 <in >free.cz; cz -4 -j1 --max-memory 110M <in >short.cz; cz -d <short.cz | cmp - in");
    assert_eq!(["free.cz", "short.cz"].map(|name| recoded(&s, name, "columns") > 0), [true, false]);
}

#[test]
fn wrappers_nest_as_deep_as_the_format_allows() {
    let s = Scratch::new();
    let mut wrapped = samples::csv(3000);
    for depth in 1..=6 {
        wrapped = if depth % 2 == 0 { samples::mail(&wrapped) } else { zlib(&wrapped) };
        s.write("in", &wrapped);
        s.ok("cz <in >a.cz; cz -d <a.cz | cmp - in");
        assert_eq!(s.ok("cz inspect a.cz").contains("rows of records"), depth <= 2, "{depth}");
        assert!(
            depth > 4 || s.read("a.cz").len() < zlib(&samples::csv(3000)).len() * 9 / 10,
            "{depth}"
        );
    }
}

#[test]
fn neighbours_in_one_block_do_not_hide_each_other() {
    let (s, mut rng) = (Scratch::new(), Rng::new(2));
    s.write("table", samples::csv(6000));
    s.write("mail", samples::mail(&rng.bytes(30_000)));
    s.write("stream", zlib(&rng.text(100_000)));
    s.ok("cp $DATA/packed/optimized.jpg picture; cz create a.cz picture table
          cat mail stream >both; cz <both >b.cz; cz -d <b.cz | cmp - both
          cz extract a.cz -C out; cmp out/picture picture; cmp out/table table");
    for (name, stage) in
        [("a.cz", "jpeg"), ("a.cz", "columns"), ("b.cz", "base64"), ("b.cz", "inflate")]
    {
        assert!(recoded(&s, name, stage) > 5000, "{stage}");
    }
}

#[test]
fn indented_base64_is_decoded_in_blocks_that_cannot_grow() {
    let s = Scratch::new();
    s.write("in", samples::base64(&Rng::new(3).bytes(600_000), 64, "\n            "));
    s.ok("cz --block-size 128K <in >a.cz; cz -d <a.cz | cmp - in");
    assert!(s.read("a.cz").len() < 603_000 && s.json("cz inspect --json a.cz").len() < 12);
}
