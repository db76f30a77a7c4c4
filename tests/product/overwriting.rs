//! `--overwrite` never puts an older or a wrong file in place of the user's.

use crate::forge::frames;
use crate::scratch::{EXFAT, FAST_PATHS, MOUNTS, Scratch, lacks};

#[test]
fn a_file_gives_only_the_newest_version() {
    let s = Scratch::new();
    s.ok("seq 9999 >f; ln f twin; tar -c f twin | cz convert - a.cz; rm f; echo new >f; cz add a.cz f");
    let run = s.run("cz extract -v a.cz -C o --overwrite --max-size 50K").exits(0);
    assert!(run.stderr.starts_with("twin\nf\nextracted 2 files"), "{}", run.stderr);
    s.ok("cmp f o/f; cmp twin o/twin");
}

#[test]
fn damage_to_the_newest_version_never_brings_an_older_one_over_the_disks() {
    let s = Scratch::new();
    s.ok("echo old >f; echo other >g; cz create 1.cz f g; seq 5000 >f; cz create 2.cz f");
    let (first, second) = (s.read("1.cz"), s.read("2.cz"));
    let whole = [&first[..], &second].concat();
    let [names, data, ..] = &frames(&second)[..] else { panic!("too few frames") };
    let zeroed =
        |start: usize, end: usize| [&whole[..start], &vec![0; end - start], &whole[end..]].concat();
    let at = |offset: usize| first.len() + offset;
    for (damaged, are_names_whole) in [
        (zeroed(at(data.start + 50), at(data.start + 60)), true),
        (zeroed(at(data.start), at(data.start + 9)), false),
        (zeroed(at(names.start + 41), at(names.end)), false),
        (zeroed(first.len() - 61, at(names.end)), false),
        (zeroed(first.len(), whole.len()), false),
        (whole[..at(data.start + 50)].to_vec(), false),
        (whole[..at(20)].to_vec(), false),
    ] {
        s.write("bad.cz", damaged);
        for flags in ["", "--salvage", "f", "--salvage '[fx]'"] {
            s.ok("rm -rf o; mkdir o; echo mine | tee o/f >o/g");
            s.run(&format!("cz extract bad.cz -C o --overwrite {flags}")).exits(3);
            assert_eq!(s.read("o/f"), b"mine\n", "{flags}");
            if flags == "--salvage" {
                assert_eq!(s.read("o/g") == b"other\n", are_names_whole);
            }
        }
        let run = s.run("rm -r o; cz extract bad.cz -C o --salvage").exits(3);
        assert!(["older version was", "later versions"].iter().any(|w| run.stderr.contains(w)));
        assert_eq!(s.ok("cat o/f o/g"), "old\nother\n");
    }
}

#[test]
fn a_cut_archive_of_one_segment_still_overwrites() {
    let s = Scratch::new();
    s.run("echo stored >f; cz create - f | head -c -9 >a.cz; echo >f; cz extract a.cz --overwrite")
        .exits(3);
    assert_eq!(s.read("f"), b"stored\n");
}

#[test]
fn a_pipe_that_ends_early_says_what_is_left_old() {
    let s = Scratch::new();
    s.ok("echo old >f; cz create a.cz f; seq 50000 >f; cz add a.cz f --block-size 4K");
    for flags in ["", "'[f]'"] {
        s.run(&format!("rm -rf o; head -c -2000 a.cz | cz extract - -C o {flags}"))
            .exits(3)
            .says("f: lost: it lies in damage; an older version was restored");
    }
    assert_eq!(s.run("head -c -2000 a.cz | cz cat - f").exits(3).text(), "");
}

#[test]
fn an_older_folder_does_not_replace_the_file_that_replaced_it() {
    let s = Scratch::new();
    s.ok("mkdir -m 700 d; touch d/f; cz create a.cz d; rm -r d; echo new >d; cz add a.cz d");
    s.run("cz extract a.cz --overwrite").exits(1).says("d/f: skipped: it lies below something");
    s.run("cz extract a.cz -C empty").exits(1);
    assert_eq!(s.ok("cat d; stat -c %a empty/d"), "new\n700\n");
}

#[test]
fn a_read_only_folder_that_was_added_twice_is_opened_in_time() {
    let s = Scratch::unprivileged();
    s.ok("mkdir d; echo 1 >d/f; chmod 555 d; cz create a.cz d; cz add a.cz d --no-recursion
          echo 2 >d/f; cz extract a.cz --overwrite");
    assert_eq!(s.ok("cat d/f; stat -c %a d"), "1\n555\n");
}

#[test]
fn a_symlink_to_a_folder_is_kept() {
    let s = Scratch::new();
    s.ok("mkdir -p pkg/lib root/usr/lib; touch pkg/lib/new pkg/top; ln -s usr/lib root/lib");
    s.run("cz create - -C pkg . | cz extract - -C root --overwrite")
        .exits(1)
        .says("lib: skipped: it is a symlink to a folder, which is kept");
    assert_eq!(
        s.ok("readlink root/lib; ls root/top root/usr/lib"),
        "usr/lib\nroot/top\n\nroot/usr/lib:\n"
    );
}

#[test]
fn only_a_symlink_replaces_a_symlink_to_a_folder() {
    let s = Scratch::new();
    s.ok(
        "mkdir -p o real; touch file; ln -s other link; ln -s ../real o/file; ln -s ../real o/link",
    );
    s.run("cz create - file link | cz extract - -C o --overwrite").exits(1).says("file: skipped");
    assert_eq!(s.ok("readlink o/file o/link"), "../real\nother\n");
}

#[test]
fn what_stripping_makes_one_is_reported_and_grants_no_more() {
    let s = Scratch::new();
    s.ok("mkdir -p {a,b,c}/d; chmod 700 b/d; echo a >a/f; echo b >b/f; cz create a.cz a b c");
    s.run("cz extract a.cz -C o --strip-components 1 --overwrite")
        .exits(1)
        .says("f: without its first parts, it replaces another member");
    assert_eq!(s.ok("stat -c %a o/d"), "700\n");
}

#[test]
fn a_merged_folder_that_was_widened_later_is_the_same_from_a_pipe_as_from_a_file() {
    let s = Scratch::new();
    s.ok("mkdir -p {a,b}/d; chmod 750 a/d; cz create a.cz a b; chmod 755 a/d; cz add a.cz a");
    let script = "cz extract a.cz -C file --strip-components 1
                  cat a.cz | cz extract - -C pipe --strip-components 1; stat -c %a {file,pipe}/d";
    assert_eq!(s.ok(script), "755\n755\n");
}

#[test]
fn a_stream_keeps_the_mode_of_the_file_that_it_replaces() {
    let script =
        "echo new | cz >db.cz; touch db; chmod 600 db; cz x db.cz --overwrite; stat -c %a,%s db";
    assert_eq!(Scratch::new().ok(script), "600,4\n");
}

const TWINS: &str = "mkdir -p in/{Dir,dir}; cd in; echo upper >README; echo lower >readme
    echo 1 >Dir/f; echo 2 >dir/f; echo 3 >dir/g; echo same | tee Copy >copy; cd ..; cz create a.cz -C in .";

#[test]
fn names_that_differ_in_case_are_both_replaced_on_a_disk_that_tells_them_apart() {
    let s = Scratch::new();
    s.ok(&format!("{TWINS}; cz extract a.cz -C o; cz extract a.cz -C o --overwrite"));
    s.assert_same_tree("in", "o");
}

/// Runs `script` with the archive of [`TWINS`], and a disk `m` that ignores case.
fn on_exfat(script: &str) -> String {
    let script = format!(
        "{TWINS}; mkdir m; truncate -s 8M disk; mkfs.exfat disk >/dev/null
         loop=$(losetup -f --show disk); trap 'losetup -d $loop' EXIT; mount.exfat-fuse $loop m >/dev/null
         {script}; umount m"
    );
    Scratch::new().run_with_mounts(&script).exits(0).text()
}

#[test]
fn names_that_are_one_on_this_disk_are_reported() {
    if lacks(&[MOUNTS, EXFAT, FAST_PATHS]) {
        return;
    }
    let script = "for _ in 1 2; do cz extract -v a.cz -C m --overwrite --no-owner 2>&1 | grep 'same name' \
        | cut -d: -f2 | sort | xargs || true; done; cat m/README m/Dir/*";
    let twins = "Copy dir dir/f readme\n";
    assert_eq!(on_exfat(script), format!("{twins}{twins}lower\n2\n3\n"));
}

#[test]
fn a_mac_would_rename_them() {
    if lacks(&[MOUNTS, EXFAT]) {
        return;
    }
    let script = "for _ in 1 2; do CZ_PORTABLE=1 cz extract a.cz -C m --overwrite --no-owner || echo $?; done
        grep -r '' m | sort | xargs";
    let files = "m/Copy:same m/Dir/f:1 m/README:upper m/copy%-2:same m/dir%-2/f:2 m/dir%-2/g:3 m/readme%-2:lower";
    assert_eq!(on_exfat(script), format!("1\n1\n{files}\n"));
}

#[test]
fn deleting_spares_the_files_of_folders_that_a_disk_has_merged() {
    if lacks(&[MOUNTS, EXFAT, FAST_PATHS]) {
        return;
    }
    let script = "mkdir -p two/{Docs,docs/sub} m/two/Docs; touch two/Docs/a two/docs/{b,sub/c} m/two/Docs/extra
                  cz create two.cz two; cz extract two.cz -C m --delete || true; find m -type f -printf '%f\\n' | sort";
    assert_eq!(on_exfat(script), "a\nb\nc\n");
}
