//! The input gives files and the bytes of a name index for them. Looking a file up must never give other bytes than
//! its own, and must give those if `verify` accepts the index.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;

use std::collections::BTreeMap;
use std::io::Cursor;

use cz::{Entry, EntryKind, Input, ReadOptions, Selection, WriteOptions, Writer};

const NAME_PAGE: u8 = 0x85;

type BytePairs = Vec<(u8, u8)>;

libfuzzer_sys::fuzz_target!(|input: (BytePairs, bool, BytePairs)| {
    let (files, dedups, edits) = input;
    let options = WriteOptions::new().threads(1).random_access(true).block_size(256).dedup(dedups);
    let mut writer = Writer::new(Vec::new(), &options.chain("store".parse().unwrap())).unwrap();
    let files =
        files.into_iter().take(24).map(|(name, size)| (name, vec![name; 2 * usize::from(size)]));
    let mut contents = BTreeMap::new();
    for (name, content) in files {
        let path = format!("{}/{}", name % 4, name / 4);
        contents.entry(path).or_insert_with_key(|path| {
            writer.add_file(&Entry::new(path, EntryKind::File), &content[..]).unwrap();
            content
        });
    }
    let mut archive = writer.finish().unwrap();
    let frames =
        forge::frames(&archive).into_iter().filter(|frame| archive[frame.start + 4] >= NAME_PAGE);
    let stored =
        Vec::from_iter(frames.flat_map(|frame| frame.start + forge::HEADER_SIZE..frame.end));
    for (place, value) in &edits {
        if let Some(&offset) = stored.get(usize::from(*place)) {
            archive[offset] = *value;
        }
    }
    forge::reseal(&mut archive);

    let options = ReadOptions::new().threads(1).max_memory(64 << 20);
    let open = || Input::from_seekable(Cursor::new(archive.clone()), &options).unwrap();
    let is_valid = open().verify().is_ok();
    assert!(is_valid || !edits.is_empty(), "the writer's index is rejected");
    for (path, content) in contents {
        let mut found = Vec::new();
        match open().cat(&Selection::new().member(&path), &mut found) {
            Ok(_) => assert!(found == content, "{path} has other bytes"),
            Err(error) => assert!(!is_valid, "{path}: {error}"),
        }
    }
});
