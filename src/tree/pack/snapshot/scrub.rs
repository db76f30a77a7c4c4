//! Looks for damage in the blocks that a snapshot would keep, so that their files are stored again.

use crate::Result;
use crate::archive::KnownBlocks;
use crate::archive::read::history::SnapshotTree;

/// Each snapshot checks so many bytes of the archive, a different part each time.
const BYTES_PER_SNAPSHOT: u64 = 64 << 20;

/// If it `is_thorough`, all blocks of `tree` are decoded.
pub fn check(tree: &SnapshotTree, is_thorough: bool, blocks: &mut KnownBlocks) -> Result<()> {
    let used = blocks_of(tree);
    if is_thorough {
        return blocks.decode_all(&used);
    }
    let total: u64 = used.iter().map(|&block| blocks.stored_size(block)).sum();
    let turn = tree.number % total.div_ceil(BYTES_PER_SNAPSHOT).max(1);
    let mut offset = 0;
    for block in used {
        if offset / BYTES_PER_SNAPSHOT == turn {
            blocks.check(block)?;
        }
        offset += blocks.stored_size(block);
    }
    if blocks.damaged_count > 0 { check_all(tree, blocks) } else { Ok(()) }
}

/// For when damage has been found, which seldom comes alone.
pub fn check_all(tree: &SnapshotTree, blocks: &mut KnownBlocks) -> Result<()> {
    blocks_of(tree).into_iter().try_for_each(|block| blocks.check(block).map(drop))
}

fn blocks_of(tree: &SnapshotTree) -> Vec<u32> {
    let mut used = Vec::from_iter(tree.versions().flat_map(|version| version.content.blocks()));
    used.sort_unstable();
    used.dedup();
    used
}
