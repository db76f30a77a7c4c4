//! Snapshots through the library's readers and writers.

use std::io::{Cursor, Read, Write};

use cz::{At, Entry, EntryKind, ReadOptions, SeekReader, StreamReader, WriteOptions, Writer};
use proptest::collection::vec;

use crate::Rng;
use crate::forge::read_both_ways;
use crate::library::example_in;
use crate::property::check_property;

#[test]
fn the_example_in_the_spec_is_read_as_it_says() {
    let archive = example_in(include_str!("../../../spec/snapshots.md"));
    let mut reader = StreamReader::new(&archive[..], &ReadOptions::new());
    let mut item = reader.next_item().unwrap().unwrap();
    assert_eq!(item.entries()[0].path(), b"b");
    assert_eq!(std::io::read_to_string(&mut item).unwrap(), "hi\nhi\n");
    assert!(reader.next_item().unwrap().is_none());
    let first = ReadOptions::new().at(At::Number(1));
    let mut reader = SeekReader::new(Cursor::new(archive), &first).unwrap();
    assert_eq!(std::io::read_to_string(reader.open("a").unwrap()).unwrap(), "hi\n");
}

#[test]
fn any_mix_of_repeats_holes_and_withdrawn_files_comes_back_in_any_memory() {
    let mut rng = Rng::new(9);
    let parts = Vec::from_iter([0, 1, 300, 9000, 70_000, 200_000].map(|size| rng.bytes(size)));
    let files = vec((vec(0..parts.len() + 1, 0..6), 0..5u8), 1..12);
    check_property(40, (files, 300..90_000usize, 1..12u64), |(files, block_size, megabytes)| {
        let options = WriteOptions::new().level(1).dedup(true).block_size(block_size);
        let (mut writer, mut expected) = (Writer::new(Vec::new(), &options).unwrap(), Vec::new());
        for (i, (choices, fate)) in files.iter().enumerate() {
            let mut file =
                writer.start_file(&[Entry::new(i.to_string(), EntryKind::File)]).unwrap();
            let mut content = Vec::new();
            for part in choices.iter().map(|&choice| parts.get(choice)) {
                match part {
                    Some(part) => file.write_all(part).unwrap(),
                    None => file.hole(5000).unwrap(),
                }
                content.extend(part.unwrap_or(&vec![0; 5000]));
            }
            if *fate > 0 {
                file.finish().unwrap();
                expected.push((i.to_string().into_bytes(), content));
            }
        }
        let archive = writer.finish().unwrap();
        let options = ReadOptions::new().max_memory(megabytes << 20);
        let (mut reader, mut found) = (StreamReader::new(&archive[..], &options), Vec::new());
        while let Some(mut item) = reader.next_item().unwrap() {
            let mut content = Vec::new();
            item.read_to_end(&mut content).unwrap();
            found.push((item.entries()[0].path().to_vec(), content));
        }
        found.sort();
        expected.sort();
        assert!(found == expected && read_both_ways(&archive));
    });
}

#[test]
fn more_references_than_one_frame_holds_come_back() {
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new().level(1).dedup(true)).unwrap();
    let mut file = writer.start_file(&[Entry::new("", EntryKind::Stream)]).unwrap();
    for _ in 0..300_000 {
        file.write_all(b"ab").unwrap();
        file.hole(1).unwrap();
    }
    file.finish().unwrap();
    let archive = writer.finish().unwrap();
    assert!(cz::decompress(&archive, &ReadOptions::new()).unwrap() == b"ab\0".repeat(300_000));
}
