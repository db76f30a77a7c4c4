//! Create, extract, list, verify and cat, through files and pipes.

use crate::scratch::Scratch;
use crate::seeded::Rng;

#[test]
fn a_folder_comes_back_through_a_file_and_through_a_pipe() {
    let s = Scratch::with_tree();
    s.run("cz create a.cz in").exits(0).says("packed 5 files, 48.7 KiB; archive ");
    s.ok("cz verify a.cz && cz extract a.cz -C file && cz create - in | cz extract - -C pipe");
    s.assert_same_tree("in", "file/in");
    s.assert_same_tree("in", "pipe/in");
    let names =
        "in\nin/a.txt\nin/empty\nin/hollow\nin/link\nin/sub\nin/sub/b.txt\nin/sub/noise.bin\n";
    assert_eq!(s.ok("cz list a.cz"), names);
    assert_eq!(s.ok("cat a.cz | cz list -"), names);
    s.ok("cz cat a.cz in/sub/b.txt | cmp - in/sub/b.txt");
    s.ok("cat a.cz | cz cat - in/sub/b.txt in/a.txt | cmp - <(cat in/sub/b.txt in/a.txt)");
}

#[test]
fn every_level_gives_the_same_bytes_whatever_the_threads_output_and_cpu() {
    let s = Scratch::with_tree();
    s.write("in/patchwork", Rng::new(1).patchwork(200_000));
    for level in 1..=9 {
        let create = format!("cz create -{level} --block-size 72K");
        s.ok(&format!("{create} -j1 --verify {level}.cz in; {create} -j3 - in | cmp - {level}.cz"));
        s.ok(&format!("CZ_PORTABLE=1 {create} - in | cmp - {level}.cz"));
        s.ok(&format!("CZ_PORTABLE=1 cz extract {level}.cz -C {level}"));
        s.assert_same_tree("in", &format!("{level}/in"));
    }
}

#[test]
fn emptiness_comes_back() {
    let s = Scratch::new();
    s.ok("mkdir hollow; touch empty; cz create a.cz hollow empty; cz extract a.cz -C out");
    s.ok("test -d out/hollow && test -f out/empty && test ! -s out/empty");
    assert_eq!(s.ok("cz create - -C hollow . | cz list -"), "");
    assert_eq!(s.ok("cz </dev/null >e.cz; cz verify e.cz; cz -d <e.cz"), "");
}

#[test]
fn each_block_gets_the_better_of_two_chains() {
    let (s, mut rng) = (Scratch::new(), Rng::new(2));
    let runs: Vec<u8> = (0..64).flat_map(|_| [rng.next() as u8; 1024]).collect();
    s.write("in", [rng.text(65_536), runs, rng.bytes(65_536)].concat());
    let rows = s.json("cz --chain rle --chain huffman --block-size 64K <in | cz inspect - --json");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["chain"])), ["huffman", "rle", "store"]);
}

#[test]
fn it_serves_as_a_filter_and_as_tars_compressor() {
    let s = Scratch::with_tree();
    let run = s.run("cz -3 <in/a.txt >a.txt.cz; cz -d <a.txt.cz | cmp - in/a.txt").exits(0);
    assert_eq!(run.stderr, "");
    s.ok("cat a.txt.cz a.txt.cz | cz -dc | cmp - <(cat in/a.txt in/a.txt)");
    s.ok("cz extract a.txt.cz; cmp a.txt in/a.txt; cz cat a.txt.cz | cmp - a.txt");
    s.ok("tar -I 'cz -2' --posix -cf a.tar.cz in; mkdir out; tar -I 'cz -2' -xpf a.tar.cz -C out");
    s.assert_same_tree("in", "out/in");
    s.run("cz create - in | cz -d").exits(2).says("use `cz extract`");
}

#[test]
fn a_terminal_gets_help_and_a_bar_but_never_an_archive() {
    let s = Scratch::with_tree();
    let on_terminal =
        |command: &str| s.run(&format!("TERM=xterm script -qec '{command}' /dev/null"));
    assert!(on_terminal("cz").exits(0).text().contains("Examples:"));
    for command in ["cz <in/a.txt", "cz create - in"] {
        assert!(on_terminal(command).exits(2).text().contains("not written to a terminal"));
    }
    assert!(on_terminal("cz create a.cz in").exits(0).text().contains(" left"));
    assert_eq!(on_terminal("cz create -q b.cz in").exits(0).text(), "");
    assert!(on_terminal("cz --help").text().contains('\x1b'));
    assert!(!on_terminal("NO_COLOR=1 cz --help").text().contains('\x1b'));
}

#[test]
fn bad_requests_name_their_cause() {
    let s = Scratch::with_tree();
    for (command, words) in [
        ("create a.cz missing", "cannot read missing: No such file"),
        ("create a.cz -", "`cz > ARCHIVE` packs standard input"),
        ("list missing.cz", "cannot open missing.cz: No such file"),
        ("create a.cz in --chain bwt+zip", "the stages are store, huffman, rle"),
        ("create a.cz in --chain lzw:size=3", "it has bits=9..16"),
        ("create a.cz in --chain lzw:full=x", "use full=monitor|reset|freeze|prune"),
        ("create a.cz in --block-size 1G", "use 256 bytes to 256M"),
        ("create a.cz in --block-size lots", "such as 64K"),
        ("create -19 a.cz in", "there is no level 19"),
        ("-d in/a.txt", "files need a command"),
        ("x a.cz -d out", "unpack into is -C DIR"),
        ("-9 create a.cz in", "options go after it"),
    ] {
        s.run(&format!("cz {command}")).exits(2).says(words);
    }
    assert_eq!(s.ok("ls -A"), "in\n");
}

#[test]
fn other_formats_are_named_by_the_commands_that_take_only_cz() {
    let s = Scratch::with_tree();
    s.ok("cp $DATA/foreign/info-zip.zip zip; tar -czf gzip in; touch empty");
    s.write("xz", b"\xfd7zXZ\0\0\x04");
    s.write("7z", b"7z\xbc\xaf\x27\x1c\0\x04");
    let said = s.ok("cz verify --no-key gzip 2>&1 || true");
    assert!(said.contains("it is a gzip file") && !said.contains("cz repair"), "{said}");
    for (file, words) in [
        ("zip", "it is a zip file; `cz convert"),
        ("gzip", "it is a gzip file"),
        ("xz", "it is an xz file"),
        ("7z", "it is a 7z archive"),
        ("empty", "it is empty"),
        ("in/a.txt", "does not start with the cz signature"),
    ] {
        for command in ["inspect {}", "add {} in", "repair {} o", "-d <{}"] {
            if (file, command) == ("empty", "add {} in") {
                continue;
            }
            s.run(&format!("cz {}", command.replace("{}", file))).exits(3).says(words);
        }
    }
    for command in ["list {}", "verify {}", "extract {} -C o", "cat {}"] {
        let run = |file| s.run(&format!("cz {}", command.replace("{}", file)));
        run("empty").exits(3).says("it is empty");
        run("in/a.txt").exits(3).says("not a cz archive");
    }
    assert!(!s.exists("o"));
}

#[test]
fn identical_files_and_small_archives_cost_little() {
    let s = Scratch::new();
    s.write("one/noise", Rng::new(3).bytes(200_000));
    s.ok(
        "cp -r one two; echo hello >hi; cz create -1 --block-size 4K 1.cz one; cz create hi.cz hi",
    );
    s.ok("cz create -1 --block-size 4K 2.cz one two; cat 2.cz | cz cat - two/noise | cmp - one/noise");
    assert!(s.read("2.cz").len() < s.read("1.cz").len() + 100);
    let owner = s.ok("stat -c %U%G hi").trim().len();
    assert!(s.read("hi.cz").len() <= 200 + "hello\n".len() + "hi".len() + owner);
}

#[test]
fn aliases_and_the_last_level_count() {
    let s = Scratch::with_tree();
    s.ok("cz c -9 -1 a.cz in/a.txt; cz c --level 1 - in/a.txt | cmp - a.cz");
    s.ok("cz a a.cz in/empty; cz v a.cz; cz x a.cz -C out; cz i a.cz");
    assert_eq!(s.ok("cz l a.cz"), "in/a.txt\nin/empty\n");
}
