//! An archive that is a folder.

use cz::{Archive, At, ReadOptions};

use crate::scratch::Scratch;
use crate::sealing::SECRET;

const KEYS: [&str; 2] = ["", "--identity key"];

fn four_nights(key: &str) -> Scratch {
    let s = Scratch::with_tree();
    s.write("key", SECRET);
    s.nights(1..=4, &format!("b/ {key}"));
    s
}

fn name_of(s: &Scratch, number: u32) -> String {
    s.ok(&format!("basename b/{number:06}-*")).trim().to_owned()
}

#[test]
fn each_snapshot_is_a_new_file_and_every_command_reads_them() {
    for key in KEYS {
        let s = four_nights(key);
        s.ok(&format!("sha256sum b/* >sums; cz add b in/a.txt {key}; sha256sum --quiet -c sums; cat b/* >joined.cz"));
        assert_eq!(s.ok("ls -A b | wc -l"), "5\n");
        for command in [
            "list -l",
            "list --snapshots",
            "cat",
            "inspect",
            "log",
            "verify -q",
            "verify -q --no-key",
        ] {
            let [folder, file] =
                ["b", "joined.cz"].map(|archive| s.ok(&format!("cz {command} {archive} {key}")));
            assert_eq!(folder, file, "{command}");
        }
        assert_eq!(s.ok(&format!("cz diff b 1 2 {key}")), "changed  in/log\nchanged  in/night\n");
        s.ok(&format!("cz convert b file.cz {key}; cz convert file.cz again/ {key}; cz snapshot again in {key}"));
        assert_eq!(s.ok("ls -A again | wc -l"), "6\n");
        s.assert_restores(&format!("again --at 3 {key}"), "night-3");
        s.run(&format!("cz convert file.cz again/ {key}"))
            .exits(2)
            .says("holds an archive already");
    }
    let s = four_nights("");
    let archive = Archive::open(s.path("b"), &ReadOptions::new().at(At::Number(2))).unwrap();
    assert_eq!(std::io::read_to_string(archive.open_member("in/log").unwrap()).unwrap(), "1\n2\n");
}

#[test]
fn a_folder_of_other_files_is_no_archive_and_an_archive_stays_out_of_itself() {
    let s = Scratch::with_tree();
    s.run("cz snapshot in in/sub").exits(2).says("holds other files");
    s.run("cz list in").exits(2).says("irectory");
    s.run("cz snapshot new/ missing").exits(2);
    assert!(!s.exists("new"));
    s.run("cz snapshot in/b/ in; cz snapshot in/b in").exits(0).says("the archive itself");
    assert!(!s.ok("cz list in/b").contains("in/b"));
}

#[test]
fn a_missing_file_is_named_and_the_snapshots_before_it_are_given() {
    for key in KEYS {
        let s = four_nights(key);
        let missing = name_of(&s, 3);
        s.ok(&format!("mv b/{missing} ."));
        for command in [
            "list",
            "list --snapshots",
            "verify",
            "log",
            "prune --keep-last 1",
            "extract -C latest",
        ] {
            s.run(&format!("cz {command} b -q {key}")).exits(3).says(&missing);
        }
        s.assert_same_tree("night-2", "latest/in");
        s.assert_restores(&format!("b --at 2 {key}"), "night-2");
        s.run(&format!("cz cat b --at 4 in/log {key}")).exits(3);
        // Backups go on, and the file may still come back.
        s.nights(5..=5, &format!("b {key}"));
        s.assert_restores(&format!("b {key}"), "night-5");
        s.ok(&format!("mv {missing} b; cz verify b {key}"));
        s.assert_restores(&format!("b --at 4 {key}"), "night-4");
    }
}

#[test]
fn a_file_that_is_cut_empty_or_another_is_named() {
    for fault in ["truncate -s 150 $f", "truncate -s 0 $f", "cp other/* $f"] {
        for number in [3, 4] {
            let s = four_nights("");
            let name = name_of(&s, number);
            s.ok(&format!("cz snapshot other/ key; f=b/{name}; {fault}"));
            let run = s.run("cz cat b in/log -q").exits(3).says(&name);
            assert_eq!(run.text().lines().count() as u32, number - 1, "{fault}");
            s.nights(5..=5, "b");
            s.assert_restores("b --at 5", "night-5");
            // The fifth night has passed over a last file that could not be used, which leaves no gap.
            let has_gap = number == 3 || fault.contains("150");
            s.run("cz prune b --keep-last 1 --salvage").exits(if has_gap { 3 } else { 0 });
            s.ok("cz verify b");
        }
    }
}

#[test]
fn a_file_that_lacks_only_its_end_is_named_and_costs_no_later_snapshot() {
    let s = four_nights("");
    let name = name_of(&s, 3);
    s.ok(&format!("truncate -s -70 b/{name}"));
    s.run("cz extract b -q -C out").exits(0).says(&name);
    s.assert_same_tree("night-4", "out/in");
    s.run("cz verify b").exits(3).says(&name);
}

#[test]
fn of_two_archives_with_as_many_files_neither_is_taken() {
    let s = Scratch::new();
    s.ok("touch f g; cz snapshot b/ f; cz snapshot other/ g; cp other/* b");
    for command in ["list b", "snapshot b f", "prune b --keep-last 1"] {
        s.run(&format!("cz {command}")).exits(2).says("files of two archives, such as 000001-");
    }
}

#[test]
fn foreign_files_are_named_and_never_removed() {
    let s = four_nights("");
    s.ok("for n in 1 2 3 4 5; do cz snapshot other/ key; done; cp other/000005-* b/; echo x >b/notes.txt
          cp -a b fork; cz snapshot fork key; cz snapshot b in; cz snapshot b in; cp -n fork/000005-* b/");
    // The other archive would be left with as many files.
    s.run("cz prune b --keep-last 1").exits(2).says("move them away");
    let run = s.run("cz prune b --keep-last 2; cz verify b").exits(0);
    run.says("belongs to another archive").says("notes.txt").says("from another copy");
    assert_eq!(s.ok("ls b | wc -l"), "5\n");
    s.assert_restores("b", "in");
}

#[test]
fn a_copy_that_receives_a_prune_in_any_order_gives_a_true_snapshot_or_says_what_is_missing() {
    let s = four_nights("");
    s.ok("cp -a b old; cz prune b --drop 3; echo 5 >>in/log; cz snapshot b in");
    let [old, new] = ["old", "b"].map(|folder| s.ok(&format!("ls {folder}")));
    let only_in = |a: &str, b: &str| {
        Vec::from_iter(a.lines().filter(|name| !b.contains(name)).map(str::to_owned))
    };
    let sends = only_in(&new, &old).into_iter().map(|name| format!("cp b/{name} copy;"));
    let steps = Vec::from_iter(
        sends.chain(only_in(&old, &new).iter().map(|name| format!("rm copy/{name};"))),
    );
    assert_eq!(steps.len(), 4);
    for done in 0..1 << steps.len() {
        let script =
            String::from_iter((0..steps.len()).filter(|i| done >> i & 1 == 1).map(|i| &*steps[i]));
        let run = s.run(&format!(
            "rm -rf copy; cp -a old copy; {script} cz cat copy in/log || echo $? >&2"
        ));
        let (nights, lacks_one) = (run.text().lines().count(), done & 3 == 2);
        assert!("1\n2\n3\n4\n5\n".starts_with(&run.text()) && nights >= 2, "{script}");
        assert_eq!(nights == 5, done & 3 == 3, "{script}");
        assert_eq!(
            run.stderr.contains("is missing") && run.stderr.ends_with("3\n"),
            lacks_one || done & 15 == 4,
            "{script}"
        );
    }
}

#[test]
fn parity_heals_a_folder_into_one_with_the_same_names() {
    for key in KEYS {
        let s = four_nights(&format!("{key} --recovery 20"));
        s.ok(&format!("cz prune b --drop 2 {key}; cp -a b sound"));
        let name = name_of(&s, 1);
        s.ok(&format!("printf xxxx | dd of=b/{name} bs=1 seek=5000 conv=notrunc"));
        s.run(&format!("cz verify b {key}")).exits(3).says(&format!("that is in b/{name}"));
        s.ok("cz repair b healed/; diff -r sound healed");
    }
}

#[test]
fn more_files_than_descriptors_are_read_converted_and_pruned() {
    let s = Scratch::new();
    s.ok("touch f; for n in {1..70}; do cz snapshot -q -1 --reproducible b/ f; done
          ulimit -n 48; cz verify b; cz convert b c/; cz prune c --drop 1");
    assert_eq!(s.ok("ls c | wc -l"), "69\n");
}
