//! Snapshots after damage, and after a writer was killed.

use std::io::Read;

use cz::{Archive, At, Input, ReadOptions};

use crate::Rng;
use crate::scratch::{MOUNTS, Scratch, lacks};

/// Three snapshots, whose trees are kept as `1`, `2` and `3`.
fn three_nights() -> Scratch {
    let (s, mut rng) = (Scratch::new(), Rng::new(5));
    for night in 1..=3 {
        s.write(&format!("in/new-{night}"), rng.bytes(700));
        s.write("in/changing", rng.bytes(300));
        s.ok(&format!(
            "rm -f in/new-{}; cp -n in/new-1 in/copy || true; cp -a in {night}",
            night - 2
        ));
        s.snapshot("--block-size 512");
    }
    s
}

type Files = Vec<(Vec<u8>, Vec<u8>)>;

fn files_of(bytes: &[u8], at: Option<At>) -> std::io::Result<Files> {
    let options = at.into_iter().fold(ReadOptions::new().threads(1), ReadOptions::at);
    let (archive, mut files) = (Archive::from_bytes(bytes.to_vec(), &options)?, Files::new());
    for member in archive.members().filter(cz::Member::is_file) {
        let mut content = Vec::new();
        member.open()?.read_to_end(&mut content)?;
        files.push((member.path().into(), content));
    }
    files.sort();
    Ok(files)
}

fn is_verified(bytes: &[u8]) -> bool {
    let input = Input::from_reader(bytes, &ReadOptions::new().threads(1));
    input.salvage(true).verify().is_ok_and(|summary| summary.is_complete())
}

#[test]
fn no_fault_anywhere_gives_a_wrong_tree_or_passes_verify() {
    let sound = three_nights().read("a.cz");
    let choices = [None, Some(At::Number(1)), Some(At::Number(2)), Some(At::Number(3))];
    let trees = choices.map(|at| files_of(&sound, at).unwrap());
    let mut spared = 0;
    for at in (0..sound.len()).step_by(3) {
        let end = sound.len().min(at + 1 + at * 7 % 900);
        let flipped = [&sound[..at], &[sound[at] ^ 4], &sound[at + 1..]].concat();
        let wiped = [&sound[..at], &vec![0xaa; end - at], &sound[end..]].concat();
        let cut_out = [&sound[..at], &sound[end.min(sound.len() - 1).max(at + 1)..]].concat();
        for (kind, damaged) in [flipped, wiped, cut_out].iter().enumerate() {
            assert!(*damaged == sound || !is_verified(damaged), "fault {kind} at {at}");
            for (&choice, tree) in choices.iter().zip(&trees) {
                let Ok(files) = files_of(damaged, choice) else { continue };
                assert!(files == *tree, "fault {kind} at {at}, snapshot {choice:?}");
                spared += 1;
            }
        }
    }
    assert!(spared > sound.len(), "only {spared} snapshots were read past damage");
}

#[test]
fn wherever_the_damage_is_the_next_snapshot_is_whole() {
    let s = three_nights();
    let sound = s.read("a.cz");
    for at in (8..sound.len()).step_by(131).chain([0, sound.len() - 50, sound.len() - 3]) {
        let mut damaged = sound.clone();
        damaged[at..].iter_mut().take(1 + at % 3 * 150).for_each(|byte| *byte ^= 0x55);
        s.write("a.cz", &damaged);
        s.ok(&format!(
            ": {at}; cz snapshot -1 a.cz in {}; rm -rf out; cz extract a.cz -C out; diff -r in out/in",
            ["", "--rescan"][at % 2]
        ));
        assert!(s.read("a.cz").starts_with(&damaged));
        s.run("cz verify a.cz").exits(3);
        assert!(s.snapshot("") < 300, "damage at {at} is mended once");
        s.ok("cz verify a.cz --at latest; cz convert -1f a.cz b.cz --keep-last 2; cz verify b.cz --against .");
    }
}

#[test]
fn verify_names_the_files_and_the_snapshots_that_are_lost() {
    let s = three_nights();
    let (mut archive, content) = (s.read("a.cz"), s.read("1/new-1"));
    let at = archive.windows(20).position(|bytes| bytes == &content[680..]).unwrap();
    archive[at] ^= 1;
    s.write("a.cz", &archive);
    let run = s.run("cz verify a.cz --json").exits(3).never_says("new-2");
    let run = run.says("in/new-1: lost: it lies in damage (snapshots 1 to 2)");
    assert_eq!(
        run.says("in/copy: lost: it lies in damage (snapshots 1 to 3)").json()[0]["files"],
        3
    );
    s.run("cz extract a.cz -C plain").exits(3);
    s.run("cz extract a.cz --salvage -C out").exits(3).says("in/copy");
    assert_eq!(s.ok("ls out/in | paste -sd' '"), "changing new-2 new-3\n");
    s.run("cz convert a.cz b.cz").exits(3);
    s.run("cz convert a.cz b.tar").exits(3);

    s.run("cz snapshot -q a.cz in").exits(0).says("earlier snapshots may have lost files");
    s.run("cz verify a.cz").exits(3).says("in/copy: lost: it lies in damage (snapshots 1 to 3)");
    s.assert_restores("a.cz", "in");
}

#[test]
fn lost_names_put_later_snapshots_in_doubt_until_one_names_everything_again() {
    let s = three_nights();
    let second = s.json("cz list --snapshots --json a.cz")[0]["added"].as_u64().unwrap() as usize;
    let mut archive = s.read("a.cz");
    archive[second + 140] ^= 1;
    s.write("a.cz", &archive);
    s.run("cz extract a.cz -C out").exits(3);
    assert!(!s.exists("out"));
    s.run("cz extract a.cz --salvage -C out").exits(3).says("later versions");
    s.run("touch other; cp a.cz b.cz; cz snapshot b.cz other")
        .exits(1)
        .says("may hide a later version");
    s.snapshot("");
    s.run("cz verify a.cz").exits(3).says("snapshots 2 to 3: names lie in damage");
    s.assert_restores("a.cz --at 1", "1");
    s.assert_restores("a.cz", "in");
}

#[test]
fn a_snapshot_that_is_killed_at_any_byte_costs_no_earlier_one() {
    let s = three_nights();
    let whole = s.read("a.cz");
    let third = whole.len()
        - s.json("cz list --snapshots --json a.cz")[2]["added"].as_u64().unwrap() as usize;
    let second = files_of(&whole, Some(At::Number(2))).unwrap();
    for len in third + 1..whole.len() {
        assert!(
            files_of(&whole[..len], None).is_err()
                && files_of(&whole[..len], Some(At::Number(3))).is_err()
        );
        assert!(files_of(&whole[..len], Some(At::Latest)).unwrap() == second, "{len}");
    }
    for len in (third + 1..whole.len()).step_by(211).chain([whole.len() - 70, whole.len() - 1]) {
        for zeros in [0, 5000] {
            s.write(
                "a.cz",
                [&whole[..len.min(whole.len() - 200 * zeros.min(1))], &vec![0; zeros]].concat(),
            );
            s.run("rm -rf out a.cz.*; cz extract a.cz -C out").exits(3).says("this is snapshot 2");
            s.ok("diff -r 2 out/in; cz verify a.cz --at 2");
            s.run("cz snapshot -1 a.cz in").exits(0).says("unfinished").says("snapshot 3");
            s.ok("cz verify a.cz --against .");
        }
    }
}

#[test]
fn a_finished_snapshot_whose_end_is_wiped_stays_in_the_archive_for_repair() {
    let s = Scratch::with_tree();
    s.snapshot("--recovery 30");
    s.write("in/only", Rng::new(1).bytes(50_000));
    s.snapshot("");
    s.ok("mv in/only .; truncate -s -512 a.cz; truncate -s +512 a.cz");
    s.run("cz snapshot a.cz in").exits(0).never_says("unfinished").says("snapshot 3");
    s.ok("cz repair a.cz healed.cz; cz cat healed.cz --at 2 in/only | cmp - only");
    s.assert_restores("healed.cz", "in");
}

#[test]
fn an_unfinished_end_gives_its_whole_files_and_needs_no_room() {
    let s = Scratch::with_tree();
    s.snapshot("");
    s.write("in/new", Rng::new(1).bytes(600_000));
    s.snapshot("");
    s.run("truncate -s -10 a.cz; cp a.cz cut.cz; cz verify a.cz")
        .exits(3)
        .says("follows snapshot 1");
    s.ok("cz snapshot a.cz in");
    s.run("cz extract --salvage a.cz.unfinished-1 -C out").exits(3);
    s.ok("cmp out/in/new in/new");
    if !lacks(&[MOUNTS]) {
        let script = "mkdir small; mount -t tmpfs -o size=800k none small; cp cut.cz small/a.cz
                      cz snapshot small/a.cz in; cp small/a.cz a.cz";
        s.run_with_mounts(script).exits(0).says("no room");
        s.assert_restores("a.cz", "in");
    }
}

#[test]
fn the_next_job_goes_on_even_if_the_only_snapshot_is_cut() {
    let s = Scratch::with_tree();
    s.snapshot("--block-size 4K");
    s.ok("truncate -s -3K a.cz; cp a.cz cut.cz");
    s.run("cz snapshot -q a.cz in").exits(0).says("earlier snapshots may have lost files");
    assert!(s.read("a.cz").starts_with(&s.read("cut.cz")));
    s.assert_restores("a.cz --at 2", "in");
}
