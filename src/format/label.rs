//! A snapshot's label: its lasting number and its tags. It follows the fields of the snapshot frame.

use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, put_bytes, put_varint};

/// Readers have always ignored what follows those fields, so other bytes may stand there.
const MARK: [u8; 4] = *b"labl";
/// Counting on from this cannot overflow.
pub const MAX_NUMBER: u64 = 1 << 48;
pub const MAX_TAGS: usize = 255;
pub const MAX_TAG_SIZE: usize = 255;

/// The default is that of a snapshot without one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Label {
    pub number: u64,
    /// How many numbers after it belonged to snapshots that are pruned, and must not be given again.
    pub retired: u64,
    pub tags: Vec<String>,
}

impl Label {
    pub fn numbered(number: u64) -> Self {
        Self { number, ..Self::default() }
    }

    /// The highest number that had been given when it was written.
    pub fn highest(&self) -> u64 {
        self.number + self.retired
    }

    /// `None` unless `bytes` start with a valid one.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let mut input = Cursor::new(bytes.strip_prefix(&MARK)?);
        let mut number = |max| input.varint().ok().filter(|&number| number <= max);
        let (number, retired, count) =
            (number(MAX_NUMBER)?, number(MAX_NUMBER)?, number(MAX_TAGS as u64)?);
        let tag = |bytes: Result<&[u8], Corrupt>| {
            let bytes = bytes.ok().filter(|bytes| (1..=MAX_TAG_SIZE).contains(&bytes.len()))?;
            String::from_utf8(bytes.into()).ok()
        };
        let tags = (0..count).map(|_| tag(input.bytes())).collect::<Option<_>>()?;
        Some(Self { number, retired, tags })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend(MARK);
        for number in [self.number, self.retired, self.tags.len() as u64] {
            put_varint(out, number);
        }
        self.tags.iter().for_each(|tag| put_bytes(out, tag.as_bytes()));
    }

    pub fn estimated_memory(&self) -> usize {
        self.tags.iter().map(|tag| size_of::<String>() + tag.len()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_comes_back_and_any_part_of_one_is_none() {
        let label = Label { number: 300, retired: 2, tags: vec!["nightly".into(), "é".into()] };
        let mut bytes = Vec::new();
        label.write(&mut bytes);
        assert_eq!(Label::read(&bytes), Some(label));
        assert!((0..bytes.len()).all(|size| Label::read(&bytes[..size]).is_none()));
    }
}
