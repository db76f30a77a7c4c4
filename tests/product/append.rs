//! `cz add`, and archives joined with `cat`.

use crate::scratch::Scratch;

#[test]
fn the_newer_entry_wins_in_every_command_from_a_file_and_a_pipe() {
    let s = Scratch::new();
    s.ok(
        "echo old >a; ln a twin; echo kept >b; mkdir c; cz create 1.cz a twin b c; cp 1.cz added.cz
          rm -r a c; echo newer >a; echo file >c; cz create 2.cz a c; cz add added.cz a c
          cat 1.cz 2.cz | cmp - added.cz",
    );
    for source in ["added.cz", "- < <(cat added.cz)"] {
        assert_eq!(s.ok(&format!("cz verify {source}; cz list {source}")), "a\nb\nc\ntwin\n");
        assert_eq!(s.ok(&format!("cz cat {source} a twin b")), "newer\nold\nkept\n");
        assert_eq!(
            s.ok(&format!("rm -rf o; cz extract {source} -C o; cat o/*")),
            "newer\nkept\nfile\nold\n"
        );
        assert_eq!(s.ok(&format!("rm -rf o; cz extract {source} twin -C o; cat o/*")), "old\n");
        assert_eq!(s.ok(&format!("cz convert {source} - | tar -xO a")), "newer\n");
        assert_eq!(s.json(&format!("cz inspect {source} --json")).len(), 2);
    }
    assert_eq!(
        s.ok("cz convert added.cz new.cz; cz cat new.cz a b c twin"),
        "newer\nkept\nfile\nold\n"
    );
}

#[test]
fn an_addition_that_is_killed_at_any_byte_harms_nothing() {
    let s = Scratch::new();
    s.ok("echo a >a; echo b >b; echo c >c; cz add 1.cz a; cz create 2.cz b; cz create 3.cz c");
    let (old, addition) = (s.read("1.cz"), s.read("2.cz"));
    for len in 1..addition.len() {
        s.write("cut.cz", [&old, &addition[..len]].concat());
        s.run("rm -rf out cut.cz.*; cz extract cut.cz -C out").exits(3);
        s.run("cz add cut.cz c").exits(0).says("unfinished addition");
        assert_eq!(s.read("out/a"), b"a\n");
        assert_eq!(s.read("cut.cz"), [s.read("1.cz"), s.read("3.cz")].concat());
        assert_eq!(s.read("cut.cz.unfinished-1"), &addition[..len]);
    }
}

#[test]
fn a_second_writer_waits_for_the_first() {
    let s = Scratch::new();
    s.ok("touch a b c; cz create x.cz a; mkfifo list said
          cz add x.cz -T list & exec 3>list
          cz add x.cz c 2>said 3>&- & exec 4<said; read -r line <&4; [[ $line == *locked* ]]
          echo b >&3; exec 3>&-; cat <&4; wait");
    assert_eq!(s.ok("cz verify x.cz; cz list x.cz"), "a\nb\nc\n");
}

#[test]
fn a_file_that_cannot_replace_a_folder_costs_its_links_nothing() {
    let s = Scratch::new();
    s.ok("mkdir d; touch d/f; cz create a.cz d; rm -r d; echo new >d; ln d e; cz add a.cz d e");
    s.run("cz extract a.cz -C out").exits(1).says("d: skipped: a folder that is not empty");
    assert_eq!(s.ok("cz extract a.cz -C only --exclude 'd/*'; cat out/e only/d"), "new\nnew\n");
}
