//! Pruning, dumps and restoring in place, in a file and in a folder.

use std::fs;

use crate::folder::Folder;

const ARCHIVES: [&str; 2] = ["a.cz", "b/"];

#[test]
fn a_pruned_archive_keeps_its_numbers_and_takes_more_snapshots() {
    for archive in ARCHIVES {
        let f = Folder::with_tree();
        for night in 1..=4 {
            f.write("in/night", "x".repeat(night));
            f.ok(&format!("snapshot -1 {archive} in"));
        }
        f.ok(&format!("prune {archive} --drop 1 --drop 3"));
        f.ok(&format!("snapshot -1 {archive} in"));
        f.ok(&format!("verify {archive}"));
        for (number, content) in [(2, "xx"), (4, "xxxx"), (5, "xxxx")] {
            assert_eq!(f.ok(&format!("cat {archive} --at {number} in/night")), content);
        }
        f.run(&format!("list {archive} --at 3")).exits(2);
        f.ok(&format!("extract {archive} -C out"));
        f.assert_same_tree("in", "out/in");
    }
}

#[test]
fn a_command_and_a_pipe_are_stored_as_files() {
    let f = Folder::new();
    let dump = |command: &str| f.command("snapshot a.cz --command").arg(command).output().unwrap();
    assert_eq!(dump("db.sql=echo first").status.code(), Some(0));
    f.pipe(b"piped", "snapshot a.cz --stdin-name pipe").exits(0);
    assert_ne!(dump("db.sql=echo second&& exit 3").status.code(), Some(0));
    assert_eq!(f.ok("cat a.cz db.sql"), "first");
    assert_eq!(f.ok("cat a.cz pipe"), "piped");
}

#[test]
fn restoring_in_place_undoes_changes_and_spares_what_was_excluded() {
    for archive in ARCHIVES {
        let f = Folder::with_tree();
        f.write("in/cache", "not backed up");
        f.ok(&format!("snapshot -1 {archive} in --exclude cache"));
        let before = f.tree("in");
        f.write("in/a.txt", "changed");
        f.write("in/new/file", "new");
        fs::remove_file(f.path("in/sub/noise.bin")).unwrap();
        f.ok(&format!("extract {archive} --overwrite --delete"));
        assert!(f.tree("in") == before);
    }
}
