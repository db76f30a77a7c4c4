//! Nothing of the user's is lost, whatever fails.

use crate::scratch::{STRACE, Scratch, failing, lacks};
use crate::seeded::Rng;

#[test]
fn an_archive_is_replaced_only_with_f_and_no_other_file_ever() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in/a.txt; cp a.cz old; cp a.cz b.cz; echo notes >notes.txt");
    s.run("cz create a.cz in").exits(2).says("a.cz exists; -f replaces it");
    for command in ["create", "create -f"] {
        s.run(&format!("cz {command} notes.txt in"))
            .exits(2)
            .says("the archive's name comes first");
    }
    s.run("cz add notes.txt in").exits(3);
    s.run("cz create -f a.cz a.cz b.cz").exits(2).says("both an input and the output");
    s.run("cz inspect a.cz --html notes.txt").exits(2).says("is not a page");
    s.ok("cmp a.cz old; chmod 600 a.cz; cz create -f a.cz in; ! cmp -s a.cz old");
    assert_eq!(s.ok("cat notes.txt; stat -c %a a.cz"), "notes\n600\n");
}

#[test]
fn a_write_error_leaves_no_part_and_keeps_the_old_archive() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in/empty; cp a.cz old");
    for command in ["create new.cz in", "create -f a.cz in", "add a.cz in"] {
        s.run(&format!("ulimit -f 4; cz {command}")).exits(2).says("File too large");
    }
    assert_eq!(s.ok("cmp a.cz old; ls -A"), "a.cz\nin\nold\n");
    s.run("cz create - in >/dev/full").exits(2).says("No space left");
    s.run("cz list a.cz >/dev/full").exits(2).says("No space left");
}

/// Sends `signal` to `command` once it has written a part of its archive, and gives the names in the
/// folder and whether `a.cz` is as it was.
fn interrupt(command: &str, signal: &str, status: i32) -> (String, bool) {
    let s = Scratch::new();
    s.write("in/0", Rng::new(1).text(100_000));
    (1..600).for_each(|i| s.write(&format!("in/{i:0>200}"), format!("{i} ").repeat(99)));
    s.ok("cz create a.cz in/0; mkfifo said");
    let old = s.read("a.cz");
    // The names overfill the pipe, so cz cannot finish. By the 200th, blocks have been written.
    let script = format!(
        "set -m; ulimit -c 0; {command} -v -j1 --chain store --block-size 4K in 2>said & exec 3<said
         for _ in {{1..200}}; do read -r <&3; done; kill -{signal} $!; wait $!"
    );
    s.run(&script).exits(status);
    (s.ok("ls -A | sed 's/-.*tmp/-tmp/' | paste -sd' '").trim().into(), s.read("a.cz") == old)
}

#[test]
fn a_signal_leaves_no_part_and_keeps_the_old_archive() {
    for (signal, status) in [("HUP", 129), ("TERM", 143)] {
        for command in ["cz create new.cz", "cz create -f a.cz", "cz add a.cz"] {
            assert_eq!(interrupt(command, signal, status), ("a.cz in said".into(), true));
        }
    }
    // A nameless file needs no cleaning up, but an addition does.
    let left = if cz_os::is_portable() { ".cz-tmp a.cz in said" } else { "a.cz in said" };
    assert_eq!(interrupt("cz create -f a.cz", "KILL", 137), (left.into(), true));
    assert_eq!(interrupt("cz add a.cz", "KILL", 137), ("a.cz in said".into(), false));
    let with_default_interrupt = "env --default-signal=INT cz add a.cz";
    assert_eq!(interrupt(with_default_interrupt, "INT", 130), ("a.cz in said".into(), true));
}

#[test]
fn a_signal_removes_a_part_that_has_a_temporary_name() {
    if lacks(&[STRACE]) {
        return;
    }
    let command = failing("linkat", "EPERM", "cz create -f a.cz");
    assert_eq!(interrupt(&command, "TERM", 143), ("a.cz in said".into(), true));
    assert_eq!(interrupt(&command, "KILL", 137), (".cz-tmp a.cz in said".into(), true));
}

#[test]
fn a_pipe_or_device_is_written_in_place() {
    let s = Scratch::with_tree();
    s.ok("mkfifo pipe; cat pipe >a.cz & cz create pipe in; wait; test -p pipe; cz verify a.cz");
    s.ok("ln -s /dev/null null; cz create null in; test -L null; test -c /dev/null");
}

#[test]
fn a_closed_output_ends_quietly() {
    let s = Scratch::new();
    s.write("noise", Rng::new(1).bytes(1 << 20));
    s.ok("cz create a.cz noise; cz <noise >s.cz");
    for command in ["cat a.cz", "create - noise", "<noise", "-d <s.cz", "convert a.cz -"] {
        assert_eq!(s.run(&format!("cz {command} | head -c 1")).exits(141).stderr, "");
    }
}

#[test]
fn extracting_merges_and_keeps_what_exists() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; mkdir -p out/in/empty; cd out/in; echo mine | tee a.txt extra empty/inside; ln a.txt ../twin");
    s.run("cz extract a.cz -C out").exits(1).says("in/a.txt: exists and is kept; --overwrite");
    assert_eq!(s.ok("cmp in/sub/b.txt out/in/sub/b.txt; cat out/in/a.txt"), "mine\n");
    s.run("cz extract a.cz -C out --overwrite")
        .exits(1)
        .says("in/empty: skipped: a folder that is not empty");
    assert_eq!(
        s.ok("cmp in/a.txt out/in/a.txt; cd out; cat twin in/extra in/empty/inside"),
        "mine\n".repeat(3)
    );
}

#[test]
fn a_half_written_file_never_gets_its_name() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz --chain store --block-size 4K in/a.txt; head -c 30000 a.cz >cut.cz");
    s.ok("mkdir -p out/in; echo mine >out/in/a.txt");
    s.run("cz extract cut.cz -C out --overwrite").exits(3).says("cut short");
    s.run("ulimit -f 8; cz extract a.cz -C out --overwrite").exits(2).says("File too large");
    assert_eq!(s.ok("cd out/in; ls -A; cat a.txt"), "a.txt\nmine\n");
}

#[test]
fn a_member_that_matches_nothing_is_an_error() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in");
    for command in ["extract -C out", "list", "cat"] {
        for archive in ["a.cz", "-"] {
            let script =
                format!("cz {command} {archive} in/empty in/a '*.pdf' < <(cat a.cz); echo");
            s.run(&format!("rm -rf out; {script}"))
                .exits(2)
                .says("not in the archive: in/a, *.pdf");
        }
    }
}

#[test]
fn verify_compares_an_archive_with_the_disk() {
    for (change, words) in [
        ("rm in/empty", "in/empty: it is missing"),
        ("echo >>in/a.txt", "in/a.txt: its size differs"),
        (
            "cp -p in/a.txt t; printf '#' | dd of=in/a.txt conv=notrunc; touch -r t in/a.txt",
            "its content differs",
        ),
        ("chmod 600 in/a.txt", "its mode differs"),
        ("ln -sf other in/link", "in/link: its target differs"),
        ("rmdir in/hollow; touch in/hollow", "its type differs"),
    ] {
        let s = Scratch::with_tree();
        s.ok(&format!("cz create a.cz in; cz verify a.cz --against .; {change}"));
        s.run("cz verify a.cz --against .").exits(1).says(words);
    }
}

#[test]
fn a_stream_is_compared_and_restored_as_the_file_that_its_archive_names() {
    let s = Scratch::new();
    s.ok("{ echo a | cz; echo b | cz; } >s.cz; chmod 600 s.cz");
    s.run("cz verify s.cz --against .").exits(1).says("s: it is missing");
    s.run("cz extract s.cz; cz verify -q s.cz --against .").exits(0).says("extracted 1 file, 4 B");
    assert_eq!(s.ok("stat -c %a s; printf 'a\\nc\\n' >s"), "600\n");
    s.run("cz verify s.cz --against .").exits(1).says("s: its content differs");
    s.run("cz add s.cz s; cz extract s.cz -C out").exits(1).says("a file has this name too");
}
