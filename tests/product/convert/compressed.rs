//! Tars inside gzip, bzip2, xz and zstd.

use super::{convert, forged, listing};
use crate::scratch::Scratch;

const COMPRESSORS: [&str; 4] = ["gzip", "bzip2", "xz", "zstd"];

/// Runs `script` once for each compressor, with its `name` and its function `pack`.
fn for_each_compressor(script: &str) -> Scratch {
    let body = script.lines().map(|line| format!("    {}\n", line.trim())).collect::<String>();
    forged(&format!(
        "whole = tar('a', 'x' * 3000) + tar('b', 'y') + END\n\
         for name, pack in COMPRESSORS.items():\n{body}"
    ))
}

#[test]
fn joined_and_padded_streams_are_read_and_other_bytes_are_left_out() {
    let s = for_each_compressor(
        r#"save(name, pack(whole))
        save(name + "-joined", pack(whole[:700]), pack(b""), bytes(8), pack(whole[700:]), bytes(9))
        save(name + "-signed", pack(whole), b"signature" * 99999)"#,
    );
    for name in COMPRESSORS {
        convert(&s, name, "").exits(0).never_says("left out");
        assert_eq!(listing(&s, name, "size"), ["a 3000", "b 1"]);
        convert(&s, &format!("{name}-joined"), "").exits(0).never_says("left out");
        convert(&s, &format!("{name}-signed"), "")
            .exits(0)
            .says(&format!("what follows its {name} stream is left out"));
        s.ok(&format!("cmp {name}.cz {name}-joined.cz; cmp {name}.cz {name}-signed.cz"));
        convert(&s, name, "b").exits(0);
        assert_eq!(listing(&s, name, ""), ["b"]);
    }
}

#[test]
fn errors_name_the_compressor() {
    let s = for_each_compressor(
        r#"packed = pack(whole)
        save(name + "-half", packed[: len(packed) // 2])
        save(name + "-end", packed[:-1])
        save(name + "-second", packed, packed[:1])
        save(name + "-damaged", packed[:6], b"\xff" * 8, packed[14:])
        save(name + "-text", pack(b"text"))"#,
    );
    for name in COMPRESSORS {
        for (input, words) in [
            ("half", "stream is cut short"),
            ("end", "stream is cut short"),
            ("second", "stream is cut short"),
            ("damaged", "stream is damaged"),
            ("text", "file with no tar inside"),
        ] {
            convert(&s, &format!("{name}-{input}"), "").exits(3).says(&format!("{name} {words}"));
        }
    }
}

#[test]
fn the_checksum_after_the_end_marker_is_verified() {
    let s = forged(
        r#"whole = tar("a", "x") + END + bytes(1 << 20)
        def flipped(data, at): return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]
        save("gzip", flipped(gzip.compress(whole), -6))
        save("bzip2", flipped(bz2.compress(whole), -3))
        xz = lzma.compress(whole, preset=0)
        index_size = 4 * (struct.unpack("<I", xz[-8:-4])[0] + 1)
        save("xz", flipped(xz, -12 - index_size - 1))
        save("header", flipped(gzip.compress(tar("a") + whole, 0), 600))"#,
    );
    let mut zstd = s.run("cat $DATA/foreign/pzstd.tar.zst").stdout;
    *zstd.last_mut().unwrap() ^= 1;
    s.write("zstd", zstd);
    for name in COMPRESSORS {
        convert(&s, name, "").exits(3).says(&format!("the {name} stream is damaged"));
    }
    convert(&s, "header", "").exits(3).says("the gzip stream is damaged");
}

#[test]
fn windows_are_as_large_as_the_memory_limit_allows() {
    let s = forged(
        r#"whole = tar("a", "x") + END
        xz = lzma.compress(whole, filters=[dict(id=lzma.FILTER_LZMA2, preset=0, dict_size=1 << 25)])
        save("xz", xz)
        save("second-xz", lzma.compress(whole, preset=0), xz)
        save("second-zstd", zstd_frame(whole), zstd_frame(whole, 25))"#,
    );
    s.ok("cp $DATA/foreign/*.zst .");
    for input in ["xz", "second-xz", "second-zstd"] {
        convert(&s, input, "--max-memory 16M --block-size 64K").exits(2).says("needs 32.");
        convert(&s, input, "--max-memory 40M --block-size 64K").exits(0);
    }
    convert(&s, "long.tar.zst", "--max-memory 1G").exits(2).says("--max-memory");
    for input in ["long.tar.zst", "pzstd.tar.zst"] {
        convert(&s, input, "--max-memory 3G").exits(0);
        s.ok(&format!("cz cat {input}.cz plain | cmp - <(seq 100)"));
    }
}
