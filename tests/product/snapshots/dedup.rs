//! `--dedup`.

use crate::Rng;
use crate::scratch::Scratch;

#[test]
fn repeats_are_stored_once_at_any_distance_and_whatever_the_threads() {
    let (s, mut rng) = (Scratch::new(), Rng::new(3));
    let image = [rng.bytes(1_500_000), vec![0; 3_000_000], rng.text(500_000)].concat();
    s.write("in/a.img", &image);
    s.write("in/b.img", [&image[..700_000], &rng.bytes(5000), &image[700_000..]].concat());
    s.ok("truncate -s 1G in/b.img; tail -c 400000 in/a.img >>in/b.img
          options='-2 --block-size 100K'; cz create one.cz in/a.img $options; cz create --dedup a.cz in $options
          cz create --dedup -j1 - in $options | cmp - a.cz");
    assert!(s.read("a.cz").len() < s.read("one.cz").len() * 11 / 10);
    for source in ["a.cz", "- < <(cat a.cz)", "a.cz --max-memory 2M"] {
        s.ok(&format!("rm -rf out; cz extract {source} -C out; cz verify a.cz --against out"));
    }
    s.ok("cz verify a.cz --against .; [ $(du -k out/in/b.img | cut -f1) -lt 9000 ]");
}

#[test]
fn the_filter_and_convert_have_it_too() {
    let s = Scratch::new();
    s.write("twice", Rng::new(4).bytes(900_000).repeat(2));
    s.ok("cz -1 --dedup --block-size 64K <twice >a.cz; cat a.cz a.cz | cz -d | cmp - <(cat twice twice)
          tar -c twice | cz convert -1 --dedup --block-size 64K - b.cz; cz cat b.cz twice | cmp - twice");
    assert!(s.read("a.cz").len().max(s.read("b.cz").len()) < 1_150_000);
}

#[test]
fn the_limit_on_size_counts_references() {
    let s = Scratch::new();
    s.ok(
        "head -c 20M /dev/zero >zeros; cz create -1 --dedup a.cz zeros; cz -1 --dedup <zeros >s.cz",
    );
    assert_eq!(s.json("cz inspect a.cz --json")[0]["raw_size"], 128 << 10);
    for command in
        ["extract a.cz -C out", "cat a.cz", "convert a.cz b.cz", "convert a.cz b.tar", "-d <s.cz"]
    {
        s.run(&format!("cz {command} --max-size 19M >/dev/null")).exits(2).says("--max-size");
        s.ok(&format!("cz {command} --max-size 20M >/dev/null"));
    }
}

#[test]
fn a_cut_archive_gives_what_is_whole_to_salvage() {
    let (s, mut rng) = (Scratch::new(), Rng::new(6));
    (1..=9).for_each(|i| s.write(&format!("in/{i}"), rng.bytes(1000)));
    s.ok("cz create -1 --dedup --block-size 1000 a.cz in; truncate -s 5000 a.cz");
    s.run("cz extract a.cz -C none").exits(3).says("cut short");
    s.run("cz extract a.cz --salvage -C out").exits(3);
    assert_eq!(s.ok("for f in out/in/*; do cmp $f ${f#out/}; done; ls out/in | wc -l"), "4\n");
}
