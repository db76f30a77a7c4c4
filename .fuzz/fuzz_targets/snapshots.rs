//! The input is a script that builds segments with right checksums and links, and then damages them.
//! Every way of reading takes the result. Now and then a real snapshot is added, and must come back, or the
//! archive is pruned, and must then be sound.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;

use std::{fs, io};

use cz::{At, Input, Output, Pack, Prune, ReadOptions, Selection, WriteOptions};
use forge::{Forge, varint};

const SNAPSHOT: u8 = 6;
const CHUNKS: u8 = 0x82;
const OMISSIONS: u8 = 0x87;
/// In a frame's bytes, this and the next byte stand for the start of a reference to a real block.
const ANY_BLOCK: u8 = 0xfe;

#[derive(Default)]
struct Builder {
    archive: Vec<u8>,
    segment: Forge,
    segment_count: u64,
    position: u64,
    /// The segment, the position and the checksum of each block.
    blocks: Vec<(u64, u64, u32)>,
}

impl Builder {
    fn frame(&mut self, kind: u8, raw: &[u8]) {
        self.segment = std::mem::take(&mut self.segment).plain(kind, raw);
    }

    fn block(&mut self, size: usize) {
        let block = vec![self.blocks.len() as u8; size];
        self.blocks.push((self.segment_count, self.position, crc32fast::hash(&block)));
        self.position += size as u64;
        self.frame(2, &block);
    }

    fn with_references(&self, mut bytes: &[u8]) -> Vec<u8> {
        let mut raw = Vec::new();
        while let Some(&byte) = bytes.split_off_first() {
            let choice = (byte == ANY_BLOCK).then(|| bytes.split_off_first()).flatten();
            match choice.and_then(|&choice| self.blocks.iter().cycle().nth(choice.into())) {
                Some(&(segment, position, crc)) => {
                    let (back, position) = (varint(self.segment_count - segment), varint(position));
                    raw.extend([&[21][..], &back, &position, &crc.to_le_bytes()].concat());
                }
                None => raw.push(byte),
            }
        }
        raw
    }

    fn end_segment(&mut self) {
        self.archive.extend(std::mem::take(&mut self.segment).end());
        (self.segment_count, self.position) = (self.segment_count + 1, 0);
    }

    fn start_snapshot(&mut self, label: &[u8]) {
        let previous = self.archive.last_chunk::<20>();
        let flags = [u8::from(previous.is_some())];
        let fields = [&self.segment_count.to_le_bytes()[..], &flags, previous.unwrap_or(&[0; 20])];
        self.frame(
            SNAPSHOT,
            &[&fields.concat()[..], &[0; 13], if label.is_empty() { b"" } else { b"labl" }, label]
                .concat(),
        );
    }
}

fn build(mut script: &[u8]) -> Vec<u8> {
    let (mut builder, mut faults) = (Builder::default(), Vec::new());
    builder.start_snapshot(&[]);
    while let Some(&step) = script.split_off_first() {
        let mut take = |count: u8| script.split_off(..script.len().min(count.into())).unwrap();
        match step {
            ..0xc0 => builder.frame(1, &builder.with_references(take(step))),
            0xc0..0xe0 => builder.frame(CHUNKS, &builder.with_references(take(2 * (step - 0xc0)))),
            0xe0..0xf0 => builder.block(usize::from(step - 0xdf)),
            0xf0..0xf8 => {
                builder.end_segment();
                builder.start_snapshot(take(step - 0xf0));
            }
            0xf8 => builder.end_segment(),
            0xf9 => builder.frame(OMISSIONS, take(10)),
            _ => faults.push(take(3)),
        }
    }
    builder.end_segment();
    let mut archive = builder.archive;
    for fault in faults {
        let &[low, high, count] = fault else { continue };
        let start = usize::from(u16::from_le_bytes([low, high])) % archive.len().max(1);
        let range = start..archive.len().min(start + usize::from(count));
        match count % 2 {
            0 => drop(archive.drain(range)),
            _ => archive[range].fill(0),
        }
    }
    archive
}

fn add_snapshot(archive: &[u8], options: &ReadOptions) -> io::Result<()> {
    let folder = std::env::temp_dir().join(format!("cz-fuzz-{}", std::process::id()));
    let (path, content) = (folder.join("a.cz"), [0; 5]);
    fs::create_dir(&folder)?;
    fs::write(folder.join("new"), content)?;
    fs::write(&path, archive)?;
    let pack = Pack::new().base(&folder).path("new").reproducible(0).rescan(true);
    let writing = WriteOptions::new().level(1).threads(1);
    if Output::append(&path, options).and_then(|output| pack.snapshot(output, &writing)).is_ok() {
        let archive = cz::Archive::open(&path, options)?;
        assert_eq!(io::read_to_string(archive.open_member("new")?)?.as_bytes(), content);
    }
    fs::remove_dir_all(folder)
}

fn prune(archive: &[u8], options: &ReadOptions, count: u64) -> io::Result<()> {
    let path = std::env::temp_dir().join(format!("cz-fuzz-{}.cz", std::process::id()));
    fs::write(&path, archive)?;
    let content = || {
        let mut content = Vec::new();
        let summary = Input::open(&path, options)?.cat(&Selection::new(), &mut content)?;
        cz::Result::Ok(summary.is_complete().then_some(content))
    };
    let before = content().ok().flatten();
    match Prune::new().keep_last(count).salvage(true).run(&path, options) {
        Ok(_) => {
            let verified = Input::open(&path, &options.clone().max_size(u64::MAX))?.verify()?;
            assert!(verified.is_complete() && (before.is_none() || content()? == before));
        }
        Err(error) => assert!(!error.to_string().contains("fails its check"), "{error}"),
    }
    fs::remove_file(path)
}

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    let archive = build(script);
    let options = ReadOptions::new().threads(1).max_memory(256 << 20).max_size(4 << 20);
    let input = || Input::from_reader(&archive[..], &options);
    let is_read = forge::read_both_ways(&archive);
    let is_verified = input().salvage(true).verify().is_ok_and(|summary| summary.is_complete());
    assert!(is_read || !is_verified, "what verify passes cannot be read");
    let all = Selection::new();
    let _ = input().salvage(true).cat(&all, io::sink());
    let _ = input().snapshots(|_| cz::Result::Ok(()));
    let _ = input().diff(At::Number(1), At::Latest, &all, |_, _| cz::Result::Ok(()));
    let _ = input().log(&all, |_| cz::Result::Ok(()));
    match crc32fast::hash(script) % 8 {
        0 => add_snapshot(&archive, &options).unwrap(),
        count @ 1..=2 => prune(&archive, &options, count.into()).unwrap(),
        _ => {}
    }
});
