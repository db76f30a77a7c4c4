//! Odd but ordinary machines.

use crate::scratch::{ACLS, MOUNTS, STRACE, Scratch, failing, lacks};
use crate::seeded::Rng;
use crate::trees::ODD_TREE;

#[test]
fn everything_works_without_proc() {
    if lacks(&[MOUNTS, ACLS]) {
        return;
    }
    let s = Scratch::new();
    s.ok(&format!("{ODD_TREE} setfacl -m u:77:r in/dir in/dir/fifo; cz create with.cz in"));
    let script = "mount -t tmpfs none /proc; cz create a.cz in; cmp a.cz with.cz
        cz create /dev/stdout in | cz extract /dev/stdin -C out; cz verify a.cz --against out
        getfacl -cn out/in/dir/fifo | grep user:77";
    s.run_with_mounts(script).exits(0);
    s.assert_same_tree("in", "out/in");
}

#[test]
fn a_missing_system_call_costs_nothing() {
    if lacks(&[STRACE]) {
        return;
    }
    for (calls, error) in [
        ("fsync,fdatasync", "EOPNOTSUPP"),
        ("fsync,fdatasync", "EINVAL"),
        ("flock", "ENOLCK"),
        ("linkat", "EPERM"),
        ("linkat,renameat2", "ENOSYS"),
        ("renameat2", "EINVAL"),
    ] {
        let s = Scratch::with_tree();
        for command in ["create a.cz in/sub", "add a.cz in", "extract a.cz -C out"] {
            s.ok(&failing(calls, error, &format!("cz {command}")));
        }
        s.assert_same_tree("in", "out/in");
    }
}

#[test]
fn a_sync_that_fails_is_a_failure_and_extraction_syncs_nothing() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; cp a.cz old");
    for command in ["create -f a.cz in/sub", "add a.cz in"] {
        s.run(&failing("fsync", "EIO", &format!("cz {command}"))).exits(2).says("Input/output");
    }
    s.ok(&failing("linkat,fsync,fdatasync", "EIO", "cz extract a.cz -C out; cmp a.cz old"));
}

#[test]
fn few_descriptors_change_nothing() {
    let s = Scratch::new();
    s.ok(&format!(
        "{ODD_TREE} deep=in/$(printf 'a/%.0s' {{1..60}}); mkdir -p $deep; ln in/second $deep
         for i in {{1..200}}; do echo $((i % 50)) >$deep/$i; done; cz create many.cz in"
    ));
    s.ok("ulimit -n 14; cz create -j64 a.cz in; cmp a.cz many.cz; cz extract a.cz -C out
          cz verify a.cz --against out");
    s.assert_same_tree("in", "out/in");
}

#[test]
fn a_limit_on_address_space_means_fewer_threads_or_a_plain_failure() {
    let s = Scratch::new();
    s.write("f", Rng::new(1).text(8 << 20));
    for limit in ["-v 300000", "-d 100000"] {
        s.ok(&format!("ulimit {limit}; cz -3 -j64 --block-size 64K <f | cz -d -j64 | cmp - f"));
    }
    s.ok("cz create a.cz f -1; cp a.cz old");
    s.run("ulimit -d 30000; cz add a.cz f --max-memory 9G").exits(2).says("out of memory");
    s.ok("cmp a.cz old");
}

#[test]
fn a_non_blocking_pipe_is_waited_for() {
    let s = Scratch::new();
    s.write("f", Rng::new(1).bytes(300_000));
    s.ok("cz create a.cz f; cz <f >s.cz");
    let unblock = "$PYTHON -c 'import os; os.set_blocking(0, False); os.set_blocking(1, False)'";
    for (input, command) in [
        ("f", ""),
        ("s.cz", "-d"),
        ("a.cz", "cat -"),
        ("a.cz", "convert - -"),
        ("<(echo f)", "create - -T -"),
    ] {
        s.ok(&format!(
            "{{ sleep 0.1; cat {input}; }} | {{ {unblock}; cz {command}; }} | {{ sleep 0.2; cat; }} >got
             cat {input} | cz {command} | cmp - got"
        ));
    }
}

#[test]
fn a_signal_that_the_caller_ignores_is_ignored() {
    let s = Scratch::new();
    // cz opens the list after it has set its handlers.
    s.ok("touch f; mkfifo list; trap '' INT TERM HUP QUIT; cz create a.cz -T list & exec 3>list
          for signal in INT TERM HUP QUIT; do kill -$signal $!; done; sleep 0.1
          echo f >&3; exec 3>&-; wait $!; cz verify a.cz");
}

#[test]
fn a_closed_standard_stream_is_an_error() {
    let s = Scratch::with_tree();
    s.run("cz create - in >&-").exits(2).says("Bad file descriptor");
    s.run("cz >a.cz <&-").exits(2).says("Bad file descriptor");
    s.ok("cz create b.cz in <&- >&- 2>&-; cz verify b.cz");
}

#[test]
fn an_empty_file_can_become_an_archive() {
    let s = Scratch::with_tree();
    s.run("cz create a.cz in; touch 1 2 3; chmod 600 1 2 3; cz create 1 in")
        .exits(2)
        .says("-f replaces");
    s.ok(
        "cz create -f 1 in; cz add 2 in; cz repair -f a.cz 3; for f in 1 2 3; do cmp $f a.cz; done",
    );
    assert_eq!(s.ok("stat -c %a 1 2 3 | uniq"), "600\n");
    let s = Scratch::unprivileged();
    s.ok("mkdir shut; touch f shut/out; chmod 555 shut; head -c 99K /dev/urandom >big");
    s.run("ulimit -f 9; cz add shut/out big").exits(2);
    s.ok("test ! -s shut/out; cz create -f shut/out f; cz verify shut/out");
}

#[test]
fn an_empty_file_that_is_a_mount_point_is_written_in_place() {
    if lacks(&[MOUNTS]) {
        return;
    }
    let script = "touch f host out; mount --bind host out; cz create -f out f; cz list host";
    assert_eq!(Scratch::new().run_with_mounts(script).exits(0).text(), "f\n");
}

#[test]
fn a_descriptors_path_is_written_through() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; ln -s /dev/fd/3 link");
    for path in ["/dev/fd/3", "/proc/self/fd/3", "/proc/$$/fd/3", "link"] {
        s.ok(&format!("exec 3>out 4<out; rm out; cz create {path} in; cmp a.cz - <&4"));
    }
    s.ok("cp a.cz out; cz create /dev/fd/3 in 3>>out; cat a.cz a.cz | cmp - out");
    s.run("echo notes >out; cz create -f /dev/fd/3 in 3<>out").exits(2).says("not a cz archive");
    s.run("cz create /dev/fd/3 in 3>&-").exits(2).says("Bad file descriptor");
}
