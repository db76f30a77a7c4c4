//! Builds archives byte by byte, with right checksums around anything. The fuzzers use it too.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Cursor, Read};

use crc32fast::hash as crc;
use cz::EntryKind;

pub const SIGNATURE: &[u8] = b"\x89cz\r\n\x1a\n\x01";
pub const HEADER_SIZE: usize = 40;
pub const END: u8 = 4;
/// So much of a content is compared. A changed byte can make a hole of terabytes.
const MAX_COMPARED: usize = 1 << 20;

#[derive(Default)]
pub struct Forge {
    frames: Vec<u8>,
    headers: Vec<u8>,
    position: u64,
}

impl Forge {
    pub fn frame(mut self, kind: u8, stored: &[u8], raw_size: u32, raw_crc: u32) -> Self {
        let sequence = (self.headers.len() / (HEADER_SIZE - 4)) as u32;
        let sizes = [stored.len() as u32, raw_size, crc(stored), raw_crc].map(u32::to_le_bytes);
        let place = [&sequence.to_le_bytes()[..], &self.position.to_le_bytes()].concat();
        let header = [&b"\xf7czF"[..], &[kind, 0, 0, 0], &place, sizes.as_flattened()].concat();
        self.frames.extend([&header, &crc(&header).to_le_bytes()[..], stored].concat());
        self.headers.extend(header);
        self.position += if kind == 2 { raw_size.into() } else { 0 };
        self
    }

    pub fn plain(self, kind: u8, raw: &[u8]) -> Self {
        self.frame(kind, &[&[0], raw].concat(), raw.len() as u32, crc(raw))
    }

    pub fn entries(self, records: &[u8]) -> Self {
        self.plain(1, records)
    }

    pub fn data(self, block: &[u8]) -> Self {
        self.plain(2, block)
    }

    pub fn end(self) -> Vec<u8> {
        let size = (SIGNATURE.len() + self.frames.len() + 61) as u64;
        let end = [&crc(&self.headers).to_le_bytes()[..], &[0; 8], &size.to_le_bytes()].concat();
        [SIGNATURE, &self.plain(END, &end).frames].concat()
    }
}

pub fn varint(value: u64) -> Vec<u8> {
    let mut bytes = vec![value as u8 & 0x7f];
    if value >= 0x80 {
        bytes[0] |= 0x80;
        bytes.extend(varint(value >> 7));
    }
    bytes
}

/// Where each frame of a one-segment archive lies, as far as the sizes in its headers lead.
pub fn frames(archive: &[u8]) -> Vec<std::ops::Range<usize>> {
    let frame_at = |start: usize| {
        let size = u32::from_le_bytes(archive.get(start + 20..start + 24)?.try_into().ok()?);
        Some(start..start + HEADER_SIZE + size as usize).filter(|frame| frame.end <= archive.len())
    };
    std::iter::successors(frame_at(SIGNATURE.len()), |frame| frame_at(frame.end)).collect()
}

/// Makes all checksums right again after a change, so that it reaches the parsers.
pub fn reseal(archive: &mut [u8]) {
    let mut headers = Vec::new();
    for frame in frames(archive) {
        let (header, stored) = archive[frame].split_at_mut(HEADER_SIZE);
        if let (END, Some(headers_crc)) = (header[4], stored.get_mut(1..5)) {
            headers_crc.copy_from_slice(&crc(&headers).to_le_bytes());
        }
        header[28..32].copy_from_slice(&crc(stored).to_le_bytes());
        if let [0, raw @ ..] = stored {
            header[32..36].copy_from_slice(&crc(raw).to_le_bytes());
        }
        let own = crc(&header[..36]);
        header[36..].copy_from_slice(&own.to_le_bytes());
        headers.extend_from_slice(&header[..36]);
    }
}

/// The start of each path's content, or `None` for what has no content.
type Contents = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

fn start_of(content: impl Read) -> std::io::Result<Vec<u8>> {
    let mut start = Vec::new();
    content.take(MAX_COMPARED as u64).read_to_end(&mut start).map(|_| start)
}

/// Applies the rules of `spec/entries.md` to what the stream reader gives. The flag is false if a
/// file was too long to see whether it is withdrawn.
fn read_in_order(archive: &[u8], options: &cz::ReadOptions) -> cz::Result<(Contents, bool)> {
    let (mut stream, mut contents) = (cz::StreamReader::new(archive, options), Contents::new());
    let (mut is_certain, mut linkable) = (true, BTreeSet::<Vec<u8>>::new());
    while let Some(mut item) = stream.next_item()? {
        let Ok(start) = start_of(&mut item) else { continue };
        is_certain &= start.len() < MAX_COMPARED;
        let content = match item.entries()[0].kind() {
            EntryKind::File => Some(start),
            EntryKind::HardLink(target) if linkable.contains(&target[..]) => {
                contents[&target[..]].clone()
            }
            // A link without a target replaces nothing.
            EntryKind::HardLink(_) => {
                contents.entry(item.entries()[0].path().into()).or_default();
                continue;
            }
            EntryKind::Stream => {
                let mut joined = contents.remove(&b""[..]).flatten().unwrap_or_default();
                joined.extend(start);
                joined.truncate(MAX_COMPARED);
                Some(joined)
            }
            _ => None,
        };
        for name in item.entries() {
            contents.insert(name.path().into(), content.clone());
            match name.kind() {
                EntryKind::Directory => linkable.remove(name.path()),
                _ => linkable.insert(name.path().into()),
            };
        }
    }
    Ok((contents, is_certain))
}

fn read_by_seeking(archive: &[u8], options: &cz::ReadOptions) -> std::io::Result<Contents> {
    let mut reader = cz::SeekReader::new(Cursor::new(archive), options)?;
    let mut contents = Contents::new();
    for listed in reader.entries().to_vec() {
        let content = match reader.open(listed.entry().path()) {
            Err(cz::Error::Invalid(_)) => None,
            opened => Some(start_of(opened?)?),
        };
        contents.insert(listed.entry().path().into(), content);
    }
    Ok(contents)
}

fn read_as_archive(archive: &[u8], options: &cz::ReadOptions) -> std::io::Result<Contents> {
    let (archive, mut contents) =
        (cz::Archive::from_bytes(archive.to_vec(), options)?, Contents::new());
    for member in archive.members() {
        let content = member.open().ok().map(start_of).transpose()?;
        contents.insert(member.path().into(), content);
        assert!(archive.get(member.path()).is_some(), "a member cannot be looked up");
    }
    for child in archive.read_dir("")?.filter(cz::Member::is_dir) {
        assert!(
            archive.read_dir(child.path())?.all(|below| below.path().starts_with(child.path()))
        );
    }
    Ok(contents)
}

pub fn read_both_ways(archive: &[u8]) -> bool {
    read_both_ways_with(archive, &cz::ReadOptions::new()).is_some()
}

/// Reads everything with all readers, and gives it if the stream reader found it sound. Whatever
/// that one accepts, the seeking ones must, with the same names and the same bytes.
pub fn read_both_ways_with(archive: &[u8], options: &cz::ReadOptions) -> Option<Contents> {
    let options = options.clone().threads(1).max_memory(256 << 20);
    let sought = read_by_seeking(archive, &options);
    let (in_order, is_certain) = read_in_order(archive, &options).ok()?;
    let sought = sought.expect("only the seeking reader fails");
    assert!(
        read_as_archive(archive, &options).ok().as_ref() == Some(&sought),
        "the seeking readers differ"
    );
    assert!(!is_certain || sought == in_order, "the readers give other names or bytes");
    Some(sought)
}
