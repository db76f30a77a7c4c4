//! An archive from a stranger is safe.

use cz::{Entry, EntryKind, WriteOptions, Writer};

use crate::forge::{self, Forge, SIGNATURE, read_both_ways, reseal, varint};
use std::cell::Cell;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::property::check_property;
use crate::scratch::Scratch;
use crate::seeded::Rng;

fn archive_of(entries: &[(&str, EntryKind)]) -> Vec<u8> {
    archive_with(entries, &WriteOptions::new())
}

fn archive_with(entries: &[(&str, EntryKind)], options: &WriteOptions) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    for (path, kind) in entries {
        match Entry::new(path, kind.clone()).with_mode(0o777) {
            file if *kind == EntryKind::File => {
                assert_eq!(writer.add_file(&file, &b"theirs"[..]).unwrap(), 6)
            }
            other => writer.add(&other).unwrap(),
        }
    }
    writer.finish().unwrap()
}

/// With `outside/mine`, and a copy of that folder to compare it with.
fn scratch_with_a_neighbour() -> Scratch {
    let s = Scratch::new();
    s.write("outside/mine", "mine");
    s.ok("mkdir out before; chmod 700 outside; cp -a outside before");
    s
}

fn assert_neighbour_untouched(s: &Scratch) {
    s.assert_same_tree("outside", "before/outside");
    assert_eq!(s.ok("stat -c %a outside; ls"), "700\na.cz\nbefore\nout\noutside\n");
}

#[test]
fn paths_that_lead_outside_are_rejected() {
    let s = scratch_with_a_neighbour();
    let absolute = s.path("outside/mine").display().to_string();
    for path in ["../outside/mine", "a/../../outside/new", &absolute] {
        let file = [b"\x01\0\0", path.as_bytes(), b"\0\x12\x01"].concat();
        let link = [&b"\x07\0\0link\0"[..], &varint(path.len() as u64), path.as_bytes()].concat();
        for archive in [Forge::default().entries(&file).data(b"x"), Forge::default().entries(&link)]
        {
            s.write("a.cz", archive.end());
            s.run("cz extract a.cz -C out --overwrite").exits(3).says("an unsafe path");
            s.run("cz extract a.cz -C out --overwrite --salvage").exits(3).says("an unsafe path");
            assert_neighbour_untouched(&s);
        }
    }
}

#[test]
fn no_link_leads_a_write_outside() {
    let symlink = |target: &str| EntryKind::Symlink(target.as_bytes().into());
    let link = |target: &str| EntryKind::HardLink(target.as_bytes().into());
    let (file, folder) = (EntryKind::File, EntryKind::Directory);
    for (on_disk, entries, status) in [
        ("", vec![("s", symlink("../outside")), ("s/mine", file.clone())], 1),
        ("", vec![("s", symlink("../outside")), ("s/new", folder.clone())], 1),
        ("", vec![("s", symlink("../outside/mine")), ("s", file.clone())], 0),
        ("", vec![("s", symlink("../outside")), ("h", link("s/mine")), ("h", file.clone())], 1),
        ("", vec![("s", symlink("../outside/mine")), ("h", link("s")), ("h", file.clone())], 0),
        ("", vec![("d", folder.clone()), ("d", symlink("../outside"))], 0),
        ("ln -s ../outside out/s", vec![("s/mine", file.clone())], 1),
        ("ln -s ../outside out/s", vec![("s", folder.clone()), ("s/mine", file.clone())], 1),
        ("ln -s ../outside/mine out/s", vec![("s", file.clone())], 0),
        ("touch out/old", vec![("h", link("old"))], 1),
    ] {
        // From a file, an entry that a later one replaces is not even tried.
        let replaces_link = entries.len() == 3;
        for (source, status) in
            [("- < <(cat a.cz)", status), ("a.cz", if replaces_link { 0 } else { status })]
        {
            let s = scratch_with_a_neighbour();
            s.write("a.cz", archive_of(&entries));
            s.run(&format!("{on_disk}\ncz extract {source} -C out --overwrite")).exits(status);
            assert_neighbour_untouched(&s);
        }
    }
}

#[test]
fn what_is_left_out_displaces_no_file() {
    let link = |target: &str| EntryKind::HardLink(target.as_bytes().into());
    let (file, folder) = (|| EntryKind::File, || EntryKind::Directory);
    for (entries, files) in [
        (vec![("b", file()), ("b/x", folder()), ("b/x", folder())], "b\n"),
        (vec![("b/x", file()), ("b", link("b/x")), ("b/x", file())], "b/x\n"),
        (vec![("c", file()), ("b", file()), ("b/x", link("c")), ("c", file())], "b\nc\n"),
        (vec![("a", file()), ("a/x/y", link("a"))], "a\n"),
    ] {
        let (s, snapshot) = (Scratch::new(), WriteOptions::new().dedup(true));
        s.write("a.cz", archive_of(&entries));
        s.write("snapshot.cz", archive_with(&entries, &snapshot));
        let sources = ["a.cz", "- < <(cat a.cz)", "snapshot.cz"];
        // With snapshots, an entry that is replaced plays no part.
        for source in &sources[..if entries.len() == 2 { 3 } else { 2 }] {
            s.run(&format!("rm -rf out; cz extract {source} -C out")).exits(1);
            assert_eq!(s.ok("find out -type f -printf '%P\\n' | sort"), files, "{source}");
        }
    }
}

#[test]
fn what_passes_a_limit_is_refused_before_it_is_allocated() {
    let s = Scratch::new();
    let stream = |size: u64| Forge::default().entries(&[&[8, 18], &varint(size)[..]].concat());
    let huge_part = [&[1, 3, 0, 0, 1], &varint(200 << 20)[..], &[1, 0]].concat();
    let long_path = [&[2, 0, 0], &[b'a'; 65_537][..], &[0]].concat();
    for (archive, words) in [
        (stream(1).frame(2, &[0], u32::MAX, 0), "larger than the limit of 256 MiB"),
        (Forge::default().frame(1, &[0], 17 << 20, 0), "larger than the limit of 16 MiB"),
        (stream(1).frame(2, &[9], 1, 0), "more than 8 stages"),
        (stream(1).frame(2, &huge_part, 1, 0), "parts are larger than the limit"),
        (Forge::default().entries(&long_path), "a path is over 64 KiB"),
        (
            stream(1).frame(2, &[1, 99, 0], 1, 0),
            "unknown codec id 99 at byte 52: a newer cz is needed",
        ),
        (Forge::default().plain(5, b""), "unknown frame kind 5"),
    ] {
        s.write("a.cz", archive.end());
        s.run("ulimit -v 100000; cz -d -j1 <a.cz").exits(3).says(words);
    }
}

#[test]
fn a_memory_limit_lowers_the_threads_before_it_refuses() {
    let s = Scratch::new();
    s.write("text", Rng::new(1).text(6 << 20));
    let pack = "cz --chain bwt+mtf+rle+huffman --block-size 1M -j8";
    s.ok(&format!("{pack} <text >a.cz; {pack} --max-memory 24M <text | cmp - a.cz"));
    s.ok("cz -d -j8 --max-memory 12M <a.cz | cmp - text");
    s.run("cz -d --max-memory 2M <a.cz").exits(2).says("the limit (--max-memory) is 2.0 MiB");
    s.run(&format!("{pack} --max-memory 2M <text")).exits(2).says("--max-memory");
}

#[test]
fn a_size_limit_counts_holes_and_copies() {
    let s = Scratch::new();
    s.write("copies/a", Rng::new(1).text(600_000));
    s.ok("cp copies/a copies/b; truncate -s 1G hole; cz c -1 copies.cz copies; cz c hole.cz hole");
    for archive in ["copies.cz", "hole.cz"] {
        for command in ["extract -C out", "cat"] {
            s.run(&format!("cz {command} {archive} --max-size 1M"))
                .exits(2)
                .says("(--max-size) of 1.0 MiB");
        }
    }
    assert_eq!(s.ok("find out -type f"), "");
    s.ok("cz extract copies.cz -C out --max-size 1200000");
}

/// Whether their headers differ, though each end frame has the same checksum of them all. Two flips can cancel out so.
/// The old list of each header's checksum then still counts, and only a reader that seeks has use for it.
fn have_colliding_headers(a: &[u8], b: &[u8]) -> bool {
    let headers_and_ends = |archive: &[u8]| {
        let all = Vec::from_iter(forge::frames(archive).into_iter().map(|frame| &archive[frame]));
        let headers = Vec::from_iter(all.iter().map(|frame| frame[..forge::HEADER_SIZE].to_vec()));
        (
            headers,
            Vec::from_iter(
                all.iter().filter(|frame| frame[4] == forge::END).map(|end| end.to_vec()),
            ),
        )
    };
    let ((our_headers, our_ends), (their_headers, their_ends)) =
        (headers_and_ends(a), headers_and_ends(b));
    our_headers != their_headers && our_ends == their_ends
}

#[test]
fn mutations_behind_the_checksums_never_panic_or_split_the_readers() {
    let s = Scratch::new();
    s.ok(crate::trees::ODD_TREE);
    s.write("in/text", Rng::new(4).text(1500));
    let options = [
        "--chain store",
        "--chain store --recovery 5",
        "-1",
        "-4",
        "-6 --recovery 5",
        "--chain lzw+huffman",
    ];
    let archives = options
        .map(|options| s.run(&format!("cz c - in --block-size 1K {options}")).exits(0).stdout);
    // cz codes its entries frames, so a change there seldom decodes. In these it reaches the parser.
    let vectors = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/vectors/valid"));
    let mut plain = Vec::from_iter(vectors.unwrap().map(|file| file.unwrap().path()));
    plain.retain(|path| path.to_string_lossy().contains("/entries-"));
    plain.sort();
    let plain = plain.iter().map(|path| std::fs::read(path).unwrap()).filter(|a| a.len() < 2000);
    let archives = Vec::from_iter(archives.into_iter().cycle().take(18).chain(plain));
    assert!(archives.len() > 30);
    // Readers ignore these flags, so only a checksum that is left wrong could reject the change.
    let mut flagged = archives[0].clone();
    flagged[SIGNATURE.len() + 7] ^= 1;
    reseal(&mut flagged);
    assert!(read_both_ways(&flagged));
    let flips = vec((any::<Index>(), prop_oneof![Just(1), Just(0x80), any::<u8>()]), 1..=2);
    let (sound, all) = (Cell::new(0), Cell::new(0));
    check_property(6000, (any::<Index>(), flips), |(archive, flips)| {
        let original = archive.get(&archives);
        let mut archive = original.clone();
        flips.iter().for_each(|(at, bits)| *at.get_mut(&mut archive) ^= bits);
        reseal(&mut archive);
        if have_colliding_headers(&archive, original) {
            return;
        }
        sound.update(|count| count + usize::from(read_both_ways(&archive)));
        all.update(|count| count + 1);
    });
    let percent = 100 * sound.get() / all.get();
    assert!((15..80).contains(&percent), "{percent} %: many must be compared, and many rejected");
}

/// The file `f`, as `count` pairs of one byte and a hole of `hole` bytes.
fn pierced(count: usize, hole: u64) -> Vec<u8> {
    let pairs = [&[16, 1, 17], &varint(hole)[..]].concat().repeat(1000);
    let start = Forge::default().entries(b"\x01\0\0f\0");
    let middle = (0..count / 1000).fold(start, |forge, _| forge.entries(&pairs).data(&[1; 1000]));
    middle.entries(&[18, 0]).end()
}

#[test]
fn a_list_of_holes_counts_against_the_memory_limit() {
    let s = Scratch::new();
    s.write("a.cz", pierced(300_000, 1));
    s.ok("cz verify a.cz --max-memory 2M");
    for command in ["verify a.cz --against .", "list a.cz", "cat - < <(cat a.cz)"] {
        s.run(&format!("cz {command} --max-memory 2M >/dev/null")).exits(2).says("--max-memory");
    }
}

#[test]
fn cat_from_a_pipe_keeps_holes_as_holes_and_counts_links() {
    let s = Scratch::new();
    s.write("a.cz", pierced(1000, 100_000));
    let script =
        "ulimit -f 100; export TMPDIR=/missing; cat a.cz | cz cat - | cmp - <(cz cat a.cz)";
    s.ok(script);
    s.ok("seq 1000 >f; ln f g; ln f h; cz create b.cz f g h");
    for source in ["b.cz", "- < <(cat b.cz)"] {
        s.run(&format!("cz cat {source} --max-size 8K")).exits(2).says("--max-size");
    }
}

#[test]
fn the_blocks_that_inspect_remembers_count_against_the_memory_limit() {
    let start = Forge::default().entries(&[8]);
    let blocks = (0..20_000).fold(start, |forge, _| forge.data(b"x"));
    let s = Scratch::new();
    s.write("a.cz", blocks.entries(&[18, 0]).end());
    s.ok("cz verify a.cz --max-memory 1M");
    s.run("cz inspect a.cz --max-memory 1M").exits(2).says("--max-memory");
}

#[test]
fn the_metadata_that_folders_wait_with_counts_against_the_memory_limit() {
    let segments = (0..20).flat_map(|i| {
        let mut writer = Writer::new(Vec::new(), &WriteOptions::new().level(1)).unwrap();
        let folder = Entry::new(i.to_string(), EntryKind::Directory);
        writer.add(&folder.with_xattr("user.a", vec![0; 1 << 20])).unwrap();
        writer.finish().unwrap()
    });
    let s = Scratch::new();
    s.write("a.cz", Vec::from_iter(segments));
    s.run("cz extract a.cz -C out --max-memory 8M").exits(2).says("--max-memory");
}
