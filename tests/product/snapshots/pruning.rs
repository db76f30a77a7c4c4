//! `cz prune`: what it keeps of the bytes, and what it does in trouble.

use crate::Rng;
use crate::scratch::{MOUNTS, ROOT, STRACE, Scratch, lacks};
use crate::sealing::SECRET;

const FORMS: [&str; 2] = ["a.cz", "b/"];

#[test]
fn numbers_last_and_none_is_given_twice() {
    for archive in FORMS {
        let s = Scratch::new();
        s.nights(1..=5, archive);
        s.ok(&format!("cz prune {archive} --drop 1,3,5"));
        s.nights(6..=6, archive);
        assert_eq!(s.numbers(archive), "2 4 6");
        for night in [2, 4, 6] {
            s.assert_restores(&format!("{archive} --at {night}"), &format!("night-{night}"));
        }
        s.run(&format!("cz list {archive} --at 3")).exits(2).says("has been pruned");
        s.ok(&format!("cz verify {archive}; cz convert {archive} all.cz; cz convert {archive} two.cz --keep-last 2"));
        assert_eq!([s.numbers("all.cz"), s.numbers("two.cz")], ["2 4 6", "1 2"]);
    }
}

#[test]
fn what_precedes_the_first_gap_keeps_its_bytes_and_blocks_are_copied() {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    s.write("in/a", rng.text(30_000));
    let first = s.snapshot("");
    s.write("in/b", rng.text(30_000));
    s.ok("cz snapshot a.cz in --chain lzw+huffman; touch in/c; cz snapshot a.cz in");
    let blocks = "cz inspect a.cz --json";
    let shapes = || {
        Vec::from_iter(
            s.json(blocks).iter().map(|b| format!("{} {}", b["chain"], b["stored_size"])),
        )
    };
    let (before, old_shapes) = (s.read("a.cz"), shapes());
    s.ok("cz prune a.cz --drop 2");
    assert!(s.read("a.cz")[..first] == before[..first]);
    assert_eq!(shapes(), old_shapes);
    s.assert_restores("a.cz", "in");
}

#[test]
fn bytes_that_nothing_needs_go_and_the_rest_keeps_its_level() {
    let (s, mut rng) = (Scratch::new(), Rng::new(2));
    s.write("in/a.txt", rng.text(40_000));
    s.write("in/b.txt", rng.text(40_000));
    s.ok("cz snapshot -9 a.cz in; rm in/a.txt; cz snapshot a.cz in");
    let before = s.read("a.cz").len();
    s.ok("cz prune a.cz --keep-last 1");
    assert!(s.read("a.cz").len() < before * 2 / 3);
    assert_eq!(s.json("cz inspect a.cz --json")[0]["chain"], "cm");
    s.assert_restores("a.cz", "in");
}

#[test]
fn a_log_that_grows_each_night_leaves_no_more_than_converting_would() {
    let (s, mut rng) = (Scratch::new(), Rng::new(3));
    s.write("in/log", rng.bytes(100_000));
    s.ok("for n in {1..40}; do
              seq $n $((n + 300)) >>in/log; cz snapshot -q -2 a.cz in; cz prune -q a.cz --keep-last 3
          done
          cz convert -2 a.cz fresh.cz");
    assert!(s.read("a.cz").len() < s.read("fresh.cz").len() * 115 / 100);
    // The chunks are still listed, so neither a copy nor a longer log is stored again.
    s.ok("cp in/log in/copy; echo more >>in/log");
    assert!(s.snapshot("") < 1500);
    s.assert_restores("a.cz", "in");
}

#[test]
fn the_key_the_parity_and_the_name_index_stay() {
    for archive in FORMS {
        let s = Scratch::with_tree();
        s.write("key", SECRET);
        s.nights(1..=3, &format!("{archive} --identity key --recovery 30 --random-access"));
        s.run(&format!("cz prune {archive} --keep-last 2")).exits(2).says("--identity");
        s.ok(&format!(
            "cz prune {archive} --keep-last 2 --identity key; cz verify {archive} --identity key"
        ));
        s.run(&format!("cz list {archive}")).exits(2).says("--identity");
        let file = if archive == "b/" { "b/000002-*" } else { archive };
        s.ok(&format!("printf xxxx | dd of=$(echo {file}) bs=1 seek=3000 conv=notrunc; cz repair {archive} healed.cz"));
        s.assert_restores("healed.cz --identity key --at 2", "night-2");
        assert_eq!(s.ok("cz cat healed.cz --identity key in/log"), "1\n2\n3\n");
    }
}

#[test]
fn the_owner_and_the_mode_stay_and_a_symlink_is_followed() {
    if lacks(&[ROOT]) {
        return;
    }
    let s = Scratch::new();
    s.nights(1..=2, "a.cz");
    s.nights(3..=4, "b/");
    s.ok("chown 4242:77 a.cz b/*; chmod 640 a.cz b/*; ln -s a.cz link.cz
          cz prune link.cz --keep-last 1; cz prune b --keep-last 1; cz snapshot b in");
    assert_eq!(s.ok("stat -c '%u:%g %a' a.cz b/*"), "4242:77 640\n".repeat(3));
    assert_eq!(s.numbers("a.cz"), "2");
}

#[test]
fn damage_is_refused_and_salvaging_leaves_out_what_is_lost() {
    let (s, mut rng) = (Scratch::new(), Rng::new(4));
    s.write("in/f", "old");
    s.snapshot("");
    s.write("in/f", rng.bytes(9000));
    let end = s.snapshot("")
        + s.json("cz list --snapshots --json a.cz")[0]["added"].as_u64().unwrap() as usize;
    s.write("in/g", "whole");
    s.snapshot("");
    let mut damaged = s.read("a.cz");
    damaged[end - 4000] ^= 1;
    s.write("a.cz", &damaged);
    for options in ["", "--dry-run", "-q"] {
        s.run(&format!("cz prune a.cz --drop 2 {options}")).exits(3).says("--salvage");
    }
    assert!(s.read("a.cz") == damaged);
    s.run("cz prune a.cz --drop 2 --salvage -q").exits(3).says("in/f: lost");
    assert_eq!(s.ok("cz verify a.cz; cz list a.cz; cz cat a.cz --at 1 in/f"), "in\nin/g\nold");
    assert_eq!(s.json("cz list --snapshots --json a.cz")[1]["tags"][0], "salvaged");
    // It lacks a file that the disk had, so it cannot say what to delete.
    s.run("cz extract a.cz --overwrite --delete").exits(1).says("nothing is deleted");
    assert!(s.exists("in/f"));
}

#[test]
fn a_cut_archive_volumes_and_other_archives_are_refused() {
    let s = Scratch::new();
    s.nights(1..=3, "a.cz");
    s.ok("head -c -9 a.cz >cut.cz; cz create plain.cz in; tar -cf a.tar in; cz convert a.cz v.cz --volume-size 1K");
    s.run("cz prune cut.cz --keep-last 1").exits(3).says("cut short");
    for (archive, words) in [
        ("plain.cz", "without snapshots"),
        ("a.tar", "only a cz"),
        ("v.cz", "volumes"),
        ("-", "in place"),
    ] {
        s.run(&format!("cz prune {archive} --keep-last 1")).exits(2).says(words);
    }
}

#[test]
fn it_waits_for_a_job_and_a_job_that_waits_for_it_adds_to_the_new_archive() {
    for archive in FORMS {
        let s = Scratch::new();
        s.nights(1..=3, archive);
        s.ok(&format!(
            "exec 9<{archive}; flock 9
             cz prune {archive} --drop 1 2>prune.log 9<&- & prune=$!
             cz snapshot {archive} in 2>job.log 9<&- & job=$!
             until grep -q waiting prune.log && grep -q waiting job.log; do sleep 0.01; done
             exec 9<&-; wait $prune; wait $job; cz verify {archive}"
        ));
        assert_eq!(s.numbers(archive), "2 3 4");
    }
}

#[test]
fn a_kill_at_any_call_that_changes_the_disk_loses_nothing() {
    if lacks(&[STRACE]) {
        return;
    }
    let calls = ["write", "fsync", "linkat", "renameat,renameat2", "unlinkat"];
    for (archive, call) in FORMS.into_iter().flat_map(|archive| calls.map(|call| (archive, call))) {
        let (s, name) = (Scratch::new(), archive.trim_end_matches('/'));
        s.nights(1..=4, archive);
        s.ok(&format!(
            "mv {name} old; for when in 1 2 3 4 5 6 7 9 12; do
                 rm -rf {name}; cp -a old {name}
                 strace -f -o /dev/null -e trace={call} -e inject={call}:signal=KILL:when=$when \
                     cz prune -q {archive} --drop 2 || true
                 for n in 1 3 4; do cz cat {archive} --at $n in/night | cmp - night-$n/night; done
                 cz verify -q {archive}; cz snapshot -q {archive} in; cz prune -q {archive} --keep-last 2
                 [ -f {name} ] || [ $(ls -A {name} | wc -l) = 2 ]
             done"
        ));
    }
}

#[test]
fn without_locks_a_snapshot_that_comes_during_a_prune_is_not_lost() {
    if lacks(&[STRACE]) {
        return;
    }
    for archive in FORMS {
        let s = Scratch::new();
        s.nights(1..=3, archive);
        // The prune is stopped once it has begun to write.
        s.run(&format!(
            "strace -f -o trace -e trace=flock,fchmod -e inject=flock:error=ENOLCK -e inject=fchmod:signal=STOP:when=1 \
                 cz prune {archive} --drop 2 & job=$!
             for n in {{1..500}}; do grep -qs 'stopped by' trace && break; sleep 0.02; done
             cz snapshot {archive} in --tag late
             for n in {{1..500}}; do pkill -CONT -P $job || break; sleep 0.02; done; wait $job"
        ))
        .exits(2)
        .says("meanwhile");
        s.ok(&format!("cz verify {archive}; cz list --snapshots {archive} | grep -q late"));
    }
}

#[test]
fn pruning_brings_in_no_stage_that_an_older_cz_lacks() {
    let s = Scratch::new();
    s.write("in/table.csv", crate::samples::csv(3000));
    s.write("in/mail", crate::samples::mail(&crate::samples::log(300)));
    s.write("in/source.rs", include_bytes!("pruning.rs"));
    s.write("in/gone", Rng::new(3).text(200_000));
    s.ok("cz snapshot a.cz in --chain bwt+arith; rm in/gone; cz snapshot a.cz in
          cz prune a.cz --keep-last 1; cz convert a.cz fresh.cz");
    let has_late_stage = |archive: &str| {
        let blocks = s.ok(&format!("cz inspect {archive}"));
        ["regions", "columns", "base64", "indent"].iter().any(|stage| blocks.contains(stage))
    };
    assert_eq!(["a.cz", "fresh.cz"].map(has_late_stage), [false, true]);
    s.assert_restores("a.cz", "in");
}

#[test]
fn blocks_keep_their_parity_in_a_snapshot_that_had_none() {
    let s = Scratch::with_tree();
    s.nights(1..=1, "a.cz --recovery 20");
    s.nights(2..=3, "a.cz --recovery 0");
    s.ok("cz prune a.cz --drop 1; printf xxxx | dd of=a.cz bs=1 seek=5000 conv=notrunc
          cz repair a.cz healed.cz");
    s.assert_restores("healed.cz", "night-3");
}

#[test]
fn reproducible_snapshots_do_not_count_as_those_of_one_day() {
    let s = Scratch::new();
    s.nights(1..=3, "a.cz --reproducible");
    assert_eq!(s.ok("cz prune a.cz --keep-daily 1 -n | grep -c undated"), "3\n");
}

#[test]
fn a_full_disk_leaves_the_archive_as_it_was() {
    if lacks(&[MOUNTS]) {
        return;
    }
    for archive in FORMS {
        let s = Scratch::new();
        s.write("in/noise", Rng::new(5).bytes(300_000));
        s.nights(1..=2, archive);
        s.run_with_mounts(&format!(
            "mkdir disk; mount -t tmpfs -o size=500K none disk; cp -a {archive} disk
             cz prune disk/{archive} --keep-last 1 || status=$?
             diff -r {archive} disk/{archive}; [ $(ls -A disk | wc -l) = 1 ]; exit $status"
        ))
        .exits(2)
        .says("No space");
    }
}
