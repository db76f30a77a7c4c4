//! What cz prints for people and for scripts.

use serde_json::json;

use crate::scratch::Scratch;

#[test]
fn json_names_are_lossless() {
    let s = Scratch::new();
    s.ok("ln -s $'\\xfe' $'a\\xff'; touch -h -d @-1.25 a*; SOURCE_DATE_EPOCH=0 cz c a.cz a* --reproducible");
    let expected = json!({
        "path": "a\u{fffd}", "path_hex": "61ff", "type": "symlink", "size": 0, "mode": 0o777,
        "mtime": -2, "mtime_nsec": 750_000_000, "uid": 0, "gid": 0, "user": "", "group": "",
        "target": "\u{fffd}", "target_hex": "fe",
    });
    assert_eq!(s.json("cz list a.cz --json"), [expected]);
    let expected = json!({
        "archive": "a.cz", "ok": true, "files": 1, "size": 0, "errors": [], "lost": [], "differences": [],
    });
    assert_eq!(s.json("cz verify a.cz --json"), [expected]);
}

#[test]
fn inspect_accounts_for_every_block() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in --chain lzw --block-size 10K");
    let (rows, archive) = (s.json("cz inspect a.cz --json"), s.read("a.cz"));
    assert_eq!(rows.iter().map(|row| row["raw_size"].as_u64().unwrap()).sum::<u64>(), 49_900);
    for row in &rows {
        let header = &archive[row["offset"].as_u64().unwrap() as usize..];
        assert_eq!(row["stored_size"], u32::from_le_bytes(header[20..24].try_into().unwrap()));
    }
    let totals = s.ok("cz inspect a.cz | tail -n 3 | cut -d' ' -f1 | sort | xargs");
    assert_eq!(totals, "lzw store total\n");
}

#[test]
fn bench_measures_every_level_and_chain_and_marks_the_best() {
    let s = Scratch::with_tree();
    let rows = s.json("cz bench in/sub/b.txt --json");
    assert_eq!(rows.iter().filter(|row| row["level"].is_u64()).count(), 9);
    assert!(rows.iter().any(|row| row["chain"] == "dict:by=words+huffman"));
    let smallest = rows.iter().min_by_key(|row| row["size"].as_u64()).unwrap();
    assert_eq!(smallest["best"], true);
    let row = &s.json("cz bench in --chain lzw+huffman --json")[0];
    assert_eq!(row["size"], s.run("cz create - in --chain lzw+huffman").stdout.len());
    assert_eq!(row["raw_size"], 49_900);
    assert!(s.ok("cz bench in --level 1").contains("bits/byte"));
}

#[test]
fn pages_stand_alone_and_keep_names_as_text() {
    let s = Scratch::new();
    s.write("in/<img src=x onerror=\"alert(1)\">&", "some text");
    s.ok("cz create '<b>.cz' in; cz inspect '<b>.cz' --html map.html; cz bench in --level 1,6 --html plot.html");
    let [map, plot] =
        ["map.html", "plot.html"].map(|name| String::from_utf8(s.read(name)).unwrap());
    assert!(map.contains("&lt;img src=x onerror=&quot;alert(1)&quot;&gt;&amp;"));
    assert_eq!(plot.matches("<circle").count(), 2);
    for markup in ["<img", "<b>.cz", "<script", "<link", "url(", "NaN"] {
        assert!(!map.contains(markup) && !plot.contains(markup), "{markup}");
    }
}

#[test]
fn completions_and_the_manual_cover_every_flag_that_the_reference_has() {
    let s = Scratch::new();
    let (reference, manual) =
        (include_str!("../../docs/cli.md"), s.ok("cz man").replace("\\-", "-"));
    let script = s.ok("cz completions bash | tee script; bash -n script");
    let flags = |text: &str| -> std::collections::BTreeSet<String> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        words
            .filter(|word| word.starts_with("--") && word.contains(char::is_alphabetic))
            .map(String::from)
            .collect()
    };
    for flag in flags(&manual) {
        assert!(flags(reference).contains(&flag), "{flag} is not in docs/cli.md");
        assert!(flags(&script).contains(&flag), "{flag} is not completed");
    }
    assert!(manual.starts_with(['.', '\'']) && flags(&manual).contains("--salvage"));
}
