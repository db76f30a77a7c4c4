//! Limits, and inputs that are out to break them.

use std::cell::Cell;

use cz::{Archive, Input, Output, ReadOptions, Selection, WriteOptions};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{convert, forged, listing};
use crate::property::{check_property, damage};

#[test]
fn max_size_holds_in_every_direction() {
    let s = forged(
        r#"save("holes", pax("GNU.sparse.size=%d" % (1 << 62), "GNU.sparse.map=0,1"), tar("f", "x"), END)
        save("bomb", zip_of(member("f", bytes(1 << 21), method=8, packed=deflate(bytes(1 << 21)))))
        save("copies", tar("a", bytes(600000)), tar("b", bytes(600000)), END)"#,
    );
    s.ok("tar -xf copies; cz create -1 two.cz a b; cz convert holes sparse.cz; cz -1 <copies >stream.cz");
    for input in ["holes", "bomb", "copies", "two.cz", "sparse.cz", "stream.cz"] {
        convert(&s, input, "--max-size 1M").exits(2).says("--max-size");
    }
    for input in ["two.cz", "sparse.cz", "stream.cz"] {
        let run = s.run(&format!("cz convert {input} - --max-size 1M")).exits(2).says("--max-size");
        assert!(run.stdout.is_empty());
    }
    s.ok(
        "cz convert two.cz - --max-size 1200000 | cz convert -1 - - --max-size 1200000 >/dev/null",
    );
    let endless = "cz convert - out.cz --max-size 1M < <(head -c 30 bomb; cat /dev/zero)";
    s.run(endless).exits(2).says("--max-size");
}

#[test]
fn a_member_that_needs_more_than_max_memory_is_skipped() {
    let s = forged(
        r#"count, large = 600000, 1 << 30
        lines = b"%d\n" % count + b"".join(b"%d\n1\n" % (2 * n + 1) for n in range(count))
        def tar_with(name, *parts): save(name, *parts, tar("good"), END)
        def zip_with(name, bad): save(name, zip_of(bad, member("good")))
        tar_with("pax", pax("comment=" + "x" * (6 << 20)), tar("bad"))
        tar_with("records", pax(*["%d=" % n for n in range(60000)]), tar("bad"))
        tar_with("map", pax("GNU.sparse.major=1", "GNU.sparse.realsize=%d" % large),
                 tar("bad", padded(lines) + bytes(count)))
        zip_with("lzma", lzma_member("bad", b"x", large) | dict(size=large))
        zip_with("zstd", zstd_member("bad", b"x", 30))
        zip_with("ppmd", member("bad", "x", method=98, packed=b"\xf7\x0f" + bytes(9)))
        zip_with("shrink", shrunk("bad", b"x") | dict(size=large))
        filters = [dict(id=lzma.FILTER_LZMA2, preset=0, dict_size=1 << 25)]
        zip_with("xz", member("bad", "x", method=95, packed=lzma.compress(b"x", filters=filters)))
        save("directory", zip_of(*[member("%d" % n, extra=bytes(60000)) for n in range(300)]))"#,
    );
    let options = "--max-memory 16M --block-size 64K";
    for input in ["pax", "records", "map", "lzma", "zstd", "ppmd", "shrink", "xz"] {
        convert(&s, input, options).exits(1).says("bad: skipped: it needs more memory");
        assert_eq!(listing(&s, input, ""), ["good"]);
    }
    convert(&s, "directory", options).exits(2).says("--max-memory");
}

/// Gives each block that looks like a tar header its checksum, so that a change in it is looked at.
fn reseal_tar(tar: &mut [u8]) {
    for block in tar.chunks_exact_mut(512).filter(|block| block[257..].starts_with(b"ustar")) {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().map(|&byte| u32::from(byte)).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
}

/// The same for the checksums of a 7z archive's header and start header.
fn reseal_7z(bytes: &mut [u8]) {
    if !bytes.starts_with(b"7z") || bytes.len() < 32 {
        return;
    }
    let [offset, size] =
        [12, 20].map(|at| u64::from_le_bytes(*bytes[at..].first_chunk().unwrap()) as usize);
    if let Some(header) = bytes[32..].get(offset..offset.saturating_add(size)) {
        let crc = crc32fast::hash(header);
        bytes[28..32].copy_from_slice(&crc.to_le_bytes());
    }
    let crc = crc32fast::hash(&bytes[12..32]);
    bytes[8..12].copy_from_slice(&crc.to_le_bytes());
}

#[test]
fn mutated_inputs_give_an_error_or_a_sound_archive() {
    let s = forged(
        r#"sparse = b"%011o\0" * 2 % (512, 1)
        save("tar",
            pax("mtime=-1.5", "uname=u", flag="g"), tar("d/", flag="5"),
            pax("path=d/a", "size=1", "LIBARCHIVE.xattr.user.%41=MQ", "SCHILY.acl.access=u:1:r,g:\\040:w:2"),
            tar("a", "1"), tar("long", "d/b\0", "L", magic=GNU), tar("b", flag="1", link="d/a"),
            tar("old", "x", "S", magic=GNU, at={386: sparse, 483: b"%011o" % 999}),
            pax("GNU.sparse.size=9", "GNU.sparse.offset=3", "GNU.sparse.numbytes=1"), tar("v0", "x"),
            pax("GNU.sparse.major=1", "GNU.sparse.realsize=9"), tar("v1", padded(b"1\n3\n1\n") + b"x"),
            END)
        extra = field(0x5455, "BI", 1, 1) + field(10, "IHHQQQ", 0, 1, 24, 1, 0, 0)
        extra += field(0x7875, "BBIBI", 1, 4, 1, 4, 1) + field(0x7075, "BI1s", 1, zlib.crc32(b"?"), b"u")
        odd = [member("?", "x", extra=extra, size=ONES) | dict(extra=extra + field(1, "Q", 1)),
               member("link", "to", attributes=0o120777 << 16), member(b"\x95\\\\\x82", host=0)]
        save("zip", zip_of(*every_method(b"abracadabra" * 4), *odd))
        save("zip64", b"MZ", zip_of(*odd, zip64=True))
        for name in "bzip2", "xz":
            save(name, COMPRESSORS[name](tar("a", "x" * 600)), COMPRESSORS[name](END))
        link = item("link", "to", attributes=unix(0o120777))
        solid = block(item("a", "abc" * 9), item("d", folder=True), link,
                      coders=[coder(b"\x21", b"\0"), coder(b"\3", b"\0"), COPY], pack=lzma2)
        save("forged.7z", seven_zip(solid, block(item("b", "x"), item("gone", anti=True))))"#,
    );
    s.ok("cp $DATA/foreign/{7-zip.zip,bsdtar.tar.gz,pzstd.tar.zst,methods.7z,plain-header.7z} .");
    let writing =
        WriteOptions::new().chain("store".parse().unwrap()).block_size(1 << 16).threads(1);
    let reading = ReadOptions::new().threads(1).max_memory(32 << 20).max_size(8 << 20);
    // One checksum covers all of a compressed tar, so few of its mutants convert.
    let compressed = ["bsdtar.tar.gz", "bzip2", "xz", "pzstd.tar.zst"];
    let others = ["tar", "zip", "zip64", "7-zip.zip", "forged.7z", "methods.7z", "plain-header.7z"];
    for name in others.into_iter().chain(compressed) {
        let (original, converted, rounds) = (s.read(name), Cell::new(0), Cell::new(0));
        let is_7z = name.ends_with(".7z");
        let may_need_memory = is_7z || compressed.contains(&name);
        let used: Vec<_> =
            (0..original.len()).filter(|&i| name != "tar" || original[i] != 0).collect();
        let value = prop_oneof![select(&[0, 0xff, 0x80][..]), b'0'..=b'9', any::<u8>()];
        let fills = vec((any::<Index>(), value, select(&[1, 1, 4, 12][..])), 1..=4);
        check_property(300, (fills, prop::option::weighted(0.125, damage())), |(fills, damage)| {
            let mut bytes = original.clone();
            for (start, value, count) in fills {
                bytes[*start.get(&used)..].iter_mut().take(count).for_each(|byte| *byte = value);
            }
            damage.iter().for_each(|damage| damage.apply(&mut bytes));
            rounds.update(|count| count + 1);
            reseal_tar(&mut bytes);
            reseal_7z(&mut bytes);
            let (input, mut out) = (Input::from_reader(&bytes[..], &reading), Vec::new());
            match input.convert_to_cz(&Selection::new(), Output::from_writer(&mut out), &writing) {
                Ok(_) => converted.update(|count| count + 1),
                Err(cz::Error::SizeLimit { .. }) => return,
                Err(cz::Error::MemoryLimit { .. }) if may_need_memory => return,
                Err(error) if error.is_bad_archive() => return,
                Err(error) => panic!("{name}: {error}\n{}", bytes.escape_ascii()),
            }
            Archive::from_bytes(out, &reading).unwrap();
        });
        let (converted, rounds) = (converted.get(), rounds.get());
        assert!(
            converted > rounds / if is_7z { 10 } else { 4 } || compressed.contains(&name),
            "{name}: only {converted} converted"
        );
    }
}
