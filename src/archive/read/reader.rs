//! The reader for all that can seek: a catalog, and the store of the blocks that its extents name.

use super::blocks::{BlockStore, DecodedFrames};
use super::catalog::{Catalog, CatalogBuilder, GroupId};
use super::history::{At, FindOptions, History};
use super::layout::{FrameReader, FrameRef, unless_bad};
use super::piece::Outcome;
use super::read_at::{ReadAt, ReadAtCursor};
use super::scanner::{FrameScanner, Loss};
use super::spans::{Span, Spans};
use crate::archive::{Resources, SizeBudget};
use crate::format::frame::FrameKind;
use crate::format::path::are_nested;
use crate::format::records::Sequence;
use crate::format::{Fault, parity};
use crate::{Error, Result};

pub struct Reader<S> {
    pub catalog: Catalog,
    pub store: BlockStore<S>,
    /// Every frame, unless the archive was opened by a scan, which has checked them all.
    pub(super) frames: Vec<FrameRef>,
    /// The damage that [`Self::salvage`] has found, in order.
    pub damage: Vec<FoundDamage>,
    /// Whether that damage may have cost entries, and not just content.
    pub has_lost_names: bool,
    /// Set if the catalog is that of a snapshot: the percentage of parity that the archive asks for.
    pub(super) snapshot_recovery: Option<u8>,
}

pub struct FoundDamage {
    /// How many groups had ended before it.
    pub groups_before: GroupId,
    pub error: Error,
}

impl<S: ReadAt> Reader<S> {
    /// Reads the indexes and the entries frames, and no block.
    ///
    /// If `only` is not empty, the catalog may lack everything but those paths, what lies below
    /// them, and the folders above them. That opens a large archive several times as fast.
    pub fn open(source: S, only: &[Vec<u8>], resources: &Resources) -> Result<Self> {
        let mut index = read_index(&source, only, resources)?;
        if !only.is_empty() && !is_enough_for(&index.catalog, only) {
            drop(index);
            index = read_index(&source, &[], resources)?;
        }
        Ok(Self::from_index(source, index, resources))
    }

    /// As [`Self::open`], but scans a bad archive to get a precise error. Read from its end, a
    /// truncated archive looks like no archive at all.
    pub fn open_or_explain(source: S, resources: &Resources) -> Result<Self> {
        match read_index(&source, &[], resources) {
            Err(error) if error.is_bad_archive() => {
                FrameScanner::new(ReadAtCursor::new(&source, 0), false, resources.memory)
                    .check_rest()?;
                Err(error)
            }
            index => Ok(Self::from_index(source, index?, resources)),
        }
    }

    /// As [`Self::open_or_explain`], or the snapshot `at`. With no summary to put a doubt in, it is an
    /// error if that may not be the whole tree, or not the last.
    pub fn open_strictly(source: S, at: Option<At>, resources: &Resources) -> Result<Self>
    where
        S: Clone,
    {
        let options = FindOptions { takes_plain: at.is_some(), ..FindOptions::default() };
        let Some(mut history) = History::find(&source, options, resources)? else {
            return Self::open_or_explain(source, resources);
        };
        if let Some(error) = history.end_fault.take().filter(|_| at.is_none()) {
            return Err(error);
        }
        let tree = history.tree(history.choose(at, false)?, &[])?;
        tree.check_names()?;
        history.into_reader(tree)
    }

    fn from_index(source: S, Index { frames, catalog }: Index, resources: &Resources) -> Self {
        let blocks = frames.iter().filter(|frame| frame.row.kind == FrameKind::DATA);
        let store = BlockStore::new(source, blocks.copied().collect(), resources);
        let damage = Vec::new();
        Self { catalog, store, frames, damage, has_lost_names: false, snapshot_recovery: None }
    }

    /// Scans the whole archive, and keeps all that can be read past any damage. The keys of a sealed one
    /// must have been gathered, as [`History::find`] does.
    pub fn salvage(source: S, resources: &Resources) -> Result<Self> {
        let mut builder = CatalogBuilder::new(resources.memory);
        let (mut blocks, mut damage) = (Vec::new(), Vec::new());
        let mut has_lost_names = false;
        let visit = |builder: &mut CatalogBuilder, span: &Span| {
            if let Some(found) = &span.damage {
                has_lost_names |= found.loss == Loss::NamesAndContent;
                let groups_before = builder.group_count();
                damage.push(FoundDamage { groups_before, error: found.error.duplicate() });
                // Twice the size, since a vector doubles as it grows.
                builder.add_weight(2 * size_of::<FoundDamage>())?;
            }
            if let Some(block) = &span.block {
                blocks.push(FrameRef::of(block.frame.offset, &block.frame.header));
                builder.add_weight(2 * size_of::<FrameRef>())?;
            }
            Ok(())
        };
        let mut spans = Spans::new(ReadAtCursor::new(&source, 0), true, resources);
        let read = builder.add_spans(&mut spans, visit);
        let groups_before = builder.group_count();
        let mut catalog = builder.finish(&read);
        has_lost_names |= read.is_err();
        match read {
            Err(error) if error.is_bad_archive() => {
                damage.push(FoundDamage { groups_before, error })
            }
            read => read?,
        }
        // Lost entries can hardly replace others of their own segment: a path comes twice there
        // only if a converted tar had it twice.
        if !spans.scanner.has_many_segments {
            catalog.groups_in_doubt = 0;
        }
        let store = BlockStore::new(source, blocks, resources);
        Ok(Self {
            catalog,
            store,
            frames: Vec::new(),
            damage,
            has_lost_names,
            snapshot_recovery: None,
        })
    }

    /// Notes the header of each block that no checksum frame lists. If another archive is then copied over
    /// this one, its blocks cannot pass for these.
    pub fn pin_blocks(&mut self) -> Result<()> {
        let BlockStore { source, blocks, resources, .. } = &mut self.store;
        for block in blocks.iter_mut().filter(|block| block.header_crc.is_none()) {
            resources.monitor.check_cancelled()?;
            let header = unless_bad(FrameReader::new(source, resources).header_of(*block))?;
            block.header_crc = header.map(|header| header.header_crc());
        }
        Ok(())
    }

    pub fn resources(&self) -> &Resources {
        &self.store.resources
    }

    /// Holds all members at once against a limit on content, for reads that may come any number of
    /// times.
    pub fn check_size(&self, max_size: Option<u64>) -> Result<()> {
        if max_size.is_none() {
            return Ok(());
        }
        let (catalog, budget) = (&self.catalog, SizeBudget::new(max_size));
        let names = catalog.by_content();
        let mut files = names.chunk_by(|&a, &b| catalog.inode(a) == catalog.inode(b));
        files.try_for_each(|names| budget.spend(catalog.size(catalog.group(names[0]))))
    }

    /// The bytes of all blocks, decoded.
    pub fn raw_size(&self) -> u64 {
        self.store.blocks.iter().map(FrameRef::raw_size).sum()
    }

    /// The recovery percentage that would protect a copy as well as this archive is protected.
    pub fn recovery(&self) -> u8 {
        let rows = self.frames.iter().map(|frame| frame.row);
        self.snapshot_recovery.unwrap_or_else(|| parity::percent_of(rows))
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

/// Whether a catalog that was read for `only` these paths will do. The entries left out may include
/// a wanted late link's target, or the near match that the error for a missing path suggests.
fn is_enough_for(catalog: &Catalog, only: &[Vec<u8>]) -> bool {
    let is_wanted = |id| only.iter().any(|path| are_nested(path, catalog.path(id)));
    only.iter().all(|path| catalog.look_up(path).is_some()) && !catalog.late_links().any(is_wanted)
}

/// What the indexes and the entries frames say.
struct Index {
    frames: Vec<FrameRef>,
    catalog: Catalog,
}

fn read_index(source: &dyn ReadAt, only: &[Vec<u8>], resources: &Resources) -> Result<Index> {
    let reader = FrameReader::new(source, resources);
    let frames = reader.locate_all()?;
    resources.keyring.authenticate(reader, &frames)?;
    let entries = frames.iter().filter(|frame| frame.row.kind == FrameKind::ENTRIES);
    let mut decoded = DecodedFrames::new(entries.clone().copied().collect(), resources);
    let mut builder = CatalogBuilder::new(resources.memory);
    let mut sequence = Sequence::default();
    if only.is_empty() {
        builder.reserve(entries.map(FrameRef::raw_size).sum());
    }
    let mut block_count = 0;
    for frame in &frames {
        resources.monitor.check_cancelled()?;
        let located = |fault: Fault| fault.at(frame.offset());
        match frame.row.kind {
            FrameKind::ENTRIES => {
                let raw = decoded.next(reader)?;
                let records = sequence.entries_at_once(&raw, only).map_err(located)?;
                builder.add_records(records.map(|r| r.map_err(located)), Ok(block_count))?;
            }
            FrameKind::DATA => {
                let records = sequence.block(frame.raw_size() as usize).map_err(located)?;
                builder.add_records(records.into_iter().map(Ok), Ok(block_count))?;
                block_count += 1;
            }
            FrameKind::END => sequence.end_segment().map_err(located)?,
            _ => {}
        }
    }
    drop(decoded);
    Ok(Index { frames, catalog: builder.finish(&Ok(())) })
}
