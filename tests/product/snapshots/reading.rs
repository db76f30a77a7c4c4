//! Every command on an archive of snapshots, from a file and from a pipe.

use serde_json::json;

use crate::mount::while_mounted;
use crate::scratch::{FUSE, Scratch, lacks};

/// Three snapshots, at noon on the first three days of 1970.
fn three_nights() -> Scratch {
    let s = Scratch::new();
    s.ok(
        "night() { SOURCE_DATE_EPOCH=$(($1 * 86400 - 43200)) cz snapshot --reproducible a.cz in; }
          mkdir -p in/d; echo 1 >in/f; echo same >in/d/same; echo gone >in/gone
          touch -d @0 in/d/same; night 1; cp -a in one
          echo 2 >in/f; rm in/gone; ln -s f in/link; night 2
          echo 3 >in/f; rm -r in/d; echo file >in/d; night 3",
    );
    s
}

#[test]
fn every_command_reads_the_snapshot_that_is_asked_for() {
    let s = three_nights();
    for source in ["a.cz", "- < <(cat a.cz)"] {
        let cat = |at: &str| s.ok(&format!("cz cat {source} in/f {at}"));
        let chosen = ["", "--at 1", "--at 1970-01-02", "--at '1970-01-02 11:59'", "--at latest"];
        assert_eq!(chosen.map(cat), ["3\n", "1\n", "2\n", "1\n", "3\n"]);
        assert_eq!(
            s.ok(&format!("cz list {source} --at 2")),
            "in\nin/d\nin/d/same\nin/f\nin/link\n"
        );
        s.ok(&format!("rm -rf out; cz extract {source} --at 1 -C out; diff -r one out/in"));
        s.ok(&format!("cz verify {source}; cz verify {source} --at 1 --against out"));
        s.run(&format!("cz verify {source} --against out")).exits(1).says("in/f");
        assert_eq!(s.ok(&format!("cz convert {source} - --at 1 | tar -xO in/gone")), "gone\n");
        assert_eq!(s.json(&format!("cz inspect {source} --json")).len(), 3);
        s.run(&format!("cz cat {source} in/gone")).exits(2).says("not in the archive");
        s.run(&format!("cz list {source} --at 4")).exits(2).says("its last is 3");
        s.run(&format!("cz list {source} --at 1969-12-31")).exits(2).says("no such snapshot");
    }
    s.run("tar -cf a.tar in; cz list a.tar --at 1").exits(2).says("only a cz archive");
}

#[test]
fn a_mount_shows_the_snapshot_that_is_asked_for() {
    if !lacks(&[FUSE]) {
        while_mounted(&three_nights(), "a.cz --at 1", "diff -r one m/in").exits(0);
    }
}

#[test]
fn snapshots_are_listed_and_compared() {
    let s = three_nights();
    let listed = s.json("cz list --snapshots --json - < <(cat a.cz)");
    let added = listed.iter().map(|snapshot| snapshot["added"].as_u64().unwrap());
    assert_eq!(added.sum::<u64>(), s.read("a.cz").len() as u64);
    let expected = json!({
        "number": 2, "date": "1970-01-02T12:00:00+00:00", "time": 129_600,
        "files": 3, "size": 7, "added": listed[1]["added"],
    });
    assert_eq!((listed.len(), &listed[1]), (3, &expected));
    assert!(s.ok("cz list --snapshots a.cz").contains("     3  1970-01-03 12:00:00      3     7"));

    assert_eq!(s.ok("cz diff a.cz 1 2"), "changed  in/f\nremoved  in/gone\nadded    in/link\n");
    assert_eq!(s.ok("cz diff a.cz latest 2 'in/d*'"), "changed  in/d\nadded    in/d/same\n");
    let changed = json!({ "path": "in/f", "change": "changed", "type": "file" });
    assert_eq!(s.json("cz diff - 1 3 in/f --json < <(cat a.cz)"), [changed]);
}

#[test]
fn the_additions_to_a_plain_archive_count_as_snapshots() {
    let s = Scratch::new();
    s.ok("echo 1 >f; echo x >same; echo y >differs; touch -d @5 differs; cz create a.cz f same differs
          echo 2 >f; echo z >differs; touch -d @5 differs; cz add a.cz f same differs");
    assert_eq!(s.ok("cz cat a.cz f --at 1; cz cat - f --at 1 < <(cat a.cz)"), "1\n1\n");
    assert_eq!(s.ok("cz diff a.cz 1 2"), "changed  differs\nchanged  f\n");
}

#[test]
fn converting_keeps_all_snapshots_unless_told_otherwise() {
    let s = three_nights();
    let times = |options: &str| {
        let listed =
            s.json(&format!("cz convert -f a.cz b.cz {options}; cz list --snapshots --json b.cz"));
        Vec::from_iter(listed.iter().map(|snapshot| snapshot["time"].as_u64().map(|t| t / 86_400)))
    };
    assert_eq!(times(""), [Some(0), Some(1), Some(2)]);
    assert_eq!(times("--keep-last 9"), [Some(0), Some(1), Some(2)]);
    assert_eq!(times("--keep-last 2"), [Some(1), Some(2)]);
    assert_eq!(times("--keep-last 1 --at 2"), [Some(1)]);
    assert_eq!(times("--at 2"), [None]);
    assert_eq!(times("--exclude gone --chain store").len(), 3);
    s.run("grep -c gone b.cz").exits(1);
    s.run("cz convert a.cz c.cz --keep-last 0").exits(2);
    s.run("cz convert a.cz c.tar --keep-last 1").exits(2);
}

#[test]
fn joined_archives_are_one_but_a_snapshot_follows_only_its_own_predecessor() {
    let s = Scratch::new();
    s.ok("for n in a b; do mkdir $n; seq 9 >$n/f; echo $n >>$n/f; cz snapshot $n.cz $n; cp $n.cz $n.first
              cp $n/f $n/copy; cz snapshot $n.cz $n; done
          cat a.cz b.cz >both.cz; cp b/f b/third; cz snapshot both.cz b; cz verify both.cz --against .
          tail -c +$(($(stat -c %s b.first) + 1)) b.cz >b.second");
    assert_eq!(s.ok("cz list both.cz | paste -sd' '"), "a a/copy a/f b b/copy b/f b/third\n");
    for parts in ["b.second", "a.first b.second", "b.cz b.second"] {
        s.run(&format!("cat {parts} >wrong.cz; cz extract wrong.cz -C out"))
            .exits(3)
            .says("does not follow");
        assert!(!s.exists("out"));
    }
    s.run("cat a.first b.second | cz extract --salvage - -C out").exits(3);
    assert!(s.exists("out/a/f") && !s.exists("out/b/copy"));
    s.ok("cz create plain.cz a; cat plain.cz b.cz >mixed.cz; cz verify mixed.cz --against .");
    s.run("cat mixed.cz | cz list -").exits(2).says("not from a pipe");
}
