//! Holds content back, in memory or a temporary file, until all names are known.

use std::io::{self, Read, Write};

use crate::Result;
use crate::archive::MemoryLimit;
use crate::archive::read::Piece;
use crate::archive::read::catalog::{Catalog, CatalogBuilder, ExtentPlace, GroupId};
use crate::error::ActionContext;
use crate::source::TemporaryStore;

const HOLD: &str = "use a temporary file";
const MAX_IN_MEMORY: u64 = 16 << 20;
const CHUNK_SIZE: u64 = 256 << 10;

/// Content without its holes.
pub struct HeldContent {
    file: TemporaryStore,
    /// Where each group's data starts.
    starts: Vec<u64>,
}

impl HeldContent {
    pub fn new(memory: MemoryLimit) -> Self {
        // A quarter of the limit, since the spool's vector doubles as it grows.
        let file = TemporaryStore::new(MAX_IN_MEMORY.min(memory.0 / 4) as usize);
        Self { file, starts: Vec::new() }
    }

    /// Keeps a piece's data, and adds the piece to `builder`, whose catalog [`Self::give`] needs.
    pub fn take(&mut self, piece: &Piece, builder: &mut CatalogBuilder) -> Result<()> {
        match piece {
            Piece::Begin(_) => self.starts.push(self.file.len()),
            Piece::Data(data) => self.file.write_all(data).doing(HOLD)?,
            _ => {}
        }
        builder.add_piece(piece)
    }

    /// Gives `write` the content of a group, piece by piece.
    pub fn give(
        &mut self,
        catalog: &Catalog,
        group: GroupId,
        mut write: impl FnMut(Piece) -> Result<()>,
    ) -> Result<()> {
        self.file.position = self.starts[group as usize];
        for extent in catalog.extents(group, 0) {
            if extent.place == ExtentPlace::Hole {
                write(Piece::Hole(extent.size()))?;
                continue;
            }
            for start in extent.range.clone().step_by(CHUNK_SIZE as usize) {
                let chunk = self.read(CHUNK_SIZE.min(extent.range.end - start)).doing(HOLD)?;
                write(Piece::Data(chunk.into()))?;
            }
        }
        Ok(())
    }

    fn read(&mut self, size: u64) -> io::Result<Vec<u8>> {
        let mut chunk = vec![0; size as usize];
        self.file.read_exact(&mut chunk).map(|()| chunk)
    }
}
