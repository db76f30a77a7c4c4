//! `cz mount`.

use crate::scratch::{FUSE, MOUNTS, Run, Scratch, lacks};
use crate::seeded::Rng;
use crate::trees::ODD_TREE;

/// Mounts `archive` on `m` and runs `script`. Then it presses Ctrl-C, and exits as cz does.
pub fn while_mounted(s: &Scratch, archive: &str, script: &str) -> Run {
    s.run_with_mounts(&format!(
        "mkdir -p m; env --default-signal=INT cz mount {archive} m & cz=$!
         for _ in {{1..999}}; do mountpoint -q m && break; kill -0 $cz; sleep 0.01; done
         {script}
         kill -INT $cz; status=0; wait $cz || status=$?
         if grep -q \"$PWD/m \" /proc/mounts; then exit 99; fi; exit $status"
    ))
}

#[test]
fn a_mount_shows_the_tree_as_it_was_and_takes_no_change() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.write("in/large", Rng::new(1).patchwork(700_000));
    s.ok(&format!(
        "{ODD_TREE}\nmkdir in/wide; touch in/wide/{{1..700}}; cz create -1 a.cz in --block-size 64K"
    ));
    let script = "cp -a m/in copy
        for i in {1..8}; do cmp m/in/large in/large & readers+=($!); done
        for reader in ${readers[@]}; do wait $reader; done
        if touch m/new || (echo >m/in/large); then exit 98; fi";
    while_mounted(&s, "a.cz", script).exits(0).says("Read-only");
    s.assert_same_tree("in", "copy");
}

#[test]
fn holes_attributes_streams_and_folders_without_entries_are_shown() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir -p d/e; truncate -s 1G d/e/f; echo end >>d/e/f; truncate -s 2G d/e/f; echo old >v
          $PYTHON -c 'import os; os.setxattr(\"v\", \"user.a\", b\"1\")'; cz create db.cz d/e/f v
          echo new >v; cz add db.cz v; echo one | cz >>db.cz; echo two | cz >>db.cz");
    s.write(
        "look.py",
        "import os; f = os.open('m/d/e/f', 0); data = os.lseek(f, 0, os.SEEK_DATA)
print(data, os.lseek(f, data, os.SEEK_HOLE) < 2**30 + 2**20, os.fstat(f).st_blocks < 2048)
print(os.pread(f, 4, data), os.listxattr('m/v'), os.getxattr('m/v', 'user.a'))",
    );
    let run = while_mounted(&s, "db.cz", "ls m m/d; cat m/v m/db; $PYTHON look.py").exits(0);
    let listed = "m:\nd\ndb\nv\n\nm/d:\ne\nnew\none\ntwo\n";
    assert_eq!(run.text(), format!("{listed}1073741824 True True\nb'end\\n' ['user.a'] b'1'\n"));
}

#[test]
fn damage_is_an_io_error_for_its_files_alone() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    (0..4).for_each(|i| s.write(&format!("in/{i}"), Rng::new(i).bytes(8192)));
    s.ok("cz create a.cz -C in . --chain store --block-size 8K");
    let mut archive = s.read("a.cz");
    archive[12_000] ^= 1;
    s.write("flipped.cz", &archive);
    s.write("cut.cz", &archive[..archive.len() - 4000]);
    let script =
        "for f in 0 1 2 3; do if cmp -s m/$f in/$f; then printf $f; fi; done; cat m/1 || true";
    for (archive, whole) in [("flipped.cz", "023"), ("cut.cz", "02")] {
        let run = while_mounted(&s, archive, script).exits(3);
        assert_eq!(run.says("Input/output error").says("1: lost").text(), whole);
    }
}

#[test]
fn it_unmounts_while_in_use_and_ends_when_another_program_unmounts() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in");
    while_mounted(&s, "a.cz", "exec 3<m/in/a.txt").exits(0);
    let script = "cat a.cz | cz mount - m & until mountpoint -q m; do sleep 0.01; done
                  cmp m/in/a.txt in/a.txt; umount m; wait $!";
    s.run_with_mounts(script).exits(0);
}

#[test]
fn it_unmounts_only_its_own_mount_wherever_that_has_moved() {
    if lacks(&[FUSE, MOUNTS]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("cz create -1 a.cz in");
    let mount = "mkdir -p d/m; cz mount a.cz d/m & cz=$!
        for _ in {1..999}; do mountpoint -q d/m && break; sleep 0.01; done";
    let cover = "mount -t tmpfs none d/m; echo kept >d/m/f; kill $cz; wait $cz; cat d/m/f";
    let covered =
        s.run_with_mounts(&format!("{mount}\n{cover}")).exits(0).says("nothing is unmounted");
    assert_eq!(covered.text(), "kept\n");
    let moved = format!("{mount}\nmv d e; kill $cz; wait $cz; ls e/m");
    assert_eq!(s.run_with_mounts(&moved).exits(0).text(), "");
}

#[test]
fn what_cannot_be_mounted_is_explained() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; tar -cf a.tar in; mkdir m");
    s.run("cz mount a.cz missing").exits(2).says("cannot use the folder missing");
    s.run("cz mount a.tar m").exits(3).says("cz convert");
    if !lacks(&[MOUNTS]) {
        s.run_with_mounts("mount -t tmpfs none /dev; cz mount a.cz m")
            .exits(2)
            .says("install the package fuse3");
    }
}
