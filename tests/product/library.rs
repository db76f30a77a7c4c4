//! The public API for streams and for single entries.

use std::io::{self, Cursor, Read, Write};

use cz::{
    Decoder, Encoder, Entry, EntryKind, Error, ReadOptions, SeekReader, StreamReader, Timestamp,
    WriteOptions, Writer,
};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::property::{TestBytes, check_property, mixed_bytes};
use crate::scratch::Scratch;
use crate::seeded::Rng;

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("broken"))
    }
}

fn read_all(mut content: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    content.read_to_end(&mut bytes).map(|_| bytes)
}

/// The bytes of the archive that a page of the spec spells out.
pub fn example_in(page: &str) -> Vec<u8> {
    let example = page.split("```archive").nth(1).unwrap().split("```").next().unwrap();
    let digits =
        example.lines().flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    digits.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

#[test]
fn the_writer_gives_the_example_in_the_spec() {
    let expected = example_in(include_str!("../../spec/container.md"));
    let entry = |path, kind| Entry::new(path, kind).with_mtime(Timestamp::new(1000, 0));
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    writer.add(&entry("d", EntryKind::Directory)).unwrap();
    writer.add(&entry("d/b", EntryKind::Symlink(b"a"[..].into()))).unwrap();
    writer.add_file(&entry("d/a", EntryKind::File), &b"hi\n"[..]).unwrap();
    assert_eq!(writer.finish().unwrap(), expected);
}

#[test]
fn the_seeking_reader_gives_any_file_in_any_order_even_half_read() {
    let contents = vec(mixed_bytes(0..=2500usize, 2500), 1..40);
    check_property(
        20,
        (contents, vec((any::<Index>(), 0..3000usize), 0..100)),
        |(contents, reads)| {
            let options = WriteOptions::new().level(1).block_size(1024);
            let mut writer = Writer::new(Vec::new(), &options).unwrap();
            for (i, TestBytes(content)) in contents.iter().enumerate() {
                writer.add_file(&Entry::new(i.to_string(), EntryKind::File), &content[..]).unwrap();
            }
            let archive = Cursor::new(writer.finish().unwrap());
            let mut reader = SeekReader::new(archive, &ReadOptions::new()).unwrap();
            for (i, limit) in reads.iter().map(|(i, limit)| (i.index(contents.len()), *limit)) {
                let read =
                    read_all(reader.open(i.to_string()).unwrap().take(limit as u64)).unwrap();
                assert_eq!(read, contents[i].0[..limit.min(contents[i].0.len())]);
            }
        },
    );
}

#[test]
fn released_functions_keep_their_errors() {
    let s = Scratch::with_tree();
    let (folder, archive, options) = (s.path("in"), s.path("a.cz"), ReadOptions::new());
    assert_eq!(cz::pack_folder(&folder, &archive, &WriteOptions::new()).unwrap(), []);
    let again = cz::pack_folder(&folder, &archive, &WriteOptions::new());
    assert!(matches!(again, Err(Error::Invalid(_))));
    assert!(matches!(cz::decompress(&s.read("a.cz"), &options), Err(Error::Invalid(_))));
    s.ok("tar -cf a.tar in");
    let foreign = cz::unpack_folder(s.path("a.tar"), s.path("out"), &options);
    assert!(matches!(foreign, Err(Error::NotAnArchive { .. })));
    let mut reader = SeekReader::new(Cursor::new(s.read("a.cz")), &options).unwrap();
    assert!(matches!(reader.open("sub"), Err(Error::Invalid(_))));
    assert!(
        matches!(reader.open("60"), Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::NotFound)
    );
}

#[test]
fn a_file_that_cannot_be_read_is_taken_back() {
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new().block_size(256)).unwrap();
    let half_read = io::repeat(7).take(1000).chain(Broken);
    assert!(writer.add_file(&Entry::new("bad", EntryKind::File), half_read).is_err());
    assert!(writer.add(&Entry::new("../up", EntryKind::File)).is_err());
    writer.add_file(&Entry::new("good", EntryKind::File), &b"good"[..]).unwrap();
    let archive = writer.finish().unwrap();

    let mut stream = StreamReader::new(&archive[..], &ReadOptions::new());
    assert_eq!(
        read_all(stream.next_item().unwrap().unwrap()).unwrap_err().kind(),
        io::ErrorKind::NotFound
    );
    assert_eq!(read_all(stream.next_item().unwrap().unwrap()).unwrap(), b"good");
    let mut reader = SeekReader::new(Cursor::new(&archive), &ReadOptions::new()).unwrap();
    assert_eq!(reader.entries().len(), 1);
    assert_eq!(read_all(reader.open("good").unwrap()).unwrap(), b"good");
}

#[test]
fn the_adapters_take_any_pieces_and_never_end_cleanly_on_a_cut() {
    let (mut rng, options) = (Rng::new(2), WriteOptions::new().level(2).block_size(4096));
    let data = rng.patchwork(50_000);
    let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
    for (i, piece) in data.chunks(777).enumerate() {
        encoder.write_all(piece).unwrap();
        if i % 20 == 0 {
            encoder.flush().unwrap();
        }
    }
    let packed = encoder.finish().unwrap();
    assert_eq!(read_all(Decoder::new(&packed[..], &ReadOptions::new())).unwrap(), data);
    let mut cut = Decoder::new(&packed[..packed.len() - 1], &ReadOptions::new());
    assert_eq!(read_all(&mut cut).unwrap_err().kind(), io::ErrorKind::UnexpectedEof);
    assert!(cut.read(&mut [0]).is_err());
}

#[test]
fn holes_copies_and_links_are_written_and_a_dropped_file_is_not() {
    let (s, file) = (Scratch::new(), |path| Entry::new(path, EntryKind::File));
    let link = |path, to: &str| Entry::new(path, EntryKind::HardLink(to.as_bytes().into()));
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    let mut content =
        writer.start_file(&[file("a"), file("b").with_mode(0o600), link("c", "b")]).unwrap();
    content.write_all(b"start").unwrap();
    content.hole(1 << 30).unwrap();
    content.write_all(b"end").unwrap();
    content.finish().unwrap();
    writer.start_file(&[file("dropped")]).unwrap().write_all(b"half").unwrap();
    for wrong in [&[][..], &[link("x", "a")], &[file("x"), file("y"), link("z", "x")]] {
        assert!(matches!(writer.start_file(wrong), Err(Error::Invalid(_))), "{wrong:?}");
    }
    s.write("a.cz", writer.finish().unwrap());
    assert_eq!(
        s.ok("cz extract a.cz -C o; cd o; stat -c '%n %a %h %s' *; tail -c 3 a; [ $(du -sk | cut -f1) -lt 99 ]"),
        "a 644 1 1073741832\nb 600 2 1073741832\nc 600 2 1073741832\nend"
    );
}

#[test]
fn a_content_that_was_not_finished_never_passes_for_whole() {
    let writer = || Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    let (mut stream, mut forgotten, mut huge) = (writer(), writer(), writer());
    drop(stream.start_file(&[Entry::new("", EntryKind::Stream)]).unwrap());
    std::mem::forget(forgotten.start_file(&[Entry::new("f", EntryKind::File)]).unwrap());
    assert!(huge.start_file(&[Entry::new("f", EntryKind::File)]).unwrap().hole(1 << 63).is_err());
    assert!([stream, forgotten, huge].into_iter().all(|writer| writer.finish().is_err()));
}

#[test]
fn a_write_error_is_never_lost() {
    let mut space = [0; 100];
    let mut writer = Writer::new(&mut space[..], &WriteOptions::new()).unwrap();
    writer.add_file(&Entry::new("a", EntryKind::File), &[1; 50][..]).unwrap();
    assert!(matches!(writer.finish(), Err(Error::Io { .. })));
}

#[test]
fn readers_and_writers_can_move_between_threads() {
    fn moved<T: Send + 'static>(value: T) -> T {
        std::thread::spawn(|| value).join().unwrap()
    }
    let mut encoder = moved(Encoder::new(Vec::new(), &WriteOptions::new()).unwrap());
    encoder.write_all(b"moved").unwrap();
    let packed = Cursor::new(encoder.finish().unwrap());
    assert_eq!(
        read_all(moved(Decoder::new(packed.clone(), &ReadOptions::new()))).unwrap(),
        b"moved"
    );
    assert_eq!(moved(SeekReader::new(packed, &ReadOptions::new()).unwrap()).entries()[0].size(), 5);
}
