//! References: content that lies in an earlier block, or earlier in the next one.

use super::wire::tag;
use crate::codec::MAX_BLOCK_SIZE;
use crate::codec::wire::{Cursor, put_signed, put_varint};
use crate::format::{Fault, require};

/// Names a data frame, as seen from a later place in the archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockName {
    /// How many segments back it lies.
    pub back: u64,
    pub position: u64,
    pub raw_crc: u32,
}

/// A stretch of one block. It is not empty, and within the limit on a block's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub block: BlockName,
    pub start: u32,
    pub size: u32,
}

impl Reference {
    pub fn end(self) -> u32 {
        self.start + self.size
    }
}

/// Codes the references of one frame, each by how it differs from the last.
#[derive(Default)]
pub struct ReferenceCoder {
    last: Option<Reference>,
}

impl ReferenceCoder {
    /// Writes a whole record.
    pub fn write(&mut self, out: &mut Vec<u8>, reference: Reference) {
        match self.last.replace(reference).filter(|last| last.block == reference.block) {
            Some(last) => {
                out.push(tag::NEXT_REFERENCE);
                put_signed(out, i64::from(reference.start) - i64::from(last.end()));
            }
            None => {
                out.push(tag::REFERENCE);
                put_varint(out, reference.block.back);
                put_varint(out, reference.block.position);
                out.extend(reference.block.raw_crc.to_le_bytes());
                put_varint(out, reference.start.into());
            }
        }
        put_varint(out, reference.size.into());
    }

    /// Reads what follows the type byte `tag`.
    pub fn read(&mut self, tag: u8, input: &mut Cursor<'_>) -> Result<Reference, Fault> {
        if tag == tag::NEXT_REFERENCE {
            let step = input.signed()?;
            return self.next(step, input.varint()?);
        }
        require(tag == tag::REFERENCE, "a reference is of no known type")?;
        let (back, position) = (input.varint()?, input.varint()?);
        let crc = input.take(4)?;
        let raw_crc = u32::from_le_bytes([crc[0], crc[1], crc[2], crc[3]]);
        self.checked(BlockName { back, position, raw_crc }, input.varint()?, input.varint()?)
    }

    /// The `size` bytes that start `step` bytes after the end of the last reference.
    pub fn next(&mut self, step: i64, size: u64) -> Result<Reference, Fault> {
        let last = self.last.ok_or(Fault::Reject("a reference continues none"))?;
        let start = u64::from(last.end()).checked_add_signed(step).unwrap_or(u64::MAX);
        self.checked(last.block, start, size)
    }

    /// If `reference` starts where the last one ends, takes it as the last one, and returns true.
    pub fn continues_with(&mut self, reference: Reference) -> bool {
        let is_next =
            |last: Reference| (last.block, last.end()) == (reference.block, reference.start);
        let continues = self.last.is_some_and(is_next);
        if continues {
            self.last = Some(reference);
        }
        continues
    }

    fn checked(&mut self, block: BlockName, start: u64, size: u64) -> Result<Reference, Fault> {
        let is_valid = size > 0 && start.saturating_add(size) <= MAX_BLOCK_SIZE as u64;
        require(is_valid, "a reference is empty, or lies outside any block")?;
        Ok(*self.last.insert(Reference { block, start: start as u32, size: size as u32 }))
    }
}
