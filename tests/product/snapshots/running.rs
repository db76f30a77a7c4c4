//! A running job is not damage, and damage is not a running job.

use std::io::Write;

use cz::{Output, ReadOptions};

use crate::scratch::Scratch;

const READERS: [&str; 8] = [
    "list a.cz",
    "list --snapshots a.cz",
    "cat a.cz in/f",
    "verify a.cz",
    "verify --no-key a.cz",
    "inspect a.cz",
    "extract --overwrite a.cz -C out",
    "convert -f a.cz b.cz",
];

/// Makes `a.cz` with `command`, and gives the segment that the same command would append to it.
fn next_segment(s: &Scratch, command: &str) -> Vec<u8> {
    s.ok(&format!(
        "mkdir in; echo old >in/f; cz {command} a.cz in
         cp a.cz later.cz; echo new >in/f; cz {command} later.cz in"
    ));
    s.read("later.cz").split_off(s.read("a.cz").len())
}

#[test]
fn readers_see_the_archive_as_it_was_before_a_running_job() {
    for command in ["snapshot", "add"] {
        let s = Scratch::new();
        let segment = next_segment(&s, command);
        let mut job = Output::append(s.path("a.cz"), &ReadOptions::new()).unwrap();
        for half in segment.chunks(segment.len().div_ceil(2)) {
            job.write_all(half).and_then(|()| job.flush()).unwrap();
            for reader in READERS {
                s.run(&format!("cz {reader}")).exits(0).says("a job is adding to it");
            }
            assert_eq!(s.ok("cat out/in/f"), "old\n");
        }
        job.commit().unwrap();
        assert_eq!(s.ok("cz cat a.cz in/f"), "new\n");
    }
}

#[test]
fn another_programs_lock_does_not_hide_a_cut() {
    let s = Scratch::new();
    next_segment(&s, "snapshot");
    s.ok("head -c -20 later.cz >a.cz");
    for reader in READERS {
        s.run(&format!("flock a.cz cz {reader}")).exits(3).never_says("a job is adding");
    }
}
