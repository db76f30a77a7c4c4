//! The head: what the encoder has decided about a block.

use super::code_tree::CodeTree;
use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, put_varint};

/// The longest record in bytes, and the longest row in samples.
pub const MAX_ROW: usize = 16384;
pub const MAX_CHANNELS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    Binary,
    Dna,
    Records { length: usize },
    Samples(Layout),
}

/// How sound or pixels lie in a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub width: Width,
    pub channels: usize,
    /// The samples in a row of an image, all channels counted, or 0 for sound.
    pub row: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Byte,
    /// Two bytes, the low one at an even position.
    EvenPair,
    /// Two bytes, the low one at an odd position.
    OddPair,
}

impl Width {
    pub const ALL: [Self; 3] = [Self::Byte, Self::EvenPair, Self::OddPair];

    pub fn bytes(self) -> usize {
        if self == Self::Byte { 1 } else { 2 }
    }
}

pub struct Plan {
    pub kind: Kind,
    pub tree: CodeTree,
}

impl Plan {
    pub fn to_head(&self) -> Vec<u8> {
        let fields: &[usize] = match self.kind {
            Kind::Text => &[0],
            Kind::Binary => &[1],
            Kind::Dna => &[2],
            Kind::Records { length } => &[3, length],
            Kind::Samples(layout) => &[4, layout.width as usize, layout.channels, layout.row],
        };
        let mut head = Vec::new();
        fields.iter().for_each(|&field| put_varint(&mut head, field as u64));
        self.tree.write(&mut head);
        head
    }

    pub fn from_head(head: &[u8]) -> Result<Self, Corrupt> {
        let mut cursor = Cursor::new(head);
        let mut field = |min, max| match cursor.size()? {
            value if (min..=max).contains(&value) => Ok(value),
            _ => Err(Corrupt("a field of a cm head is out of range")),
        };
        let kind = match field(0, 4)? {
            0 => Kind::Text,
            1 => Kind::Binary,
            2 => Kind::Dna,
            3 => Kind::Records { length: field(1, MAX_ROW)? },
            _ => Kind::Samples(Layout {
                width: Width::ALL[field(0, 2)?],
                channels: field(1, MAX_CHANNELS)?,
                row: field(0, MAX_ROW)?,
            }),
        };
        Ok(Self { kind, tree: CodeTree::read(cursor.rest())? })
    }
}
