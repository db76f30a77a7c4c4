//! An option does what it says, or cz says that it does not. Advice names only options that would help.

use crate::mount::while_mounted;
use crate::scratch::{FUSE, Scratch, lacks};
use crate::sealing::{PUBLIC, SECRET};

#[test]
fn an_option_without_effect_is_named_even_when_quiet() {
    let s = Scratch::with_tree();
    s.write("key", SECRET);
    s.ok("cz create -1 a.cz in; cz -1 <key >stream.cz");
    for (command, option) in [
        ("convert a.cz b.tar", "--recovery 5"),
        ("convert a.cz c.tar", "-9"),
        ("-d <stream.cz", "--dedup"),
        ("-d <stream.cz", "--encrypt"),
        ("<key", "--max-size 1"),
        ("list --snapshots a.cz", "--long"),
        ("list a.cz", "--include empty"),
        ("verify --no-key a.cz", "--identity key"),
        ("man", "--identity key"),
    ] {
        let name = option.split(' ').next().unwrap();
        s.run(&format!("cz {command} -q {option}")).exits(0).says(&format!("{name} has no effect"));
    }
    // tar passes the level when it unpacks too.
    assert_eq!(s.run("cz -3 -d <stream.cz").exits(0).stderr, "");
    s.run("cz extract -q a.cz in/a.txt --strip-components 2 -C out")
        .exits(0)
        .says("nothing to extract");
    s.run("cz create -q -1 b.ZIP in").exits(0).says("cz's format");
    s.run(&format!("cz create -q -1 b.cz in --encrypt --recipient {PUBLIC}"))
        .exits(0)
        .says("no password opens it");
}

#[test]
fn advice_names_no_option_that_the_command_lacks() {
    let s = Scratch::with_tree();
    s.ok("cz create -1 a.cz in; cz extract a.cz -C m");
    s.run("cz extract a.cz -C m").exits(1).says("--overwrite");
    s.run("cz create a.cz in").exits(2).says("-f replaces it");
    if !lacks(&[FUSE]) {
        while_mounted(&s, "a.cz", "").exits(0).never_says("--overwrite");
    }
}

#[test]
fn a_sound_file_of_another_format_is_not_called_beyond_repair() {
    let s = Scratch::with_tree();
    s.run("tar -cf a.tar in; cz repair a.tar b.cz")
        .exits(3)
        .says("a tar file")
        .never_says("repair");
}

#[test]
fn counts_and_sizes_are_those_of_what_they_name() {
    let s = Scratch::new();
    s.ok("echo one >f; cz create a.cz f; echo three >f");
    s.run("cz add a.cz f").exits(0).says("the archive grows by");
    for source in ["a.cz", "- < <(cat a.cz)"] {
        let report = &s.json(&format!("cz verify --json {source}"))[0];
        assert_eq!([&report["files"], &report["size"]], [1, 6]);
    }
}
