//! Reading 7z.

use super::{convert, forged, listing};
use crate::scratch::Scratch;

fn with_fixtures() -> Scratch {
    let s = Scratch::new();
    s.ok("cp $DATA/foreign/*.7z .");
    s
}

#[test]
fn what_7_zip_writes_on_unix_converts() {
    let s = with_fixtures();
    convert(&s, "solid.7z", "").exits(0);
    let listed = s.ok("cz list -l solid.7z.cz | tr -s ' ' | cut -d' ' -f1,3,6-");
    let mut listed: Vec<_> = listed.lines().collect();
    listed.sort_unstable();
    let expected = [
        "-rw-r--r-- 0 d/empty",
        "-rw-r--r-- 10 d/a\\\\b",
        "-rw-r--r-- 7 d/caf\\xe9",
        "-rw-r--r-- 8 d/é😀",
        "-rwxr-xr-x 292 d/run",
        "drwxr-x--- 0 d",
        "drwxr-xr-x 0 d/hollow",
        "lrwxrwxrwx 0 d/link -> run",
    ];
    assert_eq!(listed, expected);
    let time = s.ok("cz extract solid.7z.cz; seq 100 | cmp - d/run; stat -c %.9Y d/run");
    assert_eq!(time, "981173106.123456700\n");
    convert(&s, "solid.7z", "d/run").exits(0);
    assert_eq!(listing(&s, "solid.7z", "size"), ["d 0", "d/run 292"]);
}

#[test]
fn every_method_and_filter_is_read() {
    let s = with_fixtures();
    convert(&s, "methods.7z", "").exits(0);
    assert_eq!(listing(&s, "methods.7z", "").len(), 10);
    let expected = b"\xe8\x10\0\0\0abc\x04\0\0\x94".repeat(40 * 10);
    assert_eq!(s.run("cz cat methods.7z.cz").exits(0).stdout, expected);
}

#[test]
fn encryption_and_unknown_methods_are_named() {
    let s = with_fixtures();
    convert(&s, "unreadable.7z", "")
        .exits(1)
        .says("secret: skipped: it is encrypted")
        .says("secret2: skipped: it is encrypted")
        .says("deflate64: skipped: its compression method, DEFLATE64, is not supported");
    assert_eq!(listing(&s, "unreadable.7z", ""), ["plain"]);
    convert(&s, "encrypted-header.7z", "").exits(3).says("list of members is encrypted");
}

#[test]
fn stacked_compressors_are_refused() {
    let s = forged(
        r#"twice = dict(coders=[coder(b"\4\2\2")] * 2, pack=lambda data: bz2.compress(bz2.compress(data)))
        save("member", seven_zip(block(item("a", "1"), **twice)))
        save("header", with_packed_header(b"", b"\1\0", **twice))"#,
    );
    convert(&s, "member", "").exits(1).says("a: skipped: it is compressed twice over");
    convert(&s, "header", "").exits(3).says("unsupported method");
}

#[test]
fn names_and_attributes_follow_the_rules_for_zip() {
    let s = forged(
        r#"save("windows", seven_zip(block(
            item("d", folder=True, attributes=0x11), item("d\\locked", "1", attributes=0x21),
            item("d\\empty"), item("d/a\\b", "2"), item("pinned", "3", attributes=0x88020),
            item("half\ud800", "4"), item("/root", "5"), item("../../up", "6"),
            item("", "7", attributes=unix(0o10600)), item("setuid", "8", attributes=unix(0o106755)))))
        save("twice", seven_zip(block(item("a", "1"), item("a", "22"))))
        save("anti", seven_zip(block(item("gone", anti=True), item("a", "1"))))
        save("empty", framed_7z(b"", b""))
        save("folders", framed_7z(b"", b"\1\5\1\x0e\1\x80\x11\5\0d\0\0\0\0\0"))"#,
    );
    convert(&s, "windows", "").exits(0).says("not valid UTF-16").says("it has no name");
    let expected = "d 755,d/a\\b 644,d/empty 644,d/locked 444,half\u{fffd} 644,pinned 644,\
                    root 644,setuid 755,unnamed 600,up 644";
    assert_eq!(listing(&s, "windows", "octal").join(","), expected);
    convert(&s, "twice", "").exits(1).says("a: its name comes twice");
    assert_eq!(listing(&s, "twice", "size"), ["a 2"]);
    convert(&s, "anti", "").exits(1).says("gone: skipped: it is an anti-item");
    assert_eq!(listing(&s, "anti", ""), ["a"]);
    convert(&s, "empty", "").exits(0);
    assert!(listing(&s, "empty", "").is_empty());
    convert(&s, "folders", "").exits(0);
    assert_eq!(listing(&s, "folders", "octal"), ["d 755"]);
}

#[test]
fn damage_costs_only_the_rest_of_its_block() {
    let s = forged(
        r#"def around(name, bad, **options):
            link = item("link", "to", attributes=unix(0o120777))
            solid = block(item("before", "1"), bad, item("empty"), item("after", "3"), link, **options)
            save(name, seven_zip(block(item("first", "0")), solid, block(item("last", "4"))))
        around("crc", item("bad", "2", crc=0))
        around("short", item("bad", "2"), pack=lambda data: data[:1])
        around("stream", item("bad", "2"), coders=[coder(b"\x21", b"\0")], pack=lambda _: b"\1\0\0001\x7f")
        around("start", item("bad", "2"), coders=[coder(b"\3\1\1", b"\x5d\0\0\1\0")])"#,
    );
    for input in ["crc", "short", "stream", "start"] {
        let mut run = convert(&s, input, "").exits(1);
        for name in ["bad", "after", "link"] {
            run = run.says(&format!("{name}: skipped: it is damaged"));
        }
        let before = if input == "start" { "" } else { "before " };
        assert_eq!(listing(&s, input, "").join(" "), format!("{before}empty first last"));
    }
    convert(&s, "stream", "first last").exits(0);
}

#[test]
fn damage_in_members_that_are_not_selected_costs_nothing() {
    // `huge` is far shorter than it says, which would be reported if it were read.
    let s = forged(
        r#"huge = block(item("small", "\0"), item("huge", "x"), size=1 << 44)
        save("a", seven_zip(huge, block(item("other", "1"))))"#,
    );
    convert(&s, "a", "other").exits(0);
    convert(&s, "a", "small").exits(0);
    convert(&s, "a", "--max-size 1M").exits(2).says("--max-size");
}

#[test]
fn a_cut_or_damaged_archive_writes_nothing() {
    let s = forged(
        r#"whole = seven_zip(block(item("a", "content")))
        save("no-start", whole[:20])
        save("first-part", whole[:40])
        save("cut", whole[:-1])
        save("unfinished", whole[:8], bytes(24), whole[32:])
        save("header", whole[:-3], b"x\0\0")
        save("version", whole[:6], b"\1", whole[7:])
        save("far", framed_7z(b"", b"\x17" + streams_info([block(item("", "x"))], 1 << 63)))
        save("repeats", framed_7z(b"", b"\1\5\1\x0e\1\x80" + b"\x0f\1\0" * 2 + b"\0\0"))"#,
    );
    for (input, words) in [
        ("no-start", "cut short"),
        ("first-part", "first part of a split one"),
        ("cut", "cut short"),
        ("unfinished", "never finished"),
        ("header", "header is damaged"),
        ("version", "unknown version"),
        ("far", "header is damaged"),
        ("repeats", "header is damaged"),
    ] {
        convert(&s, input, "").exits(3).says(words);
    }
}

#[test]
fn a_self_extracting_archive_is_not_taken_for_one_that_it_holds() {
    let s = forged(
        r#"program = b"MZ" + b"7z\xbc\xaf\x27\x1c" * 20000
        a_7z, a_zip = seven_zip(block(item("a", "1")), frame=with_packed_header), zip_of(member("a"))
        save("plain", program, a_7z, b"signature")
        save("holds-zip", program, seven_zip(block(item("a.zip", a_zip))))
        save("holds-7z", program, zip_of(member("a.7z", a_7z)))
        save("joined", a_7z, a_7z)"#,
    );
    for (input, name) in [("plain", "a"), ("holds-zip", "a.zip"), ("holds-7z", "a.7z")] {
        convert(&s, input, "").exits(0).says("left out");
        assert_eq!(listing(&s, input, ""), [name]);
    }
    convert(&s, "joined", "").exits(1).says("may hold members");
}

#[test]
fn the_memory_limit_holds_for_decoders_and_headers() {
    let s = forged(
        r#"large = 1 << 30
        def with_coders(name, *coders, **options):
            bad = block(item("bad", "x"), coders=coders, **options)
            save(name, seven_zip(bad, block(item("good", "1"))))
        def ppmd(size): return coder(b"\3\4\1", struct.pack("<BI", 6, size))
        with_coders("lzma", coder(b"\3\1\1", struct.pack("<BI", 93, large)), size=large)
        with_coders("lzma2", coder(b"\x21", b"\x28"), size=large)
        with_coders("ppmd", ppmd(large))
        with_coders("chain", ppmd(15 << 20), *[COPY] * 8)
        with_coders("little-content", coder(b"\x21", b"\x28"), pack=lzma2)
        count = 200000
        save("files", with_packed_header(b"", b"\1\5" + number(count) + bytes(count)))
        save("header-size", with_packed_header(b"", b"\1\0", size=large))
        save("header-model", with_packed_header(b"", b"\1\0", coders=[ppmd(large)]))"#,
    );
    let options = "--max-memory 16M --block-size 64K";
    for input in ["lzma", "lzma2", "ppmd", "chain"] {
        convert(&s, input, options).exits(1).says("bad: skipped: it needs more memory");
        assert_eq!(listing(&s, input, ""), ["good"]);
    }
    convert(&s, "little-content", options).exits(0);
    for input in ["files", "header-size", "header-model"] {
        convert(&s, input, options).exits(2).says("--max-memory");
    }
}

#[test]
fn unusual_spellings_of_a_header_are_read() {
    let s = forged(
        r#"a, b = item("a", "1"), item("b\ud800", "2")
        bare = dict(coders=[b"\0"], pack=bytes)
        save("no-id", seven_zip(block(a, **bare), block(b, **bare),
            frame=lambda body, header: with_packed_header(body, header, **bare)))
        save("long-id", seven_zip(block(a, coders=[coder(bytes(3))]),
            block(b, coders=[coder(b"\0\0\x21", b"\x10")], pack=lzma2)))
        save("positions", seven_zip(block(a, b), first_fields=b"\x18\x12\1\0" + bytes(16)))
        header = b"\1\4" + streams_info([block(a, b)]) + b"\5\2\x0f\0\x10\0\x11\x09\0a\0\0\0b\0\0\0\0\0"
        save("no-empty", framed_7z(b"12", header))"#,
    );
    for input in ["no-id", "long-id", "positions", "no-empty"] {
        assert_eq!(s.ok(&format!("cz cat {input}")), "12");
    }
    assert_eq!(s.ok("cz list no-id"), "a\nb\u{fffd}\n");
}
