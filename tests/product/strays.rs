//! Volumes of another archive of the same layout: its bytes must never pass for this one's.

use std::fs;

use cz::{Archive, ReadOptions};

use crate::Rng;
use crate::forge::HEADER_SIZE;
use crate::mount::while_mounted;
use crate::scratch::{FUSE, Scratch, lacks};
use crate::sealing::segments::{join, split};

const CHECKSUMS: u8 = 0x83;
const LINEAGE_OFFSET: usize = 7;
const FILE_COUNT: usize = 20;

/// Two weeks of one folder, as `ours.cz` and `theirs.cz`. Every file has changed, and kept its size.
fn two_weeks(options: &str) -> Scratch {
    let (s, mut rng) = (Scratch::new(), Rng::new(4));
    for week in ["ours", "theirs"] {
        (0..FILE_COUNT).for_each(|i| s.write(&format!("{week}/{i:02}"), rng.bytes(2048)));
        s.ok(&format!(
            "cz create -1 --reproducible --block-size 2K {week}.cz -C {week} . {options}"
        ));
    }
    s
}

/// Makes `archive` as a release wrote it that had neither the checksum frame nor the lineage.
fn make_older(s: &Scratch, archive: &str) {
    let mut segments = split(&s.read(archive));
    segments[0].retain(|frame| frame.kind() != CHECKSUMS);
    segments[0].iter_mut().for_each(|frame| frame.0[LINEAGE_OFFSET] = 0);
    s.write(archive, join(&segments, true));
}

/// Splits our archive into the volumes of `a.cz`, and puts theirs in the place of `volume`.
fn mix(s: &Scratch, volume: &str) {
    s.ok(&format!(
        "cut() {{ split -b 8K -a 3 --numeric-suffixes=1 $1 $2.; }}
         cut ours.cz a.cz; cut theirs.cz b.cz; cp b.cz.{volume} a.cz.{volume}; cat a.cz.* >joined.cz"
    ));
}

/// How many files `cz extract` gives. Each must be ours.
#[track_caller]
fn extracted(s: &Scratch, arguments: &str) -> usize {
    s.run(&format!("rm -rf out; mkdir out; cz extract -C out {arguments}")).exits(3);
    let names = fs::read_dir(s.path("out")).unwrap().map(|file| file.unwrap().file_name());
    let check = |name: std::ffi::OsString| {
        let [got, own] = ["out", "ours"].map(|dir| s.read(&format!("{dir}/{}", name.display())));
        assert!(got == own, "{arguments}: {name:?} is the other archive's");
    };
    names.map(check).count()
}

#[test]
fn a_stray_volume_is_named_and_costs_only_its_own_files() {
    for options in ["", "--dedup"] {
        let s = two_weeks(options);
        for volume in ["001", "003", "006"] {
            mix(&s, volume);
            let warning = format!("a.cz.{volume}: this volume belongs to another archive");
            s.run("cz verify a.cz").exits(3).says(&warning);
            extracted(&s, "a.cz");
            let printed = s.run("cz cat a.cz").exits(3).stdout;
            assert!(s.run("cat ours/*").stdout.starts_with(&printed));
            for source in ["a.cz", "joined.cz", "- < <(cat joined.cz)"] {
                let count = extracted(&s, &format!("--salvage {source}"));
                assert!(count >= FILE_COUNT - 6, "{options} {volume} {source}: {count} files");
            }
        }
    }
}

#[test]
fn a_reader_that_seeks_gives_no_stray_file() {
    let s = two_weeks("");
    // Only one block is theirs, with its header. All the entries are sound.
    let blocks = s.json("cz inspect ours.cz --json");
    let start = blocks[9]["offset"].as_u64().unwrap() as usize;
    let frame = start..start + HEADER_SIZE + blocks[9]["stored_size"].as_u64().unwrap() as usize;
    let mut mixed = s.read("ours.cz");
    mixed[frame.clone()].copy_from_slice(&s.read("theirs.cz")[frame]);
    s.write("a.cz", mixed);

    assert!(s.run("cz cat a.cz 09").exits(3).says("another archive").stdout.is_empty());
    s.ok("cz cat a.cz 19 | cmp - ours/19");
    s.run("cz convert a.cz new.tar").exits(3);
    let archive = Archive::open(s.path("a.cz"), &ReadOptions::new()).unwrap();
    assert!(std::io::copy(&mut archive.open_member("09").unwrap(), &mut Vec::new()).is_err());
    if !lacks(&[FUSE]) {
        let script = "cmp m/19 ours/19; if cat m/09 >/dev/null; then exit 98; fi";
        while_mounted(&s, "a.cz", script).exits(3);
    }
}

#[test]
fn parity_brings_back_the_volume_that_a_stray_has_replaced() {
    let s = two_weeks("--recovery 50");
    mix(&s, "003");
    s.ok("cz repair a.cz healed.cz; cmp healed.cz ours.cz");
}

#[test]
fn of_an_older_archive_no_volume_is_used_that_may_be_the_stray() {
    let s = two_weeks("");
    ["ours.cz", "theirs.cz"].iter().for_each(|archive| make_older(&s, archive));
    s.ok("cz verify ours.cz");
    for volume in ["001", "003", "006"] {
        mix(&s, volume);
        s.run("cz verify a.cz").exits(3).says(&format!("a.cz.{volume}: this volume"));
        assert!(extracted(&s, "--salvage a.cz") >= FILE_COUNT / 2, "{volume}");
    }
}

#[test]
fn a_mount_goes_on_reading_the_files_that_it_opened() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = two_weeks("");
    let create = "cz create -1f --reproducible --block-size 2K --volume-size 8K a.cz";
    s.ok(&format!("{create} -C ours ."));
    while_mounted(&s, "a.cz", &format!("{create} -C theirs .; diff -r m ours")).exits(0);
    // A file that is overwritten in place cannot be held on to.
    let script = "cat theirs.cz >ours.cz; if cat m/09 >/dev/null; then exit 98; fi";
    while_mounted(&s, "ours.cz", script).exits(3);
}
