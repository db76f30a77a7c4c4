//! The input says how two archives of one layout differ, and which bytes of ours are overwritten by theirs.
//! No reader may then give a file of theirs. With their checksums made right, odd edits must not panic.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;

use std::io::{Cursor, Read};

use cz::{Archive, Entry, EntryKind, Input, ReadOptions, WriteOptions, Writer};

const BLOCK_SIZE: usize = 256;
const FILE_COUNT: u8 = 16;
const CHECKSUMS: u8 = 0x83;

/// Each bit of `changed` gives one file other bytes.
fn content(file: u8, changed: u16) -> Vec<u8> {
    vec![2 * file + (changed >> file & 1) as u8; BLOCK_SIZE]
}

fn archive(changed: u16, dedups: bool) -> Vec<u8> {
    let options = WriteOptions::new().threads(1).block_size(BLOCK_SIZE).dedup(dedups);
    let mut writer = Writer::new(Vec::new(), &options.chain("store".parse().unwrap())).unwrap();
    for file in 0..FILE_COUNT {
        let entry = Entry::new(file.to_string(), EntryKind::File);
        writer.add_file(&entry, &content(file, changed)[..]).unwrap();
    }
    writer.finish().unwrap()
}

fn salvage(bytes: &[u8], options: &ReadOptions) -> cz::Result<Archive> {
    let input = Input::from_seekable(Cursor::new(bytes.to_vec()), options)?;
    Ok(input.salvage(true).into_archive()?.0)
}

fn assert_has_only_ours(archive: &Archive) {
    for file in 0..FILE_COUNT {
        let mut bytes = Vec::new();
        if let Ok(mut member) = archive.open_member(file.to_string())
            && member.read_to_end(&mut bytes).is_ok()
        {
            assert!(bytes == content(file, 0), "file {file} is the other archive's");
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: (u16, bool, u16, u16, Vec<(u16, u8)>)| {
    let (changed, dedups, start, size, edits) = input;
    let (mut mixed, theirs) = (archive(0, dedups), archive(changed, dedups));
    let frames = forge::frames(&mixed);
    let end = frames.iter().find(|frame| mixed[frame.start + 4] == CHECKSUMS).unwrap().start;
    // The start may be that of both. Of the rest, the larger part wins, so theirs must be the smaller.
    let start = usize::from(start) % end;
    let range = start..start + usize::from(size) % (end - start).div_ceil(3);
    mixed[range.clone()].copy_from_slice(&theirs[range]);

    let options = ReadOptions::new().threads(1).max_memory(64 << 20);
    let readers = [Archive::from_bytes(mixed.clone(), &options), salvage(&mixed, &options)];
    readers.iter().flatten().for_each(assert_has_only_ours);

    for (offset, value) in edits {
        let offset = usize::from(offset) % mixed.len();
        mixed[offset] = value;
    }
    forge::reseal(&mut mixed);
    let _ = salvage(&mixed, &options);
});
