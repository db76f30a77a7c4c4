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
fn the_zeros_of_a_power_cut_are_set_aside() {
    let s = Scratch::new();
    s.ok("echo a >a; seq 9000 >b; echo c >c; cz create 1.cz a; cz create 2.cz b --chain store");
    let (old, addition) = (s.read("1.cz"), s.read("2.cz"));
    let zeros = |count: usize| vec![0; count];
    for tail in [
        zeros(3),
        zeros(8192),
        [&addition[..20], &zeros(100)].concat(),
        [&addition[..4096], &zeros(addition.len() - 4096)].concat(),
        [&addition[..4096], &zeros(4096), &addition[8192..20_000]].concat(),
        [&zeros(100), &addition[100..20_000]].concat(),
    ] {
        s.write("cut.cz", [&old, &tail[..]].concat());
        s.run("rm -f cut.cz.*; cz add -q cut.cz c").exits(0).says("unfinished addition");
        assert_eq!(s.ok("cz verify cut.cz; cz cat cut.cz"), "a\nc\n");
        assert!(s.read("cut.cz.unfinished-1") == tail);
    }
    // What may have been finished is never moved.
    for tail in [[&zeros(600), &addition[..]].concat(), b"a signature".to_vec()] {
        s.write("bad.cz", [&old, &tail[..]].concat());
        s.run("cz add bad.cz c").exits(3).says("nothing was added");
        assert_eq!(s.read("bad.cz").len(), old.len() + tail.len());
    }
}

#[test]
fn an_addition_that_is_overtaken_still_lands() {
    for (before, meanwhile, names) in [
        ("", "cz add x.cz c", "b\nc\n"),
        ("", "cz create x.cz c", "b\nc\n"),
        ("touch x.cz", "cz create -f x.cz c", "b\nc\n"),
        ("cz create x.cz a", "cz create -f x.cz c", "b\nc\n"),
        ("cz create x.cz a", "rm x.cz", "b\n"),
    ] {
        let s = Scratch::new();
        // cz opens the list after its output, and then waits for it.
        s.ok(&format!(
            "touch a b c; mkfifo list; {before}
             cz add x.cz -T list & exec 3>list; {meanwhile}; echo b >&3; exec 3>&-; wait $!"
        ));
        assert_eq!(s.ok("cz verify x.cz; cz list x.cz"), names, "{before}; {meanwhile}");
        assert_eq!(s.ok("ls -A"), "a\nb\nc\nlist\nx.cz\n");
    }
}

#[test]
fn many_first_additions_all_land() {
    for before in ["", "touch x.cz"] {
        let script = format!(
            "{before}
             for i in {{1..8}}; do seq $i 9999 >$i; done; printf '%s\\n' ? | xargs -P8 -n1 cz add x.cz
             cz verify x.cz --against .; cz list x.cz | paste -s"
        );
        assert_eq!(Scratch::new().ok(&script), "1\t2\t3\t4\t5\t6\t7\t8\n");
    }
}

#[test]
fn a_file_that_cannot_replace_a_folder_costs_its_links_nothing() {
    let s = Scratch::new();
    s.ok("mkdir d; touch d/f; cz create a.cz d; rm -r d; echo new >d; ln d e; cz add a.cz d e");
    s.run("cz extract a.cz -C out").exits(1).says("d: skipped: a folder that is not empty");
    assert_eq!(s.ok("cz extract a.cz -C only --exclude 'd/*'; cat out/e only/d"), "new\nnew\n");
}
