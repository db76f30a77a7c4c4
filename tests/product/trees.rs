//! Trees come back as they were.

use std::os::unix::fs::MetadataExt;

use rustix::fs::{XattrFlags, lgetxattr, lsetxattr};

use crate::scratch::{Scratch, is_root};
use crate::seeded::Rng;

pub const ODD_TREE: &str = r#"
    mkdir -p in/dir/ro; cd in
    for name in $'caf\xe9' $'new\nline' 'back\slash' -dash $'e\xcc\x81' $'\xc3\xa9' $'\e[31m' ' ' \
        "$(printf 'n%.0s' {1..255})"; do echo "$name" >"./$name"; done
    ln -s $'\xff\n/../x' dangling; ln -s "$(printf 't%.0s' {1..300})" dir/long-target
    echo linked >dir/first; ln dir/first second; ln dir/first dir/ro/third; mkfifo dir/fifo
    echo same >same1; echo same >same2; chmod 600 same2
    touch -d '1960-02-03 04:05:06.123456789' same1; touch -d '2100-01-01 00:00:00.5' same2
    touch -h -d '1969-12-31 23:59:59.25' dangling; touch -d '2040-01-01 00:00:00.000000001' dir
    chmod 555 dir/ro; cd ..
"#;

#[test]
fn odd_names_times_and_links_come_back_for_any_user_in_any_locale() {
    let s = Scratch::unprivileged();
    s.ok(ODD_TREE);
    s.ok("cz create a.cz in; LC_ALL=C.UTF-8 TZ=Asia/Tokyo cz create - in | cmp - a.cz");
    s.ok(
        "cz extract a.cz -C out; cz verify a.cz --against out; cz extract a.cz -C out --overwrite",
    );
    s.assert_same_tree("in", "out/in");
}

#[test]
fn lists_and_messages_escape_control_bytes() {
    let s = Scratch::new();
    s.ok(ODD_TREE);
    let run =
        s.run("cz create -v a.cz in; cz list -l a.cz; cz inspect a.cz; cz extract a.cz").exits(1);
    for text in [run.text(), run.stderr] {
        assert!(
            [r"in/new\nline", r"in/caf\xe9", r"in/\x1b[31m"].iter().all(|name| text.contains(name))
        );
        assert!(!text.contains('\x1b'));
    }
}

#[test]
fn paths_may_be_deeper_than_the_system_allows() {
    let s = Scratch::new();
    // Without the fast paths, a symlink's attributes are read by its path.
    s.ok(
        "mkdir in; cd in; n=$(printf 'd%.0s' {1..50}); for i in {1..120}; do mkdir $n; cd $n; done
          echo deep >f; ln f g; [[ $CZ_PORTABLE == 1 ]] || ln -s f l",
    );
    s.ok("ulimit -n 100; cz create a.cz in; cz extract a.cz -C out; cz verify a.cz --against out");
    s.assert_same_tree("in", "out/in");
}

#[test]
fn any_one_hard_link_can_be_extracted_alone() {
    let s = Scratch::new();
    s.ok(ODD_TREE);
    s.ok("cz create a.cz in");
    for name in ["in/dir/first", "in/second", "in/dir/ro/third"] {
        let script = format!(
            "rm -rf f p; cz extract a.cz {name} -C f; cat a.cz | cz extract - {name} -C p
             cat f/{name} p/{name}; cz cat a.cz {name}; find f p -type f | wc -l"
        );
        assert_eq!(s.ok(&script), "linked\nlinked\nlinked\n2\n");
    }
}

#[test]
fn extended_attributes_come_back() {
    let s = Scratch::with_tree();
    let attributes: [(_, _, &[u8]); 3] =
        [("a.txt", "user.a", b"\0\xff"), ("a.txt", "user.none", b""), ("sub", "user.b", b"folder")];
    for (path, name, value) in attributes {
        lsetxattr(s.path("in").join(path), name, value, XattrFlags::empty()).unwrap();
    }
    s.ok("cz create a.cz in; cz extract a.cz -C out; cz convert a.cz - | cz convert - - | cz x - -C tar");
    for folder in ["out/in", "tar/in"] {
        for (path, name, value) in attributes {
            let mut found = [0; 16];
            let size = lgetxattr(s.path(folder).join(path), name, &mut found[..]).unwrap();
            assert_eq!(&found[..size], value);
        }
    }
}

#[test]
fn a_hard_link_that_is_extracted_alone_has_its_files_attributes() {
    let s = Scratch::new();
    s.ok("touch a; ln a b");
    lsetxattr(s.path("a"), "user.a", b"kept", XattrFlags::empty()).unwrap();
    s.ok("cz create a.cz a b; cz extract a.cz b -C file; cat a.cz | cz extract - b -C pipe
          cz convert a.cz - | cz convert - late.cz; cz extract late.cz b -C late");
    for path in ["file/b", "pipe/b", "late/b"] {
        assert_eq!(lgetxattr(s.path(path), "user.a", &mut [0; 9][..]), Ok(4), "{path}");
    }
}

#[test]
fn only_root_restores_owners_and_setuid() {
    let entry = cz::Entry::new("run", cz::EntryKind::File).with_mode(0o6755);
    let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new()).unwrap();
    writer.add(&entry.with_owner(cz::Owner::new(4321, 8765, "root", "no such group"))).unwrap();
    let archive = writer.finish().unwrap();
    let extract = |s: Scratch, flag: &str| {
        s.write("a.cz", &archive);
        s.ok(&format!("cz extract a.cz {flag}; stat -c '%a %u:%g' run"))
    };
    assert!(extract(Scratch::unprivileged(), "").starts_with("755 "));
    if is_root() {
        assert_eq!(extract(Scratch::new(), ""), "6755 0:8765\n");
        assert_eq!(extract(Scratch::new(), "--numeric-owner"), "6755 4321:8765\n");
        assert_eq!(extract(Scratch::new(), "--no-owner"), "755 0:0\n");
    }
}

#[test]
fn named_links_fifos_and_devices_are_stored_and_never_read() {
    let s = Scratch::with_tree();
    s.run("ln -s in link; mkfifo fifo; cz create a.cz link fifo /dev/zero")
        .exits(1)
        .says("fifo: it is a pipe or a device")
        .says("/dev/zero: it is a pipe or a device")
        .says("link: it is a symlink to a folder");
    let rows = s.json("cz list a.cz --json");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["type"])), ["char", "fifo", "symlink"]);
    s.run("cz extract a.cz -C out").exits(1).says("dev/zero: skipped: it is a device; --devices");
    assert!(!s.exists("out/dev/zero"));
    if s.run("mknod probe c 1 5").stderr.is_empty() {
        assert_eq!(s.ok("cz extract a.cz -C all --devices; stat -c %t,%T all/dev/zero"), "1,5\n");
    }
}

#[test]
fn holes_cost_nothing_and_sizes_pass_4_gib() {
    let s = Scratch::new();
    let sizes = [1u64 << 40, (1 << 32) - 1, 1 << 32, (1 << 32) + 1];
    for size in sizes {
        s.ok(&format!(
            "mkdir -p in; echo head >in/{size}; truncate -s {} in/{size}; echo tail >>in/{size}",
            size - 5
        ));
    }
    s.ok("truncate -s 1G in/hole; cz create a.cz in; cz extract a.cz -C out; cz verify a.cz --against out");
    assert!(s.read("a.cz").len() < 2000);
    for size in sizes {
        let copy = s.path(&format!("out/in/{size}")).metadata().unwrap();
        assert!(copy.len() == size && copy.blocks() < 10_000);
        assert_eq!(
            s.ok(&format!("head -c 5 out/in/{size}; tail -c 5 out/in/{size}")),
            "head\ntail\n"
        );
    }
}

#[test]
fn files_that_change_meanwhile_are_named_and_the_rest_is_whole() {
    // cz waits at the full pipe, inside the first file, while the change is made.
    for (change, name) in [
        ("echo more >>in/1", "in/1: it changed"),
        ("truncate -s 500K in/1", "in/1: it changed"),
        ("rm in/2", "in/2: skipped: No such file"),
        ("rm in/2; mkfifo in/2", "in/2: skipped: it is no longer a file"),
        ("echo other >in/2", "in/2: it changed"),
    ] {
        let (s, mut rng) = (Scratch::new(), Rng::new(1));
        s.write("in/1", rng.text(2_000_000));
        s.write("in/2", rng.text(5000));
        s.write("in/3", rng.text(5000));
        s.ok("cp in/2 in/4");
        let create = "cz create - in -j1 --chain store --block-size 4K";
        let script = format!("{create} | {{ dd bs=1 count=9 status=none; {change}; cat; }} >a.cz");
        s.run(&script).exits(1).says(name);
        s.ok("cz verify a.cz; cz extract a.cz -C out; cmp in/3 out/in/3; cmp in/4 out/in/4");
    }
}

#[test]
fn a_small_file_is_stored_as_it_was_at_the_first_look() {
    let s = Scratch::new();
    s.write("in/1", Rng::new(1).text(2_000_000));
    s.write("in/2", Rng::new(2).text(900));
    s.ok("cp -a in was; cz create - -C in . -j1 --chain store --block-size 4K |
          { dd bs=1 count=9 status=none; echo other >in/2; cat; } >a.cz; cz verify a.cz --against was");
}

#[test]
fn what_cannot_be_read_is_named_and_the_rest_is_whole() {
    let s = Scratch::unprivileged();
    s.ok("mkdir -p in/shut; echo a >in/open; echo b >in/secret; chmod 0 in/secret in/shut");
    s.run("cz create a.cz in")
        .exits(1)
        .says("in/secret: skipped: Permission")
        .says("in/shut: cannot list");
    assert_eq!(s.ok("cz verify a.cz; cz list a.cz"), "in\nin/open\nin/shut\n");
}

#[test]
fn proc_files_are_stored_whole() {
    let s = Scratch::new();
    assert_eq!(s.ok("cz create - /proc/version | cz cat -"), s.ok("cat /proc/version"));
}

#[test]
fn inputs_may_overlap_hold_the_archive_or_lie_above() {
    let s = Scratch::with_tree();
    s.ok("cz create in/a.cz in/sub in/sub/b.txt ./in/sub/");
    assert_eq!(s.ok("cz list in/a.cz"), "in/sub\nin/sub/b.txt\nin/sub/noise.bin\n");
    for command in ["cz create -f in/a.cz in", "cz create - in >in/a.cz", "cz add in/a.cz in"] {
        s.run(command).exits(0).says("in/a.cz: skipped: it is the archive itself");
        assert!(!s.ok("cz list in/a.cz").contains("a.cz"));
    }
    let run = s.run("cd in/sub; cz create - ../empty ../a.txt $PWD/b.txt | cz list -").exits(0);
    assert_eq!(run.stderr.matches("stored as relative").count(), 1);
    assert!(run.text().lines().all(|path| !path.starts_with(['/', '.'])));
}
