//! `--command` and `--stdin-name`.

use std::io::{self, Read};

use cz::{Output, Pack, WriteOptions};

use crate::Rng;
use crate::scratch::Scratch;
use crate::sealing::SECRET;

#[test]
fn a_dump_is_a_private_file_whose_repeats_are_stored_once() {
    let s = Scratch::with_tree();
    s.write("db", Rng::new(1).bytes(400_000));
    s.snapshot("--command 'dumps/db.sql=cat db' --command \"b=echo 'x=1'\"");
    assert!(s.snapshot("--command 'dumps/db.sql=cat db; echo more'") < 1000);
    s.ok("cz cat a.cz --at 1 dumps/db.sql | cmp - db; cz extract a.cz -C out");
    assert_eq!(
        s.ok("stat -c %a out/dumps/db.sql; tail -c 5 out/dumps/db.sql; cat out/b"),
        "600\nmore\nx=1\n"
    );
}

#[test]
fn a_command_that_fails_leaves_yesterdays_file() {
    for archive in ["a.cz", "b/ --identity key"] {
        let s = Scratch::with_tree();
        s.write("key", SECRET);
        s.ok(&format!("cz snapshot {archive} -C in . --command 'db=echo good'"));
        for command in ["seq 99999; exit 3", "echo half; kill -9 $$", "no-such-program"] {
            s.ok("echo tonight >>in/empty");
            s.run(&format!(
                "cz snapshot -q {archive} -C in . --command 'db={command}' --command 'new=false'"
            ))
            .exits(1)
            .says("db: it stays as it was: its command failed")
            .says("new: skipped");
        }
        assert_eq!(
            s.ok(&format!(
                "cz verify {archive}; cz cat {archive} db; cz cat {archive} empty | wc -l"
            )),
            "good\n3\n"
        );
    }
}

#[test]
fn create_and_add_take_dumps_and_a_failure_replaces_no_archive() {
    let s = Scratch::new();
    s.ok("echo piped | cz create a.cz --stdin-name /in/a --command 'b=cat; echo b'; cz add a.cz --command 'c=echo c'");
    s.run("cz create -f a.cz --command 'b=false'").exits(2).says("every dump has failed");
    s.run("cz add a.cz --command 'b=echo bad; false'").exits(1);
    assert_eq!(s.ok("cz cat a.cz in/a b c; cat a.cz | cz cat - b"), "piped\nb\nc\nb\n");
    s.run("true | cz add -q a.cz --stdin-name d").exits(0).says("the dump is empty");
    assert_eq!(s.ok("CZ_PASSWORD= CZ_NEW_PASSWORD=x cz create - --command 'e=env' | cz cat - | grep -c ^CZ_.*PASS || true"), "0\n");
}

#[test]
fn a_name_that_is_missing_or_clashes_is_refused_before_any_command_runs() {
    let s = Scratch::with_tree();
    for (options, words) in [
        ("--command 'pg_dump shop'", "NAME=COMMAND"),
        ("--command 'pg_dump --format=c'", "NAME=COMMAND"),
        ("--command '/=true'", "needs a file name"),
        ("--command 'ran/x=true'", "another dump"),
        ("--command 'in/a.txt=true'", "from the disk"),
        ("--command 'in/a.txt/x=true'", "clashes"),
        ("--stdin-name x -T -", "standard input is named twice"),
    ] {
        s.run(&format!("cz snapshot a.cz in --command 'ran=touch ran' {options}"))
            .exits(2)
            .says(words);
        assert!(!s.exists("ran") && !s.exists("a.cz"));
    }
}

#[test]
fn the_library_leaves_out_a_reader_that_fails() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the line dropped"))
        }
    }
    let (pack, mut archive) =
        (Pack::new().reader("a", &b"whole"[..]).reader("b", b"half".chain(Failing)), Vec::new());
    let summary = pack.write(Output::from_writer(&mut archive), &WriteOptions::new()).unwrap();
    assert_eq!(
        (summary.files(), summary.warnings()[0].to_string()),
        (1, "b: skipped: the line dropped".into())
    );
    assert_eq!(
        cz::Archive::from_bytes(archive, &cz::ReadOptions::new()).unwrap().members().count(),
        1
    );
}
