//! What a worker thread does with one block.

use crate::archive::options::WriteOptions;
use crate::choose::{BlockPlan, Choice};
use crate::format::frame::{FrameKind, PackedFrame};
use crate::format::records::{Record, write_records};
use crate::workers::{Cost, Workers};
use crate::{Error, Result};

#[derive(Default)]
pub struct BlockJob {
    /// The raw bytes of its entries frame. Empty if the whole block continues the open file.
    entries: Vec<u8>,
    pub block: Vec<u8>,
    pub plan: BlockPlan,
}

pub struct PackedBlock {
    pub frames: Vec<PackedFrame>,
    pub size: usize,
    /// The block's buffer, unless the last frame took it.
    block: Vec<u8>,
}

impl PackedBlock {
    /// Drops the block's buffer, and gives the bytes that it still holds.
    pub fn shed(&mut self) -> u64 {
        self.block = Vec::new();
        self.frames.iter().map(|frame| frame.body.capacity() as u64).sum()
    }

    /// The buffer that held the block, to be used again.
    pub fn into_block(mut self) -> Vec<u8> {
        match self.frames.pop() {
            Some(stored) if self.block.is_empty() => stored.body,
            _ => self.block,
        }
    }
}

impl BlockJob {
    pub fn new(records: &[Record], plan: BlockPlan) -> Self {
        let entries =
            if let [Record::Data(_)] = records { Vec::new() } else { write_records(records) };
        Self { entries, block: Vec::new(), plan }
    }

    pub fn has_entries(&self) -> bool {
        !self.entries.is_empty()
    }

    /// Counts the block twice: the writer fills the next one meanwhile.
    pub fn cost(&self, block_size: usize, options: &WriteOptions) -> Cost {
        let size = block_size + self.entries.len();
        let memory = 2 * size as u64 + options.chooser.memory_for_plan(size, &self.plan);
        Cost { size: size as u64, memory }
    }

    pub fn run(mut self, options: &WriteOptions, workers: &Workers) -> Result<PackedBlock> {
        let (chooser, size) = (&options.chooser, self.block.len());
        let mut frames = Vec::new();
        if !self.entries.is_empty() {
            frames.push(pack_names(FrameKind::ENTRIES, &mut self.entries, options)?);
        }
        if size > 0 {
            let choice = chooser.encode(&self.block, &self.plan, workers);
            frames.push(pack_frame(FrameKind::DATA, &mut self.block, choice, options.verify)?);
        }
        Ok(PackedBlock { frames, size, block: self.block })
    }
}

/// For an entries frame, or one of the name index.
pub fn pack_names(
    kind: FrameKind,
    raw: &mut Vec<u8>,
    options: &WriteOptions,
) -> Result<PackedFrame> {
    let choice = options.chooser.encode_entries(raw);
    pack_frame(kind, raw, choice, options.verify)
}

fn pack_frame(
    kind: FrameKind,
    raw: &mut Vec<u8>,
    choice: Choice,
    verify: bool,
) -> Result<PackedFrame> {
    let Some((chain, coded)) = choice else {
        return Ok(PackedFrame::plain(kind, std::mem::take(raw)));
    };
    if verify && chain.decode(&coded, raw.len()).as_ref() != Ok(raw) {
        let why = format!("a block coded with {chain} does not decode to its bytes");
        return Err(Error::Invalid(format!("{why}: this machine's memory or cz is at fault")));
    }
    Ok(PackedFrame::coded(kind, raw, &chain, coded))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Chain;

    #[test]
    fn verifying_catches_a_block_that_decodes_to_other_bytes() {
        let chain = Chain::known("rle");
        let choice = || Some((chain.clone(), chain.encode(&[1; 500]).unwrap()));
        assert!(pack_frame(FrameKind::DATA, &mut vec![1; 500], choice(), true).is_ok());
        assert!(pack_frame(FrameKind::DATA, &mut vec![2; 500], choice(), true).is_err());
    }
}
