//! Reading tars, as GNU tar and bsdtar do.

use super::{convert, forged, listing, odd_tree};
use crate::scratch::Scratch;

#[test]
fn what_gnu_tar_writes_converts_to_what_it_would_extract() {
    let s = odd_tree();
    let pax = ["0.0", "0.1", "1.0"].map(|version| format!("--posix -S --sparse-version={version}"));
    for options in ["--format=gnu", "--format=gnu -S", "--posix -z", "-V label"]
        .into_iter()
        .chain(pax.iter().map(|o| &o[..]))
    {
        s.ok(&format!(
            "chmod -R u+w .; rm -rf a.* ours theirs; mkdir theirs; tar {options} -cf a.data in; tar -xpf a.data -C theirs
             cz convert a.data a.cz; cat a.data | cz convert - - | cmp - a.cz; cz extract a.cz -C ours
             cz convert -3 --block-size 4K a.data a.ordered.cz; cz extract a.ordered.cz -C a.ordered"
        ));
        s.assert_same_tree("theirs", "ours");
        s.assert_same_tree("theirs", "a.ordered");
        assert!(!options.contains("-S") || s.ok("stat -c %b ours/in/hole") == "0\n");
    }
}

#[test]
fn unsafe_names_become_relative() {
    let s = Scratch::with_tree();
    let script = "cd in/sub; tar -P -cf - ../empty | cz convert - - | cz list -";
    assert_eq!(s.run(script).exits(0).says("stored as relative").text(), "empty\n");
}

#[test]
fn links_that_lead_nowhere_cost_no_other_file() {
    let s = Scratch::new();
    s.ok("echo gone >gone; ln gone a; echo kept >kept; tar -cf 1.tar gone a; tar --delete -f 1.tar gone
          ln a b; tar -cf 2.tar a b kept; tar --delete -f 2.tar a; cat 1.tar 2.tar | cz convert - a.cz");
    assert_eq!(s.ok("cz convert a.cz - | tar -xO kept"), "kept\n");
    assert_eq!(s.ok("cz convert a.cz b.cz; cz verify b.cz; cz list b.cz"), "a\nb\nkept\n");
}

#[test]
fn root_without_a_name_is_still_an_owner() {
    let s = Scratch::new();
    let rows = s.json(
        "touch f; tar -c --numeric-owner --owner 0 --group 0 f | cz convert - - | cz list - --json",
    );
    assert_eq!(rows[0]["user"], "root");
}

#[test]
fn old_and_sloppy_headers_are_read() {
    let s = forged(
        r#"save("a",
            tar("v7", "1", "\0", magic=V7, user="junk", prefix="junk"),
            tar("f", "2", magic=b"ustar\0\0\0", prefix="blank-version"),
            tar("f", "3", magic=b"ustar 00", prefix="odd-magic"),
            tar("gnu", "4", magic=GNU, prefix="12345670123"),
            tar("f", "5", prefix="star", at={476: b"00000000001 00000000001 ", 508: b"tar"}),
            tar("padded", "6", mode="   600 ", uid="     7 ", size="          1 ", mtime="17"),
            tar("blank", mode="", uid=" " * 8, size=" " * 12, mtime=""),
            tar("wide", "7", uid=b"\x80\0\0\0\1\0\0\0", size=b"\x80" + bytes(10) + b"\1",
                mtime=b"\xff" * 11 + b"\xfb"),
            tar("nobody", uid=b"\xff" * 7 + b"\xfe", mode=0o100755),
            tar("signed-é", "8", signed=True),
            END)"#,
    );
    convert(&s, "a", "").exits(0);
    let expected = [
        "blank 0 0 0 0",
        "blank-version/f 1 644 1 1000",
        "gnu 1 644 1 1000",
        "nobody 0 755 4294967294 1000",
        "odd-magic/f 1 644 1 1000",
        "padded 1 600 7 15",
        "signed-é 1 644 1 1000",
        "star/f 1 644 1 1000",
        "v7 1 644 1 1000",
        "wide 1 644 16777216 -5",
    ];
    assert_eq!(listing(&s, "a", "size octal uid mtime user"), expected);
}

#[test]
fn odd_types_and_sizes_lose_no_member() {
    let s = forged(
        r#"save("a",
            tar("label", flag="V"),
            tar("a/", flag="\0", magic=V7), tar("b/", size=512), tar("c", flag="5", size=4096),
            tar("d/", "Yf\0\0", "D", magic=GNU),
            tar("e", "data"), tar("f", flag="1", link="e", size=4),
            tar("g", flag="2", link="e", size=1), tar("h", "e", "2", link="e"),
            tar("i"), pax("size=4"), tar("j", "late", "1", link="i", size=0),
            tar("k", "odd", "Z"), tar("l", "one piece", "7"), tar("m", flag="6", size=9),
            END)
        save("volume", tar("rest", "x", "M", magic=GNU), tar("next"), END)"#,
    );
    convert(&s, "a", "").exits(0).says("k: its tar type is unknown");
    let expected = "a dir,b dir,c dir,d dir,e file,f hardlink,g symlink,h symlink,i hardlink,\
                    j file,k file,l file,m fifo";
    assert_eq!(listing(&s, "a", "type").join(","), expected);
    assert_eq!(s.ok("cz cat a.cz f i k"), "datalateodd");
    convert(&s, "volume", "").exits(1).says("rest: skipped: it continues a file");
    assert_eq!(listing(&s, "volume", ""), ["next"]);
}

#[test]
fn extended_headers_take_precedence_as_in_gnu_tar() {
    let s = forged(
        r#"long = tar("././@LongLink", "long\0", "L", magic=GNU)
        save("a",
            pax("path=a"), long, tar("plain"), long, pax("path=b"), tar("plain"),
            pax("path=gone"), pax("mtime=5.5junk"), tar("c"),
            pax("path=", "size=", "uid="), tar("d", "1"),
            pax("path=e\0junk", "size=2", flag="X"), tar("plain", "12", size=0),
            pax("path=all", "size=9", "mtime=7", "uname=global", "comment=" + "x" * 99999, flag="g"),
            tar("f"), pax("mtime=", "uname=own"), tar("g"), tar("h"),
            pax("uid=9", flag="g"), tar("i"),
            END)"#,
    );
    convert(&s, "a", "").exits(0);
    let expected = [
        "a 0 1000 1",
        "b 0 1000 1",
        "c 0 5 1",
        "d 1 1000 1",
        "e 2 1000 1",
        "f 0 7 1 global",
        "g 0 1000 1 own",
        "h 0 7 1 global",
        "i 0 1000 9",
    ];
    assert_eq!(listing(&s, "a", "size mtime uid user"), expected);
}

#[test]
fn attributes_and_acls_are_read_in_every_spelling() {
    let s = forged(
        r#"rules = "user::rw-,user:7:rw-,group::---,mask:rw-,other:---"
        save("a",
            tar("._mac", b"\0\5\x16\7"),
            pax("LIBARCHIVE.xattr.com.apple.a%20b=MQ", "LIBARCHIVE.xattr.user.both%20=Mg==",
                "SCHILY.xattr.user.both%20=2", "SCHILY.xattr.user.gnu%3D%20="), tar("mac"),
            pax("SCHILY.acl.access=" + rules), tar("pax", mode=0o600),
            pax("SCHILY.acl.access=user::rw-\ngroup::r--\nother::r--\n"), tar("plain"),
            tar("acl", "1000006\0" + rules + ",defaultuser:7:r--\0", "A"), tar("sun", flag="5", mode=0o600),
            END)
        save("lost",
            pax("SCHILY.acl.access=u:no such user:rw,g::r,m::rw"), tar("stranger", mode=0o660),
            pax("SCHILY.acl.access=nonsense"), tar("unread", mode=0o660),
            pax("uid=99999999999"), tar("unowned", mode=0o4755),
            END)"#,
    );
    convert(&s, "a", "").exits(0);
    let rows = s.json("cz list --json a.cz");
    let describe = |row: &serde_json::Value| {
        let xattrs = row["xattrs"].as_array().into_iter().flatten();
        let xattrs =
            xattrs.map(|x| format!("{}:{}", x["name"], x["value_hex"].as_str().unwrap().len() / 2));
        xattrs.collect::<String>().replace('"', "|")
    };
    let expected = [
        "",
        "|com.apple.a b|:1|user.both |:1|user.gnu=%20|:0",
        "|system.posix_acl_access|:44",
        "",
        "|system.posix_acl_access|:44|system.posix_acl_default|:44",
    ];
    assert_eq!(Vec::from_iter(rows.iter().map(describe)), expected);
    assert_eq!(
        listing(&s, "a", "octal"),
        ["._mac 644", "mac 644", "pax 660", "plain 644", "sun 660"]
    );
    convert(&s, "lost", "").exits(1).says("stranger: its ACL").says("unread: its ACL");
    assert_eq!(
        listing(&s, "lost", "octal uid"),
        ["stranger 640 1", "unowned 755 65534", "unread 600 1"]
    );
}

#[test]
fn one_members_trouble_costs_only_that_member() {
    let s = forged(
        r#"def slots(*numbers): return b"".join(b"%011o\0" % n for n in numbers)
        save("a",
            tar("pax", "99 path=x\n", "x"), tar("bad-pax", "1"),
            pax("GNU.sparse.size=9", "GNU.sparse.map=5,1,2,1"), tar("backward", "12"),
            pax("GNU.sparse.major=1", "GNU.sparse.realsize=9"), tar("no-map", "x"),
            tar("short", flag="S", magic=GNU, at={386: slots(0, 7), 482: b"\1" + slots(9)}), bytes(512),
            tar("star", "2", "S", at={356: slots(3, 1), 452: slots(5)}),
            pax("path=" + "a/" * 40000 + "z"), tar("long", "x"),
            tar("no-target", flag="2"), tar("x/../last", "0"), tar("last", "3"),
            END)"#,
    );
    let run = convert(&s, "a", "").exits(1).says("bad-pax: its extended header is malformed");
    let run = run.says("backward: skipped: it is damaged").says("no-target: skipped");
    run.says("is over 64 KiB").says("last: without `..` it replaces another member");
    assert_eq!(listing(&s, "a", ""), ["bad-pax", "last", "star"]);
    assert_eq!(s.ok("cz cat a.cz bad-pax star last"), "1\0\0\x002\x003");
}

#[test]
fn a_tar_may_end_in_many_ways() {
    let s = forged(
        r#"one, two = tar("one", "1"), tar("two", "2")
        save("lone-block", one, bytes(512))
        save("short-marker", one, bytes(100))
        save("signed", one, END, b"signature")
        save("after-empty", bytes(10240), one, END)
        save("signed.gz", gzip.compress(one + END), b"\x1f signature")
        save("padded.gz", gzip.compress(one[:700]), gzip.compress(one[700:] + END), b"\0\0\xff" * 99999)
        save("no-marker", one)
        save("no-padding", one[:513])
        save("wiped", one, bytes(512), two[512:], END)
        save("wiped-page", one, bytes(4096), b"x" * 512, two, END)
        save("empty", bytes(10240))
        save("only-pax", one, pax("path=lost"), END)
        save("bad-header", one, b"x" + two[1:], END)
        save("bad.gz", gzip.compress(one + END), gzip.compress(two + END)[:-9])
        save("image", bytes(1024), b"superblock" * 999)
        save("blank-image", bytes(1 << 20))
        save("image.gz", gzip.compress(bytes(32768) + b"CD001"))"#,
    );
    for input in ["lone-block", "short-marker", "signed", "after-empty", "signed.gz", "padded.gz"] {
        convert(&s, input, "").exits(0);
        assert_eq!(s.ok(&format!("cz cat {input}.cz")), "1");
    }
    for (input, words) in [
        ("no-marker", "no end marker"),
        ("no-padding", "no end marker"),
        ("wiped", "may hold members"),
        ("wiped-page", "may hold members"),
    ] {
        convert(&s, input, "").exits(1).says(words);
        assert_eq!(s.ok(&format!("cz cat {input}.cz")), "1");
    }
    convert(&s, "empty", "").exits(0);
    for (input, words) in [
        ("only-pax", "cut short"),
        ("bad-header", "wrong checksum"),
        ("bad.gz", "cut short"),
        ("image", "disk image"),
        ("blank-image", "disk image"),
        ("image.gz", "no tar inside"),
    ] {
        convert(&s, input, "").exits(3).says(words);
    }
}

#[test]
fn stale_padding_after_the_end_marker_is_no_member() {
    let s = forged(
        r#"def stale(data, record=10240):
            while len(data) % record: data += data[-record:][:512]
            return data
        def two(first, second): return tar("a", "a" * first) + tar("b", "b" * second)
        save("cut-member", stale(two(3584, 8704) + END))
        save("lone-block", stale(two(3584, 8704) + bytes(512)))
        save("only-data", stale(two(9000, 3000) + bytes(512)))
        save("other-record", stale(two(3584, 31232) + END, record=32768))
        save("gz", gzip.compress(stale(two(3584, 8704) + END)))
        save("joined", stale(two(3584, 8704) + END), tar("c", "c"), END)
        old = tar("b", "b" * 2048) + tar("a", "old") + tar("b", "b" * 6144) + tar("a", "new")
        save("old-version", stale(old + END))
        save("cut-second", two(1, 1), END, tar("c", "c" * 9000)[:7168])
        same = "x" * 9728
        save("wiped", tar("a", same), bytes(512), tar("b", same)[512:], tar("c"), END)"#,
    );
    for input in ["cut-member", "lone-block", "only-data", "other-record", "gz"] {
        s.run(&format!("cz convert -1 {input} {input}.cz")).exits(0).never_says("end");
        assert_eq!(listing(&s, input, ""), ["a", "b"]);
    }
    convert(&s, "joined", "").exits(0);
    assert_eq!(listing(&s, "joined", "size"), ["a 3584", "b 8704", "c 1"]);
    assert_eq!(s.ok("cz cat old-version a"), "new");
    s.run("cz verify cut-second").exits(3).says("cut short");
    s.run("cz verify wiped").exits(1).says("may hold members");
}
