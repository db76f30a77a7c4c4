//! The head: what the encoder has decided about a block. Any head is valid for any data.

use super::code_tree::CodeTree;
use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, put_varint};

/// The longest record in bytes, and the longest row in samples.
pub const MAX_ROW: usize = 16384;
pub const MAX_CHANNELS: usize = 4;

/// What the block is taken to hold, which decides the contexts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Text,
    Binary,
    Dna,
    Records { length: usize },
    Samples(SampleLayout),
}

/// How sound or pixels lie in a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleLayout {
    pub width: SampleWidth,
    pub channels: usize,
    /// The samples in a row of an image, all channels counted, or 0 for sound.
    pub row: usize,
}

/// The bytes in a sample. The order is that of the values in a head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleWidth {
    Byte,
    /// Two bytes, the low one at an even position.
    EvenPair,
    /// Two bytes, the low one at an odd position.
    OddPair,
}

impl SampleWidth {
    pub const ALL: [Self; 3] = [Self::Byte, Self::EvenPair, Self::OddPair];

    pub fn bytes(self) -> usize {
        if self == Self::Byte { 1 } else { 2 }
    }
}

// The values of the field `kind`.
const TEXT: usize = 0;
const BINARY: usize = 1;
const DNA: usize = 2;
const RECORDS: usize = 3;
const SAMPLES: usize = 4;

pub struct Head {
    pub kind: BlockKind,
    pub tree: CodeTree,
}

impl Head {
    pub fn to_bytes(&self) -> Vec<u8> {
        let fields: &[usize] = match self.kind {
            BlockKind::Text => &[TEXT],
            BlockKind::Binary => &[BINARY],
            BlockKind::Dna => &[DNA],
            BlockKind::Records { length } => &[RECORDS, length],
            BlockKind::Samples(layout) => {
                &[SAMPLES, layout.width as usize, layout.channels, layout.row]
            }
        };
        let mut bytes = Vec::new();
        for &field in fields {
            put_varint(&mut bytes, field as u64);
        }
        self.tree.write(&mut bytes);
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Corrupt> {
        let mut cursor = Cursor::new(bytes);
        let mut field = |min, max| match cursor.size()? {
            value if (min..=max).contains(&value) => Ok(value),
            _ => Err(Corrupt("a field of a cm head is out of range")),
        };
        let kind = match field(TEXT, SAMPLES)? {
            TEXT => BlockKind::Text,
            BINARY => BlockKind::Binary,
            DNA => BlockKind::Dna,
            RECORDS => BlockKind::Records { length: field(1, MAX_ROW)? },
            _ => BlockKind::Samples(SampleLayout {
                width: SampleWidth::ALL[field(0, SampleWidth::ALL.len() - 1)?],
                channels: field(1, MAX_CHANNELS)?,
                row: field(0, MAX_ROW)?,
            }),
        };
        Ok(Self { kind, tree: CodeTree::read(cursor.rest())? })
    }
}
