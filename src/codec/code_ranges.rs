//! The stretches of a block that hold machine code, as the heads of `arm64` and `x86` list them.

use std::ops::Range;

use super::Corrupt;
use super::wire::{Cursor, put_varint};

/// A filter adds a range's own address to the relative ones in it. So two versions of a program get
/// the same targets, wherever they lie in the block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CodeRange {
    pub bytes: Range<usize>,
    /// The low 32 bits of the address that its first byte has in the running program.
    pub address: u32,
}

impl CodeRange {
    /// The part of it that lies within `bounds`, if any.
    pub fn within(&self, bounds: Range<usize>) -> Option<Self> {
        let bytes = self.bytes.start.max(bounds.start)..self.bytes.end.min(bounds.end);
        let address = self.address.wrapping_add((bytes.start - self.bytes.start) as u32);
        (!bytes.is_empty()).then_some(Self { bytes, address })
    }
}

/// `ranges` are in order, and do not overlap.
pub fn write(ranges: &[CodeRange], head: &mut Vec<u8>) {
    let mut end = 0;
    for CodeRange { bytes, address } in ranges {
        for number in [(bytes.start - end) as u64, bytes.len() as u64, u64::from(*address)] {
            put_varint(head, number);
        }
        end = bytes.end;
    }
}

/// The ranges that all of `head` lists, in a block of `size` bytes.
pub fn read(head: &[u8], size: usize) -> impl Iterator<Item = Result<CodeRange, Corrupt>> {
    let (mut head, mut end) = (Cursor::new(head), 0usize);
    let mut next = move || {
        if head.is_empty() {
            return Ok(None);
        }
        let start = end.saturating_add(head.size()?);
        end = start.saturating_add(head.size()?);
        match u32::try_from(head.varint()?) {
            Ok(address) if end <= size => Ok(Some(CodeRange { bytes: start..end, address })),
            Ok(_) => Err(Corrupt("a range of code ends past the block")),
            Err(_) => Err(Corrupt("an address of more than 32 bits")),
        }
    };
    std::iter::from_fn(move || next().transpose())
}
