//! Stored bytes that move from another segment to this one, apart from the files that they belong to.
//!
//! Every byte of a block must be claimed by a group. These are claimed by one that is withdrawn at once, so they
//! belong to no file, and the files refer to them. A block can so be copied whole, though only a part is needed.

use std::io::Write;
use std::sync::Arc;

use super::Writer;
use super::blocks::Cut;
use super::job::pack_names;
use crate::Result;
use crate::archive::WRITE;
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::format::frame::{Frame, FrameKind};
use crate::format::records::{Record, write_records};

/// Its name shows only if damage has cost its withdrawal.
fn carrier() -> Record {
    Record::Group(vec![Entry::new("(moved)", EntryKind::File)])
}

impl<W: Write> Writer<W> {
    pub(crate) fn set_recovery(&mut self, percent: u8) {
        self.frames.set_recovery(percent);
    }

    pub(crate) fn avoid_late_stages(&mut self) {
        Arc::make_mut(&mut self.options).chooser.avoids_late_stages = true;
    }

    /// Writes a data frame as it is, and gives the address of its block.
    pub(crate) fn copy_block(&mut self, frame: Frame) -> Result<u64> {
        self.flush()?;
        let (address, size) = (self.dedup.blocks.end, frame.header.raw_size());
        let records = [carrier(), Record::Data(size), Record::Withdraw];
        self.dedup.blocks.add(size as u64, frame.raw_crc.unwrap_or_default());
        self.guarded(|writer| {
            writer.index_names(&records)?;
            let entries =
                pack_names(FrameKind::ENTRIES, &mut write_records(&records), &writer.options)?;
            writer.frames.write(&entries).doing(WRITE)?;
            writer.frames.write(&frame.into_packed()?).doing(WRITE)
        })?;
        Ok(address)
    }

    /// Ends the block. The next is packed at `level`, and is large enough for `size` bytes.
    pub(crate) fn start_block(&mut self, level: u8, size: usize) -> Result<()> {
        self.guarded(|writer| writer.cut(Cut::Everything))?;
        if self.options.chooser.level != level {
            Arc::make_mut(&mut self.options).chooser.level = level;
            let block_size = self.options.chooser.block_size();
            (self.block_size, self.limit, self.buffer) = (block_size, block_size, Vec::new());
        }
        if size > self.block_size { self.keep_together(size) } else { Ok(()) }
    }

    /// Stores these stretches one after the other, and gives the address of the first.
    pub(crate) fn store_moved<'a>(
        &mut self,
        stretches: impl Iterator<Item = &'a [u8]>,
    ) -> Result<u64> {
        self.push(carrier())?;
        let address = self.dedup.blocks.end + self.filled as u64;
        for stretch in stretches {
            self.fill_buffer(&mut { stretch }, stretch.len() as u64)?.doing("read from memory")?;
        }
        self.push(Record::Withdraw).map(|()| address)
    }
}
