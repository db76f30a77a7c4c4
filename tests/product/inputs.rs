//! What is packed is what was asked for, or the user is told.

use crate::scratch::{BINDFS, MOUNTS, Scratch, lacks};
use crate::seeded::Rng;

#[test]
fn a_named_pipe_or_descriptor_is_reported_and_a_found_one_is_not() {
    let s = Scratch::new();
    s.ok("mkdir d; mkfifo d/fifo; ln -s d/fifo link; echo x >f");
    for input in ["<(echo x)", "d/fifo", "link", "/dev/stdin <f", "-L link", "/dev/zero"] {
        s.run(&format!("cz -q create - {input}")).exits(1).says("use `cz < PATH > NEW.cz`");
    }
    for input in ["d", "-T <(find d)", "/dev/null"] {
        assert_eq!(s.run(&format!("cz -q create - {input}")).exits(0).stderr, "");
    }
}

#[test]
fn a_socket_is_only_a_notice() {
    let s = Scratch::new();
    std::os::unix::net::UnixListener::bind(s.path("socket")).unwrap();
    s.run("cz create - .").exits(0).says("socket: skipped: an archive cannot hold a socket");
}

#[test]
fn a_listed_file_that_has_vanished_costs_only_itself() {
    let s = Scratch::new();
    s.run("touch here; printf 'gone\\nhere\\nno/such\\n' | cz create a.cz -T -")
        .exits(1)
        .says("gone: skipped: No such file");
    s.run("printf 'gone\\nlost\\n' | cz create -f a.cz -T -").exits(2).says("cannot read lost");
    assert_eq!(s.ok("cz list a.cz"), "here\n");
}

#[test]
fn inputs_that_no_reader_could_restore_together_are_reported() {
    let s = Scratch::new();
    s.ok("mkdir -p real w/a; echo data >real/f; ln -s ../real w/link; touch a w/a/b");
    s.run("cd w; cz create ../1.cz link link/f").exits(1).says("link: skipped: it is a symlink");
    s.run("cd w; cz create ../2.cz ../a a/b").exits(1).says("a/b: skipped: a is stored as no");
    assert_eq!(s.ok("cz extract 2.cz -C o; cz extract 1.cz -C o; cat o/link/f"), "data\n");
    assert_eq!(s.packed("w/link/"), "w/link w/link/f");
}

#[test]
fn a_folder_that_is_swapped_for_a_symlink_is_not_followed() {
    for inputs in ["in", "in/1 in/d/f", "--no-recursion -T <(find in)"] {
        let s = Scratch::new();
        s.write("in/1", Rng::new(1).text(2_000_000));
        s.write("in/d/f", Rng::new(2).text(5000));
        s.write("private/f", "hidden");
        // cz waits at the full pipe, inside the first file, while the change is made.
        let create = format!("cz create - {inputs} -j1 --chain store --block-size 4K");
        let swap = "mv in/d old; ln -s ../private in/d";
        let script = format!("{create} | {{ dd bs=1 count=9 status=none; {swap}; cat; }} >a.cz");
        s.run(&script).exits(1).says("in/d/f: skipped: a folder above it is no longer a folder");
        assert!(!s.ok("cz cat a.cz").contains("hidden"));
    }
}

#[test]
fn repeated_inode_numbers_merge_and_skip_nothing() {
    if lacks(&[MOUNTS, BINDFS]) {
        return;
    }
    // Each new tmpfs counts its inodes from 1, and bindfs shows them all as one device.
    let script = "mkdir s m; mount -t tmpfs none s
        echo one >s/f; mkdir s/d; mount -t tmpfs none s/d; echo two >s/d/f
        ln s/f s/g; ln s/d/f s/d/g; touch -d @1000 s/f s/d/f s s/d
        cz create s/old.cz s/f; for i in 1 2 3 4 5; do echo $i >s/d/$i; done
        bindfs s m; test m/f -ef m/d/f; test m -ef m/d; test -n \"$(find m/d -samefile m/old.cz)\"
        cz create -f m/old.cz -C m .; cz extract m/old.cz -C out
        cd out; cat f g d/* | paste -sd' '; stat -c %h f d/f";
    let run = Scratch::new().run_with_mounts(script).exits(0);
    assert_eq!(run.text(), "one one 1 2 3 4 5 two two\n2\n2\n");
}

#[test]
fn one_file_system_keeps_a_mount_point_and_enters_one_that_is_named() {
    if lacks(&[MOUNTS]) {
        return;
    }
    let script = "mkdir -p d/m; mount -t tmpfs none d/m; touch d/f d/m/g
        for inputs in d 'd d/m'; do cz create - $inputs --one-file-system | cz list - | xargs; done";
    let run =
        Scratch::new().run_with_mounts(script).exits(0).says("d/m: it is another file system");
    assert_eq!(run.text(), "d d/f d/m\nd d/f d/m d/m/g\n");
}

#[test]
fn a_file_that_the_kernel_makes_up_has_not_changed() {
    if lacks(&[MOUNTS]) {
        return;
    }
    // A new network namespace has files that no one has read.
    let script = "mkdir m; unshare -n bash -ec 'mount -t sysfs -o ro none m
        cz create a.cz m/class/net/lo/mtu; cz cat a.cz | cmp - m/class/net/lo/mtu'";
    Scratch::new().run_with_mounts(script).exits(0);
}

#[test]
fn the_progress_bar_leaves_holes_out() {
    let s = Scratch::new();
    s.write("f", Rng::new(1).bytes(1 << 20));
    let slowly = "head -c 600K >/dev/null; sleep 0.5; cat >/dev/null";
    let create = "cz create - f z -j1 --chain store --block-size 64K";
    let shown = s.ok(&format!(
        "truncate -s 1T z; TERM=xterm script -qec 'stty cols 80; {create} | {{ {slowly}; }}' /dev/null"
    ));
    assert!((10..100).any(|percent| shown.contains(&format!(" {percent}%"))), "{shown}");
}
