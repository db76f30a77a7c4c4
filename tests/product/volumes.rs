//! Archives that are split into volumes.

use crate::Rng;
use crate::mount::while_mounted;
use crate::scratch::{FUSE, MOUNTS, STRACE, Scratch, failing, lacks};
use crate::sealing::{OTHER_PUBLIC, PUBLIC, SECRET};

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

/// How many files are in `out`. Each must be right.
fn salvaged(s: &Scratch) -> usize {
    s.ok("cd out/in; for f in *; do cmp $f ../../in/$f; echo; done").len()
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
            assert!(salvaged(&s) >= 14, "{fault} {n}: {} files", salvaged(&s));
        }
    }
}

#[test]
fn a_foreign_volume_at_either_end_of_a_sealed_archive_costs_only_its_own_files() {
    for (n, recipient) in
        [("001", PUBLIC), ("001", OTHER_PUBLIC), ("006", PUBLIC), ("006", OTHER_PUBLIC)]
    {
        let s = split_archive(&format!("--recipient {PUBLIC}"));
        s.write("key", SECRET);
        s.ok(&format!(
            "{CREATE} b.cz in --volume-size 8K --recipient {recipient}; cp b.cz.{n} a.cz.{n}"
        ));
        s.run("cz extract --salvage a.cz -C out --identity key")
            .exits(3)
            .says(&format!("a.cz.{n}"));
        assert!(salvaged(&s) >= 14, "{n}: {} files", salvaged(&s));
        s.ok("rm a.cz.001 a.cz.006");
        s.run("cz verify a.cz --identity key").exits(3).says("every key frame");
    }
}

#[test]
fn a_foreign_index_does_not_hide_the_files_of_a_snapshot() {
    let s = split_archive("--dedup");
    s.ok("cz create -1 --dedup b.cz in --volume-size 8K --block-size 3K; cp b.cz.006 a.cz.006");
    s.run("cz extract --salvage a.cz -C out").exits(3).says("a.cz.006");
    assert!(salvaged(&s) >= 14, "{} files", salvaged(&s));
}

#[test]
fn extra_bytes_in_a_volume_do_not_pass() {
    split_archive("").run("echo junk >>a.cz.003; cz verify a.cz").exits(1).says("a.cz.003");
}

#[test]
fn force_keeps_what_only_has_the_name_of_a_volume() {
    let s = split_archive("");
    s.ok("echo mine | tee a.cz.050 >b.cz.001; cz create -f a.cz in; cz create -f b.cz in
          cz create n.cz.001 in; cz create n.cz.002 in");
    s.run("cz create -f n.cz in --volume-size 1M").exits(2).says("n.cz.002");
    assert_eq!(names(&s), "a.cz a.cz.050 b.cz b.cz.001 in n.cz.001 n.cz.002");
}

#[test]
fn racing_writers_leave_one_whole_set() {
    let s = split_archive("");
    s.ok("for _ in {1..5}; do
              cz create -1f a.cz in --volume-size 1K & cz create -1f a.cz in/1* --volume-size 1K
              wait $!; cz verify a.cz
          done");
}

#[test]
fn old_volumes_come_back_if_a_new_one_cannot_be_named() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = split_archive("");
    s.ok("cat a.cz.* >whole");
    let before = names(&s);
    let create = "cz create -f a.cz in --volume-size 4K";
    s.run(&failing("renameat2", "EIO:when=8", create)).exits(2);
    assert_eq!(names(&s), before);
    s.ok("cat a.cz.* | cmp - whole");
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

#[test]
fn a_kill_while_volumes_are_replaced_leaves_one_whole_set() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = split_archive("");
    let (old, new) =
        ("cz create -1f a.cz in --volume-size 16K", "cz create -1f a.cz in/1* --volume-size 8K");
    // Three old volumes are moved aside, three new ones are named, and three are removed.
    for call in ["rename", "renameat2", "unlink"] {
        for count in 1..=3 {
            let kill = format!("strace -f -o /dev/null -e inject={call}:signal=KILL:when={count}");
            s.run(&format!("{old}; rm -f .cz-*; ls >before; {kill} {new}")).exits(137);
            let listed = s.ok("cz verify a.cz --against .; cz list a.cz").lines().count();
            assert_eq!(listed, if call == "unlink" { 10 } else { 21 }, "{call} {count}");
            assert_eq!(s.ok("paste -sd' ' before"), "a.cz.001 a.cz.002 a.cz.003 before in\n");
        }
    }
}

#[test]
fn the_first_part_of_a_split_zip_or_tar_stands_for_all() {
    let s = split_archive("");
    s.ok("$PYTHON -m zipfile -c w.zip in; tar -cf w.tar in
          for kind in zip tar; do
              split -b 12000 -a 3 --numeric-suffixes=1 w.$kind a.$kind.
              cz extract a.$kind.001 -C $kind; diff -r in $kind/in
          done");
}
