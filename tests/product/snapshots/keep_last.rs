//! `convert --keep-last`: what it keeps, what it costs, and whose the new archive is.

use crate::Rng;
use crate::scratch::{ROOT, Scratch, lacks};

#[test]
fn a_large_file_that_changes_in_places_comes_back_from_every_snapshot() {
    let (s, mut rng) = (Scratch::new(), Rng::new(8));
    let mut content = rng.bytes(1_200_000);
    for night in 1..=5 {
        // Bytes are replaced, put in and taken out, and a stretch is repeated.
        let (at, from) = (rng.below(content.len() - 900), rng.below(content.len() - 200_000));
        content.splice(at..at + 900, rng.bytes(night * 300));
        content.extend_from_within(from..from + 200_000);
        s.write("in/disk", &content);
        s.ok(&format!("truncate -s +64K in/disk; cp in/disk {night}"));
        s.snapshot("--block-size 256K");
    }
    s.ok("cz convert -1 a.cz b.cz --keep-last 4; cz verify b.cz
          for n in 1 2 3 4; do cz cat b.cz --at $n in/disk | cmp - $((n + 1)); done");
    assert!(s.read("b.cz").len() < s.read("a.cz").len() * 11 / 10);
}

#[test]
fn a_limit_on_memory_holds_for_the_names() {
    let s = Scratch::new();
    s.ok(
        "mkdir in; cd in; seq 3000 | xargs touch; cd ..; cz snapshot a.cz in; cz snapshot a.cz in",
    );
    let prune = "cz convert -1 -j1 --block-size 1K a.cz b.cz --keep-last 2";
    s.run(&format!("{prune} --max-memory 300K")).exits(2).says("--max-memory");
    assert!(!s.exists("b.cz"));
}

#[test]
fn the_new_archive_has_the_old_ones_owner_and_mode() {
    if lacks(&[ROOT]) {
        return;
    }
    let s = Scratch::with_tree();
    s.snapshot("");
    s.ok("chown 4242:77 a.cz; chmod 660 a.cz; cz convert a.cz b.cz --keep-last 1");
    assert_eq!(s.ok("stat -c '%u:%g %a' b.cz"), "4242:77 660\n");
}
