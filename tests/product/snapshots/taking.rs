//! What a snapshot reads, stores, keeps and removes.

use crate::Rng;
use crate::scratch::{BTRFS, FAST_PATHS, MOUNTS, STRACE, Scratch, failing, lacks};
use crate::trees::ODD_TREE;

#[test]
fn odd_trees_come_back_and_cost_nothing_the_next_night() {
    let s = Scratch::unprivileged();
    s.ok(ODD_TREE);
    s.snapshot("");
    for options in ["", "--rescan"] {
        assert!(s.snapshot(options) < 300, "{options}");
    }
    s.assert_restores("a.cz", "in");
    assert_eq!(s.ok("cz diff a.cz 1 3"), "");
}

#[test]
fn moves_appends_and_insertions_cost_about_what_is_new() {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    let large = rng.bytes(3_000_000);
    s.write("in/d/large", &large);
    s.write("in/d/log", rng.bytes(20_000));
    s.snapshot("");
    let first = s.read("a.cz");
    for change in ["mv in/d in/e", "mv in/e/large in/big", "cp in/big in/copy", "touch in/big"] {
        s.ok(change);
        assert!(s.snapshot("") < 1000, "{change}");
    }
    for _ in 0..3 {
        s.ok("echo one more line >>in/e/log");
        assert!(s.snapshot("") < 1000);
    }
    s.ok("mv in/e/log in/log.1");
    assert!(s.snapshot("") < 1000, "a file that has grown is still known by its content");
    s.write("in/big", [&large[..1_234_567], b"inserted", &large[1_234_567..]].concat());
    assert!(s.snapshot("") < 150_000);
    assert!(s.read("a.cz").starts_with(&first));
    s.assert_restores("a.cz", "in");
}

#[test]
fn a_small_night_gets_a_chain_that_decodes_quickly_up_to_the_default_level() {
    let (s, mut rng) = (Scratch::new(), Rng::new(2));
    for level in [6, 6, 7] {
        s.write("in/text", rng.text(50_000));
        s.ok(&format!("cz snapshot -{level} a.cz in"));
    }
    let is_quick =
        |block: &serde_json::Value| block["chain"].as_str().unwrap().starts_with("lz77+huffman");
    assert!(s.json("cz inspect a.cz --json").iter().map(is_quick).eq([false, true, false]));
}

#[test]
fn only_what_has_changed_is_opened_unless_all_is_rescanned() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.snapshot("");
    let opened = |options: &str| {
        s.ok(&format!(
            "strace -f -o log -e trace=openat,openat2 cz snapshot a.cz in {options}
             grep -oE 'a\\.txt|b\\.txt|noise\\.bin' log | sort -u | paste -sd' ' || true"
        ))
    };
    assert_eq!(opened(""), "\n");
    s.ok("echo more >>in/sub/b.txt");
    assert_eq!(opened(""), "b.txt\n");
    assert_eq!(opened("--rescan"), "a.txt b.txt noise.bin\n");
}

#[test]
fn a_change_that_keeps_the_size_and_the_time_is_not_missed() {
    let s = Scratch::new();
    s.ok("mkdir in; for i in {1..9}; do echo $i >in/f; touch -d @1000 in/f; cz snapshot -1 a.cz in; done");
    let each = s.ok("for i in {1..9}; do cz cat a.cz --at $i; done | paste -sd ''");
    assert_eq!(each, "123456789\n");
}

#[test]
fn what_cannot_be_read_is_reported_and_stays() {
    let s = Scratch::unprivileged();
    s.ok("mkdir -p in/{closed,dark} other; cd in; echo old | tee secret closed/a dark/b gone ../other/c
          cd ..; cz snapshot a.cz in other
          echo new >in/secret; chmod 0 in/secret in/closed; chmod 444 in/dark; rm in/gone; mv other away");
    for _ in 0..2 {
        let run = s.run("cz snapshot -v a.cz in other").exits(1);
        run.says("in/secret").says("in/closed").says("in/dark/b").says("other: skipped");
    }
    assert_eq!(s.latest(), "in in/closed in/closed/a in/dark in/dark/b in/secret other other/c");
    assert_eq!(s.ok("cz cat a.cz in/secret"), "old\n");
    s.run("cz snapshot a.cz other").exits(2);
    s.run("cz snapshot a.cz in typo").exits(2);
    assert_eq!(s.json("cz list --snapshots --json a.cz").len(), 3);
    s.ok("chmod 755 in/*; mv away other; cz snapshot a.cz in other");
    assert_eq!(s.ok("cz cat a.cz in/secret"), "new\n");
}

#[test]
fn an_empty_folder_in_the_place_of_an_input_removes_nothing_but_an_emptied_one_does() {
    let s = Scratch::new();
    s.ok("mkdir in; touch in/f; cz snapshot a.cz in; cz snapshot top.cz -C in .; mv in away; mkdir in");
    for _ in 0..2 {
        s.run("cz snapshot a.cz in").exits(1).says("not to be mounted");
    }
    s.run("cz snapshot top.cz -C in .").exits(1).says("may not be mounted");
    assert_eq!((s.latest(), s.ok("cz list top.cz")), ("in in/f".into(), "f\n".into()));
    s.ok("rmdir in; mv away in; rm in/f; cz snapshot a.cz in");
    assert_eq!(s.latest(), "in");
}

#[test]
fn a_disk_that_is_not_mounted_removes_nothing_until_it_is_excluded() {
    if lacks(&[MOUNTS]) {
        return;
    }
    let s = Scratch::new();
    s.run_with_mounts(
        "mkdir -p in/disk; mount -t tmpfs none in/disk; touch in/disk/f; cz snapshot a.cz in",
    )
    .exits(0);
    for change in ["true", "touch in/disk/stray", "true", "rm -r in/disk"] {
        s.run(&format!("{change}; cz snapshot a.cz in")).exits(1).says("in/disk: it seems not");
    }
    assert_eq!(s.latest(), "in in/disk in/disk/f in/disk/stray");
    s.ok("cz snapshot a.cz in --exclude in/disk; cz snapshot a.cz in");
    assert_eq!(s.latest(), "in");
}

#[test]
fn a_missing_mount_is_noticed_whatever_its_kind() {
    if lacks(&[MOUNTS, FAST_PATHS]) {
        return;
    }
    for (mount, inputs) in [
        ("mount --bind real m; touch m/f", "."),
        ("mount -t tmpfs none m; mkdir m/me; touch m/me/f", "m/me"),
        ("mount -t tmpfs none m; mkdir m/d; touch m/d/f; ln -s m/d link", "-L link"),
    ] {
        let (s, snapshot) = (Scratch::new(), format!("cz snapshot a.cz {inputs} --exclude real"));
        s.run_with_mounts(&format!("mkdir -p real m/me; touch m/me/stray; {mount}; {snapshot}"))
            .exits(0);
        s.run(&snapshot).exits(1).says("not to be mounted");
        assert_eq!(s.ok("cz list a.cz '*/f'").lines().count(), 1, "{mount}");
    }
}

#[test]
fn what_is_no_input_any_more_stays_until_it_is_excluded_or_a_list_lacks_it() {
    let s = Scratch::new();
    s.ok("mkdir a b c; touch a/{1,2.o} b/3 c/4 d; cz snapshot a.cz a b c d; rm d");
    s.run("cz snapshot a.cz a --exclude '*.o' --exclude c").exits(0).says("b: it is not among");
    assert_eq!(s.latest(), "a a/1 b b/3 d");
    s.ok("find a b -type f | cz snapshot list.cz -T -; rm -r b; find a -type f | cz snapshot list.cz -T -");
    assert_eq!(s.ok("cz list list.cz"), "a/1\na/2.o\n");
}

#[test]
fn parity_goes_on_in_every_later_segment() {
    let s = Scratch::with_tree();
    s.snapshot("--recovery 20");
    s.ok("seq 9000 >in/new; cz snapshot a.cz in; seq 5 7000 >added; cz add a.cz added
          cz convert a.cz b.cz --keep-last 2; seq 2 2 9000 >in/newer; cz snapshot b.cz in");
    for name in ["a.cz", "b.cz"] {
        let blocks = s.json(&format!("cz inspect {name} --json"));
        let mut archive = s.read(name);
        blocks
            .iter()
            .for_each(|block| archive[block["offset"].as_u64().unwrap() as usize + 50] ^= 1);
        s.write("damaged.cz", archive);
        s.ok(&format!("cz repair -f damaged.cz healed.cz; cmp healed.cz {name}"));
    }
}

#[test]
fn add_takes_a_snapshot_that_removes_nothing_and_a_plain_archive_takes_none() {
    let s = Scratch::with_tree();
    s.snapshot("");
    s.ok("rm in/a.txt; touch in/new; cz add a.cz in; cz create plain.cz in; cp plain.cz before");
    assert_eq!(s.ok("cz diff a.cz 1 2"), "added    in/new\n");
    for command in ["snapshot", "add --dedup"] {
        s.run(&format!("cz {command} plain.cz in")).exits(2).says("cz convert --dedup");
    }
    s.ok("cmp plain.cz before; cz convert -f --dedup plain.cz a.cz");
    assert!(s.snapshot("") < 1500);
}

#[test]
fn a_snapshot_that_fails_leaves_the_archive_as_it_was() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.snapshot("");
    s.write("in/new", Rng::new(2).bytes(300_000));
    s.ok("cp a.cz before; mkfifo list");
    s.run("ulimit -f 100; cz snapshot a.cz in").exits(2);
    s.run(&failing("fsync", "ENOSPC", "cz snapshot a.cz in")).exits(2);
    s.ok("cmp a.cz before");
    // It opens the archive before it reads the list.
    s.run("cz snapshot a.cz -T list & exec 3>list; cp a.cz new; mv new a.cz; echo in >&3; exec 3>&-; wait $!")
        .exits(2)
        .says("replaced");
    s.ok("cmp a.cz before");
}

#[test]
fn equal_trees_give_equal_reproducible_snapshots() {
    let s = Scratch::with_tree();
    s.ok("mkdir other; cp -r in other; export SOURCE_DATE_EPOCH=1000
          for i in 1 2; do cz snapshot --reproducible a.cz in; cz snapshot --reproducible -j1 b.cz -C other in; done
          cmp a.cz b.cz");
    assert!(s.snapshot("--reproducible --exclude nothing") < 1000);
}

#[test]
fn an_exclude_reaches_below_a_folder_that_is_kept() {
    let s = Scratch::new();
    s.ok("mkdir -p a b/deep; touch a/f b/{f,secret,deep/secret,deep/g}; cz snapshot a.cz a b");
    s.ok("cz snapshot a.cz a --exclude secret --exclude ./b/deep --include g");
    assert_eq!(s.latest(), "a a/f b b/deep b/deep/g b/f");
}

#[test]
fn an_input_that_has_become_a_symlink_keeps_its_files() {
    let s = Scratch::new();
    s.ok("mkdir in; touch in/f; cz snapshot a.cz in; mv in moved; ln -s moved in");
    s.run("cz snapshot -q a.cz in").exits(1).says("has become a symlink");
    assert_eq!(s.latest(), "in in/f");
    s.ok("touch moved/g; cz snapshot a.cz in/");
    assert_eq!(s.latest(), "in in/f in/g");
}

#[test]
fn a_btrfs_subvolume_is_no_mount() {
    if lacks(&[BTRFS, FAST_PATHS]) {
        return;
    }
    let s = Scratch::new();
    let run = s.run_with_mounts(
        "mkdir b; truncate -s 128M disk; mkfs.btrfs -q disk >/dev/null; mount -o loop disk b
         mkdir b/in; btrfs -q subvolume create b/in/layer; touch b/in/f b/in/layer/f
         cz snapshot a.cz -C b in --one-file-system; cz list a.cz in/layer/f
         rm -r b/in/layer; cz snapshot a.cz -C b in",
    );
    assert_eq!((run.exits(0).text(), s.latest()), ("in/layer/f\n".into(), "in in/f".into()));
}

#[test]
fn a_file_that_grows_each_night_is_not_stored_again_and_again() {
    let (s, mut rng) = (Scratch::new(), Rng::new(5));
    let mut log = rng.bytes(6000);
    let added = (0..24).map(|_| {
        log.extend(rng.bytes(40));
        s.write("in/log", &log);
        s.snapshot("--reproducible")
    });
    let largest = added.skip(1).max().unwrap();
    assert!(largest < 1500, "one night adds {largest} bytes");
    s.ok("cz cat a.cz in/log | cmp - in/log");
}
