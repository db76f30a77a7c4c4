//! Which files go in and come out.

use crate::scratch::Scratch;

#[test]
fn globs_and_members_select() {
    let s = Scratch::with_tree();
    assert_eq!(
        s.packed("-C in . --exclude '*.txt' --exclude hollow/"),
        "empty link sub sub/noise.bin"
    );
    s.ok("cz create a.cz in");
    assert_eq!(s.ok("cz list a.cz '*.txt' ./in/hollow/"), "in/a.txt\nin/hollow\nin/sub/b.txt\n");
    let extract = "cz extract a.cz in/sub --exclude '*.bin' --strip-components 2 -C out; ls out";
    assert_eq!(s.ok(extract), "b.txt\n");
}

#[test]
fn gitignore_follows_gits_rules() {
    let s = Scratch::new();
    s.ok("mkdir -p r/.git r/target r/src/target; cd r; touch a.log keep.log target/x src/b.log src/c.o src/target/y
          printf '*.log\n!keep.log\n/target/\n' >.gitignore; printf '*.o\r\n{y,z}\n' >src/.gitignore");
    let kept = "src src/.gitignore src/target src/target/y";
    assert_eq!(
        s.packed("-C r . --gitignore --exclude .git"),
        format!(".gitignore keep.log {kept}")
    );
    assert_eq!(s.packed("-C r src --gitignore"), kept);
}

#[test]
fn a_list_of_files_works_however_it_was_saved() {
    let s = Scratch::with_tree();
    let utf16 =
        "\u{feff}a.txt\r\n\r\nempty\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (list, flag) in [
        (b"a.txt\nempty\n".to_vec(), ""),
        (b"\xef\xbb\xbfa.txt\r\n\r\nempty".to_vec(), ""),
        (utf16, ""),
        (b"./a.txt\0empty\0".to_vec(), "--null"),
    ] {
        s.write("list", list);
        assert_eq!(s.packed(&format!("-C in --files-from list {flag}")), "a.txt empty");
        assert_eq!(s.packed(&format!("-C in --files-from - {flag} <list")), "a.txt empty");
    }
}

#[test]
fn following_symlinks_stores_their_targets_and_ends_at_a_loop() {
    let s = Scratch::with_tree();
    s.run("ln -s .. in/sub/up; cz create a.cz in --follow-symlinks")
        .exits(1)
        .says("in/sub/up: skipped");
    s.ok("cz extract a.cz -C out; test ! -L out/in/link; cmp out/in/link in/sub/b.txt");
}

#[test]
fn reproducible_archives_ignore_owners_late_times_and_creation_order() {
    let s = Scratch::new();
    s.ok("mkdir x y; echo 1 >x/a; echo 2 >x/b; echo 2 >y/b; echo 1 >y/a; touch -d @50 x/a y/a; touch -d @9999 y/b
          export SOURCE_DATE_EPOCH=100; for d in x y; do cz create $d.cz -C $d . --reproducible; done; cmp x.cz y.cz");
    let rows = s.json("cz list x.cz --json");
    assert_eq!([&rows[0]["mtime"], &rows[1]["mtime"], &rows[0]["uid"]], [50, 100, 0]);
    assert_eq!(rows[0]["user"], "");
    s.run("SOURCE_DATE_EPOCH=soon cz create - x --reproducible").exits(2).says("SOURCE_DATE_EPOCH");
}

#[test]
fn a_member_that_is_a_path_is_no_glob() {
    let s = Scratch::new();
    s.ok("echo exact >[id]; echo other >i; cz create a.cz i '[id]'");
    assert_eq!(
        s.ok("cz cat a.cz '[id]'; cat a.cz | cz cat - '[id]'; cz list a.cz '[id]' '[ie]'"),
        "exact\nexact\n[id]\ni\n"
    );
}

#[test]
fn a_member_selects_the_same_from_a_pipe_as_from_a_file() {
    let s = Scratch::new();
    s.ok("mkdir -m 700 d; cd d; for f in I '[ID]' ab 'a*' x1 'x?' y1; do echo $f >\"$f\"; done; cd ..
          truncate -s 1M d/y2; seq 30000 >>d/y2; ln d/y2 d/y3
          cz create -1 a.cz d/I d/ab d/x1; cz add a.cz d -1 --block-size 8K");
    for (member, names) in
        [("d/[ID]", "[ID]"), ("d/a*", "a*"), ("d/x?", "x?"), ("d/y*", "y1 y2 y3"), ("*I", "I")]
    {
        for flags in ["", "--salvage", "--overwrite"] {
            let script = format!(
                "rm -rf file pipe; cz extract a.cz '{member}' -C file {flags}
                 cat a.cz | cz extract - '{member}' -C pipe {flags}; ls pipe/d | paste -sd' '"
            );
            assert_eq!(s.ok(&script).trim(), names);
            s.assert_same_tree("file", "pipe");
        }
    }
}

#[test]
fn a_pipe_is_read_ahead_only_so_far_and_a_name_that_comes_later_is_reported() {
    let s = Scratch::new();
    s.ok("seq 500000 >I; touch '[ID]'; cz create -1 a.cz I --block-size 8K; cz add a.cz '[ID]'");
    let extract = "cat a.cz | cz extract - -j1 --max-memory 1M";
    s.ok(&format!("{extract} -C glob '[IJ]'; cmp I glob/I"));
    s.run(&format!("{extract} -C name '[ID]'")).exits(1).says("it has served as a glob");
}

#[test]
fn a_member_that_is_nearly_right_gets_a_hint() {
    let s = Scratch::new();
    s.ok("touch README $'cafe\\xcc\\x81'; cz create a.cz *");
    for source in ["a.cz", "- < <(cat a.cz)"] {
        for command in ["list", "cat", "extract -C out"] {
            s.run(&format!("cz {command} {source} readme caf\u{e9}"))
                .exits(2)
                .says("readme (it has README,")
                .says("(it has cafe\u{301},");
        }
    }
}

#[test]
fn a_listing_with_nul_serves_as_a_list_of_files() {
    let s = Scratch::new();
    s.ok("mkdir d; touch d/$'a\\nb\\\\\\xff'; cz create a.cz d");
    assert_eq!(s.run("cz list --null a.cz").exits(0).stdout, b"d\0d/a\nb\\\xff\0");
    s.ok("touch -r d t; touch d/new; touch -r t d
          cz list --null a.cz | cz create - -T - --null --no-recursion | cmp - a.cz");
}

#[test]
fn stripping_two_files_to_one_name_keeps_the_first() {
    let s = Scratch::new();
    s.ok("mkdir d e; echo 1 >d/f; echo 2 >e/f; cz create a.cz d e; echo 3 >d/f; cz add a.cz d -1 --block-size 8K");
    s.run("cz extract a.cz --strip-components 1 -C o").exits(1).says("f: exists and is kept");
    assert_eq!(s.read("o/f"), b"3\n");
}

#[test]
fn a_link_from_a_tar_keeps_its_turn_and_needs_no_target_that_is_left_out() {
    let s = Scratch::new();
    s.ok("mkdir -p d/l; echo 1 >f; echo 2 >d/l/below; ln f l; tar -c f -C d l/below -C .. l | cz convert - a.cz");
    for input in ["a.cz", "- < <(cat a.cz)"] {
        s.run(&format!("rm -rf o; cz extract -C o {input}")).exits(1).says("l: skipped: a folder");
        assert_eq!(s.ok("cat o/f o/l/below"), "1\n2\n");
    }
    assert_eq!(s.ok("cz extract a.cz l --exclude l/below -C alone; cat alone/*"), "1\n");
}

#[test]
fn stripping_never_links_to_another_files_bytes() {
    let s = Scratch::new();
    s.ok("mkdir a b; echo a >a/f; echo b >b/f; ln b/f b/g; tar -c a/f b/f b/g | cz convert - a.cz");
    s.run("cz extract a.cz --strip-components 1 -C o").exits(1).says("g: skipped");
    assert_eq!(s.ok("cat o/*"), "a\n");
}
