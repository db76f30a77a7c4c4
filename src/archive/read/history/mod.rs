//! An archive as a series of snapshots, each of which changes the tree of the one before.
//!
//! Damage is expected here, since backups go on after it. It is no error until it touches the
//! snapshot that is asked for.

mod blocks;
mod choice;
mod groups;
mod numbering;
mod replay;
mod segments;
mod tree;

use std::ops::RangeInclusive;

use self::blocks::BlockTable;
pub use self::choice::At;
pub use self::groups::{are_one_group, entries_of, groups, sort_for_reading};
use self::replay::Replay;
pub use self::segments::Segment;
pub use self::tree::{Changes, SnapshotTree, StoredContent, Version};
use super::catalog::GroupId;
use super::keyring::RivalKeys;
use super::layout::{FrameReader, FrameRef};
use super::reader::FoundDamage;
use super::{BlockStore, Outcome, ReadAt, Reader, search};
use crate::archive::append::is_unfinished;
use crate::archive::{READ, Resources};
use crate::error::ActionContext;
use crate::format::frame::FrameKind;
use crate::format::snapshot::{MARK_SIZE, starts_with_snapshot};
use crate::format::{Fault, parity};
use crate::{Error, Result};

/// How [`History::find`] goes about it. The default is for a writer, or a reader that stops at damage.
#[derive(Clone, Copy, Default)]
pub struct FindOptions {
    /// Whether an archive without snapshots is wanted as a history too.
    pub takes_plain: bool,
    /// Whether frames are sought in a file that neither starts nor ends as an archive does.
    pub salvages: bool,
    pub rival_keys: RivalKeys,
}

pub struct History<S> {
    pub source: S,
    pub resources: Resources,
    pub segments: Vec<Segment>,
    pub blocks: BlockTable,
    /// Set if the archive does not stop with a sound end frame, so that later snapshots may be lost.
    pub end_fault: Option<Error>,
    /// Where what a killed writer has left starts, or else the archive's size.
    pub finished_size: u64,
    /// Whether damage has touched what holds the segments together, or they do not count each other.
    pub is_irregular: bool,
}

impl<S: ReadAt + Clone> History<S> {
    /// `None` for an archive without snapshots, unless `options` take one. Either way, the keys of a
    /// sealed archive have then been gathered.
    pub fn find(source: &S, options: FindOptions, resources: &Resources) -> Result<Option<Self>> {
        let (reader, is_wanted) = (FrameReader::new(source, resources), options.takes_plain);
        let located = reader.locate_all();
        let is_sound = located.is_ok();
        let frames = match located {
            Err(error) if !error.is_bad_archive() => Err(error),
            Err(_) if search::is_worth_searching(reader, options.salvages)? => {
                search::find_frames(reader)
            }
            located => Ok(located.unwrap_or_default()),
        };
        let frames = match frames {
            // A plain archive can still be scanned, which takes no memory for its frames.
            Err(Error::MemoryLimit { .. })
                if !is_wanted
                    && !starts_with_snapshot(&search::bytes_at(reader, 0, MARK_SIZE)?) =>
            {
                return Ok(None);
            }
            frames => frames?,
        };
        resources.keyring.gather(reader, &frames, options.rival_keys)?;
        // If the snapshot frame is lost, the chunk frames still show what the segment was.
        let is_mark = |frame: &FrameRef| {
            frame.kind() == FrameKind::SNAPSHOT || !is_sound && frame.kind() == FrameKind::CHUNKS
        };
        if frames.is_empty() || !is_wanted && !frames.iter().any(is_mark) {
            return Ok(None);
        }
        let segments = segments::divide(reader, frames)?;
        let mut blocks = BlockTable::of(&segments);
        let is_counted = |segment: &Segment| {
            segment.link_fault.is_none()
                && segment.fields.is_none_or(|fields| fields.earlier == segment.number - 1)
        };
        let is_irregular = !is_sound || !segments.iter().all(is_counted);
        if is_irregular {
            // Earlier releases took two segments for one if damage lay between them, and referred to
            // blocks by that count.
            let counts_short = |segment: &&Segment| {
                !segment.is_stray && segment.fields.is_some_and(|f| f.earlier < segment.number - 1)
            };
            let sealed_end = segments.iter().rfind(counts_short).map_or(0, |s| s.range().start);
            blocks.read_checksums(reader, sealed_end)?;
        }
        let mut history = Self {
            source: source.clone(),
            resources: resources.clone(),
            segments,
            blocks,
            end_fault: None,
            finished_size: source.size().doing(READ)?,
            is_irregular,
        };
        history.judge_end()?;
        Ok(Some(history))
    }
}

impl<S: ReadAt> History<S> {
    pub fn frames(&self) -> FrameReader<'_> {
        FrameReader::new(&self.source, &self.resources)
    }

    pub fn last(&self) -> &Segment {
        &self.segments[self.segments.len() - 1]
    }

    fn judge_end(&mut self) -> Result<()> {
        let (last, size) = (self.last(), self.finished_size);
        let range = last.range();
        let is_closed = last.has_end_frame() && range.end <= size;
        if is_closed && range.end == size {
            return Ok(());
        }
        let tail = if is_closed { range.end } else { range.start };
        // Zeros after an index are as likely to be damage to a finished snapshot as a power cut.
        let has_index = last.frames.iter().any(|frame| frame.kind() == FrameKind::INDEX);
        if is_unfinished(&self.source, tail, is_closed || !has_index, self.resources.memory)? {
            (self.finished_size, self.end_fault) = (tail, Some(Error::Truncated { offset: size }));
        } else {
            let fault = Fault::Reject("the archive does not stop with a sound end frame");
            self.end_fault = Some(fault.at(range.end.min(size)));
        }
        Ok(())
    }

    /// The segments, without one that a killed writer has left.
    pub fn finished(&self) -> &[Segment] {
        let is_unfinished = self.last().range().start >= self.finished_size;
        &self.segments[..self.segments.len() - usize::from(is_unfinished)]
    }

    /// The percentage of parity that later segments should get.
    pub fn recovery(&self) -> u8 {
        let rows = self.segments.iter().flat_map(|segment| &segment.frames).map(|frame| frame.row);
        let fields = self.segments.iter().rev().find_map(|segment| segment.fields);
        fields.map_or_else(|| parity::percent_of(rows), |fields| fields.recovery)
    }

    /// Makes `tree`, which is that of the segment before, the tree of the one at `index`.
    pub fn apply(&mut self, index: usize, tree: &mut SnapshotTree, only: &[Vec<u8>]) -> Result<()> {
        let Self { source, resources, segments, blocks, .. } = self;
        let reader = FrameReader::new(source, resources);
        Replay { reader, resources, segment: &segments[index], blocks, tree, only }.run()
    }

    /// The tree of the segment at `index`. [`Reader::open`] explains `only`.
    pub fn tree(&mut self, index: usize, only: &[Vec<u8>]) -> Result<SnapshotTree> {
        let mut tree = SnapshotTree::default();
        (0..=index).try_for_each(|index| self.apply(index, &mut tree, only))?;
        // What was left out may be a link's target, or the near match for a path that is missing.
        if !only.is_empty() && (tree.has_late_links || !only.iter().all(|path| tree.has(path))) {
            drop(tree);
            return self.tree(index, &[]);
        }
        Ok(tree)
    }

    /// Gives `visit` the tree of each segment in `indices`, and how that differs from the one before. In
    /// the first, every path is new. Its cost follows the changes, and not the size of the trees.
    pub fn for_each_change(
        &mut self,
        indices: RangeInclusive<usize>,
        mut visit: impl FnMut(&Segment, &mut SnapshotTree, Changes) -> Result<()>,
    ) -> Result<()> {
        let mut tree = SnapshotTree::default();
        for index in 0..=*indices.end() {
            self.apply(index, &mut tree, &[])?;
            if indices.contains(&index) {
                let changes = tree.take_changes();
                visit(&self.segments[index], &mut tree, changes)?;
            }
        }
        Ok(())
    }

    pub fn into_store(self) -> BlockStore<S> {
        BlockStore::new(self.source, self.blocks.frames, &self.resources)
    }

    /// A reader of `tree`. Its damage is what has cost that tree names or content.
    pub fn into_reader(self, mut tree: SnapshotTree) -> Result<Reader<S>> {
        let mut catalog = tree.to_catalog(self.resources.memory)?;
        let mut damage = Vec::new();
        let has_lost_names = tree.doubt.is_some();
        let lost = catalog.by_path().iter().map(|&id| catalog.group(id));
        let first_lost = lost.filter(|&group| catalog.outcome(group) != Outcome::Whole).min();
        if let Some(error) = tree.doubt.take() {
            damage.push(FoundDamage { groups_before: 0, error });
            if self.segments.len() > 1 {
                catalog.groups_in_doubt = GroupId::MAX;
            }
        } else if let Some(groups_before) = first_lost {
            let error = tree.loss.take().unwrap_or(Fault::Reject("a block is lost").at(0));
            damage.push(FoundDamage { groups_before, error });
        }
        let (frames, snapshot_recovery) = (Vec::new(), Some(self.recovery()));
        let store = self.into_store();
        Ok(Reader { catalog, store, frames, damage, has_lost_names, snapshot_recovery })
    }
}
