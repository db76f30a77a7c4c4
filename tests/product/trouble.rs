//! One file's trouble costs only that file, and is said once.

use cz::{Entry, EntryKind, Timestamp, WriteOptions, Writer};

use crate::scratch::{MOUNTS, ROOT, STRACE, Scratch, failing, lacks};

fn archive_of(entry: &Entry) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    writer.add(entry).unwrap();
    writer.finish().unwrap()
}

#[test]
fn a_limit_on_file_sizes_costs_only_the_large_files() {
    let s = Scratch::new();
    s.ok("mkdir d; seq 99999 >d/a; truncate -s 1G d/hole; echo small >d/z; cz create a.cz d");
    s.run("ulimit -f 64; cz extract a.cz -C o")
        .exits(1)
        .says("d/a: skipped: File too large")
        .says("d/hole: skipped: File too large");
    assert_eq!(s.ok("ls -A o/d"), "z\n");
}

#[test]
fn a_read_only_or_full_mount_costs_only_its_own_names() {
    if lacks(&[MOUNTS]) {
        return;
    }
    for (options, status, words) in [("ro", 1, "Read-only"), ("size=64k", 2, "No space left")] {
        let s = Scratch::new();
        s.ok("mkdir -p d/a o/d/a; seq 99999 >d/a/f; cp d/a/f d/copy; ln d/a/f d/link; echo z >d/z
              cz create a.cz d --block-size 16K");
        let script = format!("mount -t tmpfs -o {options} none o/d/a; cz extract a.cz -C o");
        s.run_with_mounts(&script).exits(status).says(&format!("d/a/f: skipped: {words}"));
        s.ok("for f in copy link z; do cmp d/$f o/d/$f; done");
    }
}

#[test]
fn a_hard_link_that_cannot_be_made_becomes_a_copy() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = Scratch::unprivileged();
    s.ok("mkdir d; seq 9999 >d/a; truncate -s 1M d/a; chmod 440 d/a; ln d/a d/b; ln d/a d/c
          ln -s a d/s; ln d/s d/t; cz create 1.cz d; tar --posix -c d | cz convert - 2.cz");
    for archive in ["1.cz", "2.cz"] {
        let extract = failing("linkat", "EPERM", &format!("cz extract {archive} -C o"));
        s.run(&format!("rm -rf o; {extract}")).exits(0).says("it is a copy, since no hard link");
        let describe = "stat -c '%N %a %y' *; cksum *";
        assert_eq!(s.ok(&format!("cd o/d; {describe}")), s.ok(&format!("cd d; {describe}")));
        s.run(&format!("rm -rf o; {extract} --max-size 2M")).exits(2).says("--max-size");
    }
}

#[test]
fn root_that_may_only_give_files_away_restores_everything() {
    if lacks(&[ROOT]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("mkfifo in/fifo; chown -hR 4242:4243 in; cz create a.cz in
          setpriv --bounding-set=-all,+chown cz extract a.cz -C out");
    s.assert_same_tree("in", "out/in");
}

#[test]
fn a_refused_owner_costs_no_content_and_grants_no_setuid() {
    if lacks(&[ROOT]) {
        return;
    }
    let s = Scratch::new();
    s.ok("echo data >f; chown 4242:0 f; chmod 4755 f; cz create a.cz f");
    s.run("setpriv --bounding-set=-all cz extract a.cz -C o").exits(1).says("cannot set its owner");
    assert_eq!(s.ok("cat o/f; stat -c %a o/f"), "data\n755\n");
}

#[test]
fn the_same_trouble_on_many_files_is_one_line_with_a_count() {
    let s = Scratch::new();
    s.ok("touch {10..59}; cz create a.cz ??");
    let run = s.run("cz extract -q a.cz").exits(1).says("50 files in all: exists and is kept");
    assert_eq!(run.says("(10, 11, 12,").says("-v names them all").stderr.lines().count(), 2);
    assert_eq!(s.run("cz extract -v a.cz").exits(1).stderr.matches("is kept").count(), 50);
    assert_eq!(s.run("cz extract -q a.cz 10 11 12").exits(1).stderr.lines().count(), 3);
    assert_eq!(s.run("rm ??; cz verify -q a.cz --against .").exits(1).stderr.lines().count(), 50);
}

#[test]
fn another_systems_attributes_are_only_a_notice() {
    let s = Scratch::new();
    let link = Entry::new("link", EntryKind::Symlink(b"f"[..].into())).with_xattr("user.a", "1");
    for entry in [Entry::new("f", EntryKind::File).with_xattr("com.apple.quarantine", "1"), link] {
        s.write("a.cz", archive_of(&entry));
        s.run("cz extract a.cz").exits(0).says("attributes of another system");
    }
}

#[test]
fn a_time_that_the_disk_cannot_hold_is_reported() {
    let (s, far) = (Scratch::new(), 300_000_000_000);
    s.write(
        "a.cz",
        archive_of(&Entry::new("f", EntryKind::File).with_mtime(Timestamp::new(far, 0))),
    );
    let run = s.run("cz extract -q a.cz; stat -c %Y f").exits(0);
    assert_eq!(run.stderr.contains("cannot hold its time"), run.text().trim() != far.to_string());
}
