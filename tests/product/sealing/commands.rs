//! Each command on a sealed archive, with its key and without.

use super::segments::split;
use super::{OTHER_PUBLIC, PUBLIC, sealed_tree};
use crate::Rng;
use crate::mount::while_mounted;
use crate::scratch::{FUSE, STRACE, Scratch, lacks};

const READERS: [&str; 8] = [
    "list -l @",
    "list --snapshots @",
    "cat @ in/sub/b.txt",
    "verify @ --against .",
    "inspect @",
    "diff @ 1 1",
    "extract @ -C made.cz",
    "convert @ made.cz",
];

fn spoil(s: &Scratch, archive: &str, offset: usize) {
    let mut bytes = s.read(archive);
    bytes[offset] ^= 1;
    s.write(archive, bytes);
}

#[test]
fn every_reader_works_with_the_key_and_writes_nothing_without() {
    let s = sealed_tree("");
    for reader in READERS {
        for script in [reader.replace('@', "a.cz"), reader.replace('@', "- < <(cat a.cz)")] {
            let without = s.run(&format!("cz {script}")).exits(2).says("--identity");
            let wrong = s.run(&format!("cz {script} --identity other")).exits(2).says("wrong key");
            assert!(without.stdout.is_empty() && wrong.stdout.is_empty(), "{script}");
            assert!(!s.exists("made.cz"), "{script}");
            s.ok(&format!("cz {script} --identity key; rm -rf made.cz"));
        }
    }
    s.ok("cz extract a.cz -C out --identity key");
    s.assert_same_tree("in", "out/in");
}

#[test]
fn the_filter_seals_and_opens() {
    let s = sealed_tree("");
    s.ok(&format!(
        "cz --recipient {PUBLIC} <in/a.txt >f.cz; cz -d --identity key <f.cz | cmp - in/a.txt
         cz --recipient {PUBLIC} </dev/null | cz -d --identity key | cmp - /dev/null"
    ));
    assert!(s.run("cz -d <f.cz").exits(2).says("sealed").stdout.is_empty());
}

#[test]
fn add_keeps_it_sealed_and_leaves_it_alone_without_the_key() {
    let s = sealed_tree("");
    s.ok("cp a.cz before.cz; echo secret >in/new");
    s.run("cz add a.cz in/new").exits(2).says("--identity");
    s.run("cz add a.cz in/new --identity other").exits(2).says("wrong key");
    s.ok("cmp a.cz before.cz; cz add a.cz in/new --identity key; ! grep -q secret a.cz");
    assert_eq!(s.ok("cat a.cz | cz cat - in/new --identity key"), "secret\n");
    s.ok(&format!("cz add new.cz in --recipient {PUBLIC}; cz verify new.cz --identity key"));
}

#[test]
fn add_refuses_an_archive_with_a_plain_segment() {
    let s = sealed_tree("");
    s.ok("cz create p.cz in; cat p.cz >>a.cz; cp a.cz before.cz");
    s.run("cz add a.cz in --identity key").exits(3).says("not sealed");
    s.run("cz verify --no-key a.cz").exits(3).says("only a part");
    s.ok("cmp a.cz before.cz");
}

#[test]
fn convert_keeps_the_seal_unless_told_otherwise() {
    let s = sealed_tree("");
    s.ok(&format!(
        "cz convert a.cz same.cz --identity key; cz verify same.cz --identity key
         cat a.cz | cz convert - piped.cz --identity key; cz verify piped.cz --identity key
         cz convert a.cz other.cz --identity key --recipient {OTHER_PUBLIC}
         cz verify other.cz --identity other
         cz convert a.cz plain.cz --identity key --no-encrypt; cz verify plain.cz
         tar -cf t.tar in; cz convert t.tar t.cz --recipient {PUBLIC}; cz verify t.cz --identity key"
    ));
    s.run("cz verify other.cz --identity key").exits(2).says("wrong key");
    s.run(&format!("cz convert plain.cz x.tar --recipient {PUBLIC}")).exits(2).says("tar");
    assert!(!s.exists("x.tar"));
}

#[test]
fn snapshots_stay_sealed_and_cost_what_changed() {
    let s = sealed_tree("--dedup");
    s.write("in/large", Rng::new(3).bytes(400_000));
    s.ok("cz snapshot a.cz in --identity key; cp -a in second");
    let before = s.read("a.cz").len();
    s.ok("(echo more; cat in/large) >in/longer; rm in/a.txt; cz snapshot a.cz in --identity key");
    assert!(s.read("a.cz").len() - before < 150_000);
    s.run("cz snapshot a.cz in").exits(2).says("--identity");
    s.ok("cz convert a.cz b.cz --keep-last 2 --identity key; cz snapshot b.cz in --identity key --rescan
          cz extract b.cz --at 1 -C old --identity key; cat b.cz | cz extract - -C new --identity key");
    s.assert_same_tree("second", "old/in");
    s.assert_same_tree("in", "new/in");
}

#[test]
fn after_a_kill_the_next_segment_follows_the_last_whole_one() {
    for (options, command) in [("", "add"), ("--dedup", "snapshot")] {
        let s = sealed_tree(options);
        s.ok(&format!(
            "size=$(stat -c %s a.cz); echo 1 >in/new; cz {command} a.cz in --identity key
             truncate -s $((size + 450)) a.cz"
        ));
        s.ok(&format!(
            "cz {command} a.cz in --identity key; cz extract a.cz -C out --identity key"
        ));
        s.assert_same_tree("in", "out/in");
    }
}

#[test]
fn a_host_without_the_key_finds_damage_and_repairs_it() {
    let s = sealed_tree("--recovery 20");
    s.ok("cp a.cz whole.cz; cz verify --no-key a.cz; cat a.cz | cz verify --no-key -");
    for offset in [60, 3000, s.read("a.cz").len() - 30] {
        s.ok("cp whole.cz a.cz; rm -f b.cz");
        spoil(&s, "a.cz", offset);
        s.run("cz verify --no-key a.cz").exits(3);
        s.run("cat a.cz | cz verify --no-key -").exits(3);
        s.ok("cz repair a.cz b.cz; cmp b.cz whole.cz");
    }
}

#[test]
fn salvage_loses_only_the_damaged_block_and_has_a_second_copy_of_the_key() {
    let s = sealed_tree("--block-size 4K");
    s.ok("cp a.cz key.cz");
    spoil(&s, "key.cz", 200);
    for from in ["key.cz", "- < <(cat key.cz)"] {
        let script = format!("rm -rf out; cz extract --salvage {from} -C out --identity key");
        s.run(&script).exits(3).never_says("wrong key");
        s.assert_same_tree("in", "out/in");
    }
    let block = s.json("cz inspect a.cz --json --identity key")[4]["offset"].as_u64().unwrap();
    spoil(&s, "a.cz", block as usize + 50);
    for from in ["a.cz", "- < <(cat a.cz)"] {
        let script = format!("rm -rf out; cz extract --salvage {from} -C out --identity key");
        s.run(&script).exits(3).says("a.txt");
        s.ok("diff -r in/sub out/in/sub; [ ! -e out/in/a.txt ]");
    }
    // It reads only its own blocks.
    s.ok("cz cat a.cz in/sub/b.txt --identity key | cmp - in/sub/b.txt");
}

#[test]
fn two_archives_of_one_tree_share_no_salt_or_frame() {
    let s = sealed_tree("--reproducible");
    s.ok(&format!("cz create -2 b.cz in --recipient {PUBLIC} --reproducible"));
    let [a, b] = ["a.cz", "b.cz"].map(|name| split(&s.read(name)).concat());
    assert!(a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| a != b));
}

#[test]
fn what_is_held_back_from_a_pipe_is_not_plain_on_the_disk() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = sealed_tree("");
    s.write("in/large", "telltale ".repeat(1_000_000));
    s.ok("mkdir spool; cz create -1 - in --identity key --block-size 64K |
              TMPDIR=$PWD/spool strace -fy -o log -e trace=write,pwrite64 \
              cz cat - in/large --identity key --max-memory 16M | cmp - in/large");
    let spooled = s.ok("grep /spool/ log");
    assert!(!spooled.contains("telltale") && s.ok("cat log").contains("telltale"));
}

#[test]
fn a_mount_needs_the_key() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = sealed_tree("");
    s.run("mkdir m; cz mount a.cz m").exits(2).says("--identity");
    while_mounted(&s, "--identity key a.cz", "cp -a m/in copy").exits(0);
    s.assert_same_tree("in", "copy");
}
