//! Chunk frames: the list by which a writer finds content that the archive has already.

use super::Fault;
use super::frame::{FrameKind, PackedFrame};
use super::records::{Reference, ReferenceCoder};
use crate::codec::wire::{Cursor, put_varint};

/// The start of a chunk's BLAKE3 hash. Finding two chunks with one name takes about 2^80 hashes.
pub type ChunkName = [u8; 20];

/// The rows of one chunk frame.
#[derive(Default)]
pub struct ChunkRows {
    raw: Vec<u8>,
    coder: ReferenceCoder,
}

impl ChunkRows {
    pub fn add(&mut self, name: &ChunkName, parts: &[Reference]) {
        match *parts {
            [only] if self.coder.continues_with(only) => {
                put_varint(&mut self.raw, 2 * u64::from(only.size));
            }
            _ => {
                put_varint(&mut self.raw, 2 * parts.len() as u64 + 1);
                parts.iter().for_each(|&part| self.coder.write(&mut self.raw, part));
            }
        }
        self.raw.extend(name);
    }

    pub fn into_frame(self) -> PackedFrame {
        PackedFrame::plain(FrameKind::CHUNKS, self.raw)
    }
}

/// A row with more parts is of no use to cz, and would only take memory.
const MAX_PARTS: u64 = 4096;

/// The rows in a chunk frame's raw bytes, up to the first that cannot be read.
pub fn read_rows(raw: &[u8]) -> impl Iterator<Item = (ChunkName, Vec<Reference>)> {
    let (mut input, mut coder) = (Cursor::new(raw), ReferenceCoder::default());
    let mut read_row = move || -> Result<_, Fault> {
        let head = input.varint()?;
        let mut parts = Vec::with_capacity(1);
        if head % 2 == 0 {
            parts.push(coder.next(0, head / 2)?);
        } else {
            super::require(head / 2 <= MAX_PARTS, "a chunk has too many parts")?;
            for _ in 0..head / 2 {
                parts.push(coder.read(input.byte()?, &mut input)?);
            }
        }
        let name = input.take(size_of::<ChunkName>())?;
        Ok((std::array::from_fn(|i| name[i]), parts))
    };
    std::iter::from_fn(move || read_row().ok())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::records::BlockName;

    #[test]
    fn rows_come_back_and_a_chunk_that_follows_the_last_takes_no_reference() {
        let part = |back, start, size| Reference {
            block: BlockName { back, position: 0, raw_crc: 7 },
            start,
            size,
        };
        let rows = [
            ([1; 20], vec![part(0, 0, 50)]),
            ([2; 20], vec![part(0, 50, 60)]),
            ([3; 20], vec![part(2, 9, 1), part(0, 110, 5)]),
        ];
        let (mut frame, mut sizes) = (ChunkRows::default(), Vec::new());
        for (name, parts) in &rows {
            frame.add(name, parts);
            sizes.push(frame.raw.len());
        }
        assert_eq!(sizes[1] - sizes[0], 21);
        assert!(read_rows(&frame.raw).eq(rows.clone()));
        assert!(read_rows(&frame.raw[..sizes[2] - 1]).eq(rows[..2].to_vec()));
    }
}
