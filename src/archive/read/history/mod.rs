//! An archive as a series of snapshots, each of which changes the tree of the one before.
//!
//! Damage is expected here, since backups go on after it. It is no error until it touches the
//! snapshot that is asked for.

mod blocks;
mod choice;
mod chunks;
mod groups;
mod moved_end;
mod replay;
mod tree;

use self::blocks::BlockTable;
pub use self::groups::{are_one_group, entries_of, groups, sort_for_reading};
pub use self::moved_end::MovedEnd;
use self::replay::Replay;
pub use self::tree::{Changes, SnapshotTree, StoredContent, Version};
use super::blocks::BlockStore;
use super::frames::{FrameReader, FrameRef, FrameSource, Frames, Segment, are_whole_segment};
use super::name_lookup::{Parents, SkippedFrames};
use crate::archive::append::is_unfinished;
use crate::archive::{READ, Resources};
use crate::error::ActionContext;
use crate::format::frame::FrameKind;
use crate::format::omissions::Omissions;
use crate::format::{Fault, parity};
use crate::source::Source;
use crate::{Error, Result};

pub struct History<S> {
    pub source: FrameSource<S>,
    /// There is at least one.
    pub segments: Vec<Segment>,
    pub blocks: BlockTable,
    /// Set if the archive does not stop with a valid end frame, so that later snapshots may be lost.
    pub end_fault: Option<Error>,
    /// Where what a killed writer has left starts, or else the archive's size.
    pub finished_size: u64,
    /// Whether damage has touched what holds the segments together, or they do not count each other.
    pub is_irregular: bool,
    /// False if its segments were only added to each other. They then make a tree by other rules.
    pub has_snapshots: bool,
    pub moved_ends: Vec<MovedEnd>,
}

impl<S: Source + Clone> History<S> {
    /// At least one frame must have been found.
    pub fn new(frames: &Frames<S>) -> Result<Self> {
        let (reader, segments) = (frames.source.reader(), frames.segments()?);
        let mut blocks = BlockTable::of(&segments);
        let is_counted = |segment: &Segment| {
            segment.link_fault.is_none()
                && segment.fields.is_none_or(|fields| fields.earlier == segment.ordinal - 1)
        };
        let is_irregular = frames.listed().is_err() || !segments.iter().all(is_counted);
        if is_irregular {
            // Earlier releases took two segments for one if damage lay between them, and referred to
            // blocks by that count.
            let counts_short = |segment: &&Segment| {
                !segment.is_stray && segment.fields.is_some_and(|f| f.earlier < segment.ordinal - 1)
            };
            let sealed_end = segments.iter().rfind(counts_short).map_or(0, |s| s.range().start);
            blocks.read_checksums(reader, sealed_end)?;
        }
        let mut history = Self {
            source: frames.source.clone(),
            segments,
            blocks,
            end_fault: None,
            finished_size: reader.source.size().doing(READ)?,
            is_irregular,
            has_snapshots: frames.has_snapshots(),
            moved_ends: Vec::new(),
        };
        history.check_end()?;
        Ok(history)
    }
}

impl<S: Source> History<S> {
    pub fn frames(&self) -> FrameReader<'_> {
        self.source.reader()
    }

    pub fn resources(&self) -> &Resources {
        &self.source.resources
    }

    pub fn last(&self) -> &Segment {
        &self.segments[self.segments.len() - 1]
    }

    fn check_end(&mut self) -> Result<()> {
        let (last, size) = (self.last(), self.finished_size);
        let range = last.range();
        let is_closed = last.has_end_frame() && range.end <= size;
        if is_closed && range.end == size {
            return Ok(());
        }
        let tail = if is_closed { range.end } else { range.start };
        // Zeros after an index are as likely to be damage to a finished snapshot as a power cut.
        let has_index = last.frames.iter().any(|frame| frame.kind() == FrameKind::INDEX);
        let may_have_zeros = is_closed || !has_index;
        if is_unfinished(&self.source.bytes, tail, may_have_zeros, self.resources().memory)? {
            (self.finished_size, self.end_fault) = (tail, Some(Error::Truncated { offset: size }));
        } else {
            let fault = Fault::Reject("the archive does not stop with a valid end frame");
            self.end_fault = Some(fault.at(range.end.min(size)));
        }
        Ok(())
    }

    /// Handles a folder in which a file is missing at `offset`, as in a copy that was broken off. The snapshots before
    /// the gap are then the archive. But a backup that was made after the loss names everything again, and so the gap
    /// is passed over if the last snapshot is certain without the missing file.
    pub fn stop_at_gap(&mut self, offset: u64) -> Result<()> {
        let has_later = self.last().range().start >= offset;
        let is_cut_anyway = self.end_fault.is_some() && self.finished_size <= offset;
        if is_cut_anyway || has_later && self.tree(self.segments.len() - 1, &[])?.doubt.is_none() {
            return Ok(());
        }
        let fault = Fault::Reject("a file of the folder is missing or cut short");
        (self.finished_size, self.end_fault) = (offset, Some(fault.at(offset)));
        Ok(())
    }

    /// The segments, without one that a killed writer has left, and without those after a gap.
    pub fn finished(&self) -> &[Segment] {
        &self.segments[..self.segments.partition_point(|s| s.range().start < self.finished_size)]
    }

    /// The frames of the segments up to the one at `index`, if the archive has no snapshots and none of them is lost.
    pub fn plain_frames(&self, index: usize) -> Option<Vec<FrameRef>> {
        let segments = &self.segments[..=index];
        let is_intact = |segment: &Segment| {
            let has_fault =
                segment.link_fault.is_some() || segment.own_fault.is_some() || segment.is_stray;
            !has_fault && are_whole_segment(&segment.frames)
        };
        let is_plain = !self.has_snapshots && segments.iter().all(is_intact);
        is_plain.then(|| segments.iter().flat_map(|segment| &segment.frames).copied().collect())
    }

    /// The percentage of parity that later segments should get.
    pub fn recovery(&self) -> u8 {
        let rows = self.segments.iter().flat_map(|segment| &segment.frames).map(|frame| frame.row);
        let fields = self.segments.iter().rev().find_map(|segment| segment.fields);
        fields.map_or_else(|| parity::percent_of(rows), |fields| fields.recovery)
    }

    /// Makes `tree`, which is that of the segment before, the tree of the one at `index`.
    pub fn apply(&mut self, index: usize, tree: &mut SnapshotTree) -> Result<()> {
        if index == 0 {
            self.prefetch_entries(self.segments.len() - 1, &SkippedFrames::default());
        }
        self.replay(index, tree, &[], &SkippedFrames::default())
    }

    fn replay(
        &mut self,
        index: usize,
        tree: &mut SnapshotTree,
        only: &[Vec<u8>],
        skipped: &SkippedFrames,
    ) -> Result<()> {
        let Self { source, segments, blocks, has_snapshots, .. } = self;
        if index == 0 && !*has_snapshots {
            tree.leave_out_conflicts();
        }
        let (reader, resources) = (source.reader(), &source.resources);
        Replay { reader, resources, segment: &segments[index], blocks, tree, only, skipped }.run()
    }

    /// Has a remote source fetch the entries of the segments up to the one at `last`, many at once.
    fn prefetch_entries(&self, last: usize, skipped: &SkippedFrames) {
        self.frames().prefetch(
            self.segments[..=last].iter().flat_map(|segment| skipped.others(&segment.frames)),
        );
    }

    /// The tree of the segment at `index`. If `only` is not empty, it may lack all but those paths, what lies below
    /// them, and the folders above them.
    pub fn tree(&mut self, index: usize, only: &[Vec<u8>]) -> Result<SnapshotTree> {
        let mut tree = SnapshotTree::default();
        let segments = self.segments[..=index].iter().filter(|segment| !segment.is_stray);
        let skipped = SkippedFrames::find(
            self.frames(),
            segments.map(|s| &s.frames[..]),
            only,
            Parents::Needed,
        )?;
        self.prefetch_entries(index, &skipped);
        (0..=index).try_for_each(|index| self.replay(index, &mut tree, only, &skipped))?;
        // What is lacking may be a link's target, decide a conflict, or be the near match for a path that is missing.
        let is_enough = || {
            !tree.has_late_links && !tree.has_conflict() && only.iter().all(|path| tree.has(path))
        };
        let may_be_misled = !skipped.is_empty() && tree.doubt.is_some();
        if !only.is_empty() && (may_be_misled || !is_enough()) {
            drop(tree);
            return self.tree(index, &[]);
        }
        Ok(tree)
    }

    /// Gives `visit` the tree of each segment in `indices`, which ascend, and how that differs from the one before.
    /// In the first, every path is new. Its cost follows the changes, and not the size of the trees.
    /// [`Self::tree`] explains `only`, but here a late link may then miss its target.
    pub fn for_each_change(
        &mut self,
        indices: impl IntoIterator<Item = usize>,
        only: &[Vec<u8>],
        mut visit: impl FnMut(&Self, &Segment, &mut SnapshotTree, Changes) -> Result<()>,
    ) -> Result<()> {
        let (mut tree, mut next, skipped) = (SnapshotTree::default(), 0, SkippedFrames::default());
        self.prefetch_entries(self.segments.len() - 1, &skipped);
        for index in indices {
            (next..=index).try_for_each(|index| self.replay(index, &mut tree, only, &skipped))?;
            let changes = tree.take_changes();
            visit(self, &self.segments[index], &mut tree, changes)?;
            next = index + 1;
        }
        Ok(())
    }

    /// What was on the disk, and is not in the tree of the segment at `index`.
    pub fn omissions(&self, index: usize) -> Result<Omissions> {
        let frames = self.segments[..=index].iter().flat_map(|segment| &segment.frames);
        let mut omissions = Omissions::default();
        self.frames().read_omissions(frames, &mut omissions).map(|()| omissions)
    }

    pub fn store(&self) -> BlockStore<S>
    where
        S: Clone,
    {
        BlockStore::new(self.source.clone(), self.blocks.frames.clone())
    }
}
