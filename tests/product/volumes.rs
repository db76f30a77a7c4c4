//! Archives that are split into volumes.

use crate::Rng;
use crate::mount::while_mounted;
use crate::scratch::{FUSE, MOUNTS, Scratch, lacks};

const CREATE: &str = "cz create -1 --block-size 2K";

/// Twenty files of noise, in the six volumes of `a.cz`.
fn split_archive(options: &str) -> Scratch {
    let (s, mut rng) = (Scratch::new(), Rng::new(4));
    (10..30).for_each(|i| s.write(&format!("in/{i}"), rng.bytes(2048)));
    s.ok(&format!("{CREATE} a.cz in --volume-size 8K {options}"));
    s
}

fn names(s: &Scratch) -> String {
    s.ok("ls -A | paste -sd' '").trim().to_owned()
}

#[test]
fn volumes_are_a_plain_split() {
    let s = split_archive("");
    assert_eq!(names(&s), "a.cz.001 a.cz.002 a.cz.003 a.cz.004 a.cz.005 a.cz.006 in");
    s.ok(&format!("{CREATE} whole.cz in; split -b 8K -a 3 --numeric-suffixes=1 whole.cz part."));
    s.ok("cat a.cz.* | cmp - whole.cz; for part in part.*; do cmp $part a.cz.${part#*.}; done");
    // No empty volume follows one that is just full.
    s.ok(&format!(
        "{CREATE} one.cz in --volume-size $(stat -c %s whole.cz); cmp one.cz.* whole.cz"
    ));
}

#[test]
fn every_reader_takes_the_first_name_or_the_archives() {
    let s = split_archive("--recovery 10");
    s.ok("cat a.cz.* >whole.cz");
    for name in ["a.cz", "a.cz.001"] {
        for command in
            ["list -l @", "cat @ in/17", "inspect @", "list --snapshots @", "convert @ - -1"]
        {
            let [split, whole] = [name, "whole.cz"].map(|name| command.replace('@', name));
            s.ok(&format!("cz {split} >split; cz {whole} | cmp - split"));
        }
        s.ok(&format!(
            "cz verify {name} --against .; cz repair {name} b.cz; cmp b.cz whole.cz
             rm -rf b.cz out; cz extract {name} -C out"
        ));
        s.assert_same_tree("in", "out/in");
    }
    if !lacks(&[FUSE]) {
        while_mounted(&s, "a.cz", "diff -r in m/in").exits(0);
    }
}

#[test]
fn a_missing_short_or_foreign_volume_is_named_and_the_rest_is_salvaged() {
    let foreign = format!(
        "head -c 50K /dev/urandom >noise; {CREATE} b.cz noise --volume-size 8K; cp b.cz.$n"
    );
    for fault in ["rm", "truncate -s 1000", &foreign] {
        for n in ["001", "003", "006"] {
            let s = split_archive("");
            s.ok(&format!("n={n}; {fault} a.cz.$n"));
            let volume = format!("a.cz.{n}");
            s.run("cz verify a.cz").exits(3).says(&volume);
            s.run("cz extract a.cz -C plain").exits(3).says(&volume);
            s.run("cz extract --salvage a.cz -C out").exits(3).says(&volume);
            let whole = s.ok("cd in; for f in *; do if [ -e ../out/in/$f ]; then cmp $f ../out/in/$f; echo; fi; done");
            assert!(whole.len() >= 14, "{fault} {n}: {} files", whole.len());
        }
    }
}

#[test]
fn parity_makes_up_for_a_missing_volume() {
    let s = split_archive("--recovery 50");
    s.ok("cat a.cz.* >whole.cz; rm a.cz.002; cz repair a.cz b.cz; cmp b.cz whole.cz");
}

#[test]
fn old_volumes_stay_without_force_and_none_is_stale_with_it() {
    let s = split_archive("");
    s.ok("cat a.cz.* >before");
    s.run("cz create a.cz in --volume-size 30K").exits(2).says("exists");
    s.run("cz add a.cz in").exits(2).says("volumes");
    s.run("cz snapshot a.cz.001 in").exits(2).says("volumes");
    s.ok("cat a.cz.* | cmp - before; rm before; cz create -f a.cz in --volume-size 30K");
    assert_eq!(names(&s), "a.cz.001 a.cz.002 in");
    s.ok("cz create -f a.cz in");
    assert_eq!(names(&s), "a.cz in");
    s.ok("cz convert -f a.cz b.cz --volume-size 30K; cz create -f a.cz in --volume-size 1M");
    assert_eq!(names(&s), "a.cz.001 b.cz.001 b.cz.002 in");
}

#[test]
fn a_failed_run_leaves_no_volumes_and_keeps_the_old_ones() {
    let s = split_archive("");
    s.ok("cat a.cz.* >whole; head -c 30K whole >cut");
    let before = names(&s);
    for target in ["a.cz", "b.cz"] {
        s.run(&format!("cat cut | cz convert -f - {target} --volume-size 1K")).exits(3);
    }
    s.run("cz create - in --volume-size 8K").exits(2).says("volume");
    s.run("cz create b.cz in --volume-size 10").exits(2).says("1 KiB");
    assert_eq!(names(&s), before);
    s.ok("cat a.cz.* | cmp - whole");
    if !lacks(&[MOUNTS]) {
        let script = "mkdir m; mount -t tmpfs -o size=24k none m
            cz create m/a.cz in --volume-size 8K || ls -A m";
        assert_eq!(s.run_with_mounts(script).exits(0).says("space").text(), "");
    }
}

#[test]
fn there_may_be_more_volumes_than_open_files_and_they_are_not_packed_themselves() {
    let s = Scratch::new();
    s.write("in/noise", Rng::new(1).bytes(1_100_000));
    s.ok("ulimit -n 64; cd in; cz create -1 a.cz . --volume-size 1K --block-size 16K; [ -e a.cz.1001 ]
          cz cat a.cz noise | cmp - noise");
    assert_eq!(s.ok("cd in; cz create -f -1 a.cz . --volume-size 1M; cz list a.cz"), "noise\n");
}
