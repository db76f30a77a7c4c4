//! What a job needs that no one watches.

use serde_json::json;

use crate::scratch::{ROOT, Scratch, lacks};

#[test]
fn each_command_prints_one_summary_even_if_it_fails() {
    let s = Scratch::with_tree();
    for command in ["create a.cz in", "add a.cz in", "snapshot b/ in", "extract a.cz -C out"] {
        let summary = s.json(&format!("cz {command} --json -q"));
        assert_eq!(
            (summary.len(), &summary[0]["ok"], &summary[0]["files"]),
            (1, &json!(true), &json!(5)),
            "{command}"
        );
    }
    let night = s.run("cz snapshot b in --command 'db=false' --json").exits(1).json().remove(0);
    assert_eq!([&night["snapshot"], &night["status"], &night["files"]], [2, 1, 0]);
    assert_eq!((&night["ok"], &night["warnings"][0]["path"]), (&json!(false), &json!("db")));
    assert_eq!(night["added"].to_string(), s.ok("cat b/000002-* | wc -c").trim());
    let pruned = s.json("cz prune b --keep-last 1 --json").remove(0);
    assert_eq!(
        (&pruned["dropped"][0]["number"], &pruned["kept"][0]["reasons"]),
        (&json!(1), &json!(["last"]))
    );
    assert_eq!(pruned["size_after"].to_string(), s.ok("cat b/* | wc -c").trim());
    for command in [
        "create a.cz in",
        "add a.cz missing",
        "snapshot c.cz missing",
        "extract c.cz",
        "prune b --drop 7",
    ] {
        let summary = s.run(&format!("cz {command} --json")).exits(2).json().remove(0);
        assert!(summary["ok"] == false && summary["errors"][0].is_string(), "{command}");
    }
    s.run("cz create - in --json").exits(2).says("standard output");
}

#[test]
fn existing_makes_no_archive() {
    let s = Scratch::with_tree();
    s.ok("mkdir mount-point; touch empty.cz");
    for archive in ["a.cz", "b/", "mount-point", "mount-point/a.cz", "empty.cz"] {
        s.run(&format!("cz snapshot --existing {archive} in")).exits(2);
        s.run(&format!("cz add --existing {archive} in")).exits(2);
    }
    assert_eq!(
        s.ok("ls -A . mount-point; cat empty.cz"),
        ".:\nempty.cz\nin\nmount-point\n\nmount-point:\n"
    );
    s.ok("for archive in a.cz b/; do cz snapshot $archive in; cz snapshot --existing $archive in; done");
}

#[test]
fn a_cache_needs_its_signature_and_keeps_its_tag() {
    let s = Scratch::new();
    s.ok("mkdir -p in/{cache/deep,fake}; touch in/cache/{a,keep,deep/b} in/fake/c; echo x >in/fake/CACHEDIR.TAG
          printf 'Signature: 8a477f597d28d172789f06886806bc55\\n# more' >in/cache/CACHEDIR.TAG");
    s.snapshot("");
    s.snapshot("--exclude-caches --include keep");
    assert_eq!(
        s.latest(),
        "in in/cache in/cache/CACHEDIR.TAG in/cache/keep in/fake in/fake/CACHEDIR.TAG in/fake/c"
    );
}

#[test]
fn ignoring_inodes_reads_only_what_has_another_size_or_time() {
    let s = Scratch::with_tree();
    s.snapshot("");
    let idle = s.snapshot("");
    let remount = "cp -a in copy; rm -r in; mv copy in";
    s.ok(remount);
    assert_eq!(s.snapshot("--ignore-inode"), idle);
    s.ok(&format!("echo more >>in/a.txt; touch in/empty; {remount}"));
    assert_eq!(s.json("cz snapshot a.cz in --ignore-inode --json")[0]["files"], 2);
    s.assert_restores("a.cz", "in");
}

#[test]
fn verify_lists_extra_files_and_other_owners_and_still_passes() {
    if lacks(&[ROOT]) {
        return;
    }
    let s = Scratch::with_tree();
    s.snapshot("");
    let result = s
        .json("touch in/sub/new; chown 4242 in/a.txt; cz verify -q a.cz --against . --json")
        .remove(0);
    let paths = |list: &str| {
        Vec::from_iter(result[list].as_array().unwrap().iter().map(|item| item["path"].clone()))
    };
    assert_eq!([paths("extra"), paths("owners")], [["in/sub/new"], ["in/a.txt"]]);
    assert_eq!((&result["ok"], &result["lost"]), (&json!(true), &json!([])));
}
