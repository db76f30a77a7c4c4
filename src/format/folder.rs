//! An archive as a folder: the names of its files, and what in each file says which one comes before it.

use std::fmt;

use sha2::{Digest, Sha256};
use zerocopy::IntoBytes;

use super::frame::{Frame, FrameKind, HEADER_SIZE, Header, RawBytes};
use super::label::MAX_NUMBER;
use super::sealing::{KEY_HEAD_SIZE, KeyFields};
use super::segment::SIGNATURE;
use super::snapshot::SnapshotFields;
use crate::seal::{MAX_WRAPPED_SIZE, NO_SALT};

/// No key frame, and no snapshot frame that cz writes, ends later than this.
pub const MAX_HEAD_SIZE: usize = 2 * (KEY_HEAD_SIZE + MAX_WRAPPED_SIZE);

/// Such as `000017-a1b2c3d4-9f3a1c2e77ab01cd.cz`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileName {
    /// The highest number of a snapshot when it was written. It grows from file to file.
    pub number: u64,
    /// The same for all files of one archive.
    pub archive: u32,
    /// Follows from its bytes.
    pub id: u64,
}

impl FileName {
    pub fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let mut parts = text.strip_suffix(".cz")?.split('-');
        let name = Self {
            number: parts.next()?.parse().ok().filter(|&number| number <= 2 * MAX_NUMBER)?,
            archive: u32::from_str_radix(parts.next()?, 16).ok()?,
            id: u64::from_str_radix(parts.next()?, 16).ok()?,
        };
        (name.to_string() == text).then_some(name)
    }

    /// The first file of an archive gives the others their `archive`.
    pub fn new(number: u64, archive: Option<u32>, id: u64) -> Self {
        Self { number, archive: archive.unwrap_or((id >> u32::BITS) as u32), id }
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:06}-{:08x}-{:016x}.cz", self.number, self.archive, self.id)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predecessor {
    None,
    /// The file with this id.
    Id(u64),
    /// The file does not say, or says so in damage.
    Unknown,
}

/// What a file's first and last frames say. It takes no key.
#[derive(Clone, Copy, Debug)]
pub struct Links {
    /// `None` if that lies in damage.
    pub id: Option<u64>,
    pub predecessor: Predecessor,
    pub has_end: bool,
}

impl Links {
    /// `head` starts with the file's signature, and `tail` is its last `END_FRAME_SIZE` bytes.
    pub fn read(head: &[u8], tail: &[u8]) -> Self {
        let end = valid_frame(tail).filter(|(kind, _)| *kind == FrameKind::END);
        let (has_end, by_end) = (end.is_some(), end.map(|(_, raw)| id_of(&raw)));
        let (id, predecessor) = match head.get(SIGNATURE.len()..).and_then(valid_frame) {
            Some((FrameKind::KEY, raw)) => match KeyFields::read(&raw) {
                Ok(key) if key.previous == NO_SALT => (Some(id_of(&key.salt)), Predecessor::None),
                Ok(key) => (Some(id_of(&key.salt)), Predecessor::Id(id_of(&key.previous))),
                Err(_) => (None, Predecessor::Unknown),
            },
            Some((FrameKind::SNAPSHOT, raw)) => match SnapshotFields::read(&raw) {
                Ok(SnapshotFields { earlier: 0, .. }) => (by_end, Predecessor::None),
                Ok(SnapshotFields { previous: Some(end), .. }) => {
                    (by_end, Predecessor::Id(id_of(end.as_bytes())))
                }
                _ => (by_end, Predecessor::Unknown),
            },
            // It may be sealed.
            None if head
                .get(SIGNATURE.len()..)
                .and_then(header_kind)
                .is_none_or(|k| k == FrameKind::KEY) =>
            {
                (None, Predecessor::Unknown)
            }
            _ => (by_end, Predecessor::Unknown),
        };
        Self { id, predecessor, has_end }
    }
}

fn id_of(mark: &[u8]) -> u64 {
    let hash = Sha256::digest(mark);
    u64::from_be_bytes(std::array::from_fn(|i| hash[i]))
}

fn header_kind(bytes: &[u8]) -> Option<FrameKind> {
    Header::parse(bytes).ok().map(|header| header.kind)
}

/// The frame that `bytes` start with, if it is whole and needs no decoding.
fn valid_frame(bytes: &[u8]) -> Option<(FrameKind, RawBytes)> {
    let header = Header::parse(bytes).ok()?;
    let stored = bytes[HEADER_SIZE..].get(..header.stored_size())?;
    let is_wanted = matches!(header.kind, FrameKind::KEY | FrameKind::SNAPSHOT | FrameKind::END);
    header.check_stored(stored).ok().filter(|()| is_wanted)?;
    Some((header.kind, Frame::new(0, header, stored.into()).decode().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_has_one_spelling() {
        let text = "000017-a1b2c3d4-000a1c2e77ab01cd.cz";
        assert_eq!(FileName::parse(text.as_bytes()).unwrap().to_string(), text);
        for other in
            [&text[1..], &text.to_uppercase(), &text.replace(".cz", "-0.cz"), "+00017-0-0.cz"]
        {
            assert_eq!(FileName::parse(other.as_bytes()), None, "{other}");
        }
    }
}
