//! `Archive`: any part of any member, from any thread.

use std::io::{Read, Seek, SeekFrom, Write};

use cz::{Archive, Entry, EntryKind, Error, Member, ReadOptions, WriteOptions, Writer};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::forge::frames;
use crate::property::{TestBytes, check_property, mixed_bytes};
use crate::scratch::Scratch;
use crate::seeded::Rng;

fn write(block_size: usize, fill: impl FnOnce(&mut Writer<Vec<u8>>)) -> Vec<u8> {
    let options = WriteOptions::new().level(1).block_size(block_size);
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    fill(&mut writer);
    writer.finish().unwrap()
}

fn file(path: &str) -> Entry {
    Entry::new(path, EntryKind::File)
}

fn open(bytes: Vec<u8>) -> Archive {
    Archive::from_bytes(bytes, &ReadOptions::new()).unwrap()
}

fn read(archive: &Archive, path: &str) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    archive.open_member(path)?.read_to_end(&mut bytes).map(|_| bytes)
}

fn paths<'a>(members: impl Iterator<Item = Member<'a>>) -> String {
    members.map(|member| cz::escape(member.path())).collect::<Vec<_>>().join(" ")
}

#[test]
fn any_range_of_a_file_with_holes_reads_right() {
    let stretches = vec((mixed_bytes(0..=900usize, 900), 0..900usize), 0..8);
    check_property(
        60,
        (stretches, vec((any::<Index>(), 0..2000usize), 1..20)),
        |(stretches, reads)| {
            let mut expected = Vec::new();
            let archive = open(write(256, |writer| {
                writer.add_file(&file("before"), &[1; 100][..]).unwrap();
                let mut content = writer.start_file(&[file("f")]).unwrap();
                for (TestBytes(data), hole) in &stretches {
                    content.write_all(data).unwrap();
                    content.hole(*hole as u64).unwrap();
                    expected.extend(data.iter().copied().chain(std::iter::repeat_n(0, *hole)));
                }
                content.finish().unwrap();
            }));
            let mut content = archive.open_member("f").unwrap();
            for (start, size) in
                reads.iter().map(|(start, size)| (start.index(expected.len() + 9), *size))
            {
                let mut read = Vec::new();
                content.seek(SeekFrom::End(start as i64 - expected.len() as i64)).unwrap();
                (&mut content).take(size as u64).read_to_end(&mut read).unwrap();
                assert_eq!(read, Vec::from_iter(expected.iter().copied().skip(start).take(size)));
            }
            assert!(content.seek(SeekFrom::Current(i64::MIN)).is_err());
        },
    );
}

#[test]
fn many_threads_read_at_once_through_a_cache_that_is_too_small() {
    let content = Rng::new(1).patchwork(2 << 20);
    let bytes = write(32 << 10, |writer| _ = writer.add_file(&file("f"), &content[..]).unwrap());
    for threads in [1, 3] {
        let options = ReadOptions::new().threads(threads).max_memory(1 << 20);
        let archive = Archive::from_bytes(bytes.clone(), &options).unwrap();
        let read_at_random = |seed| {
            let (mut rng, mut reader) = (Rng::new(seed), archive.open_member("f").unwrap());
            for _ in 0..50 {
                let (start, mut read) = (rng.below(content.len() - 99_000), vec![0; 99_000]);
                reader.seek(SeekFrom::Start(start as u64)).unwrap();
                reader.read_exact(&mut read).unwrap();
                assert!(read == content[start..][..read.len()], "at {start}");
            }
        };
        std::thread::scope(|scope| {
            (0..8).for_each(|seed| _ = scope.spawn(move || read_at_random(seed)))
        });
    }
}

#[test]
fn folders_are_listed_with_or_without_entries() {
    let archive = open(write(256, |writer| {
        for path in ["a/x/deep", "a.txt", "a-b/y", "a/z", "b"] {
            writer.add_file(&file(path), path.as_bytes()).unwrap();
        }
        writer.add(&Entry::new("a", EntryKind::Directory).with_mode(0o700)).unwrap();
    }));
    assert_eq!(paths(archive.read_dir("").unwrap()), "a a-b a.txt b");
    assert_eq!(paths(archive.read_dir("/a/./").unwrap()), "a/x a/z");
    assert_eq!(["a", "a/x"].map(|path| archive.get(path).unwrap().entry().mode()), [0o700, 0o755]);
    assert!(archive.get("a/../b").is_none() && archive.get("a/x/dee").is_none());
    assert!(matches!(archive.read_dir("b").err(), Some(Error::WrongKind { .. })));
    assert!(matches!(archive.open_member("a/x"), Err(Error::WrongKind { .. })));
    assert!(matches!(archive.open_member("c"), Err(Error::NoSuchMember { .. })));
}

#[test]
fn a_later_entry_wins_unless_it_is_a_link_without_a_target() {
    let link = |path, to: &str| Entry::new(path, EntryKind::HardLink(to.as_bytes().into()));
    let first = write(256, |writer| {
        ["a", "kept"]
            .iter()
            .for_each(|path| _ = writer.add_file(&file(path), &b"old"[..]).unwrap());
        writer.add(&link("to-old", "a")).unwrap();
    });
    let second = write(256, |writer| {
        writer.add_file(&file("a"), &b"new"[..]).unwrap();
        for entry in [link("kept", "missing"), link("to-kept", "kept"), link("dangling", "missing")]
        {
            writer.add(&entry).unwrap();
        }
    });
    let (s, archive) = (Scratch::new(), open([&first[..], &second].concat()));
    let contents = ["a", "kept", "to-old", "to-kept"].map(|path| read(&archive, path).unwrap());
    assert_eq!(contents.concat(), b"newoldoldold");
    assert_eq!(*archive.get("to-old").unwrap().entry().kind(), EntryKind::File);
    assert!(matches!(archive.open_member("dangling"), Err(Error::MissingTarget { .. })));
    s.write("a.cz", [first, second].concat());
    for source in ["a.cz", "- < <(cat a.cz)"] {
        let run = s.run(&format!("rm -rf o; cz extract -C o {source}")).exits(1);
        run.says("kept: skipped").says("dangling: skipped");
        assert_eq!(s.ok("cd o; cat a kept to-old to-kept"), "newoldoldold");
    }
}

#[test]
fn a_device_that_is_not_made_replaces_nothing() {
    let s = Scratch::new();
    s.write(
        "a.cz",
        write(256, |writer| {
            writer.add_file(&file("f"), &b"old"[..]).unwrap();
            writer.add(&Entry::new("f", EntryKind::CharDevice(1, 3))).unwrap();
        }),
    );
    for source in ["a.cz", "- < <(cat a.cz)"] {
        s.run(&format!("rm -rf o; cz extract -C o {source}")).exits(1).says("--devices");
        assert_eq!(s.read("o/f"), b"old");
    }
}

#[test]
fn a_damaged_block_costs_only_its_own_bytes() {
    let content = Rng::new(2).bytes(3000);
    let mut bytes = write(1000, |writer| _ = writer.add_file(&file("f"), &content[..]).unwrap());
    let second = frames(&bytes).into_iter().filter(|frame| bytes[frame.start + 4] == 2).nth(1);
    bytes[second.unwrap().end - 1] ^= 1;
    let (mut reader, mut block) = (open(bytes).open_member("f").unwrap(), [0; 1000]);
    for (start, is_whole) in [(0, true), (1000, false), (2000, true), (1000, false)] {
        reader.seek(SeekFrom::Start(start as u64)).unwrap();
        match reader.read_exact(&mut block) {
            Ok(()) => assert!(is_whole && block == content[start..][..1000]),
            Err(error) => assert!(!is_whole && error.downcast::<Error>().unwrap().is_bad_archive()),
        }
    }
}

#[test]
#[allow(unsafe_code)]
fn a_file_a_mapped_file_and_bytes_give_the_same() {
    let (s, options) = (Scratch::with_tree(), ReadOptions::new());
    s.ok("cz create a.cz in; echo one | cz >>a.cz; echo two | cz >>a.cz");
    // SAFETY: nothing changes the file.
    let mapped = unsafe { Archive::map(&std::fs::File::open(s.path("a.cz")).unwrap(), &options) };
    for archive in
        [mapped.unwrap(), Archive::open(s.path("a.cz"), &options).unwrap(), open(s.read("a.cz"))]
    {
        assert_eq!(read(&archive, "in/a.txt").unwrap(), s.read("in/a.txt"));
        assert_eq!(read(&archive, "").unwrap(), b"one\ntwo\n");
        assert_eq!(archive.members().count(), 9);
    }
    let limited = Archive::open(s.path("a.cz"), &options.max_size(49_000));
    assert!(matches!(limited, Err(Error::SizeLimit { .. })));
}
