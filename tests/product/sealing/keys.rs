//! Where passwords and keys come from.

use super::segments::split;
use super::{OTHER_PUBLIC, PUBLIC, SECRET, sealed_tree};
use crate::forge::HEADER_SIZE;
use crate::mount::while_mounted;
use crate::scratch::{AGE, FUSE, Scratch, lacks};

/// It guards nothing.
const POST_QUANTUM_SECRET: &str =
    "AGE-SECRET-KEY-PQ-1FXWAQMYLDJ7JLVKWF6C5WAQ3UP2JF9ME9NL47KC3NKHRH26UUHXSZRQ0E5";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// Runs `command` on a terminal, and types each answer once it has been asked for.
fn on_terminal(command: &str, answers: &str) -> String {
    format!(
        "rm -f screen; touch screen; asked=0
         for answer in {answers}; do
             asked=$((asked + 1))
             for _ in {{1..999}}; do (($(grep -c -E '(assword.*|again): ' screen) < asked)) || break; sleep 0.02; done
             sleep 0.2; echo $answer
         done | script -qefc '{command}' /dev/null >screen"
    )
}

#[test]
fn a_password_is_the_same_however_its_file_was_saved() {
    let s = Scratch::new();
    s.ok("echo hi | CZ_PASSWORD='caf\u{e9} 1' cz --encrypt >a.cz");
    let files = [
        "\u{feff}caf\u{e9} 1\r\n".into(),
        utf16("\u{feff}cafe\u{301} 1\r\n", u16::to_le_bytes),
        utf16("caf\u{e9} 1", u16::to_be_bytes),
    ];
    for file in files {
        s.write("password", file);
        assert_eq!(s.ok("cz -d --password-file password <a.cz"), "hi\n");
    }
}

#[test]
fn what_is_no_password_is_refused_and_nothing_is_written() {
    let s = Scratch::with_tree();
    let files: [(&[u8], _); 5] = [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (b"\xff\xfe", "empty"),
        (b"one\ntwo\n", "more than one line"),
        (b"caf\xe9\n", "UTF-8"),
    ];
    for (bytes, why) in files {
        s.write("password", bytes);
        s.run("cz create a.cz in --encrypt --password-file password").exits(2).says(why);
    }
    s.run("CZ_PASSWORD= cz create a.cz in --encrypt").exits(2).says("empty");
    s.run("CZ_PASSWORD= cz snapshot a.cz in").exits(2).says("empty");
    s.run("echo data | cz --password-file /dev/stdin >f.cz").exits(2).says("both");
    s.run("cz create a.cz in --encrypt").exits(2).says("no terminal");
    s.run("cz create a.cz in --encrypt --password-file gone").exits(2).says("gone");
    s.run(&format!("cz create a.cz in --recipient {SECRET}")).exits(2).never_says(SECRET);
    assert!(!s.exists("a.cz"));
}

#[test]
fn a_terminal_is_asked_twice_to_seal_and_once_to_open() {
    let s = Scratch::with_tree();
    s.run(&on_terminal("cz create a.cz in --encrypt", "sesame seseme")).exits(2);
    assert!(!s.exists("a.cz") && s.ok("cat screen").contains("differ"));
    s.ok(&on_terminal("cz create a.cz in --encrypt", "sesame sesame"));
    s.ok(&on_terminal("cat a.cz | cz extract - -C out", "sesame"));
    assert!(!s.ok("cat screen").contains("sesame"));
    s.assert_same_tree("in", "out/in");
}

#[test]
fn convert_changes_a_password_and_a_wrong_one_is_not_damage() {
    let s = Scratch::with_tree();
    s.ok("echo old >old; echo new >new; cz create -1 a.cz in --encrypt --password-file old
          cz convert a.cz b.cz --password-file old --new-password-file new
          CZ_PASSWORD=new cz extract b.cz -C out");
    s.assert_same_tree("in", "out/in");
    let wrong = s.run("CZ_PASSWORD=old cz extract b.cz -C wrong");
    wrong.exits(2).says("wrong password").never_says("damage");
    s.run("cz list b.cz").exits(2).says("--password-file or CZ_PASSWORD");
    s.run("CZ_PASSWORD=new cz list b.cz --max-memory 100M").exits(2).says("256");
    assert!(!s.exists("wrong"));
}

#[test]
fn each_recipient_opens_it_and_no_one_else() {
    let s = sealed_tree("");
    s.write(
        "both",
        utf16(&format!("\u{feff}{}\r\n{SECRET} \r\n", s.ok("cat other")), u16::to_le_bytes),
    );
    s.ok(&format!(
        "cz create b.cz in --recipient {PUBLIC} --recipient {OTHER_PUBLIC}
         cz verify b.cz --identity key; cz verify b.cz --identity other
         cz verify a.cz --identity other --identity key; cz verify a.cz --identity both"
    ));
    s.run("cz list a.cz --identity other").exits(2).says("wrong key");
    s.run("CZ_PASSWORD=x cz list a.cz").exits(2).says("--identity");
    s.run("cz list a.cz --identity in/a.txt").exits(2).says("in/a.txt");
}

#[test]
fn a_key_demands_a_sealed_archive() {
    let s = sealed_tree("");
    s.ok("cz create p.cz in; cp p.cz before.cz; tar -cf p.tar in");
    for command in
        ["list p.cz", "extract p.cz -C o", "extract - -C o <p.cz", "list p.tar", "add p.cz in"]
    {
        s.run(&format!("cz {command} --identity key")).exits(2).says("not sealed");
    }
    s.run(&format!("cz add p.cz in --recipient {PUBLIC}")).exits(2).says("not sealed");
    s.run("CZ_PASSWORD=x cz create q.cz in; cz list q.cz").exits(0).says("not sealed");
    s.ok("cmp p.cz before.cz; [ ! -e o ]");
}

#[test]
fn age_opens_the_wrapped_key_and_makes_keys_for_cz() {
    if lacks(&[AGE]) {
        return;
    }
    let s = Scratch::new();
    s.ok("age-keygen -o key; echo hi | cz --recipient $(age-keygen -y key) >a.cz; cz -d --identity key <a.cz");
    // After the chain's one byte, the flags and two salts.
    s.write("wrapped", &split(&s.read("a.cz"))[0][0].0[HEADER_SIZE + 66..]);
    assert_eq!(s.ok("age -d -i key wrapped | wc -c"), "32\n");
}

#[test]
fn post_quantum_keys_serve_and_a_file_opens_if_one_of_its_keys_fits() {
    let s = sealed_tree("");
    s.write("pq", POST_QUANTUM_SECRET);
    s.write("all", format!("AGE-PLUGIN-YUBIKEY-1QQ\n{POST_QUANTUM_SECRET}\n{SECRET}\n"));
    s.ok("cz snapshot -1 b.cz in --identity pq; cz snapshot b.cz in --identity all
          cz verify a.cz b.cz --identity all --against .");
    s.run("cz list b.cz --identity key").exits(2).says("wrong key");
    s.run("cz create c.cz in --identity all").exits(2).says("keys of one kind");
}

#[test]
fn an_unusable_key_is_named_for_what_it_is_and_no_secret_is_shown() {
    let s = sealed_tree("");
    for locked in ["age-encryption.org/v1\n", "-----BEGIN AGE ENCRYPTED FILE-----\n"] {
        s.write("locked", locked);
        s.run("cz list a.cz --identity locked").exits(2).says("age -d");
    }
    let zero = "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z";
    s.run(&format!("cz create b.cz in --recipient {zero}")).exits(2).says("no secret key");
    for command in ["list a.cz --identity ", "list ", "create b.cz ", "", "--encrypt=", "-j "] {
        s.run(&format!("cz {command}{SECRET}")).exits(2).never_says(&SECRET[20..]);
    }
    let lower = SECRET.to_lowercase();
    s.run(&format!("cz list a.cz --identity {lower}")).exits(2).never_says(&lower[20..]);
    s.run("cz create b.cz in --encrypt=sesame").exits(2).never_says("sesame");
}

#[test]
fn a_new_key_for_an_old_archive_is_told_even_when_quiet() {
    let s = sealed_tree("");
    let add = |keys: &str| s.run(&format!("cz add -q a.cz in --identity key {keys}")).exits(0);
    for new in [&format!("--recipient {OTHER_PUBLIC}"), "--identity other", "--password-file other"]
    {
        add(new).says("cannot open it");
    }
    assert_eq!(add(&format!("--recipient {PUBLIC} --identity key")).stderr, "");
}

#[test]
fn a_typed_password_that_could_not_be_given_again_is_refused() {
    let s = Scratch::with_tree();
    for (typed, why) in [(r"$'\xd3\xc5\xcb1'", "not UTF-8"), (r"$'a\e[Db'", "control character")] {
        s.run(&on_terminal("cz create a.cz in --encrypt", typed)).exits(2);
        assert!(s.ok("cat screen").contains(why) && !s.exists("a.cz"), "{typed}");
    }
}

#[test]
fn a_mount_keeps_no_secret_that_it_was_given() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = sealed_tree("");
    // Prints how often a text is found in the memory of a process.
    s.write(
        "count.py",
        r#"import sys
memory, count = open(f"/proc/{sys.argv[1]}/mem", "rb", 0), 0
for line in open(f"/proc/{sys.argv[1]}/maps"):
    start, end = (int(n, 16) for n in line.split()[0].split("-"))
    if line.split()[1].startswith("rw"):
        memory.seek(start)
        count += memory.read(end - start).count(sys.argv[2].encode())
print(count)"#,
    );
    let script = format!("$PYTHON count.py $cz {}; $PYTHON count.py $cz noise.bin", &SECRET[20..]);
    let counts = while_mounted(&s, "a.cz --identity key", &script).exits(0).text();
    let (of_secret, of_name) = counts.trim().split_once('\n').unwrap();
    assert!(of_secret == "0" && of_name != "0", "{counts}");
}
