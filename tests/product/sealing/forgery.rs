//! What someone without the key can do to an archive, with every checksum made right again.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};

use cz::{Entry, EntryKind, ReadOptions, SeekReader, StreamReader, WriteOptions, Writer};

use super::segments::{DATA, Frame, INDEX, Segment, join, split};
use super::{PUBLIC, key, sealed_tree};
use crate::Rng;
use crate::forge::HEADER_SIZE;
use crate::scratch::Scratch;

const KEY: u8 = 7;

type Files = BTreeMap<Vec<u8>, Vec<u8>>;

/// An archive of two segments, and its files. Its blocks have one size, so only the seal tells them apart.
fn two_segments(seed: u64) -> (Vec<Segment>, Files) {
    let (s, mut rng, mut files) = (Scratch::new(), Rng::new(seed), Files::new());
    let reading = ReadOptions::new().key(key());
    for names in [["a", "b"], ["c", "d"]] {
        let mut output = cz::Output::append(s.path("a.cz"), &reading).unwrap();
        let options = output.seal(&WriteOptions::new().level(1).block_size(256)).unwrap();
        let mut writer = Writer::new(&mut output, &options).unwrap();
        for name in names {
            let content = files.entry(name.into()).or_insert(rng.bytes(512));
            let mut file = writer.start_file(&[Entry::new(name, EntryKind::File)]).unwrap();
            std::io::Write::write_all(&mut file, content).unwrap();
            file.finish().unwrap();
        }
        writer.finish().unwrap();
        output.commit().unwrap();
    }
    let segments = split(&s.read("a.cz"));
    assert!(join(&segments, true) == s.read("a.cz") && segments.len() == 2);
    (segments, files)
}

/// Asserts that what `content` gives before any error is the start of the true file.
fn read_checked(mut content: impl Read, path: &[u8], files: &Files) -> std::io::Result<()> {
    let mut bytes = Vec::new();
    let ending = content.read_to_end(&mut bytes);
    assert!(files[path].starts_with(&bytes), "forged bytes were given out");
    assert!(ending.is_err() || bytes == files[path], "a file was cut short");
    ending.map(drop)
}

fn read_in_order(archive: &[u8], options: &ReadOptions, files: &Files) -> std::io::Result<()> {
    let mut reader = StreamReader::new(archive, options);
    while let Some(item) = reader.next_item()? {
        let path = item.entries()[0].path().to_vec();
        read_checked(item, &path, files)?;
    }
    Ok(())
}

fn read_by_seeking(archive: &[u8], options: &ReadOptions, files: &Files) -> std::io::Result<()> {
    let mut reader = SeekReader::new(Cursor::new(archive), options)?;
    assert_eq!(reader.entries().len(), files.len(), "a forged listing was given out");
    files.keys().try_for_each(|path| read_checked(reader.open(path)?, path, files))
}

#[track_caller]
fn assert_refused(segments: &[Segment], files: &Files, what: &str) {
    let options = ReadOptions::new().key(key()).threads(1);
    for archive in [join(segments, true), join(segments, false)] {
        assert!(read_in_order(&archive, &options, files).is_err(), "a pipe takes {what}");
        assert!(read_by_seeking(&archive, &options, files).is_err(), "seeking takes {what}");
    }
}

/// Tries `change` on each frame of each segment. The index is left out, since `join` makes it anew.
fn with_each_frame(change: impl Fn(&Segment, usize) -> Vec<Segment>, what: &str) {
    let (segments, files) = two_segments(1);
    let options = ReadOptions::new().key(key());
    read_in_order(&join(&segments, true), &options, &files).unwrap();
    read_by_seeking(&join(&segments, true), &options, &files).unwrap();
    for (n, segment) in segments.iter().enumerate() {
        for i in (0..segment.len()).filter(|&i| segment[i].kind() != INDEX) {
            for (variant, changed) in change(segment, i).into_iter().enumerate() {
                let mut forged = segments.clone();
                forged[n] = changed;
                assert_refused(&forged, &files, &format!("{what} frame {i} of {n} ({variant})"));
            }
        }
    }
}

fn edited(segment: &Segment, edit: impl FnOnce(&mut Segment)) -> Segment {
    let mut copy = segment.clone();
    edit(&mut copy);
    copy
}

#[test]
fn a_changed_frame_is_refused() {
    let change = |segment: &Segment, i: usize| {
        // The kind, the mask, the flags, the raw size, the count of entries, and some stored bytes.
        let stored = (HEADER_SIZE..segment[i].0.len()).step_by(29);
        let places = [4, 5, 6, 7, 24, 32, segment[i].0.len() - 1].into_iter().chain(stored);
        places.map(|at| edited(segment, |frames| frames[i].0[at] ^= 2)).collect()
    };
    with_each_frame(change, "changed");
}

#[test]
fn swapped_frames_are_refused() {
    let swap = |segment: &Segment, i: usize| {
        let others = (0..i).filter(|&j| segment[j].kind() != KEY || segment[i].kind() != KEY);
        others.map(|j| edited(segment, |frames| frames.swap(i, j))).collect()
    };
    with_each_frame(swap, "swapped");
}

#[test]
fn a_repeated_frame_is_refused() {
    let repeat = |segment: &Segment, i: usize| {
        let copy_at = |j| edited(segment, |frames| frames.insert(j, segment[i].clone()));
        (0..=segment.len()).map(copy_at).collect()
    };
    with_each_frame(repeat, "repeated");
}

#[test]
fn dropped_frames_are_refused() {
    let remove = |segment: &Segment, i: usize| {
        (i..segment.len()).map(|j| edited(segment, |frames| _ = frames.drain(i..=j))).collect()
    };
    with_each_frame(remove, "dropped");
}

#[test]
fn a_frame_that_is_open_or_from_elsewhere_is_refused() {
    let foreign = two_segments(2).0.concat();
    let replace = |segment: &Segment, i: usize| {
        let open = [Frame::open(DATA, &[b'x'; 256]), Frame::open(0x90, b"skip me")];
        let put = |frame: &Frame| {
            let (replaced, added) = (frame.clone(), frame.clone());
            [edited(segment, |all| all[i] = replaced), edited(segment, |all| all.insert(i, added))]
        };
        open.iter().chain([&foreign[i]]).flat_map(put).collect()
    };
    with_each_frame(replace, "a stranger as");
    let (mut segments, files) = two_segments(1);
    let place = segments[0].iter().position(|frame| frame.kind() == DATA).unwrap();
    segments[0][place] = segments[1][place].clone();
    assert_refused(&segments, &files, "a block of another segment");
}

#[test]
fn a_spliced_or_plain_segment_is_refused() {
    let (own, files) = two_segments(1);
    let foreign = two_segments(2).0;
    let plain = split(&cz::compress(b"plain", &WriteOptions::new()).unwrap());
    let (a, b, p) = (&own[0], &own[1], &plain[0]);
    let orders: [&[&Segment]; 10] = [
        &[b],
        &[b, a],
        &[a, a, b],
        &[a, b, b],
        &[a, &foreign[1]],
        &[a, b, &foreign[0]],
        &[p],
        &[p, a, b],
        &[a, p, b],
        &[a, b, p],
    ];
    for (i, order) in orders.into_iter().enumerate() {
        assert_refused(
            &Vec::from_iter(order.iter().copied().cloned()),
            &files,
            &format!("order {i}"),
        );
    }
}

#[test]
fn no_command_gives_out_a_forged_block_or_a_plain_tail_even_in_salvage() {
    let s = sealed_tree("--block-size 4K");
    s.ok("mkdir evil; echo forged >evil/planted; cz create p.cz evil");
    let mut segments = split(&s.read("a.cz"));
    let place = segments[0].iter().position(|frame| frame.kind() == DATA).unwrap();
    segments[0][place] = Frame::open(DATA, &b"forged\n ".repeat(512));
    s.write("block.cz", join(&segments, true));
    s.ok("cat a.cz p.cz >tail.cz; cat p.cz a.cz >head.cz");
    for archive in ["block.cz", "tail.cz", "head.cz"] {
        for (feed, from) in [(String::new(), archive), (format!("cat {archive} |"), "-")] {
            let commands =
                ["extract @ -C o", "extract --salvage @ -C o", "verify @", "convert @ o.tar"];
            for command in commands.map(|command| command.replace('@', from)) {
                let script = format!(
                    "rm -rf o; mkdir o; if {feed} cz {command} --identity key; then exit 9; fi
                     if grep -r forged o || [ -e o/evil ] || [ -e o.tar ]; then exit 8; fi"
                );
                s.ok(&script);
            }
        }
    }
}

#[test]
fn salvage_passes_over_a_first_key_frame_that_is_another_archives() {
    let s = sealed_tree("");
    let mut segments = split(&s.read("a.cz"));
    segments[0][0] = two_segments(2).0[0][0].clone();
    s.write("b.cz", join(&segments, true));
    s.run("cz extract --salvage b.cz -C out --identity key").exits(3).says("key frames");
    s.assert_same_tree("in", "out/in");
}

#[test]
fn no_name_content_or_checksum_is_in_the_clear() {
    let s = sealed_tree("");
    let noise = s.read("in/sub/noise.bin");
    s.ok(&format!(
        "cz create b.cz in/sub/noise.bin --recipient {PUBLIC}; cz create p.cz in/sub/noise.bin"
    ));
    let has = |archive: &str, bytes: &[u8]| memchr::memmem::find(&s.read(archive), bytes).is_some();
    for telling in [&b"noise.bin"[..], &noise[..16], &crc32fast::hash(&noise).to_le_bytes()] {
        assert!(has("p.cz", telling) && !has("b.cz", telling));
    }
}
