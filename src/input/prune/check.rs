//! Reads the pruned archive back, and compares it with the old one, before that is given up.

use std::collections::HashMap;

use super::blocks::{MovedChecksums, Moves, places_of};
use crate::archive::read::Outcome;
use crate::archive::read::blocks::DecodedFrames;
use crate::archive::read::catalog::{Extent, ExtentPlace};
use crate::archive::read::frames::{FrameRef, Frames, RivalKeys};
use crate::archive::read::history::{History, SnapshotTree, Version};
use crate::archive::{OnDamage, Repeat, Repeats};
use crate::source::SharedBytes;
use crate::{Error, Result};

/// What the new archive should be.
pub struct Expected<'a> {
    /// The indices of the old segments that it has. The first few have stayed as they were.
    pub kept: &'a [usize],
    pub unchanged_count: usize,
    /// Whether those have been copied, so that they must be read again too.
    pub is_start_copied: bool,
    pub moves: Moves,
    pub checksums: MovedChecksums,
}

impl Expected<'_> {
    pub fn check(&self, bytes: SharedBytes, old: &mut History<SharedBytes>) -> Result<()> {
        self.compare(bytes, old).map_err(|error| match error {
            _ if error.is_bad_archive() => failure(&error.to_string()),
            _ => error,
        })
    }

    fn compare(&self, bytes: SharedBytes, old: &mut History<SharedBytes>) -> Result<()> {
        let frames =
            Frames::locate(bytes, OnDamage::Stop, old.resources())?.unlock(RivalKeys::TakeFirst)?;
        frames.listed()?;
        let mut new = History::new(&frames)?;
        require(
            new.segments.len() == self.kept.len() && !new.is_irregular,
            "its snapshots are not those to keep",
        )?;
        let first_read = if self.is_start_copied { 0 } else { self.unchanged_count };
        new.segments[first_read..]
            .iter()
            .try_for_each(|segment| new.frames().check_all(&segment.frames, |_| false))?;
        let addresses = new
            .blocks
            .frames
            .iter()
            .scan(0, |end, frame| Some(std::mem::replace(end, *end + frame.raw_size())));
        let addresses = Vec::from_iter(addresses);
        self.compare_trees(old, &mut new, &addresses)?;
        self.compare_blocks(&new, &addresses)
    }

    /// Goes through both archives side by side. A path that neither has touched needs no second look.
    fn compare_trees(
        &self,
        old: &mut History<SharedBytes>,
        new: &mut History<SharedBytes>,
        addresses: &[u64],
    ) -> Result<()> {
        let (mut old_tree, mut new_tree, mut next) =
            (SnapshotTree::default(), SnapshotTree::default(), 0);
        for (index, &old_index) in self.kept.iter().enumerate() {
            (next..=old_index).try_for_each(|index| old.apply(index, &mut old_tree))?;
            new.apply(index, &mut new_tree)?;
            next = old_index + 1;
            new_tree.first_fault.take().map_or(Ok(()), Err)?;
            let (was, is) = (&old.segments[old_index], &new.segments[index]);
            require(
                (was.number, was.time()) == (is.number, is.time()),
                "a number or a date differs",
            )?;
            let changes = [old_tree.take_changes(), new_tree.take_changes()];
            // Hard links must stay together, and other files apart.
            let (mut inodes, mut origins) = (HashMap::new(), HashMap::new());
            for path in changes
                .iter()
                .flat_map(|changes| changes.keys())
                .filter(|_| index >= self.unchanged_count)
            {
                let was = old_tree.get(path).filter(|was| was.content.outcome == Outcome::Whole);
                let is_same = match (was, new_tree.get(path)) {
                    (Some(was), Some(is)) => {
                        *inodes.entry(was.inode).or_insert(is.inode) == is.inode
                            && *origins.entry(is.inode).or_insert(was.inode) == was.inode
                            && self.is_same(was, is, addresses)
                    }
                    (was, is) => was.is_none() && is.is_none(),
                };
                require(is_same, "a file differs")?;
            }
        }
        Ok(())
    }

    fn is_same(&self, was: &Version, is: &Version, addresses: &[u64]) -> bool {
        let (mut expected, mut found) = (Repeats::default(), Repeats::default());
        let repeat = |extent: &Extent, stored: Option<_>| {
            stored.map_or(Repeat::Hole(extent.size()), Repeat::Stored)
        };
        for extent in was.content.extents() {
            expected.push(repeat(
                &extent,
                places_of(&extent).map(|places| self.moves.addresses(places)),
            ));
        }
        for extent in is.content.extents() {
            let address = match extent.place {
                ExtentPlace::Block { number, start } => {
                    Some(addresses[number as usize] + u64::from(start))
                }
                _ => None,
            };
            found.push(repeat(&extent, address.map(|address| address..address + extent.size())));
        }
        was.entry == is.entry && is.content.outcome == Outcome::Whole && expected == found
    }

    /// The blocks that were packed anew are decoded. The others must have the very bytes that they had.
    fn compare_blocks(&self, new: &History<SharedBytes>, addresses: &[u64]) -> Result<()> {
        let first = new.segments[self.unchanged_count].first_block as usize;
        let blocks = new.blocks.frames.iter().copied().zip(addresses).skip(first);
        let (copies, others): (Vec<(FrameRef, _)>, Vec<_>) =
            blocks.partition(|(_, address)| self.checksums.copies.contains(*address));
        let mut found = MovedChecksums::default();
        for &(frame, _) in &copies {
            new.resources().monitor.check_cancelled()?;
            found.add_copy(&new.frames().read(frame)?);
        }
        let mut decoded =
            DecodedFrames::new(others.iter().map(|&(frame, _)| frame).collect(), new.resources());
        for _ in &others {
            new.resources().monitor.check_cancelled()?;
            found.repacked.update(&decoded.next(new.frames())?);
        }
        let sums = |checksums: &MovedChecksums| {
            [&checksums.copied, &checksums.repacked].map(|sum| sum.clone().finalize())
        };
        require(
            copies.len() == self.checksums.copies.len() && sums(&found) == sums(&self.checksums),
            "a block differs",
        )
    }
}

fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(failure(otherwise)) }
}

fn failure(what: &str) -> Error {
    Error::Invalid(format!(
        "the pruned archive fails its check ({what}), so the old one stays; this machine's disk, its memory or cz is at fault"
    ))
}
