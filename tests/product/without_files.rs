//! What the library does for a program that has no file system, as the page in `web/` has not.

use std::io::{self, Cursor, Read};

use cz::{Archive, Entry, EntryKind, Error, Input, ReadOptions, WriteOptions, Writer};

use crate::scratch::Scratch;
use crate::seeded::Rng;

fn files(paths: &[&str]) -> Vec<Entry> {
    paths.iter().map(|path| Entry::new(path, EntryKind::File)).collect()
}

fn pack(entries: &[Entry], contents: &[Vec<u8>], options: &WriteOptions) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    writer.add_all(entries, |index| Ok(Cursor::new(&contents[index]))).unwrap();
    writer.finish().unwrap()
}

#[test]
fn add_all_packs_as_the_command_does() {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    let (text, other) = (rng.text(90_000), rng.patchwork(70_000));
    let twin = [&text[..50_000], b"an edit", &text[50_000..]].concat();
    let (paths, contents) = (["a", "b", "c", "d", "e"], [text, other.clone(), vec![], twin, other]);
    paths.iter().zip(&contents).for_each(|(path, content)| s.write(path, content));
    s.ok("chmod 644 ?; cz create --reproducible -3 a.cz a b c d e");
    assert!(pack(&files(&paths), &contents, &WriteOptions::new().level(3)) == s.read("a.cz"));
}

#[test]
fn add_all_refuses_what_depends_on_its_order() {
    let link = Entry::new("b", EntryKind::HardLink(b"a"[..].into()));
    for (entries, why) in
        [(files(&["a", "a"]), "a is there twice"), (vec![link], "b must be added on its own")]
    {
        let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
        let added = writer.add_all(&entries, |_| Ok(Cursor::new("")));
        assert_eq!(added.unwrap_err().to_string(), why);
    }
}

#[test]
fn add_all_fails_if_a_file_grows_or_no_longer_equals_its_copy() {
    // Each is opened to be looked at, a copy again to be hashed, and the first to be stored.
    for (paths, sound_opens, changed) in [(&["a"][..], 1, "rainy"), (&["a", "b"], 4, "snow")] {
        let (mut writer, mut opens) = (Writer::new(Vec::new(), &WriteOptions::new()).unwrap(), 0);
        let added = writer.add_all(&files(paths), |_| {
            opens += 1;
            Ok(Cursor::new(if opens > sound_opens { changed } else { "rain" }))
        });
        assert_eq!(added.unwrap_err().to_string(), "cannot read a: it changed while it was packed");
    }
}

/// Three files of ten blocks each.
fn three_files() -> (Vec<u8>, [Vec<u8>; 3]) {
    let contents = [1, 2, 3].map(|seed| Rng::new(seed).text(10_000));
    let options = WriteOptions::new().chain("store".parse().unwrap()).block_size(1000);
    (pack(&files(&["a", "b", "c"]), &contents, &options), contents)
}

fn read_each(archive: &Archive, limit: u64) -> Vec<Option<Vec<u8>>> {
    let mut all = Vec::new();
    let read = archive.read_each(&archive.tree().0, |_, content| {
        let mut bytes = Vec::new();
        let is_read = content.take(limit).read_to_end(&mut bytes).is_ok();
        assert!(is_read || content.fill_buf().is_err(), "reading goes on after a gap");
        all.push(is_read.then_some(bytes));
        io::Result::Ok(())
    });
    read.map(|()| all).unwrap()
}

#[test]
fn read_each_goes_on_after_damage_and_after_what_is_not_read() {
    let (mut bytes, [a, b, c]) = three_files();
    let middle = memchr::memmem::find(&bytes, &b[5000..5100]).unwrap();
    bytes[middle] ^= 1;
    let archive = Archive::from_bytes(bytes.clone(), &ReadOptions::new()).unwrap();
    assert_eq!(read_each(&archive, 9), [&a, &b, &c].map(|content| Some(content[..9].to_vec())));
    assert!(read_each(&archive, u64::MAX) == [Some(a), None, Some(c)]);

    let other = Archive::from_bytes(bytes, &ReadOptions::new()).unwrap();
    let mixed = archive.read_each(&other.tree().0, |_, _| cz::Result::Ok(()));
    assert!(matches!(mixed, Err(Error::Invalid(_))));
}

#[test]
fn a_cut_archive_opens_only_when_salvaging() {
    let (bytes, [a, b, _]) = three_files();
    let cut = &bytes[..bytes.len() * 5 / 6];
    let seekable = || Input::from_seekable(Cursor::new(cut.to_vec()), &ReadOptions::new()).unwrap();
    assert!(matches!(seekable().into_archive(), Err(Error::Truncated { .. })));
    for input in [seekable(), Input::from_reader(cut, &ReadOptions::new())] {
        let (archive, summary) = input.salvage(true).into_archive().unwrap();
        assert!(matches!(summary.damage(), Some(Error::Truncated { .. })));
        assert!(read_each(&archive, u64::MAX) == [Some(a.clone()), Some(b.clone()), None]);
    }
}

#[test]
fn a_key_that_has_opened_one_archive_is_tried_anew_on_another() {
    let [key, other] = ["sesame", "barley"].map(|word| cz::Key::password(word).unwrap());
    let seal = |key: &cz::Key| cz::compress(b"x", &WriteOptions::new().key(key.clone())).unwrap();
    let (own, options) = (seal(&key), ReadOptions::new().key(key));
    assert_eq!(cz::decompress(&own, &options).unwrap(), b"x");
    // Hashing the password again would need far more memory than this.
    assert_eq!(cz::decompress(&own, &options.clone().max_memory(8 << 20)).unwrap(), b"x");
    assert!(matches!(cz::decompress(&seal(&other), &options), Err(Error::WrongKey { .. })));
}
