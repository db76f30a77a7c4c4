//! Damage is always found, and stays local.

use std::collections::BTreeSet;

use crate::forge::{Forge, frames};
use crate::scratch::Scratch;
use crate::seeded::Rng;

/// Verifies all of them in one run. Only a fault that means exit 3 is prefixed with the name.
fn assert_all_bad(s: &Scratch, archives: impl Iterator<Item = Vec<u8>>) {
    let count = archives.enumerate().map(|(i, bytes)| s.write(&format!("bad/{i}"), bytes)).count();
    let run = s.run("cd bad; cz verify -q -j1 *").exits(3);
    let named = run.stderr.lines().filter_map(|line| line.split(": ").nth(1)?.parse().ok());
    assert_eq!(BTreeSet::from_iter(named), BTreeSet::from_iter(0..count));
}

fn small_archive(s: &Scratch, options: &str) -> Vec<u8> {
    s.write("in/text", "to and fro, ".repeat(50));
    s.run(&format!("ln -s text in/link; cz create - in --block-size 256 {options}")).exits(0).stdout
}

#[test]
fn every_bit_flip_fails_verify() {
    let s = Scratch::new();
    let archive = small_archive(&s, "");
    let flipped = (0..archive.len() * 8).map(|bit| {
        let mut bytes = archive.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        bytes
    });
    assert_all_bad(&s, flipped);
}

#[test]
fn every_truncation_fails_verify() {
    let s = Scratch::new();
    let archive = small_archive(&s, "--recovery 1");
    assert_all_bad(&s, (0..archive.len()).map(|len| archive[..len].to_vec()));
}

#[test]
fn a_dropped_repeated_or_swapped_frame_fails_verify() {
    let s = Scratch::new();
    let archive = small_archive(&s, "--recovery 1");
    let whole: Vec<&[u8]> = frames(&archive).into_iter().map(|frame| &archive[frame]).collect();
    let mut changed = Vec::new();
    for i in 0..whole.len() {
        changed.push([&whole[..i], &whole[i + 1..]].concat());
        changed.push([&whole[..=i], &whole[i..]].concat());
        for j in 0..i {
            let mut swapped = whole.clone();
            swapped.swap(i, j);
            changed.push(swapped);
        }
    }
    assert_all_bad(&s, changed.iter().map(|frames| [&archive[..8], &frames.concat()].concat()));
}

#[test]
fn a_cut_or_trailing_bytes_fail_every_command_alike() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; head -c -61 a.cz >cut.cz; cat a.cz <(echo trailing bytes) >long.cz");
    for (archive, words) in [("cut.cz", "cut short"), ("long.cz", "is not another archive")] {
        for command in ["list", "verify", "extract --overwrite -C out", "cat", "inspect"] {
            s.run(&format!("cz {command} {archive}")).exits(3).says(words);
            s.run(&format!("cz {command} - < <(cat {archive})")).exits(3).says(words);
        }
    }
}

/// Ten files of one block each. The fifth is an archive, whose frames must not be taken for ours.
fn ten_blocks() -> (Scratch, Vec<u8>, Vec<usize>) {
    let (s, mut rng) = (Scratch::new(), Rng::new(5));
    (0..10).for_each(|i| s.write(&format!("in/{i}"), rng.bytes(8192)));
    s.write("inner", rng.bytes(2000));
    s.ok("cz create - inner --block-size 256 | dd of=in/4 bs=1 seek=4500 conv=notrunc status=none");
    s.ok("cz create a.cz -C in . --chain store --block-size 8K");
    let rows = s.json("cz inspect a.cz --json");
    let offsets = rows.iter().map(|row| row["offset"].as_u64().unwrap() as usize).collect();
    let archive = s.read("a.cz");
    (s, archive, offsets)
}

#[test]
fn salvage_restores_every_file_whose_block_is_whole() {
    let (s, archive, blocks) = ten_blocks();
    let zeroed = |start: usize, count: usize| {
        let mut bytes = archive.clone();
        bytes[start..start + count].fill(0);
        bytes
    };
    let index = frames(&archive).iter().rev().nth(1).unwrap().start;
    for (damaged, restored, named) in [
        (zeroed(blocks[2] + 500, 4096), "013456789", "2: lost"),
        (zeroed(blocks[4], 100), "012356789", "4: lost"),
        (zeroed(blocks[6] - 10, 5), "012345789", "damaged at byte"),
        (zeroed(0, 8), "0123456789", "not a cz archive"),
        (archive[1000..].to_vec(), "123456789", "not a cz archive"),
        (zeroed(index, 60), "0123456789", "damaged at byte"),
        (archive[..blocks[8] + 4000].to_vec(), "01234567", "8: lost"),
        (
            [&archive[..blocks[3] + 99], &archive[blocks[3] + 999..]].concat(),
            "012456789",
            "3: lost",
        ),
    ] {
        s.write("bad.cz", damaged);
        s.run("cz verify bad.cz").exits(3).says(named);
        for source in ["bad.cz", "- < <(cat bad.cz)"] {
            s.run(&format!("rm -rf out; cz extract --salvage -C out {source}"))
                .exits(3)
                .says(named);
            assert_eq!(
                s.ok("cd out; for f in $(ls -A); do cmp $f ../in/$f; printf $f; done"),
                restored
            );
        }
    }
}

#[test]
fn a_member_is_read_without_the_blocks_of_others() {
    let (s, mut archive, blocks) = ten_blocks();
    archive[blocks[2] + 500] ^= 1;
    s.write("bad.cz", archive);
    s.ok("cz list bad.cz; cz cat bad.cz 7 | cmp - in/7; cz extract bad.cz 9 -C out");
    assert_eq!(s.run("cz cat bad.cz 2").exits(3).stdout, b"");
    let report = &s.run("cz verify bad.cz --json").exits(3).json()[0];
    assert_eq!((&report["ok"], &report["files"]), (&false.into(), &9.into()));
    assert_eq!(report["lost"][0]["path"], "2");
}

#[test]
fn an_archive_from_a_later_release_is_never_called_damaged() {
    let s = Scratch::new();
    let file = || Forge::default().entries(b"\x01\0\0f\0\x12\x01");
    let mut later_version = file().data(b"x").end();
    later_version[7] = 2;
    for later in [
        file().frame(2, &[1, 99, 0], 1, 0).end(),
        file().data(b"x").plain(5, b"").end(),
        file().plain(5, b"").data(b"x").end(),
        Forge::default().entries(b"\x40\x12\x01").data(b"x").end(),
        Forge::default().frame(1, &[1, 99, 0], 9, 0).data(b"x").end(),
        later_version,
    ] {
        s.write("later", later);
        s.ok("touch e; cz create - e | cat - later >joined");
        for command in [
            "verify {}",
            "extract {} -C o",
            "extract {} -C o --salvage",
            "extract - -C o --salvage '*' < <(cat {})",
            "cat {}",
            "repair {} new.cz",
            "convert {} new.cz",
        ] {
            for archive in ["later", "joined"] {
                let run = s.run(&format!("rm -rf o; cz {}", command.replace("{}", archive)));
                run.exits(3).says("a newer cz is needed").never_says("damage").never_says("repair");
            }
        }
    }
}

#[test]
fn salvage_says_when_it_leaves_an_older_version() {
    let s = Scratch::with_tree();
    s.ok("echo old >v; cz create a.cz v; cp in/sub/noise.bin v; cz add a.cz v; truncate -s 1000 a.cz");
    s.run("cz extract a.cz --salvage -C out").exits(3).says("an older version was restored");
}
