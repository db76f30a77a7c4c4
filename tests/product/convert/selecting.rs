//! Converting only some members.

use super::{convert, forged, listing};
use crate::scratch::Scratch;

/// The same tree as `tar`, `tgz`, `zip` and `a.cz`. `pages/i` comes before `pages/[id]`.
fn inputs() -> Scratch {
    let s = forged(
        r#"folders = ["top", "top/private", "pages", "hollow"]
        files = ["pages/i", "pages/[id]", "top/private/a.txt", "top/private/b.o", "top/c.txt"]
        whole = b"".join([tar(name, name) for name in files] + [tar(name, flag="5", mode=0o700) for name in folders])
        save("tar", whole, END)
        save("tgz", gzip.compress(whole + END))
        save("zip", zip_of(*[member(name + "/", attributes=0o40700 << 16) for name in folders],
                           *[member(name, name) for name in files]))
        save("excludes", b"*.o\nhollow\n")"#,
    );
    s.ok("cz convert tar a.cz");
    s
}

#[test]
fn every_direction_selects_what_extract_does() {
    let s = inputs();
    for (choice, expected) in [
        ("top/private/a.txt", "top top/private top/private/a.txt"),
        ("'pages/[id]'", "pages pages/[id]"),
        ("'*.txt' --exclude private", "top top/c.txt"),
        ("--exclude-from excludes --exclude pages", "top top/c.txt top/private top/private/a.txt"),
    ] {
        s.ok(&format!("rm -rf theirs; cz extract a.cz -C theirs {choice}"));
        for input in ["tar", "tgz", "zip", "a.cz"] {
            convert(&s, input, choice).exits(0);
            assert_eq!(listing(&s, input, "").join(" "), expected, "{input} {choice}");
            s.ok(&format!("rm -rf ours; cz extract {input}.cz -C ours; diff -r ours theirs"));
            assert_eq!(s.ok("stat -c %a ours/*"), "700\n");
        }
        let names = s.ok(&format!("cat a.cz | cz convert - - {choice} | tar -t | sed 's,/$,,'"));
        assert_eq!(names.trim_end().replace('\n', " "), expected);
    }
}

#[test]
fn a_member_that_matches_nothing_writes_nothing() {
    let s = inputs();
    for input in ["tar", "tgz", "zip", "a.cz"] {
        convert(&s, input, "top absent").exits(2).says("not in the archive: absent");
        assert!(s.run(&format!("cz convert - - top absent <{input}")).exits(2).stdout.is_empty());
    }
}

#[test]
fn a_link_keeps_the_content_of_a_target_that_is_left_out() {
    let s = forged(
        r#"def link(name, target): return tar(name, flag="1", link=target)
        save("a", tar("out/file", "old"), tar("in/a", "replaced"), link("in/a", "out/file"), link("in/b", "./in/a"),
             tar("out/file", "new"), link("in/c", "out/file"), link("in/d", "absent"), END)"#,
    );
    convert(&s, "a", "in").exits(0).says("in/d: it is a hard link to a file that is not there");
    assert_eq!(
        listing(&s, "a", "type"),
        ["in/a file", "in/b hardlink", "in/c file", "in/d hardlink"]
    );
    assert_eq!(s.ok("cz cat a.cz in/a in/b in/c"), "oldoldnew");
    assert_eq!(s.ok("cz convert a all.cz; cz convert all.cz - in/b in/c | tar -xO"), "oldnew");
    assert_eq!(s.ok("cz convert all.cz b.cz in/b in/c; cz cat b.cz in/b in/c"), "oldnew");
}

#[test]
fn what_is_left_out_causes_no_trouble_and_counts_for_no_limit() {
    let s = forged(
        r#"save("a", zip_of(member("secret", "x", flags=1), member("large", bytes(9999)), member("f", "1")))"#,
    );
    convert(&s, "a", "f --max-size 1K").exits(0);
    assert_eq!(listing(&s, "a", ""), ["f"]);
    convert(&s, "a", "f secret").exits(1).says("secret: skipped: it is encrypted");
}
