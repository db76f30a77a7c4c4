//! Reading zips, as unzip and bsdtar do.

use super::{convert, forged, listing};

#[test]
fn every_method_is_read() {
    let s = forged(
        r#"data = b"".join(b"%d\n" % n for n in range(1, 1001))
        save("a", zip_of(*every_method(data), member("empty", method=8), member("odd", "x", method=97)))"#,
    );
    convert(&s, "a", "").exits(1).says("odd: skipped: its compression method, 97,");
    s.ok("cz convert $DATA/foreign/7-zip.zip b.cz; cat a.cz b.cz | cz extract - -C out
          cd out; rm empty; for name in *; do seq 1000 | cmp - $name; done");
    let expected = "7z-lzma bzip2 deflate deflate64 implode lzma ppmd shrink store xz zstd\n";
    assert_eq!(s.ok("cd out; echo *"), expected);
}

#[test]
fn the_directory_is_found_however_it_is_framed() {
    let s = forged(
        r##"a, b, stub = member("a", "1"), member("b", "2"), b"#!/bin/sh\nexit\n" + b"x" * 300000
        save("stub", stub, zip_of(a, b))
        save("adjusted", stub, zip_of(a, b, base=len(stub)))
        save("stub-removed", zip_of(a, b, base=999))
        save("signed", b"MZ", stub, zip_of(a, b), b"signature" * 30000)
        save("stub-and-tail", stub, zip_of(a, b), b"tail")
        save("zeros", bytes(2048), zip_of(a, b))
        save("padded", zip_of(a, b), bytes(200000))
        save("comment", zip_of(a, b, comment=b"PK\5\6" + bytes(30)))
        save("cut-comment", zip_of(a, b, comment=b"comment")[:-3])
        save("zip-in-comment", zip_of(a, b, comment=zip_of(member("c"))))
        save("wrong-size", zip_of(a, b, slack=-47))
        save("gap", zip_of(a, b, gap=b"PK\5\5\0\0"))
        save("inserted", zip_of(a, b)[:32], b"inserted", zip_of(a, b)[32:])
        save("low-count", zip_of(a, b, count=1))
        save("one-part", b"PK\7\x08", zip_of(a, b, base=4))
        save("disk-one", zip_of(a, b, disk=1))
        save("joined", zip_of(a), zip_of(b))
        save("descriptors", zip_of(a | dict(descriptor=b"PK\7\x08"), b | dict(descriptor=b"")))
        wide = [a | dict(size=ONES, packed_size=ONES, extra=field(1, "QQ", 1, 1)),
                b | dict(offset=ONES, extra=field(1, "QQQ", 1, 1, 32))]
        save("zip64", zip_of(*wide, zip64=True))
        save("zip64-stub", stub, zip_of(a, b | dict(offset=ONES, extra=field(1, "Q", 32)), zip64=True))"##,
    );
    for input in s.ok("ls -I forge.py").lines() {
        convert(&s, input, "").exits(0);
        assert_eq!(
            s.ok(&format!("cz list {input}.cz; cz cat {input}.cz a b")),
            "a\nb\n12",
            "{input}"
        );
    }
}

#[test]
fn counts_and_offsets_may_wrap() {
    let s = forged(
        r#"save("many", zip_of(*[member("%d" % n) for n in range(65540)]))
        big, last = member("big", packed_size=5, size=5), member("last", "end")
        offset = len(local_header(big)) + 5
        directory = central_header(big, 0) + central_header(last, offset)
        with open("large", "wb") as file:
            file.write(local_header(big))
            file.seek((1 << 32) + offset)
            file.write(local_header(last) + b"end")
            file.write(directory + end_record(2, len(directory), file.tell() & ONES))"#,
    );
    assert_eq!(s.ok("cz convert -1 many - | cz list - | wc -l"), "65540\n");
    assert_eq!(s.ok("cz convert large - last | cz cat -"), "end");
}

#[test]
fn a_zip_inside_something_else_does_not_pass_for_it() {
    let s = forged(
        r##"inner = zip_of(member("inner", "x"))
        members = member("first", "1" * 999), member("lib.zip", inner), member("last", "2" * 999)
        outer = zip_of(*members)
        save("cut", outer[:-500])
        save("cut-at-inner", outer[:outer.index(inner) + len(inner)])
        save("cut-program", b"MZ" * 99, outer[:-500])
        save("cpio", b"070701" + b"0" * 200, inner, b"TRAILER!!!")
        save("deb", b"!<arch>\n" + b" " * 60, inner)
        save("image", bytes(4096), inner, bytes(4096))
        save("empty-inside", b"text" * 200, zip_of())
        save("last-part", zip_of(members[0], members[2] | dict(disk=2), disk=2)[500:])
        save("first-part", b"PK\7\x08", outer[:500])
        save("unknown", b"container" * 99, inner, b"other members")
        save("script", b"#!/bin/sh\n", tar("lib.zip", inner), tar("other"), END)
        save("then-cut", inner, outer[:500])
        save("high-count", zip_of(member("a"), count=2))"##,
    );
    for (input, words) in [
        ("cut", "cut short"),
        ("cut-at-inner", "cut short"),
        ("cut-program", "cut short"),
        ("cpio", "cpio archive"),
        ("deb", "Debian package"),
        ("image", "disk image"),
        ("empty-inside", "nor is it"),
        ("last-part", "split zip"),
        ("first-part", "split zip"),
    ] {
        convert(&s, input, "").exits(3).says(words);
    }
    convert(&s, "unknown", "").exits(1).says("inside a file of another kind");
    convert(&s, "script", "").exits(1).says("inside a file of another kind");
    convert(&s, "then-cut", "").exits(1).says("may hold members");
    convert(&s, "high-count", "").exits(1).says("fewer members than it says");
}

#[test]
fn types_and_modes_are_never_wider_than_meant() {
    let s = forged(
        r#"def made(name, host, mode, dos=0, data=""):
            return member(name, data, host=host, attributes=mode << 16 | dos)
        save("a", zip_of(
            made("dos-folder", 0, 0, 0x10), made("dos-folder/file", 0, 0, 0x20, "x"),
            made("dos-read-only", 11, 0, 1), made("dos-private", 0, 0o100600),
            made("dos-python", 0, 0o100666), made("dos-pinned", 0, 0o10, 0x20),
            made("mac-link", 19, 0o120755, data="to"), made("mac-private", 19, 0o100600),
            made("unix-closed", 3, 0o100000), made("unix-setuid", 3, 0o106755), made("unix-folder", 3, 0o40700),
            made("unix-none", 3, 0), made("unix-unset", 3, 0xFFFF), made("unix-pipe", 3, 0o10600, data="x"),
            member("unix-asi", extra=field(0x756E, "IHIHH", 0, 0o100640, 0, 5, 6))))"#,
    );
    convert(&s, "a", "").exits(0);
    let expected = [
        "dos-folder dir 755",
        "dos-folder/file file 644",
        "dos-pinned file 644",
        "dos-private file 600",
        "dos-python file 644",
        "dos-read-only file 444",
        "mac-link symlink 755",
        "mac-private file 600",
        "unix-asi file 640",
        "unix-closed file 0",
        "unix-folder dir 700",
        "unix-none file 644",
        "unix-pipe file 600",
        "unix-setuid file 755",
        "unix-unset file 644",
    ];
    assert_eq!(listing(&s, "a", "type octal"), expected);
}

#[test]
fn every_field_of_times_and_owners_is_read() {
    let s = forged(
        r#"def stamp(seconds): return field(0x5455, "BI", 1, seconds & ONES)
        def ntfs(seconds): return field(10, "IHHQQQ", 0, 1, 24, (seconds + 11644473600) * 10**7 + 5, 0, 0)
        save("a", zip_of(
            member("dos"), member("dos-zero", date=0), member("dos-over", date=0x2A5F, time=0x1E),
            member("early", extra=stamp(-9)), member("late", date=0x8021, extra=stamp(1 << 31)),
            member("local", local=stamp(1) + field(0x7875, "BBIBH", 1, 4, 70000, 2, 6),
                   extra=field(0x5455, "B", 1)),
            member("mac", local=field(0x5855, "IIHH", 9, 2, 501, 20), extra=field(0x5855, "II", 9, 2)),
            member("ntfs", extra=ntfs(3) + stamp(3)), member("ntfs-stale", extra=ntfs(99) + stamp(4)),
            member("pkware", local=field(13, "IIHH", 9, 5, 7, 8) + b"\0\0\0"),
            member("short-ids", local=field(0x7855, "HH", 3, 4), extra=stamp(6) + b"UT\xff\xff")))"#,
    );
    convert(&s, "a", "").exits(0);
    let expected = [
        "dos 981158400 0 0 0",
        "dos-over 983577660 0 0 0",
        "dos-zero 312768000 0 0 0",
        "early -9 0 0 0",
        "late 2147483648 0 0 0",
        "local 1 0 70000 6",
        "mac 2 0 501 20",
        "ntfs 3 500 0 0",
        "ntfs-stale 4 0 0 0",
        "pkware 5 0 7 8",
        "short-ids 6 0 3 4",
    ];
    assert_eq!(listing(&s, "a", "mtime mtime_nsec uid gid"), expected);
}

#[test]
fn names_are_neither_merged_nor_split_by_a_guess() {
    let s = forged(
        r#"def dos(name, encoding="utf-8", **fields): return member(name.encode(encoding), host=0, **fields)
        def unicode(plain, name): return field(0x7075, "BI%ds" % len(raw(name)), 1, zlib.crc32(plain), raw(name))
        save("western", zip_of(
            dos("café\\é.txt", "cp437"), dos("café\\menu", "cp437"), dos("表.txt", "cp932"),
            dos("a\\b"), dos("c/d\\e"), dos("日本\\語"),
            dos("?", extra=unicode(b"?", "Ω")), dos("renamed", extra=unicode(b"old", "stale")),
            member(b"unix\\\xe9")))
        save("listed", zip_of(dos("café\\", "cp437", attributes=0x10), dos("café\\menu", "cp437")))
        save("shift_jis", zip_of(dos("ｱ表\\ソ.txt", "cp932"), dos("é", flags=0x800)))
        save("gbk", zip_of(dos("乗.txt", "gbk")))
        save("big5", zip_of(dos("功.txt", "big5")))
        save("cp866", zip_of(member("я".encode("cp866"))))
        save("twice", zip_of(member("d/"), member("d/"), member("f", "old"), member("./f", "new")))"#,
    );
    let names = |input: &str, options: &str| {
        convert(&s, input, options).exits(0);
        listing(&s, input, "").join(" ")
    };
    assert_eq!(
        names("western", ""),
        "a/b c/d\\e café/menu café/é.txt renamed unix\\\u{fffd} ò\\.txt Ω 日本/語"
    );
    assert_eq!(s.ok("cz list western.cz 'unix*'"), "unix\\\\\\xe9\n");
    assert_eq!(names("listed", ""), "café café/menu");
    for (encoding, guessed, right) in [
        ("shift_jis", "é ▒ò\\/â\\.txt", "é ｱ表/ソ.txt"),
        ("gbk", "ü\\.txt", "乗.txt"),
        ("big5", "Ñ\\.txt", "功.txt"),
    ] {
        convert(&s, encoding, "-q").says("may be half of a character");
        assert_eq!(names(encoding, ""), guessed);
        assert_eq!(names(encoding, &format!("--encoding {encoding}")), right);
    }
    assert_eq!(names("cp866", "--encoding CP866"), "я");
    convert(&s, "cp866", "--encoding klingon").exits(2).says("is unknown");
    let run = convert(&s, "twice", "").exits(1).says("f: its name comes twice");
    assert!(!run.stderr.contains("d: its"));
    assert_eq!(s.ok("cz cat twice.cz f"), "new");
}

#[test]
fn a_damaged_or_overlapping_member_costs_no_other() {
    let s = forged(
        r#"a, z = member("a", "1" * 99), member("z", "2")
        quoted = local_header(z) + b"2"
        for name, bad in dict(
            twin=member("bad", "1" * 99, offset=0), astray=member("bad", offset=40),
            far=member("bad", offset=ONES, extra=field(1, "Q", (1 << 64) - 1)),
            quoting=member("bad", quoted, packed=b"", packed_size=len(quoted)),
            longer=member("bad", size=3, method=8, packed=deflate(bytes(1 << 20))),
            shorter=member("bad", "x", size=2), garbled=member("bad", "x", method=8),
        ).items():
            save(name, zip_of(a, bad, z))"#,
    );
    for input in s.ok("ls -I forge.py").lines() {
        convert(&s, input, "").exits(1).says("bad: skipped: it is damaged");
        assert_eq!(listing(&s, input, "size"), ["a 99", "z 1"], "{input}");
    }
}
