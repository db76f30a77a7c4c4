//! The reader for all that can seek: a catalog, and the store of the blocks that its extents name.

use std::sync::Arc;

use super::blocks::BlockStore;
use super::catalog::{Catalog, GroupId};
use super::frames::{FrameRef, FrameSource, unless_bad};
use super::piece::{Names, Outcome};
use crate::archive::{Resources, SizeBudget};
use crate::format::omissions::Omissions;
use crate::source::Source;
use crate::{Error, Result};

pub struct Reader<S> {
    pub catalog: Arc<Catalog>,
    pub store: BlockStore<S>,
    /// The frames that reading everything must also check. A salvage has checked them all, and a snapshot checks
    /// only what it needs.
    pub(super) unchecked_frames: Arc<Vec<FrameRef>>,
    /// The damage that was found on opening, in order.
    pub damage: Arc<Vec<FoundDamage>>,
    /// Whether that damage may have cost entries, and not just content.
    pub names: Names,
    /// Whether contents may lie in the blocks in any order, as those of a snapshot do.
    pub(super) has_references: bool,
    /// The percentage of parity that would protect a copy as well as this archive is protected.
    pub recovery: u8,
    /// The omission frames, up to the snapshot that it shows.
    pub(super) omission_frames: Arc<[FrameRef]>,
}

pub struct FoundDamage {
    /// How many groups had ended before it.
    pub groups_before: GroupId,
    pub error: Error,
}

impl<S: Source> Reader<S> {
    /// Of a plain archive without damage or parity.
    pub(super) fn new(catalog: Catalog, store: BlockStore<S>) -> Self {
        let (catalog, unchecked_frames, damage) = (catalog.into(), Arc::default(), Arc::default());
        Self {
            catalog,
            store,
            unchecked_frames,
            damage,
            names: Names::Complete,
            has_references: false,
            recovery: 0,
            omission_frames: Arc::default(),
        }
    }

    /// The same names and blocks, for another operation.
    pub fn with_resources(&self, resources: &Resources) -> Self
    where
        S: Clone,
    {
        let source = FrameSource { resources: resources.clone(), ..self.store.source.clone() };
        Self {
            catalog: Arc::clone(&self.catalog),
            store: BlockStore::new(source, Arc::clone(&self.store.blocks)),
            unchecked_frames: Arc::clone(&self.unchecked_frames),
            damage: Arc::clone(&self.damage),
            omission_frames: Arc::clone(&self.omission_frames),
            ..*self
        }
    }

    /// Notes the header of each block that no checksum frame lists. If another archive is then copied over
    /// this one, its blocks cannot pass for these. A remote source sees to that itself.
    pub fn pin_blocks(&mut self) -> Result<()> {
        let BlockStore { source, blocks, .. } = &mut self.store;
        let is_unpinned =
            |block: &&mut FrameRef| block.header_crc.is_none() && !source.bytes.is_remote();
        for block in Arc::make_mut(blocks).iter_mut().filter(is_unpinned) {
            source.resources.monitor.check_cancelled()?;
            let header = unless_bad(source.reader().header_of(*block))?;
            block.header_crc = header.map(|header| header.header_crc());
        }
        Ok(())
    }

    /// What was on the disk, and is not in its tree.
    pub fn omissions(&self) -> Result<Omissions> {
        let mut omissions = Omissions::default();
        self.store
            .frames()
            .read_omissions(&*self.omission_frames, &mut omissions)
            .map(|()| omissions)
    }

    pub fn resources(&self) -> &Resources {
        self.store.resources()
    }

    /// Checks the sum of all members against a limit on content, for reads that may come any number of
    /// times.
    pub fn check_size(&self, max_size: Option<u64>) -> Result<()> {
        if max_size.is_none() {
            return Ok(());
        }
        let (catalog, budget) = (&self.catalog, SizeBudget::new(max_size));
        let names = catalog.newest();
        let mut files = names.chunk_by(|&a, &b| catalog.inode(a) == catalog.inode(b));
        files.try_for_each(|names| budget.spend(catalog.size(catalog.group(names[0]))))
    }

    /// The bytes of all blocks, decoded.
    pub fn raw_size(&self) -> u64 {
        self.store.blocks.iter().map(FrameRef::raw_size).sum()
    }

    /// Fails if the scan has found that some of this content is lost.
    pub fn check_whole(&self, group: GroupId) -> Result<()> {
        if self.catalog.outcome(group) == Outcome::Whole {
            return Ok(());
        }
        let later = self.damage.partition_point(|damage| damage.groups_before <= group);
        let cause = self.damage[..later].last().expect("only damage loses content");
        Err(cause.error.duplicate())
    }
}
